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

// Lengths of time, in ticks.
const (
	// window is 0.1 s, over which mains hum has no mean.
	window = 5
	// confirm ticks of activity make a cut. A knock dies away sooner.
	confirm = 10
	// patience is how long a gap between impacts, or a channel's silence, may last.
	patience = 3 * chunk.PerSecond / 2
	// impacts make a cut too, if each comes soon after the last.
	impacts = 4
	// forget is the silence after which a channel's zero cannot be trusted.
	forget = 10 * chunk.PerSecond
)

// FastHz is the lowest rate at which a channel can be said to show vibration.
const FastHz = 200

// Idle watches a machine between cuts. Its fields are all that a checkpoint
// needs to hold of it.
type Idle struct {
	Watches []Watch `json:"watches"`
	// Known is set once a cut has ended. Before that, what looks like the idle
	// level may be a cut that was under way when the stream began.
	Known bool `json:"known"`

	// RunningUp counts down the ticks in which the spindle may still be gaining speed.
	RunningUp int `json:"running_up,omitempty"`

	stir *stir
}

// Watch is what one channel looks like with the tool in the air.
type Watch struct {
	Role sample.Role `json:"role"`
	Fast bool        `json:"fast"`
	// Recent holds the latest ticks, and Seen is the last that had a sample.
	Recent []chunk.Moments `json:"recent"`
	Seen   int64           `json:"seen"`
	// Zero follows the level, Wander is the variance of the level about it, and
	// Power the variance of the samples. Learned counts the ticks behind them.
	Zero    float64 `json:"zero"`
	Wander  float64 `json:"wander"`
	Power   float64 `json:"power"`
	Learned int     `json:"learned"`
	// Guard raises the threshold for a while after a cut, as the tool rubs on its way out.
	Guard float64 `json:"guard"`
}

// stir is activity that may turn out to be a cut.
type stir struct {
	first, last     int64
	ticks, bursts   int
	unbroken        int
	longestGapTicks int64
}

// Clone returns a copy that shares nothing. It must not be stirring.
func (d *Idle) Clone() Idle {
	clone := Idle{Watches: slices.Clone(d.Watches), Known: d.Known, RunningUp: d.RunningUp}
	for i := range clone.Watches {
		clone.Watches[i].Recent = slices.Clone(clone.Watches[i].Recent)
	}
	return clone
}

// Stirring reports whether a cut may be starting.
func (d *Idle) Stirring() bool { return d.stir != nil }

// Event is a change that the idle machine has shown.
type Event struct {
	// Onset is the first tick of the change.
	Onset int64
	// Cut is set when a cut has started.
	Cut *Cut
	// Ended is set when a cut has ended whose start was never seen.
	Ended bool
	// With neither, the zero has jumped.
}

// Add takes the next tick, and returns what it confirms, or nil.
func (d *Idle) Add(tick *chunk.Chunk) *Event {
	d.observe(tick)
	if d.RunningUp > 0 {
		d.RunningUp--
		for i := range d.Watches {
			// The idle vibration may grow as fast as a spindle's, but not as fast as a cut's.
			w := &d.Watches[i]
			w.Power = max(w.Power, min(w.now().Variance, 1.15*w.Power))
		}
	}
	lead, strength := d.loudest(tick.Index)
	if strength > 1 {
		if d.stir == nil {
			d.stir = &stir{first: tick.Index, last: tick.Index, bursts: 1}
		}
		s := d.stir
		if gap := tick.Index - s.last; gap > 1 {
			s.bursts++
			s.unbroken = 0
			s.longestGapTicks = max(s.longestGapTicks, gap+window)
		}
		s.last = tick.Index
		s.ticks++
		s.unbroken++
		// An interrupted cut on a slow spindle shows as separate impacts.
		if s.unbroken >= confirm || s.bursts >= impacts {
			return d.decide(lead, tick.Index)
		}
		return nil
	}
	if d.stir != nil && tick.Index-d.stir.last < patience/2 {
		return nil
	}
	d.stir = nil
	for i := range d.Watches {
		if w := &d.Watches[i]; w.Seen == tick.Index || !w.Fast && tick.Index-w.Seen < chunk.PerSecond {
			w.learn()
		}
	}
	return nil
}

