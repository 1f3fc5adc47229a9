// Package chunk cuts a stream into ticks on a fixed grid of sample time. All
// later analysis sees only ticks, so it cannot tell how the stream was split
// into blocks.
package chunk

import (
	"math"
	"slices"
	"time"

	"cutwatch/sample"
)

const (
	// PerSecond ticks make five of them whole cycles of 50 and of 60 Hz mains.
	PerSecond = 50
	// TickS is the length of a tick.
	TickS = 1.0 / PerSecond
	// SlackS is how far outside its block a sample may lie, as when a live
	// channel adjusts its origin.
	SlackS = 0.005
	// LongestSilence is how many empty ticks in a row are delivered. After
	// that, the tape skips to the next sample.
	LongestSilence = 2 * PerSecond

	// Beyond these a time, rate or value is nonsense, and squares of it might overflow.
	latestS       = 1e10
	slowestHz     = 1
	fastestHz     = 1e6
	greatestValue = 1e12
	// roundingS absorbs the rounding of times that are meant to be equal.
	roundingS = 1e-7
)

var roles = sample.Roles()

// Chunk holds a stream from Index·TickS for one TickS.
type Chunk struct {
	Index int64
	Epoch time.Time
	// Lost is set if a block that overlaps the tick never came.
	Lost bool
	// Runs are in the order of [sample.Roles]. A slow channel has none in most ticks.
	Runs    []Run
	PulsesS []float64
}

// StartS returns the stream time at which the tick starts.
func (t *Chunk) StartS() float64 { return float64(t.Index) / PerSecond }

// EndS returns the stream time at which the next tick starts.
func (t *Chunk) EndS() float64 { return float64(t.Index+1) / PerSecond }

// Run returns the tick's samples of a role, or nil.
func (t *Chunk) Run(role sample.Role) *Run {
	for i := range t.Runs {
		if t.Runs[i].Role == role {
			return &t.Runs[i]
		}
	}
	return nil
}

// Run is one channel's samples in a tick. A missed one is NaN.
type Run struct {
	Role           sample.Role
	RateHz, FirstS float64
	Filter         sample.Filter
	Values         []float64
	Clipped        int
	Moments
	lastS float64
}

// Buffer turns blocks into ticks. The zero value starts with the first block.
type Buffer struct {
	started  bool
	next     int64    // index of open[0]
	open     []*Chunk // ticks that may still get samples
	filled   int64    // the latest tick that held anything
	coveredS float64  // where the last block ended
	epoch    time.Time
	cursors  []cursor
}

// NewBuffer returns a tape that ignores all before a tick, and takes any data
// missing after coveredS as lost.
func NewBuffer(index int64, coveredS float64) *Buffer {
	return &Buffer{started: true, next: index, filled: index, coveredS: coveredS}
}

// IndexAt returns the tick that holds a stream time.
func IndexAt(timeS float64) int64 { return int64(math.Floor((timeS + roundingS) * PerSecond)) }

// cursor is how far a block's series has been taken.
type cursor struct {
	series *sample.Series
	at     int
}

// Valid reports whether a block's times make sense.
func Valid(b *sample.Block) bool {
	return b.StartS > -latestS && b.EndS < latestS && b.StartS <= b.EndS
}

