package analyze

import (
	"cmp"
	"slices"
	"time"

	"cutwatch/analyze/internal/chunk"
	"cutwatch/analyze/internal/detect"
	"cutwatch/analyze/internal/model"
	"cutwatch/sample"
)

// Outside these ranges a controller's value is a fault, or means that the spindle is stopped.
const (
	minSpeedRPM, maxSpeedRPM   = 5, 60e3
	minFeedMMRev, maxFeedMMRev = 1e-4, 20
)

// pendingLoad is a load that is being tracked, with the set-up that gives the expected speed
// and force of a cut.
type pendingLoad struct {
	*detect.Load
	onset detect.Onset
	setup Setup
	// askedAt is the chunk whose time was passed to Options.Setup.
	askedAt *chunk.Chunk
	// streamLost is set if the load was stopped by lost data.
	streamLost bool
}

func startTime(c *chunk.Chunk) time.Time {
	return c.Epoch.Add(time.Duration(c.Index) * (time.Second / chunk.PerSecond))
}

// askSetup returns the set-up of a cut that starts with a chunk, with the job's
// values where the controller has none.
func (a *Analyzer) askSetup(first *chunk.Chunk) (s Setup) {
	if a.options.Setup != nil {
		s = a.options.Setup(startTime(first))
	}
	if !(s.SpeedRPM >= minSpeedRPM && s.SpeedRPM <= maxSpeedRPM) {
		s.SpeedRPM = 0
	}
	if !(s.FeedMMRev >= minFeedMMRev && s.FeedMMRev <= maxFeedMMRev) {
		s.FeedMMRev = 0
	}
	if j := s.Job; j != nil {
		s.SpeedRPM = cmp.Or(s.SpeedRPM, min(max(j.Cutting.SpeedRPM, minSpeedRPM), maxSpeedRPM))
		s.FeedMMRev = cmp.Or(s.FeedMMRev, j.Cutting.FeedMMRev)
		if s.Pass == 0 && j.Finish.CutsPerPart > 0 {
			s.Pass = a.state.Cuts%j.Finish.CutsPerPart + 1
		}
	}
	return s
}

// expectedLoad returns what a role should read in the job's own cut, by the
// handbook's force law, or 0 if that is unknown.
func (s *Setup) expectedLoad(role sample.Role) float64 {
	traits := model.TraitsOf(s.Job)
	if s.Job == nil || traits.Interrupted() {
		return 0
	}
	material, conditions := &s.Job.Material, s.Job.Conditions()
	switch role {
	case sample.ForceRadial:
		return material.Radial.ForceN(conditions)
	case sample.ForceTangential:
		return material.Tangential.ForceN(conditions)
	case sample.ForceAxial:
		return material.Axial.ForceN(conditions)
	case sample.Edge1, sample.Edge2, sample.Edge3:
		conditions.FeedMMRev /= 3 // the edges share the feed
		return material.Axial.ForceN(conditions)
	case sample.StrainRadial:
		return traits.StrainPerN * material.Radial.ForceN(conditions)
	case sample.StrainTangential:
		return traits.StrainPerN * material.Tangential.ForceN(conditions)
	}
	return 0
}

// finishingLoad returns expectedLoad multiplied by the lowest ratio of measured to handbook
// force among the job's latest finishing passes. The factor is limited to between 1 and
// maxRise, so that a roughing pass misclassified as finishing cannot make real finishing
// passes look too light to be cuts.
func (s *Setup) finishingLoad() func(sample.Role) float64 {
	const maxRise = 2
	var ratios []float64
	for _, c := range slices.Backward(s.History.Cuts) {
		if len(ratios) < finishingMemory && !c.Roughing && c.Fit != nil && c.Fit.OK {
			if expectedN := s.expectedResultantN(c.ForceN); expectedN > 0 {
				ratios = append(ratios, resultantN(c.ForceN)/expectedN)
			}
		}
	}
	rise := 1.0
	if len(ratios) > 0 {
		rise = max(1, min(slices.Min(ratios), maxRise))
	}
	return func(role sample.Role) float64 { return rise * s.expectedLoad(role) }
}

// startLoad begins to follow an onset, and queues its chunks to be analysed again.
func (a *Analyzer) startLoad(onset detect.Onset) {
	before, since := a.recent.Before(onset.First), a.recent.Since(onset.First)
	l := &pendingLoad{onset: onset}
	if a.deferred != nil {
		// The deferred cut must be finished before another set-up is asked for.
		l.setup = a.deferred.setup
	} else {
		l.askedAt = a.state.Air.LikelyStart(since)
		l.setup = a.askSetup(l.askedAt)
	}
	l.Load = detect.NewLoad(&a.state.Air, before, onset, detect.Expectation{
		SpeedRPM: l.setup.SpeedRPM, Load: l.setup.finishingLoad(), SpindleStopped: l.setup.SpindleStopped && a.deferred == nil,
	})
	a.load, a.recent, a.queue = l, before, slices.Concat(since, a.queue)
}

