package boringbar

import (
	"fmt"
	"math"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/model"
	"cutwatch/result"
	"cutwatch/sample"
)

// clampFit is the model of the bar with the clamp compliance that best explains the measurements.
type clampFit struct {
	loadedBar
	// compliance is the static compliance at the outermost cutter, in µm/N.
	// calibration is its ratio to the compliance that the beam model gives.
	compliance  result.Parameter
	calibration float64
	// scatterSD is the part of the compliance's relative error that changes from cut to cut.
	scatterSD float64
	// tiltedUMN is the model's compliance in a clamp that only tilts.
	tiltedUMN float64
	// clampShare is the clamp's share of the compliance.
	clampShare float64
	// measured is false if the compliance rests on the geometry alone.
	measured bool
}

// barWithFrequency returns the bar in the clamp that puts its first mode at hz, and its static
// compliance at the outermost cutter in µm/N. shiftShare is the fraction of the clamp's compliance
// that is translation ("shift"); the rest is rotation ("tilt"). The modes are expensive to
// compute, so that is left to the caller.
func (f *fitter) barWithFrequency(hz, shiftShare float64) (loadedBar, float64) {
	spec := *f.job.Bar
	clamp := Clamp{}
	if hz < f.rigidHz {
		clamp = ClampFor(&spec, hz, shiftShare)
	} else {
		// No clamp can raise the frequency above the rigid-clamp value, so the bar must be stiffer
		// than the job describes. Scale its modulus by (hz/rigidHz)².
		spec.ModulusGPa *= hz * hz / (f.rigidHz * f.rigidHz)
	}
	bar := New(&spec, clamp)
	at := outermostMM(&spec)
	return loadedBar{Bar: bar, spec: &spec}, bar.ComplianceUMN(at, at)
}

// fitClamp estimates the clamp's compliance from the fitted mode, which may be nil, and from the
// job's tap test or measured static compliance.
func (f *fitter) fitClamp(e *model.Evidence, c *model.Channel, mode *model.Mode, force result.Parameter) clampFit {
	// A clamp in good order adds about this share to a bar's own compliance.
	const typicalClampShare = 0.15
	// For a given frequency, a clamp that shifts gives a lower compliance than one that tilts. The
	// compliance's standard error is this fraction of the difference: unknownShiftSD if the ratio
	// of shift to tilt is unknown, and fittedShiftSD if the second mode has determined it.
	const unknownShiftSD, fittedShiftSD = 0.4, 0.15
	tap, givenUMN := f.job.Mode, f.job.Bar.ComplianceUMN
	fit := clampFit{calibration: 1, measured: true}
	hz, damping := f.rigidHz/math.Sqrt(1+typicalClampShare), assumedDampingRatio
	switch {
	case mode != nil:
		hz, damping, fit.scatterSD = mode.Frequency.Value, mode.Damping.Value, 2*model.RelError(mode.Frequency)
	case tap != nil:
		hz, damping = tap.FrequencyHz, tap.DampingRatio
	case givenUMN > 0:
		hz = f.rigidHz * math.Sqrt(f.rigidUMN/givenUMN)
	default:
		fit.measured = false
	}
	tilted, tiltedUMN := f.barWithFrequency(hz, 0)
	shifted, shiftedUMN := f.barWithFrequency(hz, 1)
	tilted.modes = tilted.Modes(dynamicModes)
	fit.loadedBar, fit.tiltedUMN = tilted, tiltedUMN
	modelUMN, shiftRelSD := tiltedUMN, unknownShiftSD
	if mode != nil && c != nil {
		if share, ok := f.fitShiftShare(e, c, &tilted, &shifted); ok {
			fit.loadedBar, modelUMN = f.barWithFrequency(hz, share)
			fit.modes, shiftRelSD = fit.Modes(dynamicModes), fittedShiftSD
		}
	}
	fit.damping = damping

	cutStiffnessNUM := f.job.Material.Radial.DepthExponent * math.Abs(force.Value) / (1e3 * e.Conditions.DepthMM)
	fit.compliance = model.WithRelErrors(modelUMN, f.complianceErrors(&fit, hz, modelUMN, shiftRelSD*(1-shiftedUMN/tiltedUMN), cutStiffnessNUM)...)

	if sensed, ok := e.MeasuredCompliance(force); ok && len(f.job.Bar.Cutters) == 1 {
		fit.compliance, fit.measured = sensed, true
	} else if tap != nil || givenUMN > 0 {
		fit.compliance = f.calibrate(modelUMN, fit.scatterSD)
	}
	fit.calibration = fit.compliance.Value / modelUMN
	fit.clampShare = max(0, 1-f.rigidUMN/fit.compliance.Value)
	return fit
}

