package analyze

import (
	"math"
	"slices"
	"time"

	"cutwatch/analyze/internal/chunk"
	"cutwatch/analyze/internal/detect"
	"cutwatch/result"
	"cutwatch/sample"
)

// A heavy pass is roughing only if another pass follows it, so a part's last pass is always
// judged against the tolerances. A pass whose classification is unclear is judged too.
const (
	// nextPassWithin allows for the tool to retract and the turret to index. A longer pause is
	// taken as a change of part.
	nextPassWithin = 10 * time.Second
	// maxNextPassWithin bounds the pauses from which a job with a force limit learns a longer
	// limit than nextPassWithin.
	maxNextPassWithin = 2 * time.Minute
	// The forces of two passes of the same depth differ by less than the factor heavierRatio,
	// including the effects of wear and stock.
	heavierRatio = 1.5
	// Until a job has had a finishing pass, the finishing force comes from the handbook's
	// force law. Ploughing by the edge can raise a fine cut's force to several times that
	// value, but not to handbookRatio times.
	handbookRatio = 6
	// On a job's first part, a pass with over firstPartRatio times the handbook force, which
	// few fine cuts reach, is roughing if a pass of similar force follows within
	// samePartChunks (2.5 s). That pause is too short for a change of part.
	firstPartRatio = 3
	samePartChunks = 5 * chunk.PerSecond / 2
	// Two cuts of one tool have the same ratio of vibration to load, to within a factor
	// of jetNoiseRatio. A coolant jet's is higher.
	jetNoiseRatio = 2.5
	// A part is assumed to have at most maxExtraPasses more roughing passes than any earlier
	// part. Further passes are judged, so that a wrong force in the job cannot cause every cut
	// to be classified as roughing.
	maxExtraPasses = 12
	// finishingMemory is how many of the latest finishing passes give the finishing force.
	finishingMemory = 3
)

// roughingRule tells roughing from finishing for one cut, by its resultant force.
type roughingRule struct {
	// declared is set if the job's tools or passes make the cut roughing, and
	// finishing if they make it a finishing pass whatever its force.
	declared, finishing bool
	// minN and maxN are the job's limits of a finishing force, or 0.
	minN, maxN float64
	// finishingN is the force of the earlier finishing passes, or 0 if there were none.
	finishingN float64
	// roughingN are the forces of the earlier roughing passes.
	roughingN []float64
	// firstPart is set until a pass of the job has been judged.
	firstPart bool
	// tooManyInARow is set if more roughing passes have come in a row than a part can have.
	tooManyInARow bool
	// maxPauseChunks is the longest pause before the next pass of the same part.
	maxPauseChunks int64
}

func newRoughingRule(s *Setup) roughingRule {
	if s.Job == nil {
		return roughingRule{finishing: true}
	}
	finish := &s.Job.Finish
	byTool, byPass := len(finish.Tools) > 0 && s.Tool != "", len(finish.Passes) > 0 && s.Pass > 0
	r := roughingRule{
		declared:  byTool && !slices.Contains(finish.Tools, s.Tool) || byPass && !slices.Contains(finish.Passes, s.Pass),
		finishing: byPass && finish.MaxForceN == 0 || s.Pass > 0 && s.Pass == finish.CutsPerPart,
		minN:      finish.MinForceN, maxN: finish.MaxForceN,
	}

	cuts, maxPause := s.History.Cuts, nextPassWithin
	var finishingN []float64
	run, longestRun := 0, 0
	for i := range cuts {
		c, forceN := &cuts[i], resultantN(cuts[i].ForceN)
		pause := time.Duration(0)
		if i+1 < len(cuts) {
			pause = cuts[i+1].Start.Sub(c.End())
			if r.maxN > 0 && forceN > r.maxN && resultantN(cuts[i+1].ForceN) <= r.maxN && pause < maxNextPassWithin {
				maxPause = max(maxPause, pause+pause/2)
			}
		}
		if c.Roughing {
			if run++; forceN > r.minN {
				r.roughingN = append(r.roughingN, forceN)
			}
			continue
		}
		// A pass is known to be its part's last only if it follows roughing or precedes a long
		// pause.
		if forceN > 0 && !c.Incomplete && (run > 0 || pause > nextPassWithin) {
			finishingN = append(finishingN, forceN)
		}
		run, longestRun = 0, max(longestRun, run)
	}
	if len(finishingN) > 0 {
		r.finishingN = slices.Min(finishingN[max(0, len(finishingN)-finishingMemory):])
	}
	r.firstPart = run == len(cuts)
	r.tooManyInARow, r.maxPauseChunks = run >= longestRun+maxExtraPasses, int64(maxPause.Seconds()*chunk.PerSecond)
	return r
}

func resultantN(force result.Forces) (n float64) {
	for _, component := range []*float64{force.Radial, force.Tangential, force.Axial} {
		if component != nil {
			n = math.Hypot(n, *component)
		}
	}
	return n
}

func similar(aN, bN float64) bool { return aN < heavierRatio*bN && bN < heavierRatio*aN }

// heaviness says how a cut's force compares with that of finishing.
type heaviness int

