package detect

import (
	"math"
	"slices"

	"cutwatch/analyze/internal/chunk"
	"cutwatch/analyze/internal/spindle"
	"cutwatch/sample"
)

// AirKept is how many chunks of idle signal are kept, from which the next pass measures its
// zero, its mains hum and the spindle's speed.
const AirKept = 6 * chunk.PerSecond / 5

const (
	// A load must be steady for this long, and for minStretchRevs, to be a stretch.
	// Anything shorter has too few revolutions for a result of its own.
	minStretch     = 3 * chunk.PerSecond / 10
	minStretchRevs = 4
	// A load that is still not steady after maxUnsettled chunks and maxUnsettledWindows
	// averaging windows is inherently uneven, and is tracked with wider tolerances.
	maxUnsettled        = 3 * chunk.PerSecond / 2
	maxUnsettledWindows = 4
	// MaxStretches bounds the memory and the result of one pass. Later changes of
	// load are joined to the last stretch.
	MaxStretches = 32
	// slowestRevS is the duration of a revolution at 5 rpm.
	slowestRevS = 12
)

// Expectation is what is known of a pass from outside the signal.
type Expectation struct {
	// SpeedRPM is the nominal speed, or 0.
	SpeedRPM float64
	// Load returns what a channel should read in the job's cut, or 0 if that is unknown.
	Load func(sample.Role) float64
	// SpindleStopped is set if the controller says that the spindle stands still.
	SpindleStopped bool
}

// EventKind says how the load departed from a stretch.
type EventKind int

// The kinds of event.
const (
	Rise EventKind = iota
	Fall
	// Shoulder is a rise just before the tool leaves the metal.
	Shoulder
)

// Event is a change of load in a pass that is too short to be a stretch.
type Event struct {
	Span
	Kind EventKind
	// Ratio is the load at its extreme over that of the stretch before.
	Ratio float64
}

// Load tracks the signal from an onset (a departure from the idle signal, or air) until it is
// idle again. The load is a pass once it has a stretch: a span of steady load classified as
// cutting. A load that ends without a stretch was not a cut.
type Load struct {
	// Start is where the tool was half engaged, and End is the index after the last chunk in metal so far.
	Start, End int64
	// Stretches are the steady parts of the pass. The last may still grow.
	Stretches []Span
	Events    []Event
	// Decided is the index after the last chunk whose assignment to a stretch, or to none, is
	// final.
	Decided int64
	// InMetalTo is the index after the last chunk that is surely before the tool's exit, steady or not.
	InMetalTo int64
	// Unconfirmed marks a pass for which the evidence of cutting is inconclusive.
	Unconfirmed bool

	// Over is set when the load has ended. AirAfter then holds the new idle signal, and
	// Unanalysed the chunks added after that, which the caller must analyse again.
	Over                 bool
	AirAfter, Unanalysed Chunks
	// Broken is set if the signal failed before the load's end. Withdrawn is set if an
	// unconfirmed pass proved not to be a cut, because a real cut was then superimposed on it.
	Broken, Withdrawn bool

	air       *Air
	airBefore Chunks
	expected  Expectation
	onset     Onset
	tacho     spindle.Tacho
	// tachoWasLocked is set once the tacho has shown a steady speed.
	tachoWasLocked bool
	// chunks holds the undecided chunks and at least AirKept chunks before them.
	chunks Chunks
	now    int64

	// lead is the channel that shows the load best. It is fixed once there is a pass.
	lead     loadIndicator
	leadSeen int64
	rateHz   float64
	// current is the pass's last stretch, and entryLoad the magnitude of its first.
	current   *stretch
	entryLoad float64
	// zeroShift is the idle level after the pass, relative to the zero before it.
	zeroShift float64
	// changing is set once the load has left the current stretch. candidate is then
	// a steady load that is not yet a stretch, or nil.
	changing  bool
	candidate *stretch
	// unsettledFrom is where the load last left a stretch or a candidate.
	unsettledFrom int64
	// peak is the largest magnitude before the first stretch.
	peak float64
	// airFrom is the first chunk of the air that the signal is now in, if inAir is set.
	inAir   bool
	airFrom int64
	// saturatedFor counts the chunks in a row for which the lead channel has been stuck.
	saturatedFor int64
}

