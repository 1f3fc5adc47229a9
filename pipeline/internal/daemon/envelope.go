package daemon

import (
	"math"
	"slices"
	"time"

	"cutwatch/pipeline/wire"
	"cutwatch/sample"
	"cutwatch/store"
)

// envelopeFrames make one envelope, about a second. Counting frames, not time,
// gives the same envelopes after a restart.
const envelopeFrames = 10

// envelopes are the sums over the frames of the envelope in progress.
type envelopes struct {
	number   uint64
	channels []sums
}

type sums struct {
	store.Envelope
	// The sums are taken about the first value, so that a large mean does not
	// drown a small vibration in rounding.
	first, sum, squares float64
}

func (m *machine) addToEnvelopes(s *stream, f *wire.Frame) {
	e := &s.envelopes
	if number := f.Seq / envelopeFrames; number != e.number {
		m.closeEnvelopes(s)
		e.number = number
	}
	for i := range f.Series {
		series := &f.Series[i]
		at := slices.IndexFunc(e.channels, func(c sums) bool { return c.Role == series.Role })
		if at < 0 {
			at = len(e.channels)
			e.channels = append(e.channels, sums{Envelope: store.Envelope{Role: series.Role, Start: f.Time(f.StartS)}})
		}
		e.channels[at].add(series)
	}
}

func (c *sums) add(series *sample.Series) {
	c.Clipped += len(series.Clipped)
	for _, v := range series.Values {
		if math.IsNaN(v) {
			c.Missed++
			continue
		}
		if c.Samples == 0 {
			c.first, c.Min, c.Max = v, v, v
		}
		c.Samples++
		if v < c.Min {
			c.Min = v
		} else if v > c.Max {
			c.Max = v
		}
		c.sum += v - c.first
		c.squares += (v - c.first) * (v - c.first)
	}
}

func (m *machine) closeEnvelopes(s *stream) {
	for _, c := range s.envelopes.channels {
		if n := float64(c.Samples); n > 0 {
			c.Mean = c.first + c.sum/n
			c.RMS = math.Sqrt(max(0, c.squares/n-c.sum*c.sum/(n*n)))
		}
		if total := c.Min + c.Mean + c.Max + c.RMS; math.IsNaN(total) || math.IsInf(total, 0) {
			continue
		}
		m.levels[c.Role] = c.Envelope
		if !s.recovering && !m.expired(c.Start, time.Now()) {
			m.save(c.Point(m.id))
		}
	}
	s.envelopes.channels = s.envelopes.channels[:0]
}
