package boringbar

import (
	"fmt"
	"math"

	"cutwatch/analyze/internal/model"
	"cutwatch/result"
	"cutwatch/sample"
)

// setting is the bar as it is held today.
type setting struct {
	loaded
	// compliance is that at the outermost cutter: factor times the model's.
	// scatter is the part of its relative error that changes from cut to cut.
	compliance      result.Parameter
	factor, scatter float64
	// tiltedUMN is the model's compliance in a clamp that only tilts.
	tiltedUMN float64
	// give is the clamp's share of the compliance.
	give float64
	// measured is false if nothing but the geometry speaks for the compliance.
	measured bool
}

// inClamp returns the bar in the clamp that makes it ring at a frequency, and its
// compliance. Its modes are left for the caller who needs them.
func (b *fitter) inClamp(hz, shiftShare float64) (loaded, float64) {
	spec := *b.job.Bar
	clamp := Clamp{}
	if hz < b.rigidHz {
		clamp = ClampFor(&spec, hz, shiftShare)
	} else {
		// No clamp makes it ring higher, so the bar is stiffer than described.
		spec.ModulusGPa *= hz * hz / (b.rigidHz * b.rigidHz)
	}
	bar := New(&spec, clamp)
	at := outermostMM(&spec)
	return loaded{Bar: bar, spec: &spec}, bar.ComplianceUMN(at, at)
}

// hold works out the clamp from the mode, which may be nil, and from what the job has measured.
func (b *fitter) hold(e *model.Evidence, c *model.Channel, mode *model.Mode, force result.Parameter) setting {
	// Clamps in good order add about this much to a bar's own compliance.
	const usualGive, usualDamping = 0.15, 0.03
	tap, givenUMN := b.job.Mode, b.job.Bar.ComplianceUMN
	s := setting{factor: 1, measured: true}
	hz, damping := b.rigidHz/math.Sqrt(1+usualGive), usualDamping
	switch {
	case mode != nil:
		hz, damping, s.scatter = mode.Frequency.Value, mode.Damping.Value, 2*model.RelError(mode.Frequency)
	case tap != nil:
		hz, damping = tap.FrequencyHz, tap.DampingRatio
	case givenUMN > 0:
		hz = b.rigidHz * math.Sqrt(b.rigidUMN/givenUMN)
	default:
		s.measured = false
	}
	tilted, tiltedUMN := b.inClamp(hz, 0)
	shifted, shiftedUMN := b.inClamp(hz, 1)
	tilted.modes = tilted.Modes(barModes)
	s.loaded, s.tiltedUMN = tilted, tiltedUMN
	modelUMN, shiftDoubt := tiltedUMN, 0.4
	if mode != nil && c != nil {
		if share, ok := b.shift(e, c, &tilted, &shifted); ok {
			s.loaded, modelUMN = b.inClamp(hz, share)
			s.modes, shiftDoubt = s.Modes(barModes), 0.15
		}
	}
	s.damping = damping

	// One frequency cannot tell a clamp that tilts from one that shifts, from a
	// heavy head, or from the stiffness of the cut itself.
	doubts := []float64{s.scatter, 0.02, shiftDoubt * (1 - shiftedUMN/tiltedUMN), math.Log(max(1, hz/b.rigidHz))}
	if b.job.Bar.HeadMassKG == 0 {
		doubts = append(doubts, min(0.05, 0.5*max(0, 1-b.rigidUMN/modelUMN)))
	}
	cutStiffnessNUM := b.job.Material.Radial.DepthExponent * math.Abs(force.Value) / (1e3 * e.Conditions.DepthMM)
	doubts = append(doubts, min(0.3, 0.6*cutStiffnessNUM*modelUMN))
	if !s.measured {
		doubts = append(doubts, 0.3)
	}
	// The more the clamp must give, the likelier it is that the job describes another bar.
	doubts = append(doubts, max(0, 1-b.rigidUMN/modelUMN-oddShare))
	s.compliance = model.WithRelErrors(modelUMN, doubts...)

	if sensed, ok := e.MeasuredCompliance(force); ok && len(b.job.Bar.Cutters) == 1 {
		s.compliance, s.measured = sensed, true
	} else if tap != nil || givenUMN > 0 {
		s.compliance = b.calibrate(modelUMN, s.scatter)
	}
	s.factor = s.compliance.Value / modelUMN
	s.give = max(0, 1-b.rigidUMN/s.compliance.Value)
	return s
}