// NewLoad returns a Load for an onset, given the idle state and the chunks before the onset.
// The caller must then add the chunks from onset.First on. air is not modified.
func NewLoad(air *Air, before Chunks, onset Onset, expected Expectation) *Load {
	l := &Load{
		air: air, airBefore: before, onset: onset, expected: expected, Decided: onset.First,
		changing: true, unsettledFrom: onset.First, leadSeen: onset.First,
	}
	for f := range air.detecting {
		l.lead = loadIndicator{f, 0}
	}
	for _, c := range before {
		l.followSpindle(c)
	}
	return l
}

// IsPass reports whether the load has been found to be a pass of the tool.
func (l *Load) IsPass() bool { return len(l.Stretches) > 0 }

// Summary describes the pass as it stands.
func (l *Load) Summary() Pass {
	return Pass{
		Start: l.Start, End: l.End, Role: l.lead.Role, Load: l.lead.sign * (l.current.load - l.zeroShift), LeastLoad: math.Abs(l.lead.sign) * min(l.entryLoad, l.current.load),
		RelativeNoise: l.current.relativeNoise, Unconfirmed: l.Unconfirmed,
	}
}

// Add takes the next chunk.
func (l *Load) Add(c *chunk.Chunk) {
	l.now, l.chunks = c.Index+1, append(l.chunks, c)
	l.followSpindle(c)
	if !l.IsPass() && l.candidate == nil {
		l.chooseLead()
	}
	if !l.checkLead(c) || l.watchForAir() {
		return
	}
	window := l.window()
	now := l.chunks.moments(l.lead.Role, l.now, window)
	if now.Count == 0 {
		return
	}
	switch magnitude := l.lead.magnitude(now); {
	case !l.changing:
		l.followCurrent(now, window)
	case l.candidate == nil:
		l.awaitSettling(magnitude, window)
	case l.candidate.follow(c.Index, magnitude, window) && !l.gainsMeanLoad(now):
		l.considerCandidate(false /* ended */)
	default:
		l.considerCandidate(true /* ended */)
	}
	if !l.Over && l.IsPass() {
		l.advance()
	}
}

// Stop ends a load whose stream has ended.
func (l *Load) Stop() {
	if l.inAir {
		l.endInAir(Span{l.airFrom, l.now})
		return
	}
	l.closeCandidate(l.now)
	if !l.Over {
		l.finish(Span{l.now, l.now})
	}
}

func (l *Load) followSpindle(c *chunk.Chunk) {
	l.tacho.Add(c)
	l.tacho.Take()
	l.tachoWasLocked = l.tachoWasLocked || l.tacho.PeriodS() > 0
}

// revolution returns the best guess at the length of a revolution in chunks, or 0.
func (l *Load) revolution() float64 {
	periodS := l.tacho.PeriodS()
	if periodS == 0 && l.expected.SpeedRPM > 0 {
		periodS = 60 / l.expected.SpeedRPM
	}
	if periodS == 0 && l.onset.bursts >= onsetImpacts {
		// A short window holds each impact for its own length.
		return float64(l.onset.longestGap + shortWindow - 1)
	}
	return min(periodS, slowestRevS) * chunk.PerSecond
}

// shortestWindow returns the shortest window that is sure to hold a sample of the lead channel.
func (l *Load) shortestWindow() float64 {
	if l.rateHz == 0 {
		return shortWindow
	}
	return max(shortWindow, math.Ceil(chunk.PerSecond/l.rateHz))
}

// window returns the length over which the load is averaged: a whole number of
// revolutions, so that the blank's runout and its slots cancel.
func (l *Load) window() float64 {
	if rev := l.revolution(); rev > 0 {
		return rev * math.Ceil(l.shortestWindow()/rev)
	}
	return l.shortestWindow()
}

// lengthOfRevs returns the length of count revolutions in chunks, but no less than least.
func (l *Load) lengthOfRevs(count float64, least int64) int64 {
	return max(least, int64(math.Ceil(count*l.revolution())))
}