// Push copies a block, and delivers the ticks that it completes. They are the
// receiver's to keep. Nonsense and repeated samples are ignored.
func (t *Buffer) Push(b *sample.Block, deliver func(*Chunk)) {
	if !Valid(b) {
		return
	}
	if !t.started {
		*t = *NewBuffer(IndexAt(b.StartS), b.StartS)
	}
	if b.EndS <= t.coveredS {
		return
	}
	if b.StartS > t.coveredS+10*roundingS {
		t.lose(b.StartS, deliver)
	}
	t.epoch = b.Epoch
	t.aim(b)
	pulses := slices.DeleteFunc(slices.Clone(b.PulsesS), func(p float64) bool {
		return !(p >= b.StartS-SlackS && p < b.EndS+SlackS)
	})
	slices.Sort(pulses)

	last, complete := IndexAt(b.EndS+SlackS), IndexAt(b.EndS-SlackS)
	for index := t.next; index <= last; index++ {
		tick := t.tick(index)
		if tick.Epoch.IsZero() && tick.StartS() < b.EndS-roundingS {
			tick.Epoch = b.Epoch
		}
		for i := range t.cursors {
			t.cursors[i].take(tick)
		}
		for ; len(pulses) > 0 && IndexAt(pulses[0]) <= index; pulses = pulses[1:] {
			if IndexAt(pulses[0]) == index && !slices.Contains(tick.PulsesS, pulses[0]) {
				tick.PulsesS = append(tick.PulsesS, pulses[0])
			}
		}
		if index < complete {
			t.release(deliver)
			t.skipSilence(t.nextData(complete, pulses))
			index = t.next - 1
		}
	}
	clear(t.cursors)
	t.coveredS = b.EndS
}

// Flush delivers the last ticks of a stream that has ended.
func (t *Buffer) Flush(deliver func(*Chunk)) {
	for len(t.open) > 0 && t.open[0].StartS() < t.coveredS-roundingS {
		t.release(deliver)
	}
}

// lose marks the ticks from the last block's end to untilS, and delivers those that are over.
func (t *Buffer) lose(untilS float64, deliver func(*Chunk)) {
	complete := IndexAt(untilS - SlackS)
	for index := t.next; index <= IndexAt(untilS-2*roundingS); index++ {
		if tick := t.tick(index); tick.EndS() > t.coveredS+roundingS {
			tick.Lost = true
		}
		if index < complete {
			t.release(deliver)
			t.skipSilence(complete)
			index = t.next - 1
		}
	}
}

func (t *Buffer) tick(index int64) *Chunk {
	for t.next+int64(len(t.open)) <= index {
		t.open = append(t.open, &Chunk{Index: t.next + int64(len(t.open))})
	}
	return t.open[index-t.next]
}

func (t *Buffer) release(deliver func(*Chunk)) {
	tick := t.open[0]
	t.open = slices.Delete(t.open, 0, 1)
	t.next++
	if len(tick.Runs) > 0 || len(tick.PulsesS) > 0 {
		t.filled = tick.Index
	}
	if tick.Index-t.filled > LongestSilence {
		return
	}
	if tick.Epoch.IsZero() {
		tick.Epoch = t.epoch
	}
	slices.SortFunc(tick.Runs, func(a, b Run) int { return slices.Index(roles, a.Role) - slices.Index(roles, b.Role) })
	slices.Sort(tick.PulsesS)
	for i := range tick.Runs {
		tick.Runs[i].measure()
	}
	deliver(tick)
}

func (t *Buffer) skipSilence(to int64) {
	if len(t.open) == 0 && t.next-t.filled > LongestSilence {
		t.next = max(t.next, to)
	}
}

// nextData returns the first tick, up to limit, for which the block still holds something.
func (t *Buffer) nextData(limit int64, pulses []float64) int64 {
	for _, c := range t.cursors {
		if c.at < len(c.series.Values) {
			limit = min(limit, IndexAt(c.series.TimeS(c.at)))
		}
	}
	if len(pulses) > 0 {
		limit = min(limit, IndexAt(pulses[0]))
	}
	return limit
}

// aim points a cursor at the first new sample of each of the block's sound series.
func (t *Buffer) aim(b *sample.Block) {
	t.cursors = t.cursors[:0]
	for i := range b.Series {
		s := &b.Series[i]
		if !(s.RateHz >= slowestHz && s.RateHz <= fastestHz) || !slices.Contains(roles, s.Role) ||
			!(math.Abs(s.TimeS(0)) < latestS && math.Abs(s.TimeS(len(s.Values))) < latestS) {
			continue
		}
		c := cursor{series: s}
		c.at = c.firstOf(t.next)
		t.cursors = append(t.cursors, c)
	}
}