// calibrate corrects the model's compliance by the job's measurements.
func (b *fitter) calibrate(modelUMN, scatter float64) result.Parameter {
	const measuring = 0.03
	givenUMN := b.job.Bar.ComplianceUMN
	if tap := b.job.Mode; tap != nil {
		// The frequency of the test is known, so a clamp that has loosened since is followed.
		tapped, tappedUMN := b.inClamp(tap.FrequencyHz, 0)
		if givenUMN == 0 {
			at, omega := outermostMM(tapped.spec), 2*math.Pi*tap.FrequencyHz
			firstModeUMN := 1e6 * math.Pow(tapped.Modes(1)[0].Shape(at)/omega, 2)
			givenUMN = tappedUMN / firstModeUMN / tap.StiffnessNUM
		}
		return model.WithRelErrors(givenUMN*modelUMN/tappedUMN, measuring, scatter, 0.2*math.Log(modelUMN/tappedUMN))
	}
	// A head or a shifting clamp explains a model up to this much softer than
	// the measurement. Beyond it, the clamp has loosened since.
	const explicable = 1.3
	ratio := modelUMN / givenUMN
	return model.WithRelErrors(givenUMN*max(1, ratio/explicable), measuring, 0.5*math.Log(ratio))
}

// shift returns the share of the clamp's give that is shift, if the signal shows it.
// A clamp that shifts lowers the second mode far more than one that tilts.
func (b *fitter) shift(e *model.Evidence, c *model.Channel, tilted, shifted *loaded) (share float64, ok bool) {
	// Above the band, what shows in it is an alias.
	tiltedHz := tilted.modes[1].FrequencyHz
	if tiltedHz > 0.47*c.RateHz {
		return 0, false
	}
	shiftedHz := shifted.Modes(2)[1].FrequencyHz
	if shiftedHz > 0.9*tiltedHz {
		return 0, false
	}
	second, ok := model.FitMode(c, e, 0.95*shiftedHz, 1.1*tiltedHz)
	if !ok {
		return 0, false
	}
	low, high := 0.0, 1.0
	for range 6 {
		middle := (low + high) / 2
		if bar, _ := b.inClamp(tilted.modes[0].FrequencyHz, middle); bar.Modes(2)[1].FrequencyHz > second.Frequency.Value {
			low = middle
		} else {
			high = middle
		}
	}
	return low, true
}

// looseShare of the compliance is more than a sound clamp gives, and oddShare more than most loose ones do.
const looseShare, oddShare = 0.25, 0.6

// describeClamp records the clamp's share, and names a loose one.
func (b *fitter) describeClamp(o *model.Outcome, s *setting) {
	o.Fit.Parameters.ComplianceUMN = new(s.compliance)
	if !s.measured {
		return
	}
	o.Fit.Parameters.Report("clamp_share", result.Parameter{Value: s.give, StdError: (1 - s.give) * model.RelError(s.compliance)})
	if s.give > looseShare {
		o.Fit.Findings = append(o.Fit.Findings, fmt.Sprintf(
			"the clamp is loose: it gives %.0f%% of the deflection, and the bar rings at %.0f Hz where a rigid clamp would give %.0f",
			100*s.give, s.modes[0].FrequencyHz, b.rigidHz))
	}
	if s.give > oddShare {
		o.Notes = append(o.Notes, "few clamps are this loose: check that the job describes this bar, its overhang and its head")
	}
}

// describeSecondPlane fits the tangential mode, and returns by how much the compliance differs between the planes.
func (b *fitter) describeSecondPlane(o *model.Outcome, e *model.Evidence, s *setting, radial *model.Mode) (anisotropyUMN float64) {
	c := e.Fast(sample.StrainTangential, sample.AccelTangential, sample.DisplacementTangential)
	if c == nil || radial == nil {
		return 0
	}
	mode := b.findMode(e, c)
	if mode == nil {
		return 0
	}
	_, alongUMN := b.inClamp(mode.Frequency.Value, 0)
	anisotropy := result.Parameter{
		Value:    s.factor * (alongUMN - s.tiltedUMN),
		StdError: 2 * s.compliance.Value * math.Hypot(model.RelError(radial.Frequency), model.RelError(mode.Frequency)),
	}
	o.Fit.Parameters.Report("tangential_frequency_hz", mode.Frequency)
	o.Fit.Parameters.Report("anisotropy_um_n", anisotropy)
	anisotropyUMN = max(0, math.Abs(anisotropy.Value)-2*anisotropy.StdError)
	if anisotropyUMN > 0.1*s.compliance.Value {
		o.Fit.Findings = append(o.Fit.Findings, fmt.Sprintf(
			"the bar rings at %.0f Hz radially and %.0f Hz tangentially: the clamp holds it unevenly", radial.Frequency.Value, mode.Frequency.Value))
	}
	return anisotropyUMN
}
