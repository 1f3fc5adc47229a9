package modal

import (
	"math"
	"slices"
)

// hit is the part of a record from just before the hammer lands up to the next
// hit, with the offsets removed.
type hit struct {
	force, accel []float64
	isDouble     bool // the hammer bounced
	isClipped    bool
	isTruncated  bool // the structure still rings at its end
}

const (
	// maxHitS is the longest response that is used. The free vibration of a
	// machine tool decays in far less time.
	maxHitS = 2
	// minHitSamples is the fewest samples that give a useful spectrum.
	minHitSamples = 64
	// maxBounceS is too short for a hand to strike twice, so a second pulse within
	// it is the hammer bouncing.
	maxBounceS = 0.1
)

// span is the samples from start up to, but not including, end.
type span struct{ start, end int }

// splitIntoHits splits the record before each force pulse that occurs with the
// structure at rest. A pulse that occurs while the structure still vibrates
// stays in the preceding hit, so that each hit contains all the force that
// caused its response.
func (r Record) splitIntoHits() (hits []hit) {
	force, noiseSD := removeOffset(r.ForceN)
	accel, _ := removeOffset(r.AccelMS2)
	pulses := findPulses(force, noiseSD)
	bounceSamples := int(maxBounceS * r.RateHz)
	for len(pulses) > 0 {
		start, count, isDouble := pulses[0].start, 1, false
		for ; count < len(pulses); count++ {
			isBounce := pulses[count].start-pulses[count-1].end < bounceSamples
			if !isBounce && !stillRings(accel, span{start, pulses[count].start}) {
				break
			}
			isDouble = isDouble || isBounce
		}
		end := min(len(force), pulses[count-1].end+int(maxHitS*r.RateHz))
		if count < len(pulses) {
			end = min(end, pulses[count].start)
		}
		h := hit{force: make([]float64, end-start), accel: accel[start:end], isDouble: isDouble}
		// This is a force window: between pulses the hammer's signal is only noise, and stays zero.
		for _, p := range pulses[:count] {
			copy(h.force[p.start-start:], force[p.start:p.end])
		}
		if len(h.accel) >= minHitSamples && maxAbs(h.accel) > 0 {
			h.isClipped, h.isTruncated = isClipped(h.force) || isClipped(h.accel), stillRings(accel, span{start, end})
			hits = append(hits, h)
		}
		pulses = pulses[count:]
	}
	return hits
}

// findPulses returns each pulse of force, with margins for its flanks.
func findPulses(force []float64, noiseSD float64) (pulses []span) {
	const (
		// A record whose highest force is under this many standard deviations holds only noise.
		minPeakSDs = 20
		// A pulse exceeds both this share of the highest force and this many standard
		// deviations. Lower limits would find lighter bounces, but also noise.
		thresholdShare, thresholdSDs = 0.05, 8
		// Each margin is as long as the pulse, and this many samples more.
		extraMargin = 4
	)
	highest := maxAbs(force)
	if highest <= minPeakSDs*noiseSD {
		return nil
	}
	threshold := max(thresholdShare*highest, thresholdSDs*noiseSD)
	for i := 0; i < len(force); i++ {
		first := i
		for i < len(force) && math.Abs(force[i]) > threshold {
			i++
		}
		if i == first {
			continue
		}
		margin := i - first + extraMargin
		pulse := span{max(0, first-margin), min(len(force), i+margin)}
		if last := len(pulses) - 1; last >= 0 && pulse.start <= pulses[last].end {
			pulses[last].end = max(pulses[last].end, pulse.end)
		} else {
			pulses = append(pulses, pulse)
		}
	}
	return pulses
}

// stillRings reports whether the response has not decayed by the end of a span.
func stillRings(accel []float64, s span) bool {
	const (
		// The tail is the last 1/tailDivisor of the span.
		tailDivisor = 10
		// The structure still rings if the tail's RMS is above this share of the peak, and this
		// many times the noise.
		minPeakShare, minNoiseRatio = 0.002, 3
		// The noise is taken from the samples just before the span, if there are enough.
		minNoiseSamples, maxNoiseSamples = 8, 500
	)
	tail := rms(accel[s.end-(s.end-s.start)/tailDivisor-1 : s.end])
	noise := 0.0
	if before := accel[max(0, s.start-maxNoiseSamples):s.start]; len(before) >= minNoiseSamples {
		noise = rms(before)
	}
	return tail > max(minPeakShare*maxAbs(accel[s.start:s.end]), minNoiseRatio*noise)
}

// isClipped reports whether a signal stays at a large extreme value for more
// samples than a rounded peak would.
func isClipped(x []float64) bool {
	const maxSamplesAtPeak = 4
	highest, lowest, atHighest, atLowest := slices.Max(x), slices.Min(x), 0, 0
	for _, value := range x {
		switch value {
		case highest:
			atHighest++
		case lowest:
			atLowest++
		}
	}
	large := maxAbs(x) / 2
	return atHighest > maxSamplesAtPeak && highest > large || atLowest > maxSamplesAtPeak && lowest < -large
}

// removeOffset subtracts the median. It also returns the standard deviation of
// the noise, estimated from the median absolute deviation.
func removeOffset(x []float64) (centred []float64, noiseSD float64) {
	const madOverSD = 0.6745 // of a normal distribution
	offset, deviations := upperMedian(x), make([]float64, len(x))
	centred = make([]float64, len(x))
	for i, value := range x {
		centred[i], deviations[i] = value-offset, math.Abs(value-offset)
	}
	return centred, upperMedian(deviations) / madOverSD
}

// upperMedian returns the middle value, or the higher of the middle two.
func upperMedian(x []float64) float64 { return slices.Sorted(slices.Values(x))[len(x)/2] }

func maxAbs(x []float64) float64 { return max(slices.Max(x), -slices.Min(x)) }

func rms(x []float64) float64 {
	sum := 0.0
	for _, value := range x {
		sum += value * value
	}
	return math.Sqrt(sum / float64(len(x)))
}
