package analyze

import (
	"crypto/sha256"
	"fmt"
	"slices"

	"cutwatch/analyze/internal/chunk"
	"cutwatch/analyze/internal/detect"
	"cutwatch/analyze/internal/learn"
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/internal/spindle"
	"cutwatch/result"
)

// liveInterval is the number of chunks between two live estimates.
const liveInterval = chunk.PerSecond / 5

const beganDuringLoss = "the cut began while data was lost"

// cut is one pass of the tool, as it is being analysed.
type cut struct {
	emit      func(result.Cut)
	finalOnly bool
	setup     Setup
	traits    model.Traits
	reviewer  *learn.Reviewer
	roughing  roughingRule
	// header holds the part of the result that is fixed at the start.
	header result.Cut
	// start is the index of the cut's first chunk, and now the index after its latest.
	start, now int64
	// pass is nil for a recording that is already trimmed to the cut. Such a cut is a single
	// stretch (span of steady load).
	pass *detect.Load
	// broken is set if the signal stopped, and incomplete if any of it is missing.
	broken, incomplete bool
	notes              []string

	// airBefore is the idle signal before the cut, from which the zero offsets, the mains hum
	// and the noise are measured. airUnverified is set if that signal may really be the tool's
	// entry.
	airBefore     detect.Chunks
	airUnverified bool
	// undecided are the chunks that are not yet known to lie in a stretch or outside.
	undecided detect.Chunks
	channels  []*channel
	stretches []*stretch

	tacho spindle.Tacho
	// turns are the tacho's latest revolutions, for a stretch whose analysis is still to start.
	turns []spindle.Revolution
	// chatterTo is the index after the last chunk that was searched for chatter.
	chatterTo       int64
	chatterReported bool
}

// newCut returns a cut that starts with a chunk.
func (a *Analyzer) newCut(first *chunk.Chunk, s Setup) *cut {
	id := sha256.Sum256(fmt.Appendf(nil, "%s@%d", a.options.Stream, first.Index))
	c := &cut{
		emit: a.options.Emit, finalOnly: a.options.FinalOnly, setup: s, start: first.Index, chatterTo: first.Index,
		traits: model.TraitsOf(s.Job), roughing: newRoughingRule(&s), reviewer: learn.New(s.Job, withRoughingCorrected(s.History)),
		header: result.Cut{
			ID: fmt.Sprintf("%x", id[:8]), Machine: a.options.Machine, Start: startTime(first),
			Program: s.Program, Tool: s.Tool, Serial: s.Serial, FeedMMRev: s.FeedMMRev,
		},
	}
	if j := s.Job; j != nil {
		c.header.Job, c.header.JobVersion, c.header.DepthMM = j.Name, j.Version, j.Cutting.DepthMM
	}
	return c
}

// startPass starts the analysis of a detected pass. chunks holds the pass so far, preceded by
// the idle signal before the chunk index onset.
func (c *cut) startPass(pass *detect.Load, air *detect.Air, chunks detect.Chunks, onset int64, afterLoss bool) {
	c.pass, c.airUnverified, c.chatterTo = pass, !air.Verified, pass.Stretches[0].From
	if before := chunks.Before(onset); afterLoss {
		c.markIncomplete(beganDuringLoss)
	} else {
		// The load may have begun to rise a little before it was noticed.
		end := onset - min(zeroWindow, int64(len(before)/5))
		c.airBefore = slices.Clone(before.Between(end-chunk.PerSecond, end))
	}
	for _, before := range chunks.Before(c.start) {
		c.tacho.Add(before)
	}
	c.findChannels(chunks, air, false /* unzeroed */)
	for _, next := range chunks.Since(c.start) {
		c.analyseChunk(next)
	}
	if !pass.Over {
		c.reportLive()
	}
}

// startTrimmed starts the analysis of a cut that is steady throughout, from its first chunks.
// unzeroed means that there will be no idle signal, so the means include the sensors' zero
// offsets.
func (c *cut) startTrimmed(chunks detect.Chunks, unzeroed bool) {
	c.findChannels(chunks, nil, unzeroed)
	for _, next := range chunks {
		c.analyseChunk(next)
	}
}

func (c *cut) note(text string) {
	if !slices.Contains(c.notes, text) {
		c.notes = append(c.notes, text)
	}
}

func (c *cut) markIncomplete(why string) {
	c.incomplete = true
	c.note(why)
}