// complianceErrors returns the independent relative errors of a compliance that
// was inferred from a frequency. One frequency cannot tell a clamp that tilts
// from one that shifts, from a heavy head, or from the stiffness of the cut
// itself. The errors are estimates: larger ones leave more parts undecided.
func (f *fitter) complianceErrors(fit *clampFit, hz, modelUMN, shiftRelSD, cutStiffnessNUM float64) []float64 {
	const (
		beamTheorySD = 0.02 // the modulus, the dimensions and the neglected shear
		// A head mass that the job omits lowers the frequency as a soft clamp does. The error is
		// headShare times the clamp's apparent fraction of the compliance, at most maxHeadSD.
		headShare, maxHeadSD = 0.5, 0.05
		// The cutting process may add 0 to 100% of its static stiffness (dF/d(depth)) to the
		// mode's. The error is cutStiffnessShare times the ratio of that stiffness to the bar's,
		// at most maxCutStiffnessSD.
		cutStiffnessShare, maxCutStiffnessSD = 0.6, 0.3
		geometryOnlySD                       = 0.3 // if there is no mode, tap test or measured compliance
	)
	clampShare := 1 - f.rigidUMN/modelUMN
	relErrors := []float64{fit.scatterSD, beamTheorySD, shiftRelSD, math.Log(max(1, hz/f.rigidHz))}
	if f.job.Bar.HeadMassKG == 0 {
		relErrors = append(relErrors, min(maxHeadSD, headShare*max(0, clampShare)))
	}
	relErrors = append(relErrors, min(maxCutStiffnessSD, cutStiffnessShare*cutStiffnessNUM*modelUMN))
	if !fit.measured {
		relErrors = append(relErrors, geometryOnlySD)
	}
	// The softer the clamp seems, the likelier it is that the job describes another bar.
	return append(relErrors, max(0, clampShare-implausibleShare))
}

// calibrate corrects the model's compliance by the job's measurements.
func (f *fitter) calibrate(modelUMN, scatterSD float64) result.Parameter {
	const (
		measurementSD = 0.03 // assumed of a tap test or a static measurement
		// If the modelled compliance differs from its value at the measurement, this fraction of
		// the log ratio is added as a relative error. The fraction is smaller for a tap test,
		// because the frequency at the time of the test is known.
		tapChangeShare, staticChangeShare = 0.2, 0.5
	)
	givenUMN := f.job.Bar.ComplianceUMN
	if tap := f.job.Mode; tap != nil {
		// Scale the measurement by the ratio of the modelled compliances at the present and the
		// tapped frequency. This accounts for a clamp that has loosened since the test.
		tapped, tappedUMN := f.barWithFrequency(tap.FrequencyHz, 0)
		if givenUMN == 0 {
			at, omega := outermostMM(tapped.spec), 2*math.Pi*tap.FrequencyHz
			firstModeUMN := 1e6 * math.Pow(tapped.Modes(1)[0].Shape(at)/omega, 2)
			givenUMN = tappedUMN / firstModeUMN / tap.StiffnessNUM
		}
		return model.WithRelErrors(givenUMN*modelUMN/tappedUMN, measurementSD, scatterSD, tapChangeShare*math.Log(modelUMN/tappedUMN))
	}
	// An omitted head mass or a shifting clamp can make the modelled compliance up to this
	// multiple of the measured one. Any excess means that the clamp has loosened since the
	// measurement.
	const maxExplainedRatio = 1.3
	ratio := modelUMN / givenUMN
	return model.WithRelErrors(givenUMN*max(1, ratio/maxExplainedRatio), measurementSD, staticChangeShare*math.Log(ratio))
}

