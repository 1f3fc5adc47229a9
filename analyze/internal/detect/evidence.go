package detect

import (
	"math"
	"slices"

	"cutwatch/analyze/internal/chunk"
	"cutwatch/analyze/internal/dsp"
	"cutwatch/sample"
)

// evidence holds the observations for and against a steady load being a cut. "The air" is the
// idle signal before the load, and a "jet" is a coolant jet.
type evidence struct {
	// periodic: the signal has a spectral line that the air lacked, either at a low order of
	// the spindle's speed (runout) or of large amplitude (ribs, chatter). A jet, gravity and
	// thermal drift are not synchronous with the spindle.
	periodic bool
	// aperiodic: there is no such line, though a channel could have shown runout.
	aperiodic bool
	// saturated: the lead channel is stuck or clipped. The load cannot be classified, so it is
	// treated as a cut in order that the fault is reported.
	saturated bool
	// quiet: there is no more vibration than in the air. still: it is quiet, although a cut of this load would have vibrated.
	quiet, still bool
	// masked: the load is quiet, but is at least the job's, and the air vibrates enough to
	// hide a cut. Discarding such a load would leave a part unreported.
	masked bool
	// turbulent: the random vibration is large for the load, as from a jet or from rubbing.
	turbulent bool
	// light: the load is far below the job's, or that of the pass so far. low: it is somewhat
	// below the job's. reversed: its sign is opposite to that of a cutting force.
	light, low, reversed bool
	// heavy: the load vibrates, and is too large for a jet. Runout is a small share of a roughing pass.
	heavy bool
	// afterRoughing: it is the job's load soon after a heavy pass, which took the runout off.
	afterRoughing bool
	// continues: it is a moderate step down within a pass, and vibrates as the pass did.
	continues bool
	// brief: it was over within a second and a few revolutions, as a rapid move is.
	brief bool
	// spindleUnsteady: the tacho has stopped, or has only just started.
	spindleUnsteady       bool
	controllerSaysStopped bool
	// rubbing: it follows a pass closely, and is the flank rubbing or the tool dragging on its way back.
	rubbing bool
}

// verdict is the classification of a load by its evidence.
type verdict int

const (
	// surelyAir is final, whereas probablyAir may become cutting with more signal.
	surelyAir verdict = iota
	probablyAir
	unconfirmed
	cutting
)

// verdict scores the evidence. The points are a ranking, not probabilities. A load is a cut
// unless there is evidence against it, and a spectral line synchronous with the spindle
// outweighs any single weaker observation.
func (e evidence) verdict() verdict {
	score := 1
	for _, item := range []struct {
		holds  bool
		points int
	}{
		{e.saturated, +10},
		{e.periodic, +4},
		{e.heavy, +2},
		{e.afterRoughing && !e.rubbing, +2},
		{e.continues, +2},
		{e.aperiodic, -1},
		{e.low, -1},
		{e.quiet && !e.masked, -1},
		{e.brief, -1},
		{e.controllerSaysStopped, -1},
		{e.turbulent, -2},
		{e.light, -2},
		{e.reversed, -2},
		{e.spindleUnsteady, -2},
		{e.still, -4},
		{e.rubbing, -6},
	} {
		if item.holds {
			score += item.points
		}
	}
	switch {
	case score > 0 && e.aperiodic && !e.saturated && !e.continues && (!e.afterRoughing || e.quiet):
		return unconfirmed // only its magnitude speaks for it, and gravity under a jet can have any magnitude
	case score > 0:
		return cutting
	case score == 0:
		return unconfirmed
	case e.still:
		return surelyAir
	}
	return probablyAir
}

