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

// channel is one sensor during a cut.
type channel struct {
	role   sample.Role
	rateHz float64
	filter sample.Filter
	// lastSeen is the last chunk with a sample.
	lastSeen int64
	// unzeroed is set if the recording has no idle signal, so that the means include the
	// sensor's zero offset.
	unzeroed bool
	// before and after are the sensor's zero offsets, measured before and after the cut.
	before, after zero
	// sensorVariance is the variance of the sensor's own noise, or 0 if no idle signal was
	// seen.
	sensorVariance float64
	sampleChecks
	// chatter is nil until the search has started, and for a channel too slow for it.
	chatter        *chatter.Detector
	chatterStarted bool
}

// findChannels sets up a channel for each sensor in the chunks that has none yet.
// air is nil if the machine has not been seen with the tool in the air.
func (c *cut) findChannels(chunks detect.Chunks, air *detect.Air, unzeroed bool) {
	// A zero measured before a gap in the data may have drifted, so its standard error is
	// multiplied by this factor.
	const staleZeroFactor = 3
	for _, role := range sample.Roles() {
		at := slices.IndexFunc(chunks, func(c *chunk.Chunk) bool { return c.Run(role) != nil && c.Run(role).Count > 0 })
		if at < 0 || role == sample.Tacho || c.channel(role) != nil {
			continue
		}
		run := chunks[at].Run(role)
		ch := &channel{
			role: role, rateHz: run.RateHz, filter: run.Filter, lastSeen: max(c.start, chunks[at].Index),
			unzeroed: unzeroed, before: measureZero(c.airBefore, role),
		}
		if air != nil && air.Floor(role) != nil {
			f := air.Floor(role)
			if ch.sensorVariance = f.SensorVariance; !ch.before.seen && f.Averaged > 0 {
				ch.before = zero{
					seen: true, atS: float64(c.start) * chunk.DurationS, value: f.Zero,
					stdError: staleZeroFactor * math.Sqrt(f.LevelVariance), variance: f.Variance,
				}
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

// rolesWithoutModel returns the fast channel that is plotted and searched for the speed
// where no model chooses one: the first radial one, or else the first.
func (c *cut) rolesWithoutModel() []sample.Role {
	radial := []sample.Role{sample.ForceRadial, sample.StrainRadial, sample.AccelRadial, sample.DisplacementRadial}
	for _, role := range append(radial, sample.Roles()...) {
		if ch := c.channel(role); ch != nil && ch.rateHz >= detect.FastHz {
			return []sample.Role{role}
		}
	}
	return nil
}

// fallsSilent reports whether next is the chunk at which the time without samples reaches its
// limit. It is true once for each dropout.
func (ch *channel) fallsSilent(next *chunk.Chunk) bool {
	// Longer limits would overlook a dead sensor for longer, and shorter ones report a brief stall.
	const maxSilentChunks, maxMissedSamples = chunk.PerSecond / 5, 5
	if run := next.Run(ch.role); run != nil && run.Count > 0 && (ch.rateHz < detect.FastHz || run.HasRate(ch.rateHz)) {
		ch.lastSeen = next.Index
	}
	return next.Index-ch.lastSeen == maxSilentChunks+int64(maxMissedSamples*chunk.PerSecond/ch.rateHz)
}

// steadyMean accumulates the mean and variance of a channel's samples during steady cutting.
type steadyMean struct {
	chunk.Moments
	fromS, toS float64
	// The standard error comes from batch means. Samples are correlated, but means over 0.5 s
	// (long) are nearly independent. A short stretch has too few, and uses means over 0.1 s
	// (short).
	long, short batchMeans
}

// batchMeans accumulates the moments of the means of consecutive batches of samples.
type batchMeans struct {
	chunk.Moments
	open     chunk.Moments
	openRuns int
}

// add puts a chunk's samples into batches of lengthS. A slow channel has a run in only some of the chunks.
func (b *batchMeans) add(run *chunk.Run, lengthS float64) {
	b.open.Add(run.Moments)
	if b.openRuns++; b.open.Count > 0 && float64(b.openRuns) >= min(chunk.PerSecond, run.RateHz)*lengthS {
		b.Add(chunk.Moments{Count: 1, Mean: b.open.Mean})
		b.open, b.openRuns = chunk.Moments{}, 0
	}
}

func (b *batchMeans) stdError() float64 { return math.Sqrt(b.Variance / (b.Count - 1)) }

func (steady *steadyMean) add(c *chunk.Chunk, run *chunk.Run) {
	if steady.Count == 0 {
		steady.fromS = c.StartS()
	}
	steady.toS = c.EndS()
	steady.Add(run.Moments)
	steady.long.add(run, longBatchS)
	steady.short.add(run, shortBatchS)
}

const longBatchS, shortBatchS = 0.5, 0.1

// join merges in the samples of a later stretch.
func (steady *steadyMean) join(later *steadyMean) {
	if steady.Count == 0 {
		*steady = *later
	} else if later.Count > 0 {
		steady.toS = later.toS
		steady.Add(later.Moments)
		steady.long.Add(later.long.Moments)
		steady.short.Add(later.short.Moments)
	}
}

// mean returns the steady mean minus the channel's zero offset, and its standard error.
func (ch *channel) mean(steady *steadyMean) (value, stdError float64, ok bool) {
	if steady.Count == 0 || !detect.HasLevel(ch.role) {
		return 0, 0, false
	}
	switch {
	case steady.long.Count >= minWindows:
		stdError = steady.long.stdError()
	case steady.short.Count >= minWindows:
		stdError = steady.short.stdError()
	default: // each chunk is taken for one independent sample
		stdError = math.Sqrt(steady.Variance / min(steady.Count, 1+chunk.PerSecond*(steady.toS-steady.fromS)))
	}
	zero, zeroError, ok := ch.zeroAt((steady.fromS+steady.toS)/2, steady.Mean)
	if !ok {
		return 0, 0, false
	}
	return steady.Mean - zero, math.Hypot(stdError, zeroError), true
}

// means returns every channel's mean over a stretch, as input to the model. The vibration is left unset.
func (c *cut) means(s *stretch) []model.Channel {
	channels := make([]model.Channel, len(c.channels))
	for i, ch := range c.channels {
		m := &channels[i]
		m.Role, m.RateHz, m.Filter, m.SensorVariance = ch.role, ch.rateHz, ch.filter, ch.sensorVariance
		m.Mean, m.MeanError, m.Zeroed = ch.mean(s.level(ch.role))
	}
	return channels
}
