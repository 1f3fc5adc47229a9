// Package sample holds sensor samples on their way from a chip or a file to the
// analyser.
//
// A stream is one unbroken run of an agent, or one recording. Stream time is in
// seconds from the stream's start, on a monotonic clock. The wall clock only
// labels that time, so setting the wall clock cannot distort a spectrum.
package sample

import (
	"math"
	"time"
)

// Block holds every sample and tacho pulse of a stream from StartS up to, but
// not including, EndS. A block that starts later than the one before it ended
// shows that the data between them is lost.
type Block struct {
	// Epoch is the wall-clock time of stream time zero. It changes between
	// blocks when the agent's clock is corrected.
	Epoch        time.Time
	StartS, EndS float64
	// Series may hold several runs of one role, in order of time, where the
	// channel's timing changes inside the block.
	Series []Series
	// PulsesS are the stream times of the pulses of a tacho on a digital input. A tacho that is sampled
	// like any other signal is a Series instead.
	PulsesS []float64
}

// Time returns the wall-clock time of a stream time.
func (b *Block) Time(streamS float64) time.Time {
	return b.Epoch.Add(time.Duration(math.Round(streamS * 1e9)))
}

// Series is a run of evenly spaced samples of one channel.
//
// A sample's time is computed from its conversion number, not from the start of
// the run, so splitting a run changes no time, not even by rounding. A live
// channel adjusts OriginS and RateHz a little between blocks as it follows the
// chip's oscillator.
type Series struct {
	Role    Role
	RateHz  float64
	OriginS float64 // stream time of conversion number zero
	First   int64   // conversion number of Values[0]
	// Values are in the role's unit. A missed conversion is NaN.
	Values []float64
	// Clipped lists, in rising order, the positions in Values at which the
	// converter was at the end of its range.
	Clipped []int
	// Scale is set where the values came from a converter's whole counts,
	// which lets a frame pack them tightly.
	Scale  Scale
	Filter Filter
}

// TimeS returns the stream time of Values[i].
func (s *Series) TimeS(i int) float64 {
	return s.OriginS + float64(s.First+int64(i))/s.RateHz
}

// Scale turns a converter's counts into a role's unit.
type Scale struct {
	PerCount float64
	Offset   float64 // the value of count zero
}

// Value returns the value of a count, to the same bit on every processor.
func (s Scale) Value(count int32) float64 {
	// The explicit conversion prevents a fused multiply-add, which rounds
	// differently.
	return float64(float64(count)*s.PerCount) + s.Offset
}

// Filter is a converter's digital filter, as a chain of sinc stages. An empty
// filter is flat.
type Filter []Sinc

// Sinc is a moving average whose first null is at NullHz, applied Order times.
type Sinc struct {
	NullHz float64
	Order  int
}

// Gain returns the share of a tone's amplitude that passes the filter.
func (f Filter) Gain(hz float64) float64 {
	gain := 1.0
	for _, stage := range f {
		if x := math.Pi * hz / stage.NullHz; x != 0 {
			gain *= math.Pow(math.Abs(math.Sin(x)/x), float64(stage.Order))
		}
	}
	return gain
}