const (
	// A load without a spectral line is classified after decisionLength, or decisionRevs if
	// that is longer. By then a runout of 1% of the load is detectable above a cut's noise.
	decisionLength = 2 * chunk.PerSecond
	decisionRevs   = 16

	// A variance under quietRatio times the air's is within the scatter of a short estimate.
	quietRatio = 1.5
	// Steady mains hum does not mask vibration, so steadyHumShare of the hum's variance is
	// subtracted from the idle noise.
	steadyHumShare = 0.9
	// leastCutNoise is the RMS that chip formation adds to even the smoothest cut, as a share of its load.
	leastCutNoise = 0.02
	// turbulentNoise is the ratio of RMS to load above which a jet or a rubbing flank is
	// likely. Stable cuts have 0.03 to 0.2.
	turbulentNoise = 0.28
	// A rapid move's acceleration lasts under briefLength, and under briefRevs.
	briefLength = chunk.PerSecond
	briefRevs   = 10
)

// gatherEvidence gathers the evidence on a stretch, from its latest part.
func (l *Load) gatherEvidence(s *stretch, ended bool) evidence {
	to := s.lastSteady + 1
	if ended {
		to = max(s.To, s.From+1)
	}
	chunks := l.chunks.Between(max(s.From, to-l.lengthOfRevs(decisionRevs, decisionLength)), to)
	e := evidence{controllerSaysStopped: l.expected.SpindleStopped}
	e.compareWithAir(l.air, l.airBefore, chunks, s.loadIndicator, l.speedRange())
	if s.Fast && s.load > 0 {
		s.relativeNoise = math.Sqrt(max(0, typicalVariance(chunks, s.Role)-s.Variance)) / s.load
	}
	f := l.comparedChannel(s.NoiseFloor)
	e.compareWithJob(s, math.Abs(chunk.MomentsOf(chunks, f.Role).Mean-f.Zero), l.jobLoad(f.Role))
	if (e.light || e.low) && (e.turbulent || !s.usesMean()) && to-s.From < briefLength {
		// In so short a signal, the acceleration and braking of a rapid move look like a
		// spectral line, and so does a mode excited by a jet.
		e.periodic = false
	}
	e.brief = ended && l.revolution() > 0 && l.now-l.onset.First < min(briefLength, l.lengthOfRevs(briefRevs, 0))+ringDown
	e.spindleUnsteady = l.tachoWasLocked && l.tacho.PeriodS() == 0 || !s.usesMean() && spindleStarts(l.airBefore, l.chunks, l.onset.First)
	switch last := l.air.LastPass; {
	case l.IsPass() && !l.Unconfirmed && s.load >= l.current.load && (e.periodic || !e.still):
		return evidence{} // the tool cannot have left the metal
	case l.IsPass():
		e.compareWithStretch(s, l.current, !l.Unconfirmed)
	case last != nil && last.Role == s.Role && last.Load != 0:
		e.compareWithLastPass(s, last, Span{l.onset.First, to}, l.jobLoad(s.Role))
		if rises := ended && !l.inAir && s.magnitude(l.chunks.moments(s.Role, l.now, l.window())) > s.load; rises && e.afterRoughing {
			e.rubbing, e.brief = false, false // it is not over: a chip may have jammed
		}
	}
	return e
}

// compareWithAir sets the evidence that follows from comparing chunks with the idle signal.
func (e *evidence) compareWithAir(air *Air, airChunks, chunks Chunks, lead loadIndicator, speed speedRange) {
	anyFast, anyLouder := false, false
	for f := range air.detecting {
		now := chunk.MomentsOf(chunks, f.Role)
		if !f.Fast || now.Count == 0 {
			continue
		}
		load := 0.0
		if HasLevel(f.Role) {
			load = math.Abs(now.Mean - f.Zero)
			e.aperiodic = e.aperiodic || speed.known()
		}
		// A zero that decays or drifts adds a little variance of its own.
		variance, drift := meanVariance(chunks, f.Role), leastCutNoise*load/4
		before := spectrumOf(airChunks, f.Role)
		airNoise := f.Variance - steadyHumShare*min(before.humVariance(), f.Variance)
		anyFast, anyLouder = true, anyLouder || variance-f.Variance > (quietRatio-1)*airNoise+drift*drift
		randomVariance := typicalVariance(chunks, f.Role) - quietRatio*f.Variance
		smooth := randomVariance < math.Pow(usualNoise(f.Role)*load, 2)
		e.periodic = e.periodic || hasNewLine(spectrumOf(chunks, f.Role), before, load, speed, smooth)
		if f != lead.NoiseFloor {
			continue
		}
		e.saturated = slices.ContainsFunc(chunks, func(c *chunk.Chunk) bool { return c.Run(f.Role) != nil && f.saturated(c.Run(f.Role)) }) && now.Mean != f.Zero
		e.still = square(leastCutNoise*load) > airNoise || variance < f.Variance/quietRatio
		e.turbulent = HasLevel(f.Role) && typicalVariance(chunks, f.Role)-f.Variance > square(turbulentNoise*load)+(quietRatio-1)*f.Variance
	}
	e.aperiodic = e.aperiodic && !e.periodic
	e.quiet = anyFast && !anyLouder
	e.still = e.still && e.quiet
	// If there is a spectral line, a negative load may be a cut seen by a sensor with reversed
	// polarity.
	e.reversed = lead.sign < 0 && (!anyFast || e.aperiodic)
}

