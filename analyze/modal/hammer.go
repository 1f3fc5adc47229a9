package modal

import (
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"cutwatch/analyze/internal/dsp"
)

// Record is one recording of a hammer test, with one hit or several.
type Record struct {
	RateHz   float64
	ForceN   []float64
	AccelMS2 []float64
}

// Measurement is a measured receptance.
type Measurement struct {
	Receptance
	Hits     int
	Warnings []string
	// drive is how strongly each frequency was excited, or nil if that is not known.
	drive []float64
	// decayPerS is that of an exponential window. It moves the receptance off
	// the frequency axis, where the fit follows it, so it adds no damping.
	decayPerS float64
}

// hit runs from just before the hammer lands to the next hit, with the offsets removed.
type hit struct {
	force, accel             []float64
	double, clipped, ringing bool
}

const (
	// longestS is the most of a hit that is used. A machine tool rings for far less.
	longestS = 2
	// shortestHit is the fewest samples that give a spectrum.
	shortestHit = 64
)

// Measure averages the hits of records that share a sampling rate.
func Measure(records ...Record) (Measurement, error) {
	var hits []hit
	for _, r := range records {
		if err := r.check(records[0].RateHz); err != nil {
			return Measurement{}, err
		}
		hits = append(hits, r.hits()...)
	}
	if len(hits) == 0 {
		return Measurement{}, errors.New("the force shows no hit with a response after it: check the hammer's column and cable")
	}
	var m Measurement
	hits = m.setAside(hits, func(h hit) bool { return h.clipped }, "clipped", "stiffness and damping are wrong: hit more softly")
	hits = m.setAside(hits, func(h hit) bool { return h.double }, "bounced", "some frequencies were hardly excited: repeat with single hits")
	m.Hits = len(hits)
	rateHz, length := records[0].RateHz, 0
	for _, h := range hits {
		length = max(length, len(h.accel))
		if h.ringing {
			// The window takes what is left at the end down to 1%.
			m.decayPerS = max(m.decayPerS, math.Log(100)*rateHz/float64(len(h.accel)))
		}
	}
	m.average(hits, dsp.CeilPow2(length), rateHz)
	return m, nil
}

func (r Record) check(rateHz float64) error {
	switch {
	case len(r.ForceN) != len(r.AccelMS2) || len(r.ForceN) < shortestHit:
		return fmt.Errorf("a hammer test needs at least %d samples of both force and acceleration", shortestHit)
	case !(r.RateHz >= 100 && r.RateHz <= 1e8):
		return fmt.Errorf("%.4g samples a second cannot be a hammer test: check the time's unit", r.RateHz)
	case math.Abs(r.RateHz/rateHz-1) > 1e-3:
		return fmt.Errorf("recordings at %.6g and %.6g samples a second cannot be averaged: give them one at a time", rateHz, r.RateHz)
	case slices.ContainsFunc(slices.Concat(r.ForceN, r.AccelMS2), func(x float64) bool { return !(math.Abs(x) < 1e30) }):
		return errors.New("the recording holds a value that is no measurement")
	}
	return nil
}

// setAside drops the faulty hits, unless there are no others.
func (m *Measurement) setAside(hits []hit, faulty func(hit) bool, fault, consequence string) []hit {
	good := slices.DeleteFunc(slices.Clone(hits), faulty)
	if len(good) == 0 {
		m.Warnings = append(m.Warnings, fmt.Sprintf("every hit %s, so %s", fault, consequence))
		return hits
	}
	if len(good) < len(hits) {
		m.Warnings = append(m.Warnings, fmt.Sprintf("%d of %d hits %s and were left out", len(hits)-len(good), len(hits), fault))
	}
	return good
}

// average is the H1 estimate, which suits noise on the response.
func (m *Measurement) average(hits []hit, length int, rateHz float64) {
	spectrum := func(x []float64) []complex128 {
		padded := make([]float64, length)
		for i, value := range x {
			padded[i] = value * math.Exp(-m.decayPerS*float64(i)/rateHz)
		}
		return dsp.Forward(nil, padded)
	}
	// Above 0.4 of the rate, a converter's filter has the say.
	bins := length * 2 / 5
	cross, power := make([]complex128, bins), make([]float64, bins)
	for _, h := range hits {
		force, accel := spectrum(h.force), spectrum(h.accel)
		for k := range bins {
			cross[k] += cmplx.Conj(force[k]) * accel[k]
			power[k] += dsp.Power(force[k])
		}
	}
	// The hammer's band ends where its spectrum stays below 0.5% of the peak.
	weakest := slices.Max(power) * 0.005 * 0.005
	for power[bins-1] < weakest {
		bins--
	}
	for k := 1; k < bins; k++ {
		if hz := float64(k) * rateHz / float64(length); power[k] > weakest/100 {
			s := complex(m.decayPerS, 2*math.Pi*hz)
			m.Hz = append(m.Hz, hz)
			m.UMN = append(m.UMN, cross[k]*complex(1e6/power[k], 0)/(s*s))
			m.drive = append(m.drive, math.Sqrt(power[k]))
		}
	}
}

