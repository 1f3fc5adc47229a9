package analyze

import (
	"math"
	"slices"

	"cutwatch/analyze/internal/chatter"
	"cutwatch/analyze/internal/chunk"
	"cutwatch/analyze/internal/detect"
	"cutwatch/analyze/internal/model"
	"cutwatch/sample"
)

// channel holds a sensor's level before, during and after a cut.
type channel struct {
	role   sample.Role
	rateHz float64
	filter sample.Filter
	heard  int64 // the last tick with a sample
	// asRecorded is set where there is no idle signal, and the zero is left in.
	asRecorded    bool
	before, after zero
	cutting
}

// cutting sums up a channel over the steady part.
type cutting struct {
	level        chunk.Moments
	fromS, toS   float64
	due, clipped int
	top, bottom  ceiling
	// Half-second means are nearly independent, where samples are not.
	batch, batches chunk.Moments
	batchTicks     int
	listening      bool
	chatter        *chatter.Detector
}

// findChannels sets up a channel for each sensor in the ticks. idle is nil if
// the machine has not been seen idle.
func (c *cut) findChannels(ticks []*chunk.Chunk, idle *detect.Idle) {
	for _, role := range sample.Roles() {
		at := slices.IndexFunc(ticks, func(t *chunk.Chunk) bool { return t.Run(role) != nil && t.Run(role).Count > 0 })
		if at < 0 || role == sample.Tacho || c.channel(role) != nil {
			continue
		}
		run := ticks[at].Run(role)
		ch := &channel{role: role, rateHz: run.RateHz, filter: run.Filter, heard: max(c.start, ticks[at].Index)}
		ch.asRecorded = idle != nil && c.extent == nil
		ch.before = measureZero(c.idle, role)
		if idle != nil && !ch.before.seen {
			if w := idle.Watch(role); w != nil && w.Learned > 0 {
				ch.before = zero{seen: true, atS: float64(c.start) * chunk.TickS, value: w.Zero, stdError: 3 * math.Sqrt(w.Wander), variance: w.Power}
			}
		}
		c.channels = append(c.channels, ch)
	}
}

func (c *cut) channel(role sample.Role) *channel {
	for _, ch := range c.channels {
		if ch.role == role {
			return ch
		}
	}
	return nil
}

// clearest returns the fast channel that is plotted and searched for the speed
// where no model chooses one: the first radial one, or else the first.
func (c *cut) clearest() []sample.Role {
	radial := []sample.Role{sample.ForceRadial, sample.StrainRadial, sample.AccelRadial, sample.DisplacementRadial}
	for _, role := range append(radial, sample.Roles()...) {
		if ch := c.channel(role); ch != nil && ch.rateHz >= detect.FastHz {
			return []sample.Role{role}
		}
	}
	return nil
}

// silent reports whether the channel has just been without samples for too long to overlook.
func (ch *channel) silent(tick *chunk.Chunk) bool {
	if run := tick.Run(ch.role); run != nil && run.Count > 0 && (ch.rateHz < detect.FastHz || run.HasRate(ch.rateHz)) {
		ch.heard = tick.Index
	}
	return tick.Index-ch.heard == liveTicks+int64(5*chunk.PerSecond/ch.rateHz)
}

// add takes a steady tick.
func (ch *channel) add(tick *chunk.Chunk) {
	run := tick.Run(ch.role)
	if run == nil {
		return
	}
	if ch.due == 0 {
		ch.fromS = tick.StartS()
	}
	ch.toS = tick.EndS()
	ch.due += len(run.Values)
	ch.clipped += run.Clipped
	ch.top.add(run.Values, 1)
	ch.bottom.add(run.Values, -1)
	ch.level.Add(run.Moments)
	ch.batch.Add(run.Moments)
	if ch.batchTicks++; ch.batch.Count > 0 && float64(ch.batchTicks) >= min(chunk.PerSecond, ch.rateHz)/2 {
		ch.batches.Add(chunk.Moments{Count: 1, Mean: ch.batch.Mean})
		ch.batch, ch.batchTicks = chunk.Moments{}, 0
	}
}

// mean returns the level above the idle one, and its standard error.
func (ch *channel) mean() (value, stdError float64, ok bool) {
	if ch.level.Count == 0 || !detect.HasLevel(ch.role) {
		return 0, 0, false
	}
	stdError = math.Sqrt(ch.level.Variance / min(ch.level.Count, 1+50*(ch.toS-ch.fromS)))
	if ch.batches.Count >= 4 {
		stdError = math.Sqrt(ch.batches.Variance / (ch.batches.Count - 1))
	}
	middleS, before, after := (ch.fromS+ch.toS)/2, ch.before, ch.after
	var z, zeroError float64
	switch change := after.value - before.value; {
	case ch.asRecorded:
	case !before.seen && !after.seen:
		return 0, 0, false
	case !before.seen:
		z, zeroError = after.value, math.Hypot(after.stdError, math.Sqrt(after.variance)/2)
	case !after.seen:
		// Until the end, the drift can only be guessed from that before the cut.
		z, zeroError = before.value, math.Hypot(before.stdError, before.halfChange*math.Sqrt(1+math.Abs(middleS-before.atS)))
	case after.variance > 3*before.variance, before.noise > 0 && after.noise > 3*before.noise,
		ch.rateHz < detect.FastHz && math.Abs(change) > math.Abs(ch.level.Mean-before.value)/10:
		// The tool still rubs or rings, so the level after the cut is no zero. It bounds the drift.
		z, zeroError = before.value, math.Hypot(before.stdError, change/2)
	default:
		// The zero may have moved at any time in between.
		z = before.value + change*(middleS-before.atS)/(after.atS-before.atS)
		zeroError = math.Hypot(math.Hypot(before.stdError, after.stdError)/2, change/math.Sqrt(12))
	}
	return ch.level.Mean - z, math.Hypot(stdError, zeroError), true
}

// means returns the evidence of every channel, without its vibration.
func (c *cut) means() []model.Channel {
	channels := make([]model.Channel, len(c.channels))
	for i, ch := range c.channels {
		m := &channels[i]
		m.Role, m.RateHz, m.Filter = ch.role, ch.rateHz, ch.filter
		m.Mean, m.MeanError, m.Zeroed = ch.mean()
	}
	return channels
}