// CutBefore checks whether the signal before this load, which was assumed to be idle, was a
// pass already under way when the stream began. It returns that pass, or nil. chunks is the
// steady part of that signal, and trueAir is the idle state found after the load.
func (l *Load) CutBefore(chunks Chunks, trueAir *Air) *Pass {
	f := trueAir.Floor(l.lead.Role)
	now := chunk.MomentsOf(chunks, l.lead.Role)
	if f == nil || now.Count == 0 || f.departure(now) <= 1 {
		return nil
	}
	var e evidence
	e.compareWithAir(trueAir, l.AirAfter, chunks, chooseIndicator(f, now), l.speedRange())
	if e.verdict() != cutting {
		return nil
	}
	m := chooseIndicator(f, now)
	return &Pass{Start: chunks[0].Index, End: l.onset.First, Role: f.Role, Load: m.sign * m.magnitude(now)}
}

// VerifiesAir reports whether a finished load confirms which signal is the idle one. A load
// that leaves the vibration level unchanged may be only a fluctuation of a running cut.
func (l *Load) VerifiesAir() bool {
	before, after := l.lead.Variance, meanVariance(l.AirAfter, l.lead.Role)
	return !l.lead.Fast || logRatio(after, before) > 2*math.Log(onsetLouder)
}

// meanVariance returns the mean variance of a role within short windows, which leaves slow drift out.
func meanVariance(chunks Chunks, role sample.Role) float64 {
	var variances chunk.Moments
	for window := range slices.Chunk(chunks, shortWindow) {
		m := chunk.MomentsOf(window, role)
		variances.Add(chunk.Moments{Count: m.Count, Mean: m.Variance})
	}
	return variances.Mean
}

// typicalVariance returns the median variance of a role within a chunk, which leaves rare impacts out.
func typicalVariance(chunks Chunks, role sample.Role) float64 {
	var variances []float64
	for _, c := range chunks {
		if run := c.Run(role); run != nil && run.Count > 1 {
			variances = append(variances, run.Variance)
		}
	}
	if len(variances) == 0 {
		return 0
	}
	return dsp.NthSmallest(variances, len(variances)/2)
}

// spindleStarts reports whether the tacho began to pulse around the onset, after at least 0.5
// s without pulses. On an accelerometer, the spindle's start resembles a light cut.
func spindleStarts(before, since Chunks, onset int64) bool {
	const (
		margin = chunk.PerSecond / 2
		// A sampled tacho's pulses have far more than this times the variance of its noise.
		pulsingRatio = 25
	)
	standing := before.Before(onset - margin)
	if len(standing) == 0 || standing[0].Index > onset-2*margin {
		return false
	}
	turning := slices.Concat(before.Since(onset-margin), since)
	hasPulse := func(c *chunk.Chunk) bool { return len(c.PulsesS) > 0 }
	return !slices.ContainsFunc(standing, hasPulse) && slices.ContainsFunc(turning, hasPulse) ||
		chunk.MomentsOf(turning, sample.Tacho).Variance > pulsingRatio*chunk.MomentsOf(standing, sample.Tacho).Variance
}
