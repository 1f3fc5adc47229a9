package learn

import (
	"fmt"
	"math"

	"cutwatch/analyze/internal/verdict"
	"cutwatch/result"
)

const (
	// A tool counts as worn if its wear will put a part out of tolerance within
	// lookAheadParts.
	lookAheadParts = 8
	// maxTaylorLifeMin is the longest life for which Taylor's law gives a remaining time. The
	// law is fitted to tests of minutes to hours, and says nothing far beyond them.
	maxTaylorLifeMin = 600
)

// reviewWear estimates the flank wear from the rise in force, and stores it in the cut. It
// returns that rise if it is significant.
func (r *Reviewer) reviewWear(cut *result.Cut, failureCurves map[result.Quantity]failureCurve, loosening deflectionRise) deflectionRise {
	d, ok := wearSensitiveAxis(cut)
	if !ok || !isPlausible(d.law(r.job.Material).WearExponent) {
		return deflectionRise{}
	}
	t := r.toolFor(cut, d).clone()
	jump, stepped := r.addCut(t, cut)
	if !t.measured {
		return deflectionRise{}
	}
	level, levelSD := t.filters.estimate(freshLevel)
	freshN := math.Exp(level) * t.law.ForceN(r.conditions(cut))
	w := &result.Wear{
		LimitMM:  r.job.Tool.WearLimitMM,
		LifeUsed: t.lifeUsed,
		Readings: t.readings,
		Fresh:    result.Fresh{Cuts: t.expiredCuts + t.cuts, Direction: string(d), ForceN: freshN, StdErrorN: freshN * levelSD},
	}

	logRise, logRiseSD := t.filters.estimate(wearRise)
	risePerCut, _ := t.filters.estimate(wearRate)
	now, next := t.relation.steadyWear(logRise, logRiseSD), t.relation.steadyWear(logRise+risePerCut, logRiseSD)
	steadyLimitMM := steadyWearMM(w.LimitMM)
	w.FlankMM = flankInterval(now)
	w.PWorn = max(0, 1-next.CDF(steadyLimitMM))

	if stepped {
		w.Breakage = fmt.Sprintf("the %s force changed suddenly during the cut, as when an edge chips or breaks", d)
	}
	if jump != 0 {
		// One cut cannot distinguish a broken edge from a wrong blank, so the interval covers
		// both.
		w.Breakage = describeJump(d, jump)
		afterJump := flankInterval(t.relation.steadyWear(logRise+jump, logRiseSD))
		w.FlankMM.Low, w.FlankMM.High = min(w.FlankMM.Low, afterJump.Low), max(w.FlankMM.High, afterJump.High)
	}
	forceRise := deflectionRise{math.Exp(logRise), fmt.Sprintf("tool wear has raised the force by %.0f%%", 100*math.Expm1(logRise)),
		"Index or change the insert, and record the tool change."}
	if logRise <= significantSDs*logRiseSD {
		forceRise = deflectionRise{}
	} else if forceRise.factor > loosening.factor {
		applyToleranceLimit(w, cut, failureCurves, forceRise.factor)
	}

	switch lifeMin := r.job.Tool.Life().Minutes(r.conditions(cut)); {
	case w.PWorn >= likely:
		w.TimeLeftMin = new(0.0)
	case forceRise.factor > 0 && t.cutMin > 0:
		// Take the higher of two wear rates: the mean since the tool was fresh, and the
		// present one.
		steadyMM := steadyWearMM(w.FlankMM.Value)
		if perCutMM := max(steadyMM/float64(w.Fresh.Cuts), steadyWearQuantileMM(next, 0.5)-steadyMM); perCutMM > 0 {
			w.TimeLeftMin = new(max(0, steadyLimitMM-steadyMM) / perCutMM * t.cutMin / float64(t.cuts))
		}
	case lifeMin <= maxTaylorLifeMin:
		w.TimeLeftMin = new(max(0, 1-t.lifeUsed) * lifeMin)
	}
	if !verdict.Finite(w.LifeUsed + w.FlankMM.High + w.Fresh.StdErrorN) {
		return deflectionRise{} // only absurd laws overflow
	}
	cut.Wear = w
	return forceRise
}

// flankInterval returns the median and the 90% interval of the flank wear.
func flankInterval(steadyWear verdict.Mixture) result.Interval {
	at := func(chance float64) float64 { return flankWearMM(steadyWearQuantileMM(steadyWear, chance)) }
	return result.Interval{Value: at(0.5), Low: at(0.05), High: at(0.95)}
}

// forceLawWearMM returns the flank wear at which the job's force law gives the present rise in
// force. With this value the law converts the measured forces to those of a sharp tool,
// whatever the true wear is. The cut must have a wear estimate.
func (r *Reviewer) forceLawWearMM(cut *result.Cut) float64 {
	t := r.toolFor(cut, direction(cut.Wear.Fresh.Direction)).clone()
	r.addCut(t, cut)
	logRise, _ := t.filters.estimate(wearRise)
	return math.Expm1(max(logRise, 0) / t.law.WearExponent)
}

// applyToleranceLimit raises w.PWorn to the probability that wear puts a part out of tolerance
// within lookAheadParts, if that is higher. It considers only tolerances that a fresh tool
// would hold. factor is the ratio of the present force to a fresh tool's.
func applyToleranceLimit(w *result.Wear, cut *result.Cut, failureCurves map[result.Quantity]failureCurve, factor float64) {
	for _, q := range result.Quantities() {
		p := cut.Prediction(q)
		if !isReliable(cut, p) || p.PViolation == nil || !withinLimits(p, p.Value/factor) {
			continue
		}
		chance := failureCurves[q].within(lookAheadParts)
		if !withinLimits(p, p.Value) {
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
