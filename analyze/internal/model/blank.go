package model

import (
	"math"
	"math/cmplx"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/job"
	"cutwatch/result"
)

// Blank describes how the stock to be removed varies around the part, as estimated from the
// cutting force's harmonics of the spindle speed.
type Blank struct {
	// OffsetMM is the offset of the blank's centre, and SpreadMM the range of its radius about that centre.
	OffsetMM, SpreadMM float64
}

// BlankOrders is the most lobes that a blank's shape is taken to have. More would add mostly noise.
const BlankOrders = 8

// DescribeBlank records the blank's eccentricity and spread. perN gives the
// channel's reading for a unit of force at a frequency.
func (o *Outcome) DescribeBlank(j *job.Job, e *Evidence, c *Channel, force result.Parameter, perN func(hz float64) complex128) Blank {
	const (
		// With 16 points per lobe of the highest order, the sampled peak is within 2% of the true
		// peak.
		points = 16 * BlankOrders
		// A harmonic counts towards the spread if it exceeds this many standard errors.
		// The test is laxer than [Vibration.Significant], since a lobe that is left out biases the spread low.
		minStandardErrors = 2
		// The relative error of the force law's depth exponent. A handbook value is accurate to a
		// few percent.
		exponentError = 0.02
		// The ratio of the spread's error to the harmonics' combined error. It lies between 0 and
		// 2, depending on their phases.
		spreadErrorFactor = 1.5
	)
	harmonics, stdErrors := e.Contact.Harmonics, e.Contact.HarmonicErrors
	if harmonics == nil && force.Value != 0 {
		harmonics, stdErrors = forceHarmonics(e, c, force.Value, perN)
	}
	if !e.Locked || force.Value == 0 || len(harmonics) < 3 {
		return Blank{}
	}
	exponent, depthMM := j.Material.Radial.DepthExponent, e.Conditions.DepthMM
	// The force is proportional to depth^exponent, so to first order Δdepth/depth =
	// (ΔF/F)/exponent. The harmonics are already relative to the mean force F.
	sums, combinedError := make([]complex128, points/2+1), 0.0
	var first complex128
	var firstError float64
	for k := 1; k < len(harmonics); k++ {
		share, stdError := dsp.Scale(harmonics[k], 1/exponent), stdErrors[k]/math.Abs(exponent)
		if k == 1 {
			first, firstError = share, stdError
			continue
		}
		if k == 2 {
			share -= dsp.Scale(first*first, (exponent-1)/4) // the power law turns a pure offset into this much second harmonic
		}
		if cmplx.Abs(share) > minStandardErrors*stdError {
			sums[k] = dsp.Scale(share, points/2)
		}
		combinedError = math.Hypot(combinedError, stdError)
	}
	b := Blank{OffsetMM: depthMM * cmplx.Abs(first), SpreadMM: depthMM * dsp.PeakToValley(dsp.Inverse(nil, sums))}

	eccentricity := WithRelErrors(cmplx.Abs(first), RelError(force), exponentError)
	eccentricity.StdError = math.Hypot(eccentricity.StdError, firstError)
	o.Fit.Parameters.Eccentricity = new(eccentricity)
	spread := WithRelErrors(b.SpreadMM, RelError(force), exponentError)
	spread.StdError = math.Hypot(spread.StdError, spreadErrorFactor*depthMM*combinedError)
	o.Fit.Parameters.BlankSpreadMM = new(spread)
	if e.Tacho && isSignificant(first, firstError) {
		// A sampled tacho places its pulse to about half a sample.
		sampleRad := 2 * math.Pi * e.SpeedRPM / 60 / c.RateHz
		o.Fit.Parameters.EccentricityPhaseDeg = &result.Parameter{
			Value:    math.Mod(360-cmplx.Phase(first)*180/math.Pi, 360),
			StdError: math.Hypot(firstError/cmplx.Abs(first), sampleRad/2) * 180 / math.Pi,
		}
	}
	return b
}

// forceHarmonics returns the low harmonics of the force in a continuous cut as shares of its mean, with their standard errors.
func forceHarmonics(e *Evidence, c *Channel, meanN float64, perN func(hz float64) complex128) (harmonics []complex128, stdErrors []float64) {
	count := min(len(c.Harmonics), BlankOrders+1)
	harmonics, stdErrors = make([]complex128, count), make([]float64, count)
	for k := 1; k < count; k++ {
		perMean := dsp.Scale(perN(float64(k)*e.SpeedRPM/60), meanN)
		harmonics[k], stdErrors[k] = c.Harmonics[k]/perMean, c.HarmonicErrors[k]/cmplx.Abs(perMean)
	}
	return harmonics, stdErrors
}