// span is the samples from start up to end.
type span struct{ start, end int }

// hits cuts the record before each blow that meets a structure at rest. A blow
// on one that still rings stays with the hit before it, which is as valid.
func (r Record) hits() (hits []hit) {
	force, noise := centred(r.ForceN)
	accel, _ := centred(r.AccelMS2)
	blows := findBlows(force, noise)
	// A hand cannot strike twice in this time: that is the hammer bouncing.
	bounce := int(0.1 * r.RateHz)
	for len(blows) > 0 {
		start, count, double := blows[0].start, 1, false
		for ; count < len(blows); count++ {
			bounced := blows[count].start-blows[count-1].end < bounce
			if !bounced && !stillRings(accel, span{start, blows[count].start}) {
				break
			}
			double = double || bounced
		}
		end := min(len(force), blows[count-1].end+int(longestS*r.RateHz))
		if count < len(blows) {
			end = min(end, blows[count].start)
		}
		h := hit{force: make([]float64, end-start), accel: accel[start:end], double: double}
		// Between blows the hammer's signal is only noise.
		for _, b := range blows[:count] {
			copy(h.force[b.start-start:], force[b.start:b.end])
		}
		if len(h.accel) >= shortestHit && peak(h.accel) > 0 {
			h.clipped, h.ringing = flatTopped(h.force) || flatTopped(h.accel), stillRings(accel, span{start, end})
			hits = append(hits, h)
		}
		blows = blows[count:]
	}
	return hits
}

// findBlows returns each pulse of force with room for its flanks.
func findBlows(force []float64, noise float64) (blows []span) {
	highest := peak(force)
	if highest <= 20*noise {
		return nil
	}
	threshold := max(0.05*highest, 8*noise)
	for i := 0; i < len(force); i++ {
		first := i
		for i < len(force) && math.Abs(force[i]) > threshold {
			i++
		}
		if i == first {
			continue
		}
		room := i - first + 4
		blow := span{max(0, first-room), min(len(force), i+room)}
		if last := len(blows) - 1; last >= 0 && blow.start <= blows[last].end {
			blows[last].end = max(blows[last].end, blow.end)
		} else {
			blows = append(blows, blow)
		}
	}
	return blows
}

// stillRings reports whether the response at the end of a span is above 0.2%
// of its peak, and well above the noise before the span if that is known.
func stillRings(accel []float64, s span) bool {
	tail := rms(accel[s.end-(s.end-s.start)/10-1 : s.end])
	noise := 0.0
	if before := accel[max(0, s.start-500):s.start]; len(before) >= 8 {
		noise = rms(before)
	}
	return tail > max(0.002*peak(accel[s.start:s.end]), 3*noise)
}

// flatTopped reports more samples at the extreme than a rounded peak has.
func flatTopped(x []float64) bool {
	const most = 4
	highest, lowest, atHighest, atLowest := slices.Max(x), slices.Min(x), 0, 0
	for _, value := range x {
		switch value {
		case highest:
			atHighest++
		case lowest:
			atLowest++
		}
	}
	large := peak(x) / 2
	return atHighest > most && highest > large || atLowest > most && lowest < -large
}

// centred removes the median, and returns the deviation of the noise about it.
func centred(x []float64) (result []float64, noise float64) {
	offset, sizes := median(x), make([]float64, len(x))
	result = make([]float64, len(x))
	for i, value := range x {
		result[i], sizes[i] = value-offset, math.Abs(value-offset)
	}
	const normalMAD = 0.6745
	return result, median(sizes) / normalMAD
}

func median(x []float64) float64 { return slices.Sorted(slices.Values(x))[len(x)/2] }

func peak(x []float64) float64 { return max(slices.Max(x), -slices.Min(x)) }

func rms(x []float64) float64 {
	sum := 0.0
	for _, value := range x {
		sum += value * value
	}
	return math.Sqrt(sum / float64(len(x)))
}
