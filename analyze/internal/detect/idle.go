// Package detect finds cuts in a stream: where one starts, which part of it is
// steady, and where it ends.
package detect

import (
	"math"
	"slices"
	"strings"

	"cutwatch/analyze/internal/chunk"
	"cutwatch/sample"
)

// Lengths of time, in chunks.
const (
	// windowChunks is 0.1 s, over which mains hum has no mean.
	windowChunks = 5
	// confirmChunks of unbroken activity make a cut. A knock dies away sooner.
	confirmChunks = 10
	// maxGapChunks is how long a gap between impacts, or in a channel's samples, may last.
	maxGapChunks = 3 * chunk.PerSecond / 2
	// confirmImpacts separate impacts make a cut too, if each comes soon after the last.
	confirmImpacts = 4
	// After staleChunks without a sample, a channel's zero cannot be trusted.
	staleChunks = 10 * chunk.PerSecond
)

// FastHz is the lowest rate at which a channel can be said to show vibration.
const FastHz = 200

// Idle monitors a machine between cuts. Its fields are all that a checkpoint
// needs to hold of it.
type Idle struct {
	Watches []Watch `json:"watches"`
	// Known is set once a cut has ended. Before that, what looks like the idle
	// level may be a cut that was under way when the stream began.
	Known bool `json:"known"`

	// RunningUp counts down the chunks in which the spindle may still be gaining speed.
	RunningUp int `json:"running_up,omitempty"`

	candidate *candidate
}

// Watch describes one channel's level and noise while the tool is in the air.
type Watch struct {
	Role sample.Role `json:"role"`
	Fast bool        `json:"fast"`
	// Recent holds the latest chunks, and Seen is the last that had a sample.
	Recent []chunk.Moments `json:"recent"`
	Seen   int64           `json:"isReplay"`
	// Zero follows the level, Wander is the variance of the level about it, and
	// Power the variance of the samples. Learned counts the chunks behind them.
	Zero    float64 `json:"zero"`
	Wander  float64 `json:"wander"`
	Power   float64 `json:"power"`
	Learned int     `json:"learned"`
	// Guard raises the threshold for a while after a cut, as the tool rubs on its way out.
	Guard float64 `json:"guard"`
}

// candidate is activity that may turn out to be a cut.
type candidate struct {
	first, last      int64
	chunks, bursts   int
	unbroken         int
	longestGapChunks int64
}

// Clone returns a copy that shares nothing. No onset may be pending.
func (d *Idle) Clone() Idle {
	clone := Idle{Watches: slices.Clone(d.Watches), Known: d.Known, RunningUp: d.RunningUp}
	for i := range clone.Watches {
		clone.Watches[i].Recent = slices.Clone(clone.Watches[i].Recent)
	}
	return clone
}

// Stirring reports whether a cut may be starting.
func (d *Idle) Stirring() bool { return d.candidate != nil }

// Event is a change that the idle machine has shown.
type Event struct {
	// Onset is the first chunk of the change.
	Onset int64
	// Cut is set when a cut has started.
	Cut *Cut
	// Ended is set when a cut has ended whose start was never seen.
	Ended bool
	// With neither, the zero has jumped.
}

// Add takes the next chunk, and returns what it confirms, or nil.
func (d *Idle) Add(c *chunk.Chunk) *Event {
	d.observe(c)
	if d.RunningUp > 0 {
		d.RunningUp--
		for i := range d.Watches {
			// The idle vibration may grow as fast as a spindle's, but not as fast as a cut's.
			w := &d.Watches[i]
			w.Power = max(w.Power, min(w.current().Variance, 1.15*w.Power))
		}
	}
	lead, strength := d.loudest(c.Index)
	if strength > 1 {
		if d.candidate == nil {
			d.candidate = &candidate{first: c.Index, last: c.Index, bursts: 1}
		}
		s := d.candidate
		if gap := c.Index - s.last; gap > 1 {
			s.bursts++
			s.unbroken = 0
			s.longestGapChunks = max(s.longestGapChunks, gap+windowChunks)
		}
		s.last = c.Index
		s.chunks++
		s.unbroken++
		// An interrupted cut on a slow spindle shows as separate impacts.
		if s.unbroken >= confirmChunks || s.bursts >= confirmImpacts {
			return d.decide(lead, c.Index)
		}
		return nil
	}
	if d.candidate != nil && c.Index-d.candidate.last < maxGapChunks/2 {
		return nil
	}
	d.candidate = nil
	for i := range d.Watches {
		if w := &d.Watches[i]; w.Seen == c.Index || !w.Fast && c.Index-w.Seen < chunk.PerSecond {
			w.learn()
		}
	}
	return nil
}

func (d *Idle) observe(c *chunk.Chunk) {
	d.Watches = slices.DeleteFunc(d.Watches, func(w Watch) bool { return c.Index-w.Seen > staleChunks })
	if len(d.Watches) == 0 {
		d.Known = false
	}
	for i := range c.Runs {
		run := &c.Runs[i]
		if run.Role == sample.Tacho || run.Count == 0 {
			continue
		}
		w := d.Watch(run.Role)
		if w == nil {
			d.Watches = append(d.Watches, Watch{Role: run.Role})
			w = &d.Watches[len(d.Watches)-1]
		}
		w.Fast, w.Seen = run.RateHz >= FastHz, c.Index
		if len(w.Recent) >= windowChunks {
			w.Recent = slices.Delete(w.Recent, 0, len(w.Recent)-windowChunks+1)
		}
		w.Recent = append(w.Recent, run.Moments)
	}
}

