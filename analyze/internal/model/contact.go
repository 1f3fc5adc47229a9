package model

import (
	"fmt"
	"math"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/result"
	"cutwatch/sample"
)

// LoadPath is the transfer function from one fast channel back to the radial
// cutting force, in which the analyser looks for the gaps of an interrupted
// surface, such as a keyway or a cross hole.
type LoadPath struct {
	Role sample.Role
	// Gain is the force in N per unit of the channel. It includes a low-pass
	// filter that halves the amplitude at CutoffHz.
	Gain             func(hz float64) complex128
	CutoffHz, ModeHz float64
	// MeanReading is the channel's mean above its zero. It is 0 where that is
	// unknown, as for an accelerometer. The force's level is then unknown too,
	// and only the shocks at a gap's edges can be seen.
	MeanReading float64
}

// SetLoadPath sets o.Load from the channel that best shows the cutting force: the radial force
// sensor if there is one, and otherwise c. perN gives c's reading per newton at a frequency.
func (o *Outcome) SetLoadPath(e *Evidence, c *Channel, perN func(hz float64) complex128, modeHz float64) {
	const (
		// The cutoff is at most this fraction of the sampling rate, which excludes the band that
		// the converter's filter attenuates, and most of the noise.
		maxShareOfRate = 1.0 / 6
		// Above the mode, inverting a structure's response amplifies noise with the
		// square of the frequency. A higher cutoff would resolve narrower gaps.
		maxMultipleOfMode = 1.5
		// A dynamometer's mounting commonly rings above this.
		maxForceHz = 1200
		// If the force's mean is unknown, a high-pass filter attenuates frequencies below this
		// fraction of the cutoff. They hold the blank's shape, or an accelerometer's noise.
		highPassShare = 0.3
	)
	cutoffHz := maxMultipleOfMode * modeHz
	if force := e.FirstWithVibration(sample.ForceRadial); force != nil {
		c, perN, cutoffHz = force, func(float64) complex128 { return 1 }, maxForceHz
	}
	cutoffHz = min(cutoffHz, maxShareOfRate*c.RateHz)
	mean, hasLevel := e.SignificantMean(c.Role)
	o.Load = &LoadPath{Role: c.Role, CutoffHz: cutoffHz, ModeHz: modeHz, MeanReading: mean.Value, Gain: func(hz float64) complex128 {
		gain := gaussianLowPass(hz, cutoffHz)
		if !hasLevel {
			gain *= dsp.RaisedCosine(hz / (highPassShare * cutoffHz))
		}
		return complex(gain, 0) / perN(hz)
	}}
}

// gaussianLowPass returns the gain of a Gaussian filter, which does not overshoot at a step.
func gaussianLowPass(hz, cutoffHz float64) float64 {
	return math.Exp2(-(hz / cutoffHz) * (hz / cutoffHz))
}

// Contact summarises the gaps in an interrupted surface: the angles at which the tool is in the
// air instead of in the metal. They are found in the force that the [LoadPath] of an earlier fit
// gives. The zero value means a continuous cut.
type Contact struct {
	// These count revolutions: all that were examined (Revolutions), those with a gap
	// (Interrupted), those with the shock of a gap that could not be located (Shocked),
	// and those with little load for more than half of the time (MostlyAir).
	Revolutions, Interrupted, Shocked, MostlyAir int
	// AirShare is the mean fraction of a revolution that lies in gaps, over all examined
	// revolutions. MaxAirShare is the largest fraction in any one revolution.
	AirShare, MaxAirShare float64
	// Harmonics and HarmonicErrors are as in [Vibration], but of the force in the
	// metal, as shares of its mean. They are nil until two revolutions have been interrupted.
	Harmonics      []complex128
	HarmonicErrors []float64
	// ExtraDeflectionUM holds, for each cutter, its mean deflection while in the metal minus its
	// mean deflection over whole revolutions.
	ExtraDeflectionUM []float64
}

// IsContinuous reports whether there has been no sign of the tool leaving the metal.
func (c *Contact) IsContinuous() bool { return c.Interrupted+c.Shocked+c.MostlyAir == 0 }

// InMetal turns a mean force over whole revolutions into that while the tool cuts.
func (c *Contact) InMetal(force result.Parameter) result.Parameter {
	return Scaled(force, 1/(1-c.AirShare))
}

// DescribeContact adds a note about an interrupted surface, and corrects each cutter's size error
// to use the mean deflection while in the metal. outward is +1 for an outer surface and −1 for a
// bore.
func (o *Outcome) DescribeContact(e *Evidence, outward float64) {
	// Roundness is the 95th percentile over the revolutions, so shocks in fewer than 1 in 40
	// revolutions (2.5%) are negligible.
	const negligibleDivisor = 40
	// The extremes of an interrupted profile lie at the edges of a gap. The tool moves fast there,
	// and an edge is located only to about 1 sample. In simulation that causes about this relative
	// error.
	const edgeRelSD = 0.08
	contact := &e.Contact
	for i := range o.Cutters {
		cutter := &o.Cutters[i]
		if size := cutter.Size; size != nil && i < len(contact.ExtraDeflectionUM) && size.ValueUM != 0 {
			extraUM := 2 * outward * contact.ExtraDeflectionUM[i]
			size.BiasSD *= math.Abs(1 + extraUM/size.ValueUM)
			size.ValueUM += extraUM
		}
		if contact.Interrupted > 0 {
			cutter.ScatterSD = math.Hypot(cutter.ScatterSD, edgeRelSD)
		}
		if contact.Shocked*negligibleDivisor > contact.Revolutions && o.Load != nil {
			cutter.UndecidedReason = fmt.Sprintf("the surface seems to be interrupted, and %s cannot show where the tool is in the air: "+
				"that takes a zeroed sensor of strain, force or displacement", o.Load.Role)
		}
	}
	if contact.Interrupted > 0 {
		o.Notes = append(o.Notes, fmt.Sprintf("the surface is interrupted, as by a keyway or a cross hole, in %d of %d revolutions "+
			"and for up to %.0f° of each: it is judged where there is metal", contact.Interrupted, contact.Revolutions, 360*contact.MaxAirShare))
	}
}