func (a *Analyzer) followLoad(c *chunk.Chunk) {
	if a.load.Add(c); a.cut == nil {
		a.remember(c)
	}
	a.applyLoad(c)
}

// applyLoad opens, extends or ends a cut to match the load's state. c is the chunk just
// added to the load, or nil at the stream's end.
func (a *Analyzer) applyLoad(c *chunk.Chunk) {
	l := a.load
	switch {
	case l.IsPass() && a.deferred != nil:
		// This pass decides whether the deferred cut was roughing. The pass is then followed afresh, with a
		// set-up of its own, just as it would be after a restart.
		a.reportDeferred(new(l.Summary()))
		a.startLoad(l.onset)
		return
	case l.IsPass() && a.cut == nil:
		a.openCut()
	case a.cut != nil && c != nil:
		a.cut.add(c)
	}
	if l.Over {
		a.endLoad()
	}
}

// openCut starts the analysis of a load that has just been found to be a pass.
func (a *Analyzer) openCut() {
	// The set-up is asked for again only if the start has moved by more than this many chunks.
	const sameStart = chunk.PerSecond / 10
	l := a.load
	first := l.askedAt
	if l.Start < first.Index-sameStart || l.Start > first.Index+sameStart {
		first = a.recent.Since(l.Start)[0]
		l.setup = a.askSetup(first)
	}
	a.cut = a.newCut(first, l.setup)
	a.cut.startPass(l.Load, &a.state.Air, a.recent, l.onset.First, a.state.AfterLoss)
	a.recent = nil
}

// endLoad finishes the load's cut, if it had one, and uses the signal after the load as the
// new idle signal (the air).
func (a *Analyzer) endLoad() {
	l, air := a.load, &a.state.Air
	wasVerified, airBefore := air.Verified, a.recent.Before(l.onset.First)
	// A level that lasted less than this may have been the tool's entry, so it does not verify
	// the idle signal.
	const minVerifyingAir = chunk.PerSecond / 2
	air.Verified = wasVerified || l.IsPass() || l.VerifiesAir() && len(airBefore) >= minVerifyingAir
	a.load, a.queue = nil, slices.Concat(l.Unanalysed, a.queue)
	if len(l.Unanalysed) > 0 {
		a.state.Next = l.Unanalysed[0].Index
	}
	air.Restart(l.AirAfter, a.state.Next-1)
	switch {
	case l.Withdrawn:
		a.cut = nil
	case a.cut != nil:
		if l.Broken || len(l.AirAfter) == 0 {
			a.cut.stop(!l.streamLost)
		}
		air.LastPass = new(l.Summary())
		a.finishCut(l.AirAfter)
	case !wasVerified && a.deferred == nil:
		a.reportPartialCut(l, airBefore)
	}
	a.recent = slices.DeleteFunc(l.AirAfter, func(c *chunk.Chunk) bool { return !hasData(c) && !c.Lost })
	a.save()
}

// reportPartialCut reports a cut that was under way when the stream began. It does so only if
// the chunks before the onset are classified as cutting when compared with the idle signal
// that has now been found.
func (a *Analyzer) reportPartialCut(l *pendingLoad, before detect.Chunks) {
	const exitChunks = 3 * chunk.PerSecond / 10 // the fall of the load is noticed late
	chunks := before.Before(l.onset.First - exitChunks)
	if len(chunks) == 0 || l.onset.First-exitChunks-chunks[0].Index < liveInterval {
		return
	}
	pass := l.CutBefore(chunks, &a.state.Air)
	if pass == nil {
		return
	}
	a.state.Air.LastPass = pass
	a.cut = a.newCut(chunks[0], a.askSetup(chunks[0]))
	a.cut.markIncomplete("the stream began in mid-cut: only the cut's end is analysed, and its zero is the idle level after it")
	a.cut.startTrimmed(chunks, false /* unzeroed */)
	a.cut.now = l.onset.First
	a.finishCut(l.AirAfter)
}

// finishCut completes the open cut, given the air after it. It reports the cut,
// or defers it until the next pass shows whether it was roughing.
func (a *Analyzer) finishCut(air detect.Chunks) {
	c := a.cut
	c.finish(air)
	a.cut, a.deferred = nil, c
	a.state.AfterLoss = c.broken
	a.state.Cuts++
	if !c.mayBeRoughing() {
		c.reportFinished(nil)
		a.deferred = nil
	}
}

// reportDeferred reports the deferred cut, if there is one. next is the pass that follows it, or nil.
func (a *Analyzer) reportDeferred(next *detect.Pass) {
	if a.deferred != nil {
		a.deferred.reportFinished(next)
		a.deferred, a.saved = nil, a.inAir
	}
}
