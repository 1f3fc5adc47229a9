// Package condition prepares a fast channel for analysis. It bridges short gaps, which means
// interpolating the missed samples with an autoregressive model, records the gaps that are too
// long to bridge, and removes mains hum.
package condition

import (
	"math"
	"slices"

	"cutwatch/analyze/internal/chunk"
	"cutwatch/analyze/internal/detect"
	"cutwatch/analyze/internal/dsp"
)

const (
	// bridgeOrder is the order of the autoregressive model that fills gaps. A
	// higher order follows more tones, at a higher cost.
	bridgeOrder = 32
	// accelBridgeOrder is the order for an accelerometer. Integrating twice
	// magnifies the low-frequency error of a filled gap, which only a longer
	// model keeps small.
	accelBridgeOrder = 96
	// The longest gap that is bridged is maxGapSamples or maxGapS, whichever is longer, but at
	// most bridgeOrder samples. maxGapS is 12 samples at 7,500 Hz.
	maxGapSamples, maxGapS = 12, 0.0016
	// A gap is filled once lookaheadOrders·order samples have followed it, where order is the
	// autoregressive model's. The model is fitted to the new samples and the contextOrders·order
	// samples before them.
	lookaheadOrders, contextOrders = 2, 16

	// minIdleSamples is the shortest idle signal of which a spectrum is taken.
	minIdleSamples = 32
	// minHumFreeIdleS is how long an idle signal without hum must be to rule hum out.
	minHumFreeIdleS = 0.3
	// humBlockS is the length of signal in each update of the hum's estimate, as
	// [dsp.Mains.Update] expects it.
	humBlockS = 0.2

	// minDroop limits the correction for the converter's filter to a factor of
	// four. Correcting more would amplify only noise.
	minDroop = 0.25
)

// Signal is the steady part of a cut on one channel.
type Signal struct {
	*chunk.Track
	// BridgedEnd is the position up to which gaps are filled.
	BridgedEnd int
	// CleanEnd is the position up to which hum is removed as well.
	CleanEnd int
	// IdleSpectrum is the sensor's spectrum before the cut, without hum. It is empty if
	// no idle signal was seen.
	IdleSpectrum dsp.Spectrum
	// CutSpectrum is the spectrum of the clean signal. The caller that reads the
	// clean samples sets it and keeps it up to date.
	CutSpectrum *dsp.Spectrum
	// Skipped holds the samples that the caller wants left out, in rising order.
	Skipped []dsp.Span

	idleS  float64 // the length of the idle signal
	bridge dsp.Bridge
	// context holds the latest bridged samples with their hum, as the next gaps need them.
	context  []float64
	mains    *dsp.Mains
	longGaps []dsp.Span // too long to bridge
	filled   []int      // the positions of all missed samples
}

// New starts conditioning a track. It learns the hum and the noise from the idle
// chunks before the cut.
func New(track *chunk.Track, idle []*chunk.Chunk) *Signal {
	maxGap := min(max(maxGapSamples, int(maxGapS*track.RateHz)), bridgeOrder)
	s := &Signal{Track: track, bridge: dsp.Bridge{Order: bridgeOrder, MaxGap: maxGap}}
	if !detect.HasLevel(track.Role) {
		s.bridge.Order = accelBridgeOrder
	}
	s.BridgeGaps(false)
	if idleTrack := chunk.NewTrack(idle, track.Role); idleTrack != nil && idleTrack.End() >= minIdleSamples {
		s.learnIdle(idleTrack)
	}
	return s
}

// learnIdle finds the hum and the noise spectrum of the idle signal.
func (s *Signal) learnIdle(idle *chunk.Track) {
	x := idle.Values(0, idle.End())
	bridge := dsp.Bridge{Order: s.bridge.Order, MaxGap: s.bridge.MaxGap}
	if gaps := bridge.Fill(x, len(x)); len(gaps) > 0 {
		// Use the signal before the first long gap or after the last, whichever is longer.
		if first, last := gaps[0].From, gaps[len(gaps)-1].To; first > len(x)-last {
			x = x[:first]
		} else {
			idle.Drop(last)
			x = idle.Values(last, idle.End())
		}
	}
	if s.idleS = float64(len(x)) / idle.RateHz; len(x) >= minIdleSamples {
		firstS := idle.TimeS(idle.Start())
		s.mains = dsp.FindMains(x, firstS, idle.RateHz, 0)
		s.mains.Subtract(x, firstS, idle.RateHz)
		s.IdleSpectrum = dsp.Periodogram(x, idle.RateHz, 1)
	}
}

// LimitNoise scales the idle spectrum down to the given variance, a known upper bound on the
// sensor's noise, if it clearly exceeds that. The excess is real motion and not sensor noise: for
// example vibration from a coolant jet, or left from the previous pass.
func (s *Signal) LimitNoise(variance float64) {
	const estimateScatter = 1.5 // two short estimates of the same noise differ by less than this factor
	if total := dsp.Sum(s.IdleSpectrum.Density) * s.IdleSpectrum.StepHz; total > estimateScatter*variance {
		for k := range s.IdleSpectrum.Density {
			s.IdleSpectrum.Density[k] *= variance / total
		}
	}
}

// HumHz returns the frequencies at which there is hum. While that is unknown, it
// returns the first three harmonics of 50 and of 60 Hz.
func (s *Signal) HumHz() []float64 {
	if s.isHumUnknown() {
		return []float64{50, 60, 100, 120, 150, 180}
	}
	return s.mains.Frequencies()
}

// HumAmplitudeNear returns the amplitude of the hum within toleranceHz of a frequency, or zero.
func (s *Signal) HumAmplitudeNear(hz, toleranceHz float64) float64 {
	return s.mains.AmplitudeNear(hz, toleranceHz)
}

