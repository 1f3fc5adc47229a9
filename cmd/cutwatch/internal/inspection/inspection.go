// Package inspection works out how often a gauge accepts and rejects parts rightly and
// wrongly, and which guard band or gauge would meet a given risk. True sizes are taken as
// normally distributed, and the gauge's error as uniform.
package inspection

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat/distuv"
)

// Case is a process, its tolerance and the gauge that checks it.
type Case struct {
	// ToleranceUM is the whole width between the two limits.
	ToleranceUM float64 `json:"tolerance_um"`
	SigmaUM     float64 `json:"sigma_um"`
	// OffsetUM is the process mean less the middle of the tolerance.
	OffsetUM float64 `json:"offset_um"`
	// GaugeErrorUM is the limit (±) of the gauge's error.
	GaugeErrorUM float64 `json:"gauge_error_um"`
	// GuardBandUM moves each acceptance limit inside the tolerance.
	GuardBandUM float64 `json:"guard_band_um"`
}

// Outcomes are shares of all parts made, from 0 to 1. The first four add up to 1.
type Outcomes struct {
	RightlyAccepted float64 `json:"rightly_accepted"`
	WronglyAccepted float64 `json:"wrongly_accepted"`
	RightlyRejected float64 `json:"rightly_rejected"`
	WronglyRejected float64 `json:"wrongly_rejected"`
	// Reliability is the share of right decisions.
	Reliability float64 `json:"reliability"`
}

// Check returns an error naming the first impossible value. The other methods
// expect a case that passes.
func (c Case) Check() error {
	// A picometre and a kilometre: wide enough for any part, and safe to divide.
	const minUM, maxUM = 1e-6, 1e9
	switch {
	case !(c.ToleranceUM >= minUM && c.ToleranceUM <= maxUM):
		return fmt.Errorf("the tolerance is %g µm: give the width between the limits, from %g to %g", c.ToleranceUM, minUM, maxUM)
	case !(c.SigmaUM >= minUM && c.SigmaUM <= maxUM):
		return fmt.Errorf("sigma is %g µm: give the standard deviation of the true sizes, from %g to %g", c.SigmaUM, minUM, maxUM)
	case !(c.GaugeErrorUM >= 0 && c.GaugeErrorUM <= maxUM):
		return fmt.Errorf("the gauge error is %g µm: give its limit without a sign, from 0 to %g", c.GaugeErrorUM, maxUM)
	case !(math.Abs(c.OffsetUM) <= maxUM):
		return fmt.Errorf("the offset is %g µm: give the distance of the process mean from the middle of the tolerance", c.OffsetUM)
	case !(c.GuardBandUM >= 0 && c.GuardBandUM < c.ToleranceUM/2):
		return fmt.Errorf("the guard band is %g µm: give one from 0 to less than half the tolerance, or no part is accepted", c.GuardBandUM)
	}
	return nil
}

// acceptanceProbability returns the probability that a part is accepted, given its true size measured
// from the middle of the tolerance.
func (c Case) acceptanceProbability(sizeUM float64) float64 {
	limitUM, gaugeErrorUM := c.ToleranceUM/2-c.GuardBandUM, c.GaugeErrorUM
	if gaugeErrorUM == 0 {
		if math.Abs(sizeUM) <= limitUM {
			return 1
		}
		return 0
	}
	return max(0, min(limitUM-sizeUM, gaugeErrorUM)-max(-limitUM-sizeUM, -gaugeErrorUM)) / (2 * gaugeErrorUM)
}

// Quadrature integrates the outcomes over the sizes, to about twelve digits.
func (c Case) Quadrature() Outcomes {
	// Fewer than 1e-18 of the parts lie beyond nine standard deviations. The range is split at
	// the kinks of the acceptance probability. Between them the integrand is smooth, so
	// Gauss-Legendre quadrature is exact to rounding.
	const rangeSDs, nodes = 9, 20
	breakpoints := []float64{-rangeSDs, -rangeSDs / 2, 0, rangeSDs / 2, rangeSDs}
	halfToleranceUM, acceptanceLimitUM := c.ToleranceUM/2, c.ToleranceUM/2-c.GuardBandUM
	for _, kinkUM := range []float64{halfToleranceUM, acceptanceLimitUM - c.GaugeErrorUM, acceptanceLimitUM + c.GaugeErrorUM} {
		for _, sizeUM := range []float64{-kinkUM, kinkUM} {
			if z := (sizeUM - c.OffsetUM) / c.SigmaUM; math.Abs(z) < rangeSDs {
				breakpoints = append(breakpoints, z)
			}
		}
	}
	slices.Sort(breakpoints)

	var o Outcomes
	sizeAt := func(z float64) float64 { return c.OffsetUM + z*c.SigmaUM }
	for i, to := range breakpoints[1:] {
		from := breakpoints[i]
		share := func(chance func(sizeUM float64) float64) float64 {
			return quad.Fixed(func(z float64) float64 { return distuv.UnitNormal.Prob(z) * chance(sizeAt(z)) }, from, to, nodes, nil, 0)
		}
		accepted := share(c.acceptanceProbability)
		rejected := share(func(sizeUM float64) float64 { return max(0, 1-c.acceptanceProbability(sizeUM)) })
		o.add(math.Abs(sizeAt((from+to)/2)) <= halfToleranceUM, accepted, rejected)
	}
	return o.normalised()
}

// MonteCarlo simulates making and gauging a number of parts, at least one. The same seed
// always gives the same result.
func (c Case) MonteCarlo(parts int, seed uint64) Outcomes {
	random := rand.New(rand.NewPCG(seed, 0))
	var o Outcomes
	for range max(parts, 1) {
		sizeUM := c.OffsetUM + c.SigmaUM*random.NormFloat64()
		readingUM := sizeUM + c.GaugeErrorUM*(2*random.Float64()-1)
		good := math.Abs(sizeUM) <= c.ToleranceUM/2
		if math.Abs(readingUM) <= c.ToleranceUM/2-c.GuardBandUM {
			o.add(good, 1, 0)
		} else {
			o.add(good, 0, 1)
		}
	}
	return o.normalised()
}

// StdErrors returns the standard error of each share among so many random parts.
func (o Outcomes) StdErrors(parts int) Outcomes {
	stdError := func(share float64) float64 { return math.Sqrt(max(0, share*(1-share)) / float64(parts)) }
	return Outcomes{stdError(o.RightlyAccepted), stdError(o.WronglyAccepted), stdError(o.RightlyRejected), stdError(o.WronglyRejected), stdError(o.Reliability)}
}

// List returns the shares in the order of their fields.
func (o Outcomes) List() [5]float64 {
	return [5]float64{o.RightlyAccepted, o.WronglyAccepted, o.RightlyRejected, o.WronglyRejected, o.Reliability}
}

func (o *Outcomes) add(inTolerance bool, accepted, rejected float64) {
	if inTolerance {
		o.RightlyAccepted += accepted
		o.WronglyRejected += rejected
	} else {
		o.WronglyAccepted += accepted
		o.RightlyRejected += rejected
	}
}

// normalised turns the sums of the four outcomes into shares, and adds the reliability.
func (o Outcomes) normalised() Outcomes {
	right := o.RightlyAccepted + o.RightlyRejected
	all := right + o.WronglyAccepted + o.WronglyRejected
	return Outcomes{o.RightlyAccepted / all, o.WronglyAccepted / all, o.RightlyRejected / all, o.WronglyRejected / all, right / all}
}
