package model

import (
	"fmt"
	"math"
	"math/cmplx"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/sample"
)

// CheckContinuousCut rejects the fit unless the signal is consistent with a single cutting edge
// that is in the metal for most of each revolution.
func (o *Outcome) CheckContinuousCut(e *Evidence, c *Channel) {
	const (
		// A working sensor's variance rises by at least this factor when the tool cuts.
		minVarianceRise = 1.5
		// A mean below this fraction of the vibration's RMS suggests an AC-coupled amplifier.
		minMeanShareOfRMS = 0.02
		// A force whose amplitude exceeds its mean would become negative, which a cutting force
		// cannot. For a sinusoid that begins at amplitude/mean = 1, or variance/mean² = 0.5. These
		// limits allow twice that amplitude.
		maxRunoutRatio, maxVarianceRatio = 2, 2
	)
	hasMean := c.Zeroed && c.Role != sample.AccelRadial
	lacksMean := hasMean && (math.Abs(c.Mean) < minMeanErrors*c.MeanError+minMeanShareOfRMS*math.Sqrt(c.Variance) ||
		c.Role == sample.StrainRadial && c.Significant(1) && cmplx.Abs(c.Harmonics[1]) > maxRunoutRatio*math.Abs(c.Mean))
	// Under a coolant jet that shakes the tool more than the cut does, runout still shows that the sensor works.
	showsRunout := hasMean && e.Locked && c.Significant(1)
	switch {
	case c.Variance < minVarianceRise*c.IdleVariance && !showsRunout:
		o.Reject(fmt.Sprintf("%s shows no more vibration in the cut than in the air: check the sensor", c.Role))
	case 2*e.Contact.MostlyAir > e.Contact.Revolutions && !lacksMean:
		o.Reject("the tool is in the air for most of each revolution, as on ribs: use a multi-mass job")
	case e.Locked && e.Contact.Interrupted == 0 && hasHarmonicComb(c.Vibration):
		// Evenly spaced slots also give a comb of harmonics, but their gaps are detected, so
		// Contact.Interrupted is not 0 for them.
		o.Reject("the signal shows evenly spaced impacts, as from ribs: use a multi-mass job")
	case lacksMean:
		o.Reject(fmt.Sprintf("%s shows vibration but no mean load: check the sensor, its role, and that its amplifier is not AC-coupled", c.Role))
	case hasMean && c.Role == sample.ForceRadial && c.Variance > maxVarianceRatio*c.Mean*c.Mean:
		o.Reject("the force swings far more than its mean, which no unbroken cut does")
	}
}

// hasHarmonicComb reports whether a signal consists mostly of a comb: the spindle harmonics n, 2n,
// 3n and so on, as n evenly spaced ribs produce.
func hasHarmonicComb(v *Vibration) bool {
	const (
		firstOrder = 4 // lower orders come from the blank's shape
		minRibs    = 3
		// The harmonics from firstOrder up must account for minVarianceShare of the variance,
		// and the comb minCombShare of that. Lower shares would refuse a lobed blank.
		minVarianceShare, minCombShare = 0.4, 0.9
		// A comb has at least minLines lines, each with minLineShare of the harmonics' power.
		minLines, minLineShare = 3, 0.002
	)
	power := make([]float64, len(v.Harmonics))
	total := 0.0
	for k := firstOrder; k < len(power); k++ {
		if v.Significant(k) {
			power[k] = dsp.Power(v.Harmonics[k]) / 2
			total += power[k]
		}
	}
	for ribs := minRibs; total > minVarianceShare*v.Variance && minLines*ribs < len(power); ribs++ {
		lines, sum := 0, 0.0
		for k := ribs; k < len(power); k += ribs {
			if sum += power[k]; power[k] > minLineShare*total {
				lines++
			}
		}
		if lines >= minLines && sum > minCombShare*total {
			return true
		}
	}
	return false
}