// isHumUnknown reports whether no hum was found, but the idle signal was too short to rule it out.
func (s *Signal) isHumUnknown() bool { return s.mains == nil && s.idleS < minHumFreeIdleS }

// FindHumInCut looks for hum in the cut itself, if the idle signal was too short to
// tell. It must be called before the first call of RemoveHum.
func (s *Signal) FindHumInCut(spindleHz float64) {
	if s.isHumUnknown() {
		span := s.LongestUnskipped()
		s.mains = dsp.FindMains(s.Values(span.From, span.To), s.TimeS(span.From), s.RateHz, spindleHz)
	}
}

// BridgeGaps bridges the gaps in the new samples. Unless the signal has ended, it
// leaves the last few for a later call, since a gap needs samples on both sides.
func (s *Signal) BridgeGaps(ended bool) {
	end := s.End()
	if !ended {
		end -= lookaheadOrders * s.bridge.Order
	}
	if end <= s.BridgedEnd {
		return
	}
	contextLength, fresh := len(s.context), s.Values(s.BridgedEnd, s.End())
	work := dsp.Borrow(contextLength+len(fresh), 0)
	defer work.Return()
	x := append(append(work.Values[:0], s.context...), fresh...)
	base := s.BridgedEnd - contextLength // the position of x[0]
	for _, gap := range s.bridge.Fill(x, end-base) {
		s.longGaps = append(s.longGaps, dsp.Span{From: base + gap.From, To: base + gap.To})
	}
	for _, i := range s.bridge.Filled() {
		s.filled = append(s.filled, base+i)
	}
	copy(s.Values(s.BridgedEnd, end), x[contextLength:])
	s.BridgedEnd = end
	maxContext := contextOrders * s.bridge.Order
	s.context = append(s.context[:0], x[max(0, end-base-maxContext):end-base]...)
}

// RemoveHum removes the hum from the bridged samples, advances CleanEnd, and returns the samples
// that this call processed. turnsAt gives the spindle's angle in revolutions, or is nil.
func (s *Signal) RemoveHum(turnsAt func(timeS float64) float64, ended bool) []float64 {
	from, block := s.CleanEnd, int(math.Ceil(humBlockS*s.RateHz))
	for s.BridgedEnd-s.CleanEnd > block/2 || ended && s.BridgedEnd > s.CleanEnd {
		to := s.CleanEnd + block
		if s.BridgedEnd < to+block/2 {
			to = s.BridgedEnd // a remainder of under half a block joins this one
		}
		x, firstS := s.Values(s.CleanEnd, to), s.TimeS(s.CleanEnd)
		if s.mains != nil && len(x) > block/2 && s.UnbridgedSamples(s.CleanEnd, to) == 0 {
			s.mains.Update(x, firstS, s.RateHz, turnsAt)
		}
		s.mains.Subtract(x, firstS, s.RateHz)
		s.CleanEnd = to
	}
	return s.Values(from, s.CleanEnd)
}

// UnbridgedSamples returns how many samples between two positions lie in gaps too long to
// bridge, or were skipped. One that is both counts twice.
func (s *Signal) UnbridgedSamples(from, to int) (count int) {
	for _, gaps := range [...][]dsp.Span{s.longGaps, s.Skipped} {
		for _, gap := range gaps {
			count += max(0, min(to, gap.To)-max(from, gap.From))
		}
	}
	return count
}

// Skip marks the samples of a chunk as unusable, even if they are few enough to bridge.
func (s *Signal) Skip(c *chunk.Chunk) {
	s.Skipped = append(s.Skipped, dsp.Span{From: int(s.Position(c.StartS())), To: int(s.Position(c.EndS())) + 1})
}

// Unskipped returns the parts of a range of positions that were not skipped.
func (s *Signal) Unskipped(from, to int) (kept []dsp.Span) {
	for _, skipped := range s.Skipped {
		if end := min(skipped.From, to); end > from {
			kept = append(kept, dsp.Span{From: from, To: end})
		}
		from = max(from, skipped.To)
	}
	if to > from {
		kept = append(kept, dsp.Span{From: from, To: to})
	}
	return kept
}

// LongestUnskipped returns the longest run of bridged samples without a skipped one.
func (s *Signal) LongestUnskipped() (longest dsp.Span) {
	for _, kept := range s.Unskipped(s.Start(), s.BridgedEnd) {
		if kept.To-kept.From > longest.To-longest.From {
			longest = kept
		}
	}
	return longest
}

// Filled returns the positions in [from, to) whose samples were missed and filled in.
func (s *Signal) Filled(from, to int) []int {
	first, _ := slices.BinarySearch(s.filled, from)
	last, _ := slices.BinarySearch(s.filled, to)
	return s.filled[first:last]
}

// KeepLast drops old samples, and keeps at least the last lengthS of the clean signal.
func (s *Signal) KeepLast(lengthS float64) {
	keep := int(lengthS * s.RateHz)
	// Dropping moves the remaining samples, so it waits until there is a quarter too many.
	if s.CleanEnd-s.Start() < keep+keep/4 {
		return
	}
	s.Drop(s.CleanEnd - keep)
	s.longGaps = slices.DeleteFunc(s.longGaps, func(gap dsp.Span) bool { return gap.To < s.Start() })
	s.Skipped = slices.DeleteFunc(s.Skipped, func(gap dsp.Span) bool { return gap.To < s.Start() })
	s.filled = slices.DeleteFunc(s.filled, func(i int) bool { return i < s.Start() })
}

// Droop returns the gain of the converter's filter at a frequency, but no less
// than a floor, so that callers can divide by it.
func (s *Signal) Droop(hz float64) float64 { return max(s.Filter.Gain(hz), minDroop) }
