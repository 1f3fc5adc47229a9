package plan

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat/distuv"
)

// This file works out how often a gauge sorts parts rightly, for true
// sizes that are normal and a gauge whose error is uniform.

// Inspection is a process, its tolerance and the gauge that checks it.
type Inspection struct {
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

// InspectionOutcomes are shares of all parts made, from 0 to 1. The first four add up to 1.
type InspectionOutcomes struct {
	RightlyAccepted float64 `json:"rightly_accepted"`
	WronglyAccepted float64 `json:"wrongly_accepted"`
	RightlyRejected float64 `json:"rightly_rejected"`
	WronglyRejected float64 `json:"wrongly_rejected"`
	// Reliability is the share of right decisions.
	Reliability float64 `json:"reliability"`
}

// Check returns an error naming the first impossible value. The other methods
// expect a case that passes.
func (c Inspection) Check() error {
	// A picometre and a kilometre: wide enough for any part, and safe to divide.
	const least, most = 1e-6, 1e9
	switch {
	case !(c.ToleranceUM >= least && c.ToleranceUM <= most):
		return fmt.Errorf("the tolerance is %g µm: give the width between the limits, from %g to %g", c.ToleranceUM, least, most)
	case !(c.SigmaUM >= least && c.SigmaUM <= most):
		return fmt.Errorf("sigma is %g µm: give the standard deviation of the true sizes, from %g to %g", c.SigmaUM, least, most)
	case !(c.GaugeErrorUM >= 0 && c.GaugeErrorUM <= most):
		return fmt.Errorf("the gauge error is %g µm: give its limit without a sign, from 0 to %g", c.GaugeErrorUM, most)
	case !(math.Abs(c.OffsetUM) <= most):
		return fmt.Errorf("the offset is %g µm: give the distance of the process mean from the middle of the tolerance", c.OffsetUM)
	case !(c.GuardBandUM >= 0 && c.GuardBandUM < c.ToleranceUM/2):
		return fmt.Errorf("the guard band is %g µm: give one from 0 to less than half the tolerance, or no part is accepted", c.GuardBandUM)
	}
	return nil
}

// accepted returns the chance that a part passes, its size taken from the
// middle of the tolerance.
func (c Inspection) accepted(sizeUM float64) float64 {
	limit, gauge := c.ToleranceUM/2-c.GuardBandUM, c.GaugeErrorUM
	if gauge == 0 {
		if math.Abs(sizeUM) <= limit {
			return 1
		}
		return 0
	}
	return max(0, min(limit-sizeUM, gauge)-max(-limit-sizeUM, -gauge)) / (2 * gauge)
}

// Quadrature integrates the outcomes over the sizes, to about twelve digits.
func (c Inspection) Quadrature() InspectionOutcomes {
	// Beyond nine deviations lies under 1e-18 of the parts. Between the kinks of
	// the chance of acceptance the integrand is smooth, and Gauss's rule exact.
	const reach, nodes = 9, 20
	edges := []float64{-reach, -reach / 2, 0, reach / 2, reach}
	half, limit := c.ToleranceUM/2, c.ToleranceUM/2-c.GuardBandUM
	for _, kink := range []float64{half, limit - c.GaugeErrorUM, limit + c.GaugeErrorUM} {
		for _, sizeUM := range []float64{-kink, kink} {
			if z := (sizeUM - c.OffsetUM) / c.SigmaUM; math.Abs(z) < reach {
				edges = append(edges, z)
			}
		}
	}
	slices.Sort(edges)

	var o InspectionOutcomes
	size := func(z float64) float64 { return c.OffsetUM + z*c.SigmaUM }
	for i, to := range edges[1:] {
		from := edges[i]
		share := func(chance func(sizeUM float64) float64) float64 {
			return quad.Fixed(func(z float64) float64 { return distuv.UnitNormal.Prob(z) * chance(size(z)) }, from, to, nodes, nil, 0)
		}
		passed := share(c.accepted)
		failed := share(func(sizeUM float64) float64 { return max(0, 1-c.accepted(sizeUM)) })
		o.add(math.Abs(size((from+to)/2)) <= half, passed, failed)
	}
	return o.shares()
}

// MonteCarlo makes and measures at least one part. A seed always gives the same result.
func (c Inspection) MonteCarlo(parts int, seed uint64) InspectionOutcomes {
	random := rand.New(rand.NewPCG(seed, 0))
	var o InspectionOutcomes
	for range max(parts, 1) {
		size := c.OffsetUM + c.SigmaUM*random.NormFloat64()
		reading := size + c.GaugeErrorUM*(2*random.Float64()-1)
		good := math.Abs(size) <= c.ToleranceUM/2
		if math.Abs(reading) <= c.ToleranceUM/2-c.GuardBandUM {
			o.add(good, 1, 0)
		} else {
			o.add(good, 0, 1)
		}
	}
	return o.shares()
}

// StdErrors returns the standard error of each share among so many random parts.
func (o InspectionOutcomes) StdErrors(parts int) InspectionOutcomes {
	of := func(share float64) float64 { return math.Sqrt(max(0, share*(1-share)) / float64(parts)) }
	return InspectionOutcomes{of(o.RightlyAccepted), of(o.WronglyAccepted), of(o.RightlyRejected), of(o.WronglyRejected), of(o.Reliability)}
}

// List returns the shares in the order of their fields.
func (o InspectionOutcomes) List() [5]float64 {
	return [5]float64{o.RightlyAccepted, o.WronglyAccepted, o.RightlyRejected, o.WronglyRejected, o.Reliability}
}

func (o *InspectionOutcomes) add(good bool, accepted, rejected float64) {
	if good {
		o.RightlyAccepted += accepted
		o.WronglyRejected += rejected
	} else {
		o.WronglyAccepted += accepted
		o.RightlyRejected += rejected
	}
}

func (o InspectionOutcomes) shares() InspectionOutcomes {
	right := o.RightlyAccepted + o.RightlyRejected
	all := right + o.WronglyAccepted + o.WronglyRejected
	return InspectionOutcomes{o.RightlyAccepted / all, o.WronglyAccepted / all, o.RightlyRejected / all, o.WronglyRejected / all, right / all}
}