// fitShiftShare returns the share of the clamp's compliance that is due to its shifting
// sideways rather than tilting, if the signal shows it.
// A clamp that shifts lowers the second mode far more than one that tilts.
func (f *fitter) fitShiftShare(e *model.Evidence, c *model.Channel, tilted, shifted *loadedBar) (share float64, ok bool) {
	const (
		// The second mode's frequency in a shifting clamp must be at most this fraction of that in
		// a tilting clamp. Otherwise the beam model's own error hides the difference.
		maxFrequencyRatio = 0.9
		// The search reaches this far beyond those two frequencies, to allow for the same error.
		lowerMargin, upperMargin = 0.95, 1.1
		bisections               = 6 // they find the share to 1/64
	)
	tiltedHz := tilted.modes[1].FrequencyHz
	// A higher second mode may show only as an alias.
	if tiltedHz > dsp.PredictedModeShareOfRate*c.RateHz {
		return 0, false
	}
	shiftedHz := shifted.Modes(2)[1].FrequencyHz
	if shiftedHz > maxFrequencyRatio*tiltedHz {
		return 0, false
	}
	second, ok := model.FitMode(c, e, lowerMargin*shiftedHz, upperMargin*tiltedHz)
	if !ok {
		return 0, false
	}
	low, high := 0.0, 1.0
	for range bisections {
		middle := (low + high) / 2
		if bar, _ := f.barWithFrequency(tilted.modes[0].FrequencyHz, middle); bar.Modes(2)[1].FrequencyHz > second.Frequency.Value {
			low = middle
		} else {
			high = middle
		}
	}
	return low, true
}

// Limits on the clamp's share of the compliance.
const (
	looseShare       = 0.25 // a clamp in good order stays below this
	implausibleShare = 0.6  // even most loose clamps stay below this
)

// describeClamp records the compliance and the clamp's share of it, and reports a loose clamp.
func (f *fitter) describeClamp(o *model.Outcome, clamp *clampFit) {
	o.Fit.Parameters.ComplianceUMN = new(clamp.compliance)
	if !clamp.measured {
		return
	}
	o.Fit.Parameters.Report("clamp_share", result.Parameter{Value: clamp.clampShare, StdError: (1 - clamp.clampShare) * model.RelError(clamp.compliance)})
	if clamp.clampShare > looseShare {
		o.Fit.Findings = append(o.Fit.Findings, fmt.Sprintf(
			"the clamp is loose: it gives %.0f%% of the deflection, and the bar rings at %.0f Hz where a rigid clamp would give %.0f",
			100*clamp.clampShare, clamp.modes[0].FrequencyHz, f.rigidHz))
	}
	if clamp.clampShare > implausibleShare {
		o.Notes = append(o.Notes, "few clamps are this loose: check that the job describes this bar, its overhang and its head")
	}
}

// describeSecondPlane fits the tangential mode, and returns by how much the compliance differs between the planes.
func (f *fitter) describeSecondPlane(o *model.Outcome, e *model.Evidence, clamp *clampFit, radial *model.Mode) (anisotropyUMN float64) {
	c := e.FirstWithVibration(sample.StrainTangential, sample.AccelTangential, sample.DisplacementTangential)
	if c == nil || radial == nil {
		return 0
	}
	mode := f.findMode(e, c)
	if mode == nil {
		return 0
	}
	_, tangentialUMN := f.barWithFrequency(mode.Frequency.Value, 0)
	anisotropy := result.Parameter{
		Value:    clamp.calibration * (tangentialUMN - clamp.tiltedUMN),
		StdError: 2 * clamp.compliance.Value * math.Hypot(model.RelError(radial.Frequency), model.RelError(mode.Frequency)),
	}
	o.Fit.Parameters.Report("tangential_frequency_hz", mode.Frequency)
	o.Fit.Parameters.Report("anisotropy_um_n", anisotropy)
	// Only the part of the anisotropy beyond 2 standard errors is returned. It is reported as a
	// finding if it exceeds 10% of the compliance.
	const standardErrors, unevenShare = 2, 0.1
	anisotropyUMN = max(0, math.Abs(anisotropy.Value)-standardErrors*anisotropy.StdError)
	if anisotropyUMN > unevenShare*clamp.compliance.Value {
		o.Fit.Findings = append(o.Fit.Findings, fmt.Sprintf(
			"the bar rings at %.0f Hz radially and %.0f Hz tangentially: the clamp holds it unevenly", radial.Frequency.Value, mode.Frequency.Value))
	}
	return anisotropyUMN
}
