package detect

import (
	"math"
	"slices"

	"cutwatch/analyze/internal/chunk"
)

const (
	// An idle interval (air) separates two passes if it lasts at least minGap chunks and
	// minGapRevs revolutions. A slot in the part unloads the tool for less than 1 revolution.
	minGap     = 8 // 0.16 s: what is left of 0.3 s between the exit and the next entry
	minGapRevs = 1.3
	// If no other pass follows, the pass ends only after ringDown chunks of idle signal, so
	// that the last 0.1 s gives a good zero. The wait extends to maxRingDown while each short
	// window's mean is below the previous one by fallingShare times the pass's load.
	ringDown, maxRingDown = 17, 35
	fallingShare          = 0.005
	// The tool is out of the metal once the load is under airShare times the last stretch's. A
	// slow channel has no vibration by which to recognise a shifted zero, so it uses the
	// higher threshold slowAirShare.
	airShare, slowAirShare = 0.1, 0.25
	// A load measured by its vibration has ended once the RMS is below both the last stretch's
	// divided by vibrationFall, and the first stretch's divided by entryVibrationFall.
	vibrationFall, entryVibrationFall = 4, 3
	// maxSaturated is how long the lead channel may be saturated before the load is ended as
	// broken.
	maxSaturated = 60 * chunk.PerSecond
)

// checkLead reports whether the lead channel, on which the load is measured, has new data to
// evaluate. It ends the load if that channel has been silent or saturated for too long.
func (l *Load) checkLead(c *chunk.Chunk) bool {
	run := c.Run(l.lead.Role)
	if run != nil && run.Count > 0 {
		l.leadSeen, l.rateHz = c.Index, run.RateHz
		if l.saturatedFor++; !l.lead.saturated(run) {
			l.saturatedFor = 0
		}
	}
	if c.Index-l.leadSeen < maxSilence && l.saturatedFor < maxSaturated {
		return l.leadSeen == c.Index || !l.lead.Fast
	}
	l.closeCandidate(l.leadSeen + 1)
	if !l.Over {
		l.Broken = true
		air := Span{l.now, l.now}
		if l.saturatedFor > 0 && l.leadSeen == c.Index {
			air.From -= shortWindow // or the stuck value would open the next pass at once
		}
		l.finish(air)
	}
	return false
}

// saturated reports whether a fast channel is at the end of its range, or stuck.
func (f *NoiseFloor) saturated(run *chunk.Run) bool {
	return f.Fast && (run.Clipped > 0 || run.Variance == 0 && run.Count > 1 && f.Variance > 0)
}

// watchForAir ends the load once the signal has been like the air for long enough. It reports whether the load is over.
func (l *Load) watchForAir() bool {
	length := l.shortestWindow()
	now := l.chunks.moments(l.lead.Role, l.now, length)
	if now.Count == 0 || l.now-l.onset.First < int64(length) {
		return false
	}
	wasInAir := l.inAir
	if l.inAir = l.looksLikeAir(now); l.inAir && !wasInAir {
		l.airFrom = l.now - int64(length)
	}
	switch air := (Span{l.airFrom, l.now}); {
	case l.inAir && air.To-air.From >= l.lengthOfRevs(minGapRevs, ringDown) && (air.To-air.From >= maxRingDown || !l.stillFalls(now)):
		l.endInAir(air)
	case !l.inAir && wasInAir && air.To-1-air.From >= l.lengthOfRevs(minGapRevs, minGap):
		// The next pass is entering, and has been for a chunk or two.
		l.endInAir(Span{air.From, air.To - entryMargin})
	}
	return l.Over
}

// stillFalls reports whether the load in the latest short window is significantly below that
// in the previous one, as it is while the flank's rubbing decays.
func (l *Load) stillFalls(now chunk.Moments) bool {
	if l.current == nil || !l.lead.usesMean() || !l.lead.Fast {
		return false
	}
	before := l.chunks.moments(l.lead.Role, l.now-shortWindow, shortWindow)
	return l.lead.magnitude(before)-l.lead.magnitude(now) > max(fallingShare*l.current.load, outlierSigmas*math.Sqrt(now.Variance/independentSamples))
}

// entryMargin is how long the tool may have been entering before a short window shows it.
const entryMargin = 3

// looksLikeAir reports whether a short window shows the tool to be out of the metal.
func (l *Load) looksLikeAir(now chunk.Moments) bool {
	magnitude, reference := l.lead.magnitude(now), l.peak
	if l.current != nil {
		reference = l.current.load
	}
	switch {
	case l.saturatedFor > 0:
		return false
	case l.lead.departure(now) <= 1 && (l.current == nil || magnitude < reference/2):
		return true
	case !l.lead.usesMean():
		// Decaying chatter lowers the RMS without ending the pass, so the RMS must also be
		// well below that of the first stretch.
		return l.current != nil && magnitude < min(reference/vibrationFall, l.entryLoad/entryVibrationFall)
	case !l.lead.Fast:
		return magnitude < slowAirShare*reference
	}
	return magnitude < airShare*reference || l.current != nil && l.tooQuietForItsLoad(now)
}

