package lab

import (
	"cmp"
	"fmt"
	"math"
	"strings"

	"cutwatch/analyze/modal"
	"cutwatch/config/jobfile"
	"cutwatch/internal/table"
)

// TapOptions say how to read a hammer test, and for which cut to give the limits. Zero takes the default.
type TapOptions struct {
	TapFileOptions
	// The modes are looked for in one range, and the lobes drawn over the other.
	FromHz, ToHz, FromRPM, ToRPM float64
	// JobFile gives the limits as a depth of cut, and SpecificNMM2 as a width.
	JobFile      string
	SpecificNMM2 float64
}

// TapReport is the modes, and the stability that follows from them.
type TapReport struct {
	Hits int `json:"hits,omitempty"`
	modal.Fit
	// Mode is the one for the job file, and JobLines the text to paste there.
	Mode     modal.Mode     `json:"mode"`
	JobLines string         `json:"job_lines"`
	Limit    modal.Stable   `json:"limit"`
	Advice   string         `json:"advice,omitempty"`
	Lobes    []modal.Stable `json:"lobes"`

	process modal.Process
}

// Tap fits modes to the files of a hammer test.
func Tap(files []string, o TapOptions) (*TapReport, error) {
	process, err := o.process()
	if err != nil {
		return nil, err
	}
	fromRPM, toRPM := cmp.Or(o.FromRPM, 0.7*process.SpeedRPM, 1000), cmp.Or(o.ToRPM, 1.3*process.SpeedRPM, 6000)
	if toRPM <= fromRPM {
		return nil, fmt.Errorf("the lobes would run from %g to %g rpm: give --from-rpm below --to-rpm", fromRPM, toRPM)
	}
	measurement, err := o.measure(files)
	if err != nil {
		return nil, err
	}
	fit, err := modal.Identify(measurement, o.FromHz, cmp.Or(o.ToHz, math.Inf(1)))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", strings.Join(files, ", "), err)
	}
	g, weakest := fit.Smooth, fit.Weakest()
	lobes := g.Lobes()
	report := &TapReport{
		Hits: measurement.Hits, Fit: fit, Mode: weakest.Mode, process: process,
		Limit: process.Stable(g.Limit(), 0), Lobes: lobes.Diagram(process, fromRPM, toRPM),
		JobLines: fmt.Sprintf("[mode]\nfrequency_hz = %.1f\ndamping_ratio = %.3g\nstiffness_n_um = %.4g\n", weakest.FrequencyHz, weakest.DampingRatio, weakest.StiffnessNUM),
	}
	if process.Cut != nil {
		report.Advice = lobes.Advise(process, weakest.StdError.FrequencyHz/weakest.FrequencyHz)
	}
	return report, nil
}

func (o TapOptions) process() (modal.Process, error) {
	process := modal.Process{SpecificNMM2: o.SpecificNMM2}
	if o.JobFile == "" {
		return process, nil
	}
	j, err := jobfile.Load(o.JobFile)
	if err != nil {
		return process, err
	}
	process.SpeedRPM = j.Cutting.SpeedRPM
	process.Cut = &modal.Cut{Radial: j.Material.Radial, Conditions: j.Conditions(), EnteringAngleDeg: j.Cutting.EnteringAngleDeg}
	return process, nil
}

func (o TapOptions) measure(files []string) (modal.Measurement, error) {
	var records []modal.Record
	for _, path := range files {
		tap, err := o.read(path)
		switch {
		case err != nil:
			return modal.Measurement{}, err
		case tap.Record != nil:
			records = append(records, *tap.Record)
		case len(files) > 1:
			return modal.Measurement{}, fmt.Errorf("%s: is a receptance, and only hits are averaged: give it alone", path)
		default:
			return modal.Measurement{Receptance: *tap.Receptance}, nil
		}
	}
	measurement, err := modal.Measure(records...)
	if err != nil {
		err = fmt.Errorf("%s: %w", strings.Join(files, ", "), err)
	}
	return measurement, err
}

func (o TapOptions) read(path string) (TapFile, error) {
	r, err := table.Open(path)
	if err != nil {
		return TapFile{}, err
	}
	defer r.Close()
	return ReadTap(path, r, o.TapFileOptions)
}
