package learn

import (
	"math"
	"slices"

	"cutwatch/analyze/cutting"
	"cutwatch/analyze/internal/verdict"
	"cutwatch/result"
)

// toolRecord is what the cuts since it was fresh say about one tool.
type toolRecord struct {
	tool      string
	direction direction
	law       cutting.Law

	rise     rise
	lifeUsed float64
	// Of the tool's cuts, some are in the history and took cutMin, and some are forgotten.
	cuts, forgotten int
	cutMin          float64

	// These are of the last cut whose force counted, if measured is set.
	measured bool
	settings cutting.Conditions
	version  string
	// unevenness is the usual standard error of a cut's force, as a share.
	unevenness float64
	// oddLevel is that of the last cut, if odd says that it was far from the rest.
	odd      bool
	oddLevel float64
}

// toolFor returns the record up to the cut before this one.
func (r *Reviewer) toolFor(cut *result.Cut, d direction) *toolRecord {
	if r.tool != nil && r.tool.tool == cut.Tool && r.tool.direction == d {
		return r.tool
	}
	law := d.law(r.job.Material)
	t := &toolRecord{tool: cut.Tool, direction: d, law: law, rise: newRise(law.WearExponent * math.Log1p(r.job.Tool.WearLimitMM))}
	cuts := r.sinceToolChange(cut)
	// What the cuts handed on is needed only where the history falls short of the
	// last tool change. So a change can be recorded late.
	handing := -1
	if all := r.history.Cuts; len(all) >= result.HistoryCuts && !all[0].Start.Before(r.history.ToolChanged) {
		for i, c := range cuts {
			if c.Wear != nil {
				handing = i
			}
		}
	}
	for i, c := range cuts {
		r.addCut(t, c)
		if i == handing && t.measured {
			t.takeOver(c.Wear, r.conditions(c))
		}
	}
	r.tool = t
	return t
}

// takeOver restores what is known of a tool whose first cuts have left the history.
func (t *toolRecord) takeOver(w *result.Wear, settings cutting.Conditions) {
	if w.Fresh.Cuts <= t.cuts || !plausible(w.Fresh.ForceN) {
		return
	}
	t.lifeUsed, t.forgotten = w.LifeUsed, w.Fresh.Cuts-t.cuts
	if w.Fresh.Direction == string(t.direction) {
		t.rise.rebase(math.Log(w.Fresh.ForceN/t.law.ForceN(settings)), square(w.Fresh.StdErrorN/w.Fresh.ForceN))
	}
}

func (t *toolRecord) clone() *toolRecord {
	copied := *t
	copied.rise = slices.Clone(t.rise)
	return &copied
}

// addCut moves the record on by one cut. If the cut's force breaks with those
// before it, it leaves that force out, and returns the logarithm of the jump or
// that the force lurched within the cut.
func (r *Reviewer) addCut(t *toolRecord, cut *result.Cut) (jump float64, lurched bool) {
	settings := r.conditions(cut)
	if t.measured {
		t.rise.advance()
	}
	t.cuts++
	if plausible(cut.DurationS) {
		t.cutMin += cut.DurationS / 60
		t.lifeUsed += cut.DurationS / 60 / r.job.Tool.Life().Minutes(settings)
	}
	level, errorSD, ok := t.level(cut, settings)
	if !ok {
		return 0, false
	}
	if t.lurches(cut) {
		return 0, true
	}
	if !t.measured {
		t.measured, t.settings, t.version = true, settings, cut.JobVersion
	}

	// The law's exponents are a handbook's, each good to about this much. What
	// they miss of a change of settings belongs to the fresh force, not to wear.
	const exponentSD = 0.15
	moved := square(math.Log(settings.DepthMM/t.settings.DepthMM)) + square(math.Log(settings.FeedMMRev/t.settings.FeedMMRev)) +
		square(math.Log(settings.SpeedMMin/t.settings.SpeedMMin))
	t.rise.loosen(fresh, square(exponentSD)*moved)
	edited := cut.JobVersion != t.version
	t.settings, t.version = settings, cut.JobVersion

	// A jump is both unlikely and large. Part of a cut may differ more from whole ones.
	const oddChance, leastJump, leastLiveJump = 1e-5, 0.18, 0.25
	expected := t.rise.expected(errorSD)
	jump, below := level-expected.Merged().Mean, expected.Below(level)
	switch {
	case min(below, 1-below) > oddChance || math.Abs(jump) < leastJump || cut.Live && math.Abs(jump) < leastLiveJump:
	case edited:
		// The job now describes another material, bar or sensor.
		t.rise.loosen(fresh, unknownVariance)
	case t.odd && math.Abs(level-t.oddLevel) < math.Abs(jump)/2:
		// Two cuts agree, so the edge has chipped or been changed.
		t.rise.loosen(worn, unknownVariance)
	default:
		t.odd, t.oddLevel = true, level
		return jump, false
	}
	t.odd = false
	t.rise.observe(level, errorSD)
	return 0, false
}

// lurches reports whether a cut's force is far less even than those before. A
// step within a cut shows in the standard error of its mean.
func (t *toolRecord) lurches(cut *result.Cut) bool {
	// Losing half the force for a tenth of a cut makes about this error.
	const leastShare, times, leastS, memoryCuts = 0.04, 3, 1.5, 5
	share := t.direction.of(cut.ForceStdErrorN) / t.direction.of(cut.ForceN)
	if !t.measured {
		t.unevenness = share
	}
	lurches := cut.JobVersion == t.version && cut.DurationS >= leastS && share > math.Hypot(leastShare, times*t.unevenness)
	t.unevenness += (share - t.unevenness) / memoryCuts
	return lurches
}

// level returns the logarithm of a cut's force over the law's, and its error.
func (t *toolRecord) level(cut *result.Cut, settings cutting.Conditions) (level, errorSD float64, ok bool) {
	// In chatter the tool leaves the metal, and the first second is mostly the entry.
	const settleS, partSD = 1, 0.02
	forceN := t.direction.measuredN(cut)
	if forceN == 0 || chatters(cut) || (cut.Live || cut.Incomplete) && cut.DurationS < settleS {
		return 0, 0, false
	}
	level, errorSD = math.Log(forceN/t.law.ForceN(settings)), t.direction.of(cut.ForceStdErrorN)/forceN
	if errorSD == 0 {
		const unzeroedSD = 0.1 // a force without an error includes the sensor's zero
		errorSD = unzeroedSD
	}
	if cut.Live || cut.Incomplete {
		errorSD = math.Hypot(errorSD, partSD)
	}
	return level, errorSD, verdict.Finite(level)
}
