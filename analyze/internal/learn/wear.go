package learn

import (
	"fmt"
	"math"

	"cutwatch/analyze/internal/verdict"
	"cutwatch/result"
)

const (
	// exponentDoubt is how far, as a share, a tool's true wear exponent may lie
	// from the job's. No force can show it.
	exponentDoubt = 0.2
	// usefulWidthMM is the widest interval that still tells a good tool from a spent one.
	usefulWidthMM = 0.199
	// spoilParts is how far ahead a tool counts as spent by a tolerance.
	spoilParts = 8
)

// reviewWear estimates the flank's wear from the rise in force, and returns that rise.
func (r *Reviewer) reviewWear(cut *result.Cut, crossings map[result.Quantity]crossing, softer change) change {
	d, ok := telling(cut)
	if !ok || !plausible(d.law(r.job.Material).WearExponent) {
		return change{}
	}
	t := r.toolFor(cut, d).clone()
	jump, lurched := r.addCut(t, cut)
	if !t.measured {
		return change{}
	}
	level, levelSD := t.rise.belief(fresh)
	freshN := math.Exp(level) * t.law.ForceN(r.conditions(cut))
	w := &result.Wear{
		LimitMM:  r.job.Tool.WearLimitMM,
		LifeUsed: t.lifeUsed,
		Fresh:    result.Fresh{Cuts: t.forgotten + t.cuts, Direction: string(d), ForceN: freshN, StdErrorN: freshN * levelSD},
	}

	// From here on the rise is in units of ln(1 + wear).
	risen, risenSD := t.rise.belief(worn)
	perCut, _ := t.rise.belief(pace)
	c := t.law.WearExponent
	y, sd, limit := risen/c, risenSD/c, math.Log1p(w.LimitMM)
	w.FlankMM = flankMM(y, sd)
	next := max(0, y+perCut/c)
	w.PWorn = verdict.NormalBelow((next - limit) / max(riseSD(next, sd), 1e-9))

	if lurched {
		w.Breakage = fmt.Sprintf("the %s force changed suddenly during the cut, as when an edge chips or breaks", d)
	}
	if jump != 0 {
		// One cut cannot tell a broken edge from a wrong blank, so the interval holds both.
		w.Breakage = describeJump(d, jump)
		other := flankMM(y+jump/c, sd)
		w.FlankMM.Low, w.FlankMM.High = min(w.FlankMM.Low, other.Low), max(w.FlankMM.High, other.High)
	}
	rose := change{math.Exp(risen), fmt.Sprintf("tool wear has raised the force by %.0f%%", 100*math.Expm1(risen)),
		"Index or change the insert, and record the tool change."}
	const sure = 3 // deviations
	if risen <= sure*risenSD {
		rose = change{}
	} else if rose.factor > softer.factor {
		spoils(w, cut, crossings, rose.factor)
	}

	// A life law is fitted to tests of minutes to hours. Far beyond, it says nothing.
	const longestLifeMin = 600
	switch lifeMin := r.job.Tool.Life().Minutes(r.conditions(cut)); {
	case w.PWorn >= 0.5:
		w.TimeLeftMin = new(0.0)
	case rose.factor > 0 && t.cutMin > 0:
		// The faster of the mean pace since the tool was fresh, and the present one.
		perCut = max(y/float64(w.Fresh.Cuts), perCut/c)
		w.TimeLeftMin = new(max(0, limit-y) / perCut * t.cutMin / float64(t.cuts))
	case lifeMin <= longestLifeMin:
		w.TimeLeftMin = new(max(0, 1-t.lifeUsed) * lifeMin)
	}
	if !verdict.Finite(w.LifeUsed + w.FlankMM.High + w.Fresh.StdErrorN) {
		return change{} // only absurd laws overflow
	}
	cut.Wear = w
	return rose
}

// riseSD joins the doubt of a rise with that of an exponent anywhere in its range.
func riseSD(y, sd float64) float64 { return math.Hypot(sd, y*exponentDoubt/math.Sqrt(3)) }

// flankMM turns y = ln(1 + wear) ± sd into an interval.
//
// It starts from the one that holds nine in ten of all tools. But one tool keeps
// its exponent, and if that lies at an end of the range, such an interval misses
// cut after cut. So it is widened towards the one that holds for every exponent
// in the range, as far as it stays useful. Where it is already wider than that,
// its upper end gives way, by no more than leaves 85%.
func flankMM(y, sd float64) result.Interval {
	mm := func(y float64) float64 { return math.Expm1(max(y, 0)) }
	// A force under the fresh one is noise, and says no more than a rise of zero.
	y = max(y, 0)
	reach := verdict.Z90 * riseSD(y, sd)
	h := result.Interval{Value: mm(y), Low: mm(y - reach), High: mm(y + reach)}
	const z80 = 1.2816
	h.High = max(mm(y+z80/verdict.Z90*reach), min(mm((y+verdict.Z90*sd)/(1-exponentDoubt)), h.Low+usefulWidthMM))
	h.Low = min(h.Low, max(mm((y-verdict.Z90*sd)/(1+exponentDoubt)), h.High-usefulWidthMM))
	return h
}

// spoils counts the tool as spent when its wear is about to break a tolerance
// that the part would hold with a fresh tool.
func spoils(w *result.Wear, cut *result.Cut, crossings map[result.Quantity]crossing, factor float64) {
	for _, q := range result.Quantities() {
		p := cut.Prediction(q)
		if !trustworthy(cut, p) || p.PViolation == nil || !holds(p, p.Value/factor) {
			continue
		}
		chance := crossings[q].within(spoilParts)
		if !holds(p, p.Value) {
			chance = *p.PViolation
		}
		if chance > w.PWorn {
			w.PWorn, w.Spoils = chance, q
		}
	}
}

func describeJump(d direction, jump float64) string {
	if jump > 0 {
		return fmt.Sprintf("the %s force jumped by %.0f%%, as when an edge chips", d, 100*math.Expm1(jump))
	}
	return fmt.Sprintf("the %s force fell by %.0f%%, as when an edge breaks off or is changed", d, -100*math.Expm1(jump))
}
