package learn

import (
	"math"
	"slices"

	"cutwatch/analyze/internal/verdict"
	"cutwatch/result"
)

const (
	// maxWearReadings bounds the work, and keeps the product of their likelihoods in range.
	maxWearReadings = 30
	// defaultWearErrorMM is the limit of error that we assume for a reading that states none,
	// as of a shop microscope on an uneven wear land.
	defaultWearErrorMM = 0.02
)

// wearReading is a measured flank wear, with the logarithmic rise of the force in the cut after
// which it was measured.
type wearReading struct {
	flankMM, gaugeSDMM float64
	rise, riseSD       float64
	version            string
}

// learnWear fits a tool's relation between force and wear to the readings of wear.
func (r *Reviewer) learnWear(t *toolRecord, cut *result.Cut) {
	var earlier [][]wearReading
	var present []wearReading
	var previous *result.Cut
	usable := r.usableWearReadings(t, cut)
	for _, g := range usable {
		reading := r.wearReadingOf(t, g)
		switch {
		case !g.Cut.Start.Before(r.history.ToolChanged):
			present = append(present, reading)
		// The history has only the last tool change, so earlier ones are found where the count
		// of an edge's cuts has not risen. Mistaking two edges for one only loses information.
		case previous == nil || g.Cut.Start.After(previous.Start) && g.Cut.Wear.Fresh.Cuts <= previous.Wear.Fresh.Cuts:
			earlier = append(earlier, []wearReading{reading})
		default:
			earlier[len(earlier)-1] = append(earlier[len(earlier)-1], reading)
		}
		previous = &g.Cut
	}
	t.relation, t.readings = learnWearRelation(t.law.WearExponent, r.job.Version, earlier, present), len(usable)
}

// usableWearReadings returns the latest readings of the wear of the cut's tool, whose own cuts
// show the rise of the same force, in the order of those cuts.
func (r *Reviewer) usableWearReadings(t *toolRecord, cut *result.Cut) []*result.Gauged {
	var usable []*result.Gauged
	for i := range r.history.Gauged {
		g := &r.history.Gauged[i]
		if g.Reading.Quantity != result.FlankWear || g.Reading.ValueUM != 0 && !isPlausible(g.Reading.ValueUM) {
			continue
		}
		if hasWearForce(&g.Cut) && sameTool(&g.Cut, cut) && g.Cut.Wear.Fresh.Direction == string(t.direction) {
			usable = append(usable, g)
		}
	}
	slices.SortStableFunc(usable, func(a, b *result.Gauged) int { return a.Cut.Start.Compare(b.Cut.Start) })
	return usable[max(0, len(usable)-maxWearReadings):]
}

// hasWearForce reports whether a cut's force can be compared with a reading of the tool's wear.
func hasWearForce(cut *result.Cut) bool {
	w := cut.Wear
	return w != nil && w.Breakage == "" && isPlausible(w.Fresh.ForceN) && verdict.Finite(w.Fresh.StdErrorN) &&
		direction(w.Fresh.Direction).showsWear(cut)
}

// wearReadingOf pairs a usable reading with its cut's force. It does not use the wear that was
// estimated for that cut, which depends on the readings that were in force then.
func (r *Reviewer) wearReadingOf(t *toolRecord, g *result.Gauged) wearReading {
	errorMM := defaultWearErrorMM
	if isPlausible(g.Reading.ErrorUM) {
		errorMM = g.Reading.ErrorUM / 1000
	}
	fresh := g.Cut.Wear.Fresh
	_, errorSD, _ := t.level(&g.Cut, r.conditions(&g.Cut))
	return wearReading{
		flankMM:   g.Reading.ValueUM / 1000,
		gaugeSDMM: errorMM / math.Sqrt(3), // uniform within its limits
		rise:      max(0, math.Log(t.direction.measuredN(&g.Cut)/fresh.ForceN)),
		riseSD:    math.Sqrt(square(errorSD) + square(t.filters.scatterSD()) + square(fresh.StdErrorN/fresh.ForceN)),
		version:   g.Cut.JobVersion,
	}
}
