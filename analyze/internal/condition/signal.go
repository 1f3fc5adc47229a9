// Package condition makes a fast channel fit for analysis: it bridges missed
// samples, marks what is too damaged, and removes mains hum.
package condition

import (
	"math"
	"slices"

	"cutwatch/analyze/internal/chunk"
	"cutwatch/analyze/internal/detect"
	"cutwatch/analyze/internal/dsp"
)

// blockS is the stretch from which the hum is updated.
const blockS = 0.2

// Signal is the steady part of a cut on one channel.
type Signal struct {
	*chunk.Track
	// Bridged is the position up to which gaps are filled, and Clean the one up
	// to which hum is removed as well.
	Bridged, Clean int
	// Idle is the sensor's spectrum before the cut, without hum. It is empty if
	// that was not seen.
	Idle dsp.Spectrum
	// Cutting is the spectrum of the clean signal, which whoever reads that keeps up.
	Cutting *dsp.Spectrum

	// idleS is how much idle signal there was.
	idleS  float64
	bridge dsp.Bridge
	// recent is the latest stretch with its hum, from which gaps are filled.
	recent []float64
	mains  *dsp.Mains
	voids  []dsp.Span
	filled []int
}

// New starts on a track, and learns hum and noise from the idle ticks before the cut.
func New(track *chunk.Track, idle []*chunk.Chunk) *Signal {
	// A gap is bridged up to 12 samples or, at a high rate, as long as those take at 7,500 a second.
	const reach, gapSamples, gapS = 32, 12, 0.0016
	s := &Signal{Track: track, bridge: dsp.Bridge{Reach: reach, Longest: min(max(gapSamples, int(gapS*track.RateHz)), reach)}}
	if !detect.HasLevel(track.Role) {
		// Integrating twice magnifies a filling's slow errors, which only a longer model sees.
		s.bridge.Reach = 96
	}
	s.Fill(false)
	quiet := chunk.NewTrack(idle, track.Role)
	if quiet == nil || quiet.End() < 32 {
		return s
	}
	x := quiet.Values(0, quiet.End())
	if voids := (&dsp.Bridge{Reach: s.bridge.Reach, Longest: s.bridge.Longest}).Fill(x, len(x)); len(voids) > 0 {
		// Go by the longer of the stretches outside the holes.
		if first, last := voids[0].From, voids[len(voids)-1].To; first > len(x)-last {
			x = x[:first]
		} else {
			quiet.Drop(last)
			x = quiet.Values(last, quiet.End())
		}
	}
	if s.idleS = float64(len(x)) / quiet.RateHz; len(x) >= 32 {
		firstS := quiet.TimeS(quiet.Start())
		s.mains = dsp.FindMains(x, firstS, quiet.RateHz, 0)
		s.mains.Subtract(x, firstS, quiet.RateHz)
		s.Idle = dsp.Periodogram(x, quiet.RateHz, 1)
	}
	return s
}

// HumHz returns the frequencies at which there is hum, or might be.
func (s *Signal) HumHz() []float64 {
	if s.unheard() {
		return []float64{50, 60, 100, 120, 150, 180}
	}
	return s.mains.Frequencies()
}

// HumNear returns the amplitude of the hum within reach of a frequency.
func (s *Signal) HumNear(hz, reachHz float64) float64 { return s.mains.Near(hz, reachHz) }

// unheard is true if the idle signal was too short to rule hum out.
func (s *Signal) unheard() bool { return s.mains == nil && s.idleS < 0.3 }

// SeekHum looks for hum in the cut itself, if the idle signal could not tell.
// It must come before the first call of Dehum.
func (s *Signal) SeekHum(spindleHz float64) {
	if s.unheard() {
		s.mains = dsp.FindMains(s.Values(0, s.Bridged), s.TimeS(0), s.RateHz, spindleHz)
	}
}

// Fill bridges the gaps in the new samples. Unless the signal has ended, the
// last few wait for those that follow them.
func (s *Signal) Fill(ended bool) {
	end := s.End()
	if !ended {
		end -= 2 * s.bridge.Reach
	}
	if end <= s.Bridged {
		return
	}
	context, fresh := len(s.recent), s.Values(s.Bridged, s.End())
	work := dsp.Borrow(context+len(fresh), 0)
	defer work.Return()
	x, base := append(append(work.Values[:0], s.recent...), fresh...), s.Bridged-context
	for _, void := range s.bridge.Fill(x, end-base) {
		s.voids = append(s.voids, dsp.Span{From: base + void.From, To: base + void.To})
	}
	for _, i := range s.bridge.Filled() {
		s.filled = append(s.filled, base+i)
	}
	copy(s.Values(s.Bridged, end), x[context:])
	s.Bridged = end
	mostContext := 16 * s.bridge.Reach
	s.recent = append(s.recent[:0], x[max(0, end-base-mostContext):end-base]...)
}

// Dehum removes the hum from the bridged samples, and returns those that are
// newly clean. turnsAt gives the spindle's angle, or is nil.
func (s *Signal) Dehum(turnsAt func(timeS float64) float64, ended bool) []float64 {
	from, block := s.Clean, int(math.Ceil(blockS*s.RateHz))
	for s.Bridged-s.Clean > block/2 || ended && s.Bridged > s.Clean {
		to := s.Clean + block
		if s.Bridged < to+block/2 {
			to = s.Bridged
		}
		x, firstS := s.Values(s.Clean, to), s.TimeS(s.Clean)
		if s.mains != nil && len(x) > block/2 && s.Void(s.Clean, to) == 0 {
			s.mains.Follow(x, firstS, s.RateHz, turnsAt)
		}
		s.mains.Subtract(x, firstS, s.RateHz)
		s.Clean = to
	}
	return s.Values(from, s.Clean)
}

// Void returns how many samples between two positions lie in gaps too long to bridge.
func (s *Signal) Void(from, to int) (count int) {
	for _, v := range s.voids {
		count += max(0, min(to, v.To)-max(from, v.From))
	}
	return count
}

// Filled returns the positions from one up to another that were missed.
func (s *Signal) Filled(from, to int) []int {
	first, _ := slices.BinarySearch(s.filled, from)
	last, _ := slices.BinarySearch(s.filled, to)
	return s.filled[first:last]
}

// Keep forgets all but the given length of the clean signal.
func (s *Signal) Keep(lengthS float64) {
	keep := int(lengthS * s.RateHz)
	// Moving the samples is put off until it frees a good share of them.
	if s.Clean-s.Start() < keep+keep/4 {
		return
	}
	s.Drop(s.Clean - keep)
	s.voids = slices.DeleteFunc(s.voids, func(v dsp.Span) bool { return v.To < s.Start() })
	s.filled = slices.DeleteFunc(s.filled, func(i int) bool { return i < s.Start() })
}

// Droop returns the share of a tone that the converter's filter passes. It
// has a floor, since undoing more would bring up only noise.
func (s *Signal) Droop(hz float64) float64 { return max(s.Filter.Gain(hz), 0.25) }
