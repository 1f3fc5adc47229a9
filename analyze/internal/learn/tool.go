package learn

import (
	"math"
	"slices"

	"cutwatch/analyze/cutting"
	"cutwatch/analyze/internal/verdict"
	"cutwatch/result"
)

// A cut's force has jumped if its tail probability is at most jumpSignificance and
// |ln(force/expected force)| is at least minLogJump. Lower thresholds would detect smaller
// chipping of the edge, but report more variations of the stock as breakage.
const (
	jumpSignificance = 1e-5
	minLogJump       = 0.18
	// minLiveLogJump applies to a running cut. It is larger because the mean force of part of
	// a cut varies more than that of a whole cut.
	minLiveLogJump = 0.25
)

// A step of the force within a cut shows in the relative standard error of its mean.
const (
	// minStepRelError is about the relative error caused by a 50% drop in force for 10% of a
	// cut.
	minStepRelError = 0.04
	// stepErrorRatio is how many times its usual value the error must also be, so that a cut
	// that is always uneven is not flagged.
	stepErrorRatio = 3
	// minStepCutS is the shortest cut that is tested. A shorter one gives too rough an
	// estimate of the error.
	minStepCutS = 1.5
	// relErrorMemoryCuts is the time constant of the moving average that gives the usual error.
	relErrorMemoryCuts = 5
)

const (
	// exponentSD is the uncertainty of each exponent of a force law, which comes from a handbook.
	exponentSD = 0.15
	// entryS is the time at the start of a cut that mostly shows the tool's entry.
	entryS = 1
	// partialCutSD is the assumed relative error of using the mean force of part of a cut for
	// the whole cut.
	partialCutSD = 0.02
	// unzeroedSD is the relative error that we assume for a force without a standard error.
	// Such a force includes the sensor's zero offset.
	unzeroedSD = 0.1
)

// toolRecord is the state of one cutting edge, estimated from its cuts since the last tool
// change.
type toolRecord struct {
	tool      string
	direction direction
	law       cutting.Law

	// relation turns the rise in force into wear, and readings counts the wear readings that it was fitted to.
	relation wearRelation
	readings int

	filters  wearFilterBank
	lifeUsed float64
	// cuts counts the tool's cuts that are still in the history, and cutMin is their total
	// time. expiredCuts counts those that have left the history.
	cuts, expiredCuts int
	cutMin            float64

	// measured is set once a cut has had a usable force. The settings and the job's version
	// are those of the last such cut.
	measured bool
	settings cutting.Conditions
	version  string
	// usualRelError is the moving average of the relative standard error of a cut's force.
	usualRelError float64
	// jumped is set if the last cut's force was an outlier. jumpLevel is then that cut's
	// level, ln(measured force/force law's force).
	jumped    bool
	jumpLevel float64
}

// toolFor returns the record of the cut's tool, up to but not including the cut.
func (r *Reviewer) toolFor(cut *result.Cut, d direction) *toolRecord {
	if r.tool != nil && r.tool.tool == cut.Tool && r.tool.direction == d {
		return r.tool
	}
	law := d.law(r.job.Material)
	// The force law gives the filters only the scale of the rise to expect over a life.
	t := &toolRecord{tool: cut.Tool, direction: d, law: law, filters: newWearFilterBank(law.WearExponent * math.Log1p(r.job.Tool.WearLimitMM))}
	cuts := r.sinceToolChange(cut)
	// The wear state stored with a cut is used only if the history does not reach back to the
	// last tool change. Otherwise the state is computed afresh, which lets a tool change be
	// recorded late.
	lastStored := -1
	if all := r.history.Cuts; len(all) >= result.HistoryCuts && !all[0].Start.Before(r.history.ToolChanged) {
		for i, c := range cuts {
			if c.Wear != nil {
				lastStored = i
			}
		}
	}
	for i, c := range cuts {
		r.addCut(t, c)
		if i == lastStored && t.measured {
			t.restore(c.Wear, r.conditions(c))
		}
	}
	r.learnWear(t, cut)
	r.tool = t
	return t
}

// restore sets the life used, the cut count and the fresh tool's force from a stored wear
// state, for a tool whose first cuts are no longer in the history.
func (t *toolRecord) restore(w *result.Wear, settings cutting.Conditions) {
	if w.Fresh.Cuts <= t.cuts || !isPlausible(w.Fresh.ForceN) {
		return
	}
	t.lifeUsed, t.expiredCuts = w.LifeUsed, w.Fresh.Cuts-t.cuts
	if w.Fresh.Direction == string(t.direction) {
		t.filters.setFreshLevel(math.Log(w.Fresh.ForceN/t.law.ForceN(settings)), square(w.Fresh.StdErrorN/w.Fresh.ForceN))
	}
}

