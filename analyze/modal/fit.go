package modal

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"cutwatch/analyze/internal/dsp"
)

// FittedMode is a mode with the standard error of each of its values.
type FittedMode struct {
	Mode
	StdError Mode `json:"std_error"`
}

// Fit holds the modes of a structure, as found in a hammer test.
type Fit struct {
	// Hits is how many hits were averaged, or 0 if a receptance was given.
	Hits int `json:"hits,omitempty"`
	// Modes are in order of frequency. There is at least one.
	Modes []FittedMode `json:"modes"`
	// FromHz and ToHz bound the band that was fitted, in which the response is above its noise.
	FromHz float64 `json:"from_hz"`
	ToHz   float64 `json:"to_hz"`
	// Explained is the share of the receptance's weighted sum of squares that the fit accounts for.
	Explained float64 `json:"explained"`
	// Warnings name faults of the test, and reasons to doubt the result.
	Warnings []string `json:"warnings"`
	// Measured and Fitted are the two curves, at the same frequencies.
	Measured, Fitted Receptance `json:"-"`

	// corrected is the finely sampled, nearly noise-free receptance from which
	// the stability limits are computed.
	corrected Receptance
}

// Stability returns the stability lobes of the structure.
func (f Fit) Stability() Lobes { return f.corrected.Lobes() }

// Weakest returns the mode with the lowest chatter limit. Modes whose peaks
// overlap its peak act with it, and are merged into it.
func (f Fit) Weakest() FittedMode {
	weakest := slices.MinFunc(f.Modes, func(a, b FittedMode) int { return cmp.Compare(a.LimitNUM(), b.LimitNUM()) })
	unmerged := weakest.Mode
	for _, m := range f.Modes {
		if m.Mode != unmerged && m.overlaps(unmerged) {
			weakest.Mode = weakest.merge(m.Mode)
		}
	}
	return weakest
}

// FitRecords averages the hits of records that share a sampling rate, and finds
// the modes between two frequencies. toHz may be +Inf.
func FitRecords(records []Record, fromHz, toHz float64) (Fit, error) {
	m, err := measureReceptance(records)
	if err != nil {
		return Fit{}, err
	}
	return m.fit(fromHz, toHz)
}

// FitReceptance finds the modes of a measured receptance between two
// frequencies. toHz may be +Inf.
func FitReceptance(g Receptance, fromHz, toHz float64) (Fit, error) {
	return measurement{Receptance: g}.fit(fromHz, toHz)
}

// maxModes bounds the work, since all modes are refitted for each new one.
const maxModes = 10

var errNoMode = errors.New("the response shows no resonance: check the columns and the accelerometer, or widen the band")

// fit adds one mode at a time where it explains most of the residuals, and
// refits all together, so that close modes are separated.
func (m measurement) fit(fromHz, toHz float64) (Fit, error) {
	bins, err := m.bins(fromHz, toHz)
	if err != nil {
		return Fit{}, err
	}
	fit := Fit{Hits: m.hits, FromHz: bins[0].hz, ToHz: bins[len(bins)-1].hz, Warnings: append([]string{}, m.warnings...)}
	if hasReversedSign(bins) {
		fit.Warnings = append(fit.Warnings, "the response opposes the force, as from an accelerometer on the far side, so its sign was reversed")
		for i := range bins {
			bins[i].value = -bins[i].value
		}
	}
	c := newCurveFit(bins, m.windowDecayPerS)
	best, err := c.solve(make([]float64, sharedParams))
	if err != nil {
		return Fit{}, errNoMode
	}
	for range maxModes {
		next, err := c.solve(append(slices.Clone(best.Params), c.guessNextMode(best.Residuals)...))
		if err != nil || !isSignificantGain(best, next) {
			break
		}
		best = next
	}
	best = c.mergeUnresolved(best)
	if fit.Modes = c.resonances(best); len(fit.Modes) == 0 {
		return Fit{}, errNoMode
	}
	totalSquares := 0.0
	for i, b := range bins {
		totalSquares += dsp.Power(b.value) * c.weights[i] * c.weights[i]
		residual := complex(best.Residuals[2*i]/c.weights[i], best.Residuals[2*i+1]/c.weights[i])
		fit.Measured.Hz, fit.Measured.UMN = append(fit.Measured.Hz, b.hz), append(fit.Measured.UMN, b.value)
		fit.Fitted.UMN = append(fit.Fitted.UMN, b.value+residual)
	}
	fit.Fitted.Hz, fit.Explained = fit.Measured.Hz, 1-best.SumSquares/totalSquares
	fit.corrected = c.correctedReceptance(fit.Modes, best.Params)
	fit.warnIfImplausible()
	return fit, nil
}

func (f *Fit) warnIfImplausible() {
	const (
		// A fit that explains less than this fraction causes a warning. A higher
		// limit would flag more poor tests, but also some valid ones.
		minExplained = 0.9
		// Tools and workpieces lie well inside this range.
		minStiffnessNUM, maxStiffnessNUM = 0.005, 1e4
	)
	if f.Explained < minExplained {
		f.Warnings = append(f.Warnings, fmt.Sprintf("the modes explain only %.0f%% of the response: hit beside the accelerometer and in line with it, and average more hits", 100*f.Explained))
	}
	if k := f.Weakest().StiffnessNUM; k < minStiffnessNUM || k > maxStiffnessNUM {
		f.Warnings = append(f.Warnings, fmt.Sprintf("a stiffness of %.3g N/µm is hardly that of a machine: check the units", k))
	}
}

// hasReversedSign reports whether the imaginary part is mostly positive. That
// of a passive structure, which absorbs energy, is negative at the driving point.
func hasReversedSign(bins []bin) bool {
	sum := 0.0
	for _, b := range bins {
		if b.isAboveNoise() {
			sum += imag(b.value) * b.hz
		}
	}
	return sum > 0
}
