package learn

import (
	"fmt"
	"math"

	"cutwatch/analyze/internal/verdict"
	"cutwatch/result"
)

const (
	// wearExponentRange is how far, as a share, a tool's true wear exponent may lie from the
	// job's. Forces alone cannot determine it.
	wearExponentRange = 0.2
	// usefulWidthMM is the width of the widest interval that still distinguishes a good tool
	// from a worn one.
	usefulWidthMM = 0.199
	// A tool counts as worn if its wear will put a part out of tolerance within
	// lookAheadParts.
	lookAheadParts = 8
	// maxTaylorLifeMin is the longest life for which Taylor's law gives a remaining time. The
	// law is fitted to tests of minutes to hours, and says nothing far beyond them.
	maxTaylorLifeMin = 600
	// z80 is the half-width of a normal 80% interval, in standard deviations.
	z80 = 1.2816
	// minWearSD only prevents a division by zero.
	minWearSD = 1e-9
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
		Fresh:    result.Fresh{Cuts: t.expiredCuts + t.cuts, Direction: string(d), ForceN: freshN, StdErrorN: freshN * levelSD},
	}

	// The force is proportional to (1 + wear)^exponent, so dividing its logarithmic rise by
	// the exponent gives ln(1 + wear).
	logRise, logRiseSD := t.filters.estimate(wearRise)
	ratePerCut, _ := t.filters.estimate(wearRate)
	exponent := t.law.WearExponent
	logWear, sd, limit := logRise/exponent, logRiseSD/exponent, math.Log1p(w.LimitMM)
	w.FlankMM = flankMM(logWear, sd)
	next := max(0, logWear+ratePerCut/exponent)
	w.PWorn = verdict.NormalCDF((next - limit) / max(totalLogWearSD(next, sd), minWearSD))

	if stepped {
		w.Breakage = fmt.Sprintf("the %s force changed suddenly during the cut, as when an edge chips or breaks", d)
	}
	if jump != 0 {
		// One cut cannot distinguish a broken edge from a wrong blank, so the interval covers
		// both.
		w.Breakage = describeJump(d, jump)
		afterJump := flankMM(logWear+jump/exponent, sd)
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
		ratePerCut = max(logWear/float64(w.Fresh.Cuts), ratePerCut/exponent)
		w.TimeLeftMin = new(max(0, limit-logWear) / ratePerCut * t.cutMin / float64(t.cuts))
	case lifeMin <= maxTaylorLifeMin:
		w.TimeLeftMin = new(max(0, 1-t.lifeUsed) * lifeMin)
	}
	if !verdict.Finite(w.LifeUsed + w.FlankMM.High + w.Fresh.StdErrorN) {
		return deflectionRise{} // only absurd laws overflow
	}
	cut.Wear = w
	return forceRise
}

// totalLogWearSD combines the filter's uncertainty of ln(1 + wear) with that of the wear
// exponent, which is taken as uniform over its range.
func totalLogWearSD(logWear, sd float64) float64 {
	return math.Hypot(sd, logWear*wearExponentRange/math.Sqrt(3))
}

// flankMM turns an estimate of ln(1 + wear) and its SD into an interval of flank wear.
//
// It starts from the 90% interval over all tools. One tool keeps the same exponent throughout
// its life, however, and if that lies at an end of the range, this interval misses on cut
// after cut. So the interval is widened towards the one that is valid for every exponent in
// the range, up to usefulWidthMM. If it is wider than that to begin with, its upper end is
// lowered instead, but only as far as leaves a coverage of 85%.
func flankMM(logWear, sd float64) result.Interval {
	toMM := func(logWear float64) float64 { return math.Expm1(max(logWear, 0)) }
	// A force below the fresh tool's is noise, and is treated as a rise of zero.
	logWear = max(logWear, 0)
	halfWidth := verdict.Z90 * totalLogWearSD(logWear, sd)
	interval := result.Interval{Value: toMM(logWear), Low: toMM(logWear - halfWidth), High: toMM(logWear + halfWidth)}
	interval.High = max(toMM(logWear+z80/verdict.Z90*halfWidth), min(toMM((logWear+verdict.Z90*sd)/(1-wearExponentRange)), interval.Low+usefulWidthMM))
	interval.Low = min(interval.Low, max(toMM((logWear-verdict.Z90*sd)/(1+wearExponentRange)), interval.High-usefulWidthMM))
	return interval
}

// applyToleranceLimit raises the probability that the tool is worn to the probability that its
// wear is about to break a tolerance. Only tolerances that the part would hold with a fresh
// tool count.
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