func (t *toolRecord) clone() *toolRecord {
	copied := *t
	copied.filters = slices.Clone(t.filters)
	return &copied
}

// addCut updates the record with one cut. A force that suggests breakage is left out of the
// estimate. In that case jump is the logarithm of its ratio to the expected force, or stepped
// says that it changed abruptly within the cut.
func (r *Reviewer) addCut(t *toolRecord, cut *result.Cut) (jump float64, stepped bool) {
	settings := r.conditions(cut)
	if t.measured {
		t.filters.advance()
	}
	t.cuts++
	if isPlausible(cut.DurationS) {
		t.cutMin += cut.DurationS / 60
		t.lifeUsed += cut.DurationS / 60 / r.job.Tool.Life().Minutes(settings)
	}
	level, errorSD, ok := t.level(cut, settings)
	if !ok {
		return 0, false
	}
	if t.detectForceStep(cut) {
		return 0, true
	}
	if !t.measured {
		t.measured, t.settings, t.version = true, settings, cut.JobVersion
	}

	// After a change of depth, feed or speed, errors in the force law's exponents shift the
	// level. That shift is attributed to the fresh tool's force and not to wear.
	logDistanceSquared := square(math.Log(settings.DepthMM/t.settings.DepthMM)) + square(math.Log(settings.FeedMMRev/t.settings.FeedMMRev)) +
		square(math.Log(settings.SpeedMMin/t.settings.SpeedMMin))
	t.filters.addVariance(freshLevel, square(exponentSD)*logDistanceSquared)
	edited := cut.JobVersion != t.version
	t.settings, t.version = settings, cut.JobVersion

	expected := t.filters.expected(errorSD)
	jump, below := level-expected.Merged().Mean, expected.CDF(level)
	switch {
	case min(below, 1-below) > jumpSignificance || math.Abs(jump) < minLogJump || cut.Live && math.Abs(jump) < minLiveLogJump:
		// The force is as expected.
	case edited:
		// The job now describes another material, bar or sensor.
		t.filters.addVariance(freshLevel, unknownVariance)
	case t.jumped && math.Abs(level-t.jumpLevel) < math.Abs(jump)/2:
		// Two cuts in a row agree on the new level, so the edge has chipped or been changed.
		t.filters.addVariance(wearRise, unknownVariance)
	default:
		t.jumped, t.jumpLevel = true, level
		return jump, false
	}
	t.jumped = false
	t.filters.observe(level, errorSD)
	return 0, false
}

// hasLoadStep reports whether a cut's load changed abruptly, which leaves a gap between two
// stretches. A gradual change gives contiguous stretches. The force's standard error alone is
// not sufficient, since an uncertain zero raises it without any change of load.
func hasLoadStep(cut *result.Cut) bool {
	const touchingS = 0.001
	for i := 1; i < len(cut.Stretches); i++ {
		if before := cut.Stretches[i-1]; cut.Stretches[i].StartS-before.StartS-before.DurationS > touchingS {
			return true
		}
	}
	return false
}

// detectForceStep reports whether a cut's force stepped, and is far less steady than that of
// the cuts before it, and updates their moving average.
func (t *toolRecord) detectForceStep(cut *result.Cut) bool {
	relError := t.direction.magnitudeN(cut.ForceStdErrorN) / t.direction.magnitudeN(cut.ForceN)
	if !t.measured {
		t.usualRelError = relError
	}
	stepped := hasLoadStep(cut) && cut.JobVersion == t.version && cut.DurationS >= minStepCutS && relError > math.Hypot(minStepRelError, stepErrorRatio*t.usualRelError)
	t.usualRelError += (relError - t.usualRelError) / relErrorMemoryCuts
	return stepped
}

// level returns the logarithm of the ratio of a cut's force to the force law's, and its
// standard error. It is not ok if the cut has no usable force.
func (t *toolRecord) level(cut *result.Cut, settings cutting.Conditions) (level, errorSD float64, ok bool) {
	if !t.direction.showsWear(cut) {
		return 0, 0, false
	}
	forceN := t.direction.measuredN(cut)
	level, errorSD = math.Log(forceN/t.law.ForceN(settings)), t.direction.magnitudeN(cut.ForceStdErrorN)/forceN
	if errorSD == 0 {
		errorSD = unzeroedSD
	}
	if cut.Live || cut.Incomplete {
		errorSD = math.Hypot(errorSD, partialCutSD)
	}
	return level, errorSD, verdict.Finite(level)
}
