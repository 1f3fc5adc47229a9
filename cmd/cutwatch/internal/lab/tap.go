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

// TapOptions say how to read a hammer test, and for which cut to give the
// limits. A zero value takes the default.
type TapOptions struct {
	TapFileOptions
	// FromHz and ToHz bound the search for modes.
	FromHz, ToHz float64
	// FromRPM and ToRPM bound the lobe diagram.
	FromRPM, ToRPM float64
	// JobFile, if set, gives the limits as a depth of cut.
	JobFile string
	// SpecificNMM2, the radial force per mm² of chip, gives the limits as a width of cut.
	SpecificNMM2 float64
}

const (
	// By default the lobes are drawn between these shares of the job's speed, which
	// includes every speed that could be advised.
	defaultFromShare, defaultToShare = 0.7, 1.3
	// Without a job they are drawn between these speeds.
	defaultFromRPM, defaultToRPM = 1000, 6000
)

// TapReport holds the modes, and the stability limits that follow from them.
type TapReport struct {
	modal.Fit
	// Mode is the one for the job file, and JobLines the text to paste there.
	Mode     modal.Mode       `json:"mode"`
	JobLines string           `json:"job_lines"`
	Limit    StabilityLimit   `json:"limit"`
	Advice   string           `json:"advice,omitempty"`
	Lobes    []StabilityLimit `json:"lobes"`

	process process
}

// Tap fits modes to the files of a hammer test.
func Tap(files []string, o TapOptions) (*TapReport, error) {
	p, err := o.loadProcess()
	if err != nil {
		return nil, err
	}
	fromRPM := cmp.Or(o.FromRPM, defaultFromShare*p.speedRPM, defaultFromRPM)
	toRPM := cmp.Or(o.ToRPM, defaultToShare*p.speedRPM, defaultToRPM)
	if toRPM <= fromRPM {
		return nil, fmt.Errorf("the lobes would run from %g to %g rpm: give --from-rpm below --to-rpm", fromRPM, toRPM)
	}
	records, receptance, err := o.readFiles(files)
	if err != nil {
		return nil, err
	}
	var fit modal.Fit
	if toHz := cmp.Or(o.ToHz, math.Inf(1)); receptance != nil {
		fit, err = modal.FitReceptance(*receptance, o.FromHz, toHz)
	} else {
		fit, err = modal.FitRecords(records, o.FromHz, toHz)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", strings.Join(files, ", "), err)
	}
	lobes, weakest := fit.Stability(), fit.Weakest()
	report := &TapReport{
		Fit: fit, Mode: weakest.Mode, process: p,
		Limit: p.toStabilityLimit(lobes.Unconditional(), 0), Lobes: p.lobeDiagram(lobes, fromRPM, toRPM),
		JobLines: fmt.Sprintf("[mode]\nfrequency_hz = %.1f\ndamping_ratio = %.3g\nstiffness_n_um = %.4g\n", weakest.FrequencyHz, weakest.DampingRatio, weakest.StiffnessNUM),
	}
	if p.cut != nil {
		report.Advice = p.advice(lobes, weakest.StdError.FrequencyHz/weakest.FrequencyHz)
	}
	return report, nil
}

func (o TapOptions) loadProcess() (process, error) {
	p := process{specificForceNMM2: o.SpecificNMM2}
	if o.JobFile == "" {
		return p, nil
	}
	j, err := jobfile.Load(o.JobFile)
	if err != nil {
		return p, err
	}
	p.speedRPM = j.Cutting.SpeedRPM
	p.cut = &modal.Cut{Radial: j.Material.Radial, Conditions: j.Conditions(), EnteringAngleDeg: j.Cutting.EnteringAngleDeg}
	return p, nil
}

// readFiles returns either the records of all the files, or the receptance of a single one.
func (o TapOptions) readFiles(files []string) (records []modal.Record, receptance *modal.Receptance, err error) {
	for _, path := range files {
		file, err := o.readFile(path)
		switch {
		case err != nil:
			return nil, nil, err
		case file.record != nil:
			records = append(records, *file.record)
		case len(files) > 1:
			return nil, nil, fmt.Errorf("%s: is a receptance, and only hits are averaged: give it alone", path)
		default:
			return nil, file.receptance, nil
		}
	}
	return records, nil, nil
}

func (o TapOptions) readFile(path string) (tapFile, error) {
	r, err := table.Open(path)
	if err != nil {
		return tapFile{}, err
	}
	defer r.Close()
	return readTap(path, r, o.TapFileOptions)
}
