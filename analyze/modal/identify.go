package modal

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"cutwatch/analyze/internal/dsp"
)

// Found is a fitted mode.
type Found struct {
	Mode
	StdError Mode `json:"std_error"`
}

// Fit is the modes of a measurement.
type Fit struct {
	// Modes are in order of frequency.
	Modes  []Found `json:"modes"`
	FromHz float64 `json:"from_hz"`
	ToHz   float64 `json:"to_hz"`
	// Explained is the share of the receptance's weighted sum of squares that the fit accounts for.
	Explained float64  `json:"explained"`
	Warnings  []string `json:"warnings"`
	// Measured and Fitted are the two curves, at the same frequencies.
	Measured, Fitted Receptance `json:"-"`
	// Smooth is the receptance to take limits from: fine, and free of noise.
	Smooth Receptance `json:"-"`
}

// Weakest returns the mode that chatters first. Modes that share its peak act
// with it, and are merged into it.
func (f Fit) Weakest() Found {
	weakest := slices.MinFunc(f.Modes, func(a, b Found) int { return cmp.Compare(a.LimitNUM(), b.LimitNUM()) })
	alone := weakest.Mode
	for _, m := range f.Modes {
		if m.Mode != alone && m.overlaps(alone) {
			weakest.Mode = weakest.merge(m.Mode)
		}
	}
	return weakest
}

const (
	maxModes = 10
	// A hump damped by more than maxDamping is no resonance.
	minDamping, maxDamping = 2e-4, 0.25
	// smallest is the least peak, beside the highest, of a mode that matters.
	smallest = 0.02
)

var errNoMode = errors.New("the response shows no resonance: check the columns and the accelerometer, or widen the band")

// Identify finds the modes between two frequencies. It adds one mode at a
// time where it explains most of what is left, and refits all together, so
// that close modes come apart.
func Identify(m Measurement, fromHz, toHz float64) (Fit, error) {
	bins, err := m.bins(fromHz, toHz)
	if err != nil {
		return Fit{}, err
	}
	fit := Fit{FromHz: bins[0].hz, ToHz: bins[len(bins)-1].hz, Warnings: append([]string{}, m.Warnings...)}
	if reversed(bins) {
		fit.Warnings = append(fit.Warnings, "the response opposes the force, as from an accelerometer on the far side, so its sign was reversed")
		for i := range bins {
			bins[i].value = -bins[i].value
		}
	}
	c := newCurve(bins, m.decayPerS)
	best, err := c.fit(make([]float64, shared))
	if err != nil {
		return Fit{}, errNoMode
	}
	for range maxModes {
		next, err := c.fit(append(slices.Clone(best.Params), c.propose(best.Residuals)...))
		if err != nil || !improves(best, next) {
			break
		}
		best = next
	}
	best = c.mergeBlurred(best)
	if fit.Modes = c.modes(best); len(fit.Modes) == 0 {
		return Fit{}, errNoMode
	}
	total := 0.0
	for i, b := range bins {
		total += dsp.Power(b.value) * c.weights[i] * c.weights[i]
		miss := complex(best.Residuals[2*i]/c.weights[i], best.Residuals[2*i+1]/c.weights[i])
		fit.Measured.Hz, fit.Measured.UMN = append(fit.Measured.Hz, b.hz), append(fit.Measured.UMN, b.value)
		fit.Fitted.UMN = append(fit.Fitted.UMN, b.value+miss)
	}
	fit.Fitted.Hz, fit.Explained = fit.Measured.Hz, 1-best.SumSquares/total
	fit.Smooth = c.receptance(fit.Modes, best.Params)
	fit.warnOfDoubts()
	return fit, nil
}

func (f *Fit) warnOfDoubts() {
	if f.Explained < 0.9 {
		f.Warnings = append(f.Warnings, fmt.Sprintf("the modes explain only %.0f%% of the response: hit beside the accelerometer and in line with it, and average more hits", 100*f.Explained))
	}
	// Tools and workpieces lie well inside this range.
	if k := f.Weakest().StiffnessNUM; k < 0.005 || k > 1e4 {
		f.Warnings = append(f.Warnings, fmt.Sprintf("a stiffness of %.3g N/µm is hardly that of a machine: check the units", k))
	}
}

// reversed reports whether the structure seems to give energy instead of taking it.
func reversed(bins []bin) bool {
	sum := 0.0
	for _, b := range bins {
		if b.isClear() {
			sum += imag(b.value) * b.hz
		}
	}
	return sum > 0
}