// chooseLead selects the lead channel. It prefers a channel that can be compared with the last
// pass, then one for which the job predicts a load. Among equals it selects the one that
// departs most from its noise floor.
func (l *Load) chooseLead() {
	best, bestRank, farthest := l.lead, 0, 1.0
	for f := range l.air.detecting {
		now := l.chunks.moments(f.Role, l.now, l.window())
		if now.Count == 0 || f.departure(now) <= 1 {
			continue
		}
		m, rank := chooseIndicator(f, now), 0
		switch last := l.air.LastPass; {
		case !m.usesMean() || !f.Fast:
		case last != nil && last.Role == f.Role:
			rank = 2
		case l.jobLoad(f.Role) > 0:
			rank = 1
		}
		if rank > bestRank || rank == bestRank && f.departure(now) > farthest {
			best, bestRank, farthest = m, rank, f.departure(now)
		}
	}
	if best != l.lead {
		l.lead, l.peak = best, 0
	}
}

// jobLoad returns what a channel should read in the job's cut, or 0 if that is unknown.
func (l *Load) jobLoad(role sample.Role) float64 {
	if l.expected.Load == nil {
		return 0
	}
	return l.expected.Load(role)
}

// gainsMeanLoad reports whether a load that was only vibration, such as a pump's, now has a
// mean of more than 2 times its RMS.
func (l *Load) gainsMeanLoad(now chunk.Moments) bool {
	const loadToRMS = 2
	load := now.Mean - l.lead.Zero
	return !l.IsPass() && !l.lead.usesMean() && HasLevel(l.lead.Role) && load*load > loadToRMS*loadToRMS*now.Variance
}

// followCurrent extends the current stretch, or records that the load has changed.
func (l *Load) followCurrent(now chunk.Moments, window float64) {
	s, magnitude := l.current, l.lead.magnitude(now)
	if !s.follow(l.now-1, magnitude, window) {
		l.changing, l.unsettledFrom = true, l.now-1
		return
	}
	// Split a stretch whose load has drifted, but only if both parts are long enough for a
	// result. That keeps a slow exit from causing a split.
	if least := 2 * l.lengthOfRevs(minStretchRevs, minStretch); s.drifted && len(l.Stretches) < MaxStretches {
		if s.driftedAt = max(s.driftedAt, s.From+least); s.To-s.driftedAt >= least {
			l.Stretches[len(l.Stretches)-1].To = s.driftedAt
			s.From, s.firstLoad, s.drifted = s.driftedAt, s.load, false
			l.Stretches = append(l.Stretches, s.Span)
		}
	}
	if l.Unconfirmed && s.length() >= s.nextCheck {
		// Runout that was too small to see may show in another part of the pass.
		s.nextCheck = s.length() + l.lengthOfRevs(decisionRevs, decisionLength)
		l.Unconfirmed = l.gatherEvidence(s, false /* ended */).verdict() != cutting
	}
}

// awaitSettling starts a candidate stretch once the loads of two consecutive windows agree.
func (l *Load) awaitSettling(magnitude, window float64) {
	length, waited := int64(math.Ceil(window)), l.now-l.unsettledFrom
	if !l.IsPass() {
		l.peak = max(l.peak, magnitude)
	}
	if waited < length || l.now-2*length < l.chunks[0].Index || l.inAir || magnitude <= 0 {
		return
	}
	distance := logRatio(magnitude, l.lead.magnitude(l.chunks.moments(l.lead.Role, l.now-length, window)))
	s := &stretch{Span: Span{l.now - length, l.now - length}, loadIndicator: l.lead, load: magnitude, firstLoad: magnitude, lastSteady: l.now - 1}
	if l.current != nil {
		s.scatter = l.current.scatter
	}
	switch {
	case distance <= s.widened().steady*settledShare:
	case waited >= max(maxUnsettled, maxUnsettledWindows*length):
		s.From, s.scatter = l.unsettledFrom+length, math.Pow(s.tolerance().change, 2)
	default:
		return
	}
	if l.current != nil && (logRatio(magnitude, l.current.load) < l.current.widened().change/2 || len(l.Stretches) == MaxStretches) {
		l.resume(s)
		return
	}
	l.candidate = s
}

