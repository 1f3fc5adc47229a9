package model

import (
	"math"
	"math/cmplx"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/job"
	"cutwatch/result"
)

// Blank is the stock round the part, as the harmonics of the force show it.
type Blank struct {
	// OffsetMM is that of the blank's centre, and SpreadMM the range of its radius about that.
	OffsetMM, SpreadMM float64
}

// DescribeBlank records the blank's eccentricity and spread. perN gives the
// channel's reading for a unit of force at a frequency.
func (o *Outcome) DescribeBlank(j *job.Job, e *Evidence, c *Channel, force result.Parameter, perN func(hz float64) complex128) Blank {
	const orders, points = 8, 128
	if !e.Locked || force.Value == 0 || len(c.Harmonics) < 3 {
		return Blank{}
	}
	exponent, depthMM := j.Material.Radial.DepthExponent, e.Conditions.DepthMM
	// Each harmonic as a share of the depth, since the force goes with a power of that.
	sums, errors := make([]complex128, points/2+1), 0.0
	var first complex128
	var firstError float64
	for k := 1; k < min(len(c.Harmonics), orders+1); k++ {
		perDepth := dsp.Scale(perN(float64(k)*e.SpeedRPM/60), exponent*force.Value)
		share, stdError := c.Harmonics[k]/perDepth, c.HarmonicErrors[k]/cmplx.Abs(perDepth)
		if k == 1 {
			first, firstError = share, stdError
			continue
		}
		if k == 2 {
			share -= dsp.Scale(first*first, (exponent-1)/4) // an offset alone makes this much
		}
		if cmplx.Abs(share) > 2*stdError {
			sums[k] = dsp.Scale(share, points/2)
		}
		errors = math.Hypot(errors, stdError)
	}
	b := Blank{OffsetMM: depthMM * cmplx.Abs(first), SpreadMM: depthMM * dsp.PeakToValley(dsp.Inverse(nil, sums))}

	// A handbook's exponent is good to a few percent.
	const exponentError = 0.02
	eccentricity := WithRelErrors(cmplx.Abs(first), RelError(force), exponentError)
	eccentricity.StdError = math.Hypot(eccentricity.StdError, firstError)
	o.Fit.Parameters.Eccentricity = new(eccentricity)
	spread := WithRelErrors(b.SpreadMM, RelError(force), exponentError)
	spread.StdError = math.Hypot(spread.StdError, 1.5*depthMM*errors)
	o.Fit.Parameters.BlankSpreadMM = new(spread)
	if e.Tacho && c.Significant(1) {
		// A sampled tacho places its pulse to about half a sample.
		sampleRad := 2 * math.Pi * e.SpeedRPM / 60 / c.RateHz
		o.Fit.Parameters.EccentricityPhaseDeg = &result.Parameter{
			Value:    math.Mod(360-cmplx.Phase(first)*180/math.Pi, 360),
			StdError: math.Hypot(firstError/cmplx.Abs(first), sampleRad/2) * 180 / math.Pi,
		}
	}
	return b
}