const (
	// A notHeavy cut is finishing. A heavy cut is roughing if a lighter pass follows it. A
	// probablyRoughing cut is also roughing if a similar pass follows at once. A clearlyHeavy
	// cut is roughing if any pass follows it.
	notHeavy heaviness = iota
	heavy
	probablyRoughing
	clearlyHeavy
)

func (c *cut) heaviness(force result.Forces) heaviness {
	r, forceN := &c.roughing, resultantN(force)
	if r.finishing || forceN == 0 || c.unzeroed() && r.maxN == 0 {
		return notHeavy
	}
	if r.maxN > 0 {
		if forceN > r.maxN {
			return clearlyHeavy
		}
		return notHeavy
	}
	finishingN := r.finishingN
	// A job that has had roughing passes is expected to have more.
	likeRoughing := slices.ContainsFunc(r.roughingN, func(n float64) bool { return heavierRatio*forceN > n })
	if finishingN == 0 {
		finishingN = c.setup.expectedResultantN(force)
		likeRoughing = forceN > handbookRatio*finishingN
	}
	switch {
	case finishingN == 0 || forceN < heavierRatio*finishingN:
		return notHeavy
	case !r.tooManyInARow && likeRoughing:
		return clearlyHeavy
	case !r.tooManyInARow && r.firstPart && forceN > firstPartRatio*finishingN:
		return probablyRoughing
	}
	return heavy
}

// expectedResultantN returns the handbook's resultant of those components that were measured.
func (s *Setup) expectedResultantN(force result.Forces) (n float64) {
	for _, f := range forceFields(&force) {
		if *f.value != nil {
			n = math.Hypot(n, s.expectedLoad(f.role))
		}
	}
	return n
}

// forceField is one component of a force, with the role that measures it.
type forceField struct {
	role  sample.Role
	value **float64
}

func forceFields(f *result.Forces) [3]forceField {
	return [3]forceField{{sample.ForceRadial, &f.Radial}, {sample.ForceTangential, &f.Tangential}, {sample.ForceAxial, &f.Axial}}
}

// excluded reports whether the job's settings exempt a cut from judgement, whatever follows
// it.
func (r *roughingRule) excluded(force result.Forces) bool {
	forceN := resultantN(force)
	return r.declared || forceN > 0 && forceN < r.minN
}

// mayBeRoughing reports whether a cut that has ended must wait for the next pass to be called roughing or finishing.
func (c *cut) mayBeRoughing() bool {
	force, _ := c.forces()
	return !c.roughing.excluded(force) && c.heaviness(force) != notHeavy
}

// isRoughingSoFar reports whether a running cut is so likely to be roughing that no tolerance applies to it yet.
func (c *cut) isRoughingSoFar(force result.Forces) bool {
	return c.roughing.excluded(force) || c.heaviness(force) == clearlyHeavy
}

// wasRoughing reports whether a finished cut was roughing. next is the pass that followed it, or nil.
func (c *cut) wasRoughing(force result.Forces, next *detect.Pass) bool {
	if c.roughing.excluded(force) {
		return true
	}
	if next == nil || c.pass == nil || next.Start-c.end() > c.roughing.maxPauseChunks {
		return false
	}
	this := c.pass.Summary()
	lighter := next.Role == this.Role && heavierRatio*next.LeastLoad < this.LeastLoad
	h := c.heaviness(force)
	if next.Unconfirmed && lighter {
		// The next load may be coolant, in which case this cut was the part's last pass. But
		// it may also be a finishing pass, unconfirmed because roughing removed the runout.
		// Tell them apart by the ratio of vibration to load, which is far higher for a coolant
		// jet.
		return h > heavy && next.RelativeNoise < jetNoiseRatio*this.RelativeNoise
	}
	similarPassAtOnce := similar(next.LeastLoad, this.LeastLoad) && next.Start-c.end() < samePartChunks
	return lighter || h == clearlyHeavy || h == probablyRoughing && similarPassAtOnce
}

// withRoughingCorrected returns the history with a cut marked as roughing if it was judged as
// finishing but was then followed by a roughing pass of similar force. That happens on a job's
// first part. Without the correction, the lower force of the real finishing pass would be
// mistaken for a broken tool.
func withRoughingCorrected(h result.History) result.History {
	corrected := map[string]bool{}
	for i := len(h.Cuts) - 2; i >= 0; i-- {
		c, next := &h.Cuts[i], &h.Cuts[i+1]
		if !c.Roughing && (next.Roughing || corrected[next.ID]) && next.Start.Sub(c.End()) < nextPassWithin && similar(resultantN(c.ForceN), resultantN(next.ForceN)) {
			corrected[c.ID] = true
		}
	}
	if len(corrected) == 0 {
		return h
	}
	h.Cuts = slices.Clone(h.Cuts)
	for i := range h.Cuts {
		h.Cuts[i].Roughing = h.Cuts[i].Roughing || corrected[h.Cuts[i].ID]
	}
	h.Baseline = slices.DeleteFunc(slices.Clone(h.Baseline), func(c result.Cut) bool { return corrected[c.ID] })
	return h
}