// settledShare is the share of the steady tolerance within which two windows agree. It is under 1,
// so that the end of a slow entry does not pass for steady.
const settledShare = 0.75

// resume continues the current stretch after an event, from the load that is steady again.
func (l *Load) resume(settled *stretch) {
	s := l.current
	between := Span{s.To, settled.From}
	l.noteEvent(between, l.kindOf(between))
	s.To, s.load, s.scatter, s.lastSteady = settled.To, settled.load, settled.scatter, settled.lastSteady
	l.changing = false
}

// considerCandidate scores the evidence when that is due, or when the load has
// left the candidate, and makes the candidate a stretch or the new air.
func (l *Load) considerCandidate(ended bool) {
	s := l.candidate
	// The window that the candidate has just passed counts towards its length.
	length := s.lastSteady + 1 - s.From
	if ended {
		l.candidate, l.unsettledFrom = nil, l.now-1
		length = s.length() + int64(l.window())
	}
	if length < l.lengthOfRevs(minStretchRevs, minStretch) || !ended && length < s.nextCheck {
		return
	}
	s.nextCheck = length * 3 / 2 // each try costs a transform, and a little more signal shows little more
	final := ended || length >= l.lengthOfRevs(decisionRevs, decisionLength)
	switch v := l.gatherEvidence(s, ended).verdict(); {
	case l.Unconfirmed && (v == cutting || v == unconfirmed && final && s.liesOnTopOf(l.current)):
		l.Withdrawn = true
		l.finish(l.current.Span)
	case v == cutting, v == unconfirmed && final && (!l.IsPass() || l.Unconfirmed):
		l.promote(s, v, ended)
	case v == surelyAir || final:
		l.finish(s.Span)
	}
}

// promote makes a candidate the next stretch of the pass.
func (l *Load) promote(s *stretch, v verdict, ended bool) {
	if !l.IsPass() {
		// A rapid move may have come between the onset and the tool's entry.
		last := max(s.From, l.onset.First)
		entry := last
		for entry > l.onset.First && !l.isUnder(s.load*s.engagedShare(), entry) {
			entry--
		}
		l.Start = s.firstEngaged(l.chunks.Between(entry-int64(l.window()), last+1), s.load).Index
		l.entryLoad, l.Unconfirmed, l.InMetalTo = s.load, v == unconfirmed, s.From
		s.From, l.current = max(s.From, l.Start), s
		if entry := (Span{l.Start, s.From}); s.usesMean() && l.risesIn(entry) {
			l.noteEvent(entry, Rise)
		}
	} else if between := (Span{l.current.To, s.From}); l.overshoots(between, s) {
		l.noteEvent(between, l.kindOf(between))
	}
	l.Stretches = append(l.Stretches, s.Span)
	l.current, l.candidate, l.changing = s, nil, ended
	l.End = max(l.End, s.To)
}

// advance updates Decided, End and InMetalTo, and drops the chunks that are no longer needed.
func (l *Load) advance() {
	s, window := l.current, l.window()
	l.Stretches[len(l.Stretches)-1], l.Decided = s.Span, s.To
	if s.drifted && len(l.Stretches) < MaxStretches {
		l.Decided = min(s.To, s.driftedAt)
	}
	if l.lead.magnitude(l.chunks.moments(s.Role, l.now, window)) > s.load*s.engagedShare() {
		l.End = l.now - 1
		l.InMetalTo = max(l.InMetalTo, l.now-s.lag(window))
	}
	l.InMetalTo = max(l.InMetalTo, s.To)
	keepFrom := s.To - max(AirKept, 2*int64(window))
	if l.Unconfirmed {
		keepFrom = s.To - l.lengthOfRevs(decisionRevs, decisionLength)
	}
	l.chunks = slices.Delete(l.chunks, 0, len(l.chunks.Before(keepFrom)))
}
