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
	RateHz float64
	// ForceN and AccelMS2 are sampled together, and have the same length.
	ForceN   []float64
	AccelMS2 []float64
}

// measurement is a measured receptance (displacement per unit force, by
// frequency).
type measurement struct {
	Receptance
	hits     int
	warnings []string
	// forceSpectrum is the magnitude of the hammer force's spectrum at each
	// frequency, or nil if it is unknown.
	forceSpectrum []float64
	// windowDecayPerS is the decay rate of the exponential window. The window moves
	// the receptance off the imaginary axis of the Laplace plane. The fit evaluates
	// its model at the same points, so the window adds no damping to the modes.
	windowDecayPerS float64
}

// measureReceptance averages the hits of records that share a sampling rate.
func measureReceptance(records []Record) (measurement, error) {
	// If a hit ends before its response has decayed, the exponential window
	// attenuates its end by this factor.
	const windowAttenuation = 100
	var hits []hit
	for _, r := range records {
		if err := r.check(records[0].RateHz); err != nil {
			return measurement{}, err
		}
		hits = append(hits, r.splitIntoHits()...)
	}
	if len(hits) == 0 {
		return measurement{}, errors.New("the force shows no hit with a response after it: check the hammer's column and cable")
	}
	var m measurement
	hits = m.dropFaulty(hits, func(h hit) bool { return h.isClipped }, "clipped", "stiffness and damping are wrong: hit more softly")
	hits = m.dropFaulty(hits, func(h hit) bool { return h.isDouble }, "bounced", "some frequencies were hardly excited: repeat with single hits")
	m.hits = len(hits)
	rateHz, length := records[0].RateHz, 0
	for _, h := range hits {
		length = max(length, len(h.accel))
		if h.isTruncated {
			m.windowDecayPerS = max(m.windowDecayPerS, math.Log(windowAttenuation)*rateHz/float64(len(h.accel)))
		}
	}
	m.estimateH1(hits, dsp.CeilPow2(length), rateHz)
	return m, nil
}

// check returns an error unless the record is usable and has the given sampling
// rate.
func (r Record) check(rateHz float64) error {
	const (
		// A rate outside this range means that the time is in the wrong unit.
		minRateHz, maxRateHz = 100, 1e8
		// Rates that agree within this share differ only by the rounding of their times.
		rateTolerance = 1e-3
	)
	switch {
	case len(r.ForceN) != len(r.AccelMS2) || len(r.ForceN) < minHitSamples:
		return fmt.Errorf("a hammer test needs at least %d samples of both force and acceleration", minHitSamples)
	case !(r.RateHz >= minRateHz && r.RateHz <= maxRateHz):
		return fmt.Errorf("%.4g samples a second cannot be a hammer test: check the time's unit", r.RateHz)
	case math.Abs(r.RateHz/rateHz-1) > rateTolerance:
		return fmt.Errorf("recordings at %.6g and %.6g samples a second cannot be averaged: give them one at a time", rateHz, r.RateHz)
	case slices.ContainsFunc(slices.Concat(r.ForceN, r.AccelMS2), func(x float64) bool { return !(math.Abs(x) < maxMagnitude) }):
		return errors.New("the recording holds a value that is no measurement")
	}
	return nil
}

// dropFaulty returns the hits without the faulty ones, unless there are no
// others. Either way it adds a warning if any is faulty.
func (m *measurement) dropFaulty(hits []hit, isFaulty func(hit) bool, fault, consequence string) []hit {
	good := slices.DeleteFunc(slices.Clone(hits), isFaulty)
	if len(good) == 0 {
		m.warnings = append(m.warnings, fmt.Sprintf("every hit %s, so %s", fault, consequence))
		return hits
	}
	if len(good) < len(hits) {
		m.warnings = append(m.warnings, fmt.Sprintf("%d of %d hits %s and were left out", len(hits)-len(good), len(hits), fault))
	}
	return good
}

// estimateH1 sets the receptance from the H1 estimate of the frequency
// response: the cross spectrum of force and response divided by the force's
// power spectrum. H1 is the appropriate estimator when the noise is in the
// response.
func (m *measurement) estimateH1(hits []hit, length int, rateHz float64) {
	const (
		// The usable band ends at the frequency above which the force's amplitude
		// spectrum stays below this fraction of its peak.
		minForceShare = 0.005
		// Within the band, a frequency is left out if the force's power there is
		// below the power at that threshold divided by this ratio.
		notchPowerRatio = 100
	)
	spectrum := func(x []float64) []complex128 {
		padded := make([]float64, length)
		for i, value := range x {
			padded[i] = value * math.Exp(-m.windowDecayPerS*float64(i)/rateHz)
		}
		return dsp.Forward(nil, padded)
	}
	bins := int(dsp.PassbandShareOfRate * float64(length))
	cross, power := make([]complex128, bins), make([]float64, bins)
	for _, h := range hits {
		force, accel := spectrum(h.force), spectrum(h.accel)
		for k := range bins {
			cross[k] += cmplx.Conj(force[k]) * accel[k]
			power[k] += dsp.Power(force[k])
		}
	}
	minPower := slices.Max(power) * minForceShare * minForceShare
	for power[bins-1] < minPower {
		bins--
	}
	for k := 1; k < bins; k++ {
		if hz := float64(k) * rateHz / float64(length); power[k] > minPower/notchPowerRatio {
			s := complex(m.windowDecayPerS, 2*math.Pi*hz)
			m.Hz = append(m.Hz, hz)
			m.UMN = append(m.UMN, cross[k]*complex(1e6/power[k], 0)/(s*s))
			m.forceSpectrum = append(m.forceSpectrum, math.Sqrt(power[k]))
		}
	}
}