// add takes the next chunk of a running cut, and reports on it when that is due.
func (c *cut) add(next *chunk.Chunk) {
	if c.pass == nil && c.stretches[0].analysis == nil && next.Index-c.start < chunk.PerSecond/2 {
		// A slow channel may have had no sample in the first chunk.
		c.findChannels(detect.Chunks{next}, nil, true /* unzeroed */)
	}
	c.analyseChunk(next)
	// The start of chatter is reported at once, without waiting for the next live estimate.
	chatterBegins := !c.chatterReported && c.chatter() != nil && c.chatter().Detected
	c.chatterReported = c.chatterReported || chatterBegins
	if (c.pass == nil || !c.pass.Over) && (chatterBegins || (next.Index-c.start)%liveInterval == 0) {
		c.reportLive()
	}
}

// analyseChunk analyses a chunk, and any earlier chunks whose assignment to a stretch is now
// final.
func (c *cut) analyseChunk(next *chunk.Chunk) {
	c.now = next.Index + 1
	c.followSpindle(next)
	// Data lost well after the tool's exit does not make the cut incomplete.
	if next.Lost && (c.pass == nil || next.Index < c.pass.End+2*zeroWindow) {
		c.markIncomplete("data was lost during the cut")
	}
	for _, ch := range c.channels {
		if ch.fallsSilent(next) {
			c.markIncomplete(fmt.Sprintf("%s gave no samples for a part of the cut", ch.role))
		}
	}
	if c.pass == nil {
		c.detectChatter(next)
		c.addSteady(0, next)
		return
	}
	c.undecided = append(c.undecided, next)
	c.distribute()
}

// distribute adds each chunk whose assignment is now final to its stretch, if it lies in one.
func (c *cut) distribute() {
	// Chatter is searched for outside the stretches too, since it can make the load unsteady.
	for _, next := range c.undecided.Between(c.chatterTo, c.pass.InMetalTo) {
		c.detectChatter(next)
	}
	decided := c.undecided.Before(c.pass.Decided)
	for _, next := range decided {
		at := slices.IndexFunc(c.pass.Stretches, func(s detect.Span) bool { return s.Contains(next.Index) })
		switch {
		case at < 0: // the entry, the exit, or the way from one stretch to the next
		case slices.ContainsFunc(c.pass.Events, func(e detect.Event) bool { return e.Contains(next.Index) }):
			c.addSteady(at, &chunk.Chunk{Index: next.Index, Epoch: next.Epoch})
		default:
			c.addSteady(at, next)
		}
	}
	c.undecided = slices.Delete(c.undecided, 0, len(decided))
}

func (c *cut) followSpindle(next *chunk.Chunk) {
	c.tacho.Add(next)
	turns := c.tacho.Take()
	neededFromS := next.StartS()
	if len(c.undecided) > 0 {
		neededFromS = c.undecided[0].StartS()
	}
	if len(c.stretches) > 0 {
		s := c.stretches[len(c.stretches)-1]
		if s.analysis != nil {
			s.analysis.AddTurns(turns)
		}
		if len(s.opening) > 0 {
			neededFromS = s.opening[0].StartS()
		}
	}
	c.turns = slices.DeleteFunc(append(c.turns, turns...), func(t spindle.Revolution) bool { return t.EndS < neededFromS })
}

// periodS returns the best guess at the time of a revolution, or zero.
func (c *cut) periodS() float64 {
	if periodS := c.tacho.PeriodS(); periodS > 0 || c.setup.SpeedRPM == 0 {
		return periodS
	}
	return 60 / c.setup.SpeedRPM
}

// stop records why the cut's end was not observed.
func (c *cut) stop(complete bool) {
	switch {
	case c.pass != nil && c.pass.Broken:
		c.broken = true
		c.markIncomplete("the signal did not show the cut's end")
	case !complete:
		c.broken = true
		c.markIncomplete("the stream broke off during the cut")
	case c.pass != nil:
		c.note("the recording ends before the cut does")
	}
}

// end returns the index after the cut's last chunk so far.
func (c *cut) end() int64 {
	if c.pass == nil {
		return c.now
	}
	return max(c.pass.End, c.start+1)
}

// finish completes the analysis, given the idle signal after the cut.
func (c *cut) finish(air detect.Chunks) {
	if c.pass != nil {
		c.distribute()
	}
	if len(air) > 0 && !c.broken {
		// Only the end of the idle signal is used, since the tool may still be vibrating
		// before that.
		air = air.Since(air[len(air)-1].Index + 1 - zeroWindow)
		for _, ch := range c.channels {
			ch.after = measureZero(air, ch.role)
		}
	}
	if c.airUnverified && slices.ContainsFunc(c.channels, func(ch *channel) bool { return ch.zeroedInMetal(c.level(ch).Moments) }) {
		c.markIncomplete("the tool was already in the metal before this cut, so its zero is the idle level after it")
		for _, ch := range c.channels {
			ch.before = zero{}
		}
	}
	for _, s := range c.stretches {
		if !s.ended {
			c.endStretch(s)
		} else if s.analysis != nil {
			s.analysis.Refit() // with the zero that the air after the cut has given
		}
	}
}