func (d *Idle) observe(tick *chunk.Chunk) {
	d.Watches = slices.DeleteFunc(d.Watches, func(w Watch) bool { return tick.Index-w.Seen > forget })
	if len(d.Watches) == 0 {
		d.Known = false
	}
	for i := range tick.Runs {
		run := &tick.Runs[i]
		if run.Role == sample.Tacho || run.Count == 0 {
			continue
		}
		w := d.Watch(run.Role)
		if w == nil {
			d.Watches = append(d.Watches, Watch{Role: run.Role})
			w = &d.Watches[len(d.Watches)-1]
		}
		w.Fast, w.Seen = run.RateHz >= FastHz, tick.Index
		if len(w.Recent) >= window {
			w.Recent = slices.Delete(w.Recent, 0, len(w.Recent)-window+1)
		}
		w.Recent = append(w.Recent, run.Moments)
	}
}

// Watch returns the watch on a role, or nil.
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
		if w.Learned == 0 || HasLevel(w.Role) != levels || w.Fast && len(w.Recent) < window || len(w.Recent) == 0 || index-w.Seen >= patience {
			continue
		}
		now := w.now()
		s := math.Abs(w.shift(now))
		if w.Fast {
			// Twice the amplitude, or before any cut a third of it, is beyond chance.
			s = max(s, math.Sqrt(now.Variance/(4*w.Power+w.floor()*w.floor())))
			if !d.Known {
				s = max(s, math.Sqrt(w.Power/(9*now.Variance+w.floor()*w.floor())))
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
	now, s := lead.now(), d.stir
	shift := lead.shift(now)
	louder := lead.Fast && now.Variance > 1.15*lead.Power
	// A level that rises and then stands quite still is a saturated amplifier, not the air.
	quieter := lead.Fast && now.Variance < 0.6*lead.Power && (shift < 0 || now.Variance > 0)
	if !d.Known && shift < 0 && s.ticks < 3*confirm {
		// The fall at a cut's end is loud while it lasts. Wait and see.
		return nil
	}
	d.stir = nil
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

// restart takes the present for the idle state.
func (d *Idle) restart() {
	d.Known = true
	for i := range d.Watches {
		w := &d.Watches[i]
		w.Learned = 0
		w.learn()
	}
}

// now returns the channel's present level. A slow channel's is its last
// sample, since five of those would lag by half a second.
func (w *Watch) now() chunk.Moments {
	if !w.Fast && len(w.Recent) > 0 {
		return w.Recent[len(w.Recent)-1]
	}
	return chunk.Sum(w.Recent)
}

// floor is the least change that counts, however quiet the sensor. The
// lightest finishing cuts are several times as large.
func (w *Watch) floor() float64 {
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
	const sigmas = 8 // noise has long tails, and idles for days
	return (now.Mean - w.Zero) / max(sigmas*math.Sqrt(w.Wander), w.floor())
}

func (w *Watch) learn() {
	if len(w.Recent) < window {
		return
	}
	now := w.now()
	if w.Learned == 0 {
		if w.Fast {
			// A cautious first guess: neighbouring samples are seldom independent.
			w.Wander = now.Variance / min(now.Count, 100)
		} else if w.Wander == 0 {
			w.Wander = chunk.Sum(w.Recent).Variance
		}
		w.Zero, w.Power, w.Learned = now.Mean, now.Variance, window
		return
	}
	// The zero follows within a third of a second, so that no drift opens a cut.
	const zeroTicks, noiseTicks = chunk.PerSecond / 3, 2 * chunk.PerSecond
	w.Learned = min(w.Learned+1, noiseTicks)
	step := now.Mean - w.Zero
	w.Zero += step / float64(min(w.Learned, zeroTicks))
	w.Wander += (step*step - w.Wander) / float64(w.Learned)
	w.Power += (now.Variance - w.Power) / float64(w.Learned)
	w.Guard *= 1 - chunk.TickS
}