// tooQuietForItsLoad reports whether the signal lacks the vibration that this pass would have
// at the present load. The apparent load is then a zero shift, such as thermal drift.
func (l *Load) tooQuietForItsLoad(now chunk.Moments) bool {
	expected := l.current.relativeNoise * l.lead.magnitude(now)
	// The response of a lightly damped mode is sometimes small by chance. So if the load has
	// not fallen, the expected variance must exceed the idle variance by a larger factor.
	const steadyLoadVarianceRatio, fallenLoadVarianceRatio = 6.0, 2.0
	louder := steadyLoadVarianceRatio
	if l.lead.magnitude(now) < l.current.load/math.Exp(l.lead.tolerance().change) {
		louder = fallenLoadVarianceRatio
	}
	return now.Variance < quietRatio*l.lead.Variance && expected*expected > louder*l.lead.Variance
}

// endInAir ends the load where a span of air begins.
func (l *Load) endInAir(air Span) {
	l.closeCandidate(air.From)
	if !l.Over {
		l.finish(air)
	}
}

// closeCandidate handles a load that ends at the chunk index end. It decides whether the
// pending candidate stretch, or a load that never became steady, was cutting.
func (l *Load) closeCandidate(end int64) {
	if l.candidate != nil {
		l.considerCandidate(true /* ended */)
	}
	if l.IsPass() || l.Over || end-l.onset.First < onsetLength {
		return
	}
	// The load was too short to become steady, so use its middle third as the stretch.
	third := (end - l.onset.First) / 3
	s := &stretch{Span: Span{l.onset.First + third, end - third}, loadIndicator: l.lead, lastSteady: end - third - 1}
	if now := l.chunks.moments(s.Role, s.To, float64(s.length())); now.Count > 0 {
		s.loadIndicator = chooseIndicator(s.NoiseFloor, now)
		s.load, l.lead = s.magnitude(now), s.loadIndicator
		if v := l.gatherEvidence(s, true /* ended */).verdict(); v >= unconfirmed && s.departure(now) > 1 {
			l.promote(s, v, true /* ended */)
		}
	}
}

// finish ends the load. air is the idle span after it, possibly empty, from which the noise
// floors are estimated again.
func (l *Load) finish(air Span) {
	l.Over, l.Decided = true, l.now
	l.AirAfter = slices.Clone(l.chunks.Between(max(air.From, air.To-AirKept), air.To))
	l.Unanalysed = slices.Clone(l.chunks.Since(air.To))
	if !l.IsPass() || l.Withdrawn {
		return
	}
	s := l.current
	l.Stretches[len(l.Stretches)-1] = s.Span

	// The pass ends where the load has fallen to halfOut, which lies between the stretch's
	// load and the new idle level.
	if after := chunk.MomentsOf(l.AirAfter, s.Role); after.Count > 0 {
		l.zeroShift = min(s.magnitude(after), s.load)
	}
	halfOut := l.zeroShift + (s.load-l.zeroShift)*s.engagedShare()
	l.End = max(s.To, l.Start+1)
	for _, c := range l.chunks.Between(s.To, air.From+shortWindow) {
		if run := c.Run(s.Role); run != nil && run.Count > 0 && s.magnitude(run.Moments) >= halfOut {
			l.End = c.Index + 1
		}
		if l.isUnder(halfOut, c.Index+1) && !l.returnsTo(s, Span{c.Index + 1, air.From}) {
			break // what follows is drag or a rapid move
		}
	}
	if exit := (Span{s.To, l.End}); len(l.AirAfter) > 0 && l.risesIn(exit) {
		l.noteEvent(exit, Shoulder)
	}
}

// isUnder reports whether the mean load of the window that ends before a chunk is under a magnitude.
func (l *Load) isUnder(magnitude float64, end int64) bool {
	now := l.chunks.moments(l.lead.Role, end, l.window())
	return l.lead.usesMean() && now.Count > 0 && l.lead.magnitude(now) < magnitude
}

// returnsTo reports whether the load returns to that of stretch s for at least shortWindow
// chunks within a span. If so, the tool has only crossed a groove.
func (l *Load) returnsTo(s *stretch, span Span) bool {
	back := 0
	for end := span.From; end <= span.To; end++ {
		if logRatio(l.lead.magnitude(l.chunks.moments(s.Role, end, l.window())), s.load) <= s.widened().steady {
			back++
		}
	}
	return back >= shortWindow
}