// Watch returns the noise floor of a role, or nil.
func (d *Idle) Watch(role sample.Role) *Watch {
	for i := range d.Watches {
		if d.Watches[i].Role == role {
			return &d.Watches[i]
		}
	}
	return nil
}

// HasLevel reports whether a role's mean says anything about the cut.
func HasLevel(role sample.Role) bool {
	return role != sample.Tacho && !strings.HasPrefix(string(role), "accel.")
}

// loudest returns the channel that is farthest from idle, and how many times
// its threshold that is. An accelerometer also feels the spindle start and the
// slides move, so it counts only where there is nothing else.
func (d *Idle) loudest(index int64) (lead *Watch, strength float64) {
	levels := slices.ContainsFunc(d.Watches, func(w Watch) bool { return HasLevel(w.Role) })
	for i := range d.Watches {
		w := &d.Watches[i]
		if w.Learned == 0 || HasLevel(w.Role) != levels || w.Fast && len(w.Recent) < windowChunks || len(w.Recent) == 0 || index-w.Seen >= maxGapChunks {
			continue
		}
		now := w.current()
		s := math.Abs(w.shift(now))
		if w.Fast {
			// Twice the amplitude, or before any cut a third of it, is beyond chance.
			s = max(s, math.Sqrt(now.Variance/(4*w.Power+w.minThreshold()*w.minThreshold())))
			if !d.Known {
				s = max(s, math.Sqrt(w.Power/(9*now.Variance+w.minThreshold()*w.minThreshold())))
			}
		}
		if s > strength {
			lead, strength = w, s
		}
	}
	return lead, strength
}

// decide says what lasting activity on a channel means.
func (d *Idle) decide(lead *Watch, index int64) *Event {
	now, s := lead.current(), d.candidate
	shift := lead.shift(now)
	louder := lead.Fast && now.Variance > 1.15*lead.Power
	// A level that rises and then stands quite still is a saturated amplifier, not the air.
	quieter := lead.Fast && now.Variance < 0.6*lead.Power && (shift < 0 || now.Variance > 0)
	if !d.Known && shift < 0 && s.chunks < 3*confirmChunks {
		// The fall at a cut's end raises the variance while it lasts, so wait until it is over.
		return nil
	}
	d.candidate = nil
	event := &Event{Onset: s.first}
	if louder || shift > 1 && (d.Known || !quieter) {
		event.Cut = newCut(d, lead, s, index)
		return event
	}
	event.Ended = !d.Known && (quieter || !lead.Fast)
	// A level that has held for only a moment may have been the tool's entry, and shows nothing of idle.
	known := d.Known || lead.Learned >= chunk.PerSecond/2
	d.restart()
	d.Known = known
	return event
}

// Dismiss says that the vibration just taken for a cut is the spindle starting.
func (d *Idle) Dismiss() {
	d.restart()
	d.RunningUp = 3 * chunk.PerSecond
}

// restart relearns the idle state from the latest chunks.
func (d *Idle) restart() {
	d.Known = true
	for i := range d.Watches {
		w := &d.Watches[i]
		w.Learned = 0
		w.learn()
	}
}

// current returns the channel's present level. A slow channel's is its last
// sample, since five of those would lag by half a second.
func (w *Watch) current() chunk.Moments {
	if !w.Fast && len(w.Recent) > 0 {
		return w.Recent[len(w.Recent)-1]
	}
	return chunk.Sum(w.Recent)
}

// minThreshold returns the smallest change that counts, however quiet the sensor. The
// lightest finishing cuts are several times as large.
func (w *Watch) minThreshold() float64 {
	least := 0.05 // µm
	switch w.Role.Unit() {
	case "µm/m":
		least = 0.01
	case "N":
		least = 0.5
	case "m/s²":
		least = 1e-6 // its unit may be unknown
	}
	return max(least, w.Guard)
}

// shift returns how far a level is from zero, in thresholds.
func (w *Watch) shift(now chunk.Moments) float64 {
	if !HasLevel(w.Role) {
		return 0
	}
	const sigmas = 8 // noise has long tails, and a machine may idle for days
	return (now.Mean - w.Zero) / max(sigmas*math.Sqrt(w.Wander), w.minThreshold())
}

func (w *Watch) learn() {
	if len(w.Recent) < windowChunks {
		return
	}
	now := w.current()
	if w.Learned == 0 {
		if w.Fast {
			// A cautious first guess: neighbouring samples are seldom independent.
			w.Wander = now.Variance / min(now.Count, 100)
		} else if w.Wander == 0 {
			w.Wander = chunk.Sum(w.Recent).Variance
		}
		w.Zero, w.Power, w.Learned = now.Mean, now.Variance, windowChunks
		return
	}
	// The zero follows within a third of a second, so that no drift opens a cut.
	const zeroChunks, noiseChunks = chunk.PerSecond / 3, 2 * chunk.PerSecond
	w.Learned = min(w.Learned+1, noiseChunks)
	step := now.Mean - w.Zero
	w.Zero += step / float64(min(w.Learned, zeroChunks))
	w.Wander += (step*step - w.Wander) / float64(w.Learned)
	w.Power += (now.Variance - w.Power) / float64(w.Learned)
	w.Guard *= 1 - chunk.TickS
}
