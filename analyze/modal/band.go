package modal

import (
	"errors"
	"fmt"
	"math"
	"math/cmplx"
)

// bin is the mean of a receptance over a narrow band.
type bin struct {
	hz    float64
	value complex128
	noise float64 // deviation of each of its two parts
}

const (
	// binWidth is relative. Averaging over it lowers the peak of a mode damped
	// by 0.005 by less than 1%, and bounds the work for any length of record.
	binWidth = 0.0015
	// clearRatio is the least ratio of a value to its noise that is worth fitting.
	clearRatio = 5
	fewestBins = 20
)

// bins returns the part of the measurement, within a band, that stands clear of its noise.
func (m Measurement) bins(fromHz, toHz float64) ([]bin, error) {
	if err := m.check(); err != nil {
		return nil, err
	}
	noise := m.noise()
	var bins []bin
	for i := 0; i < len(m.Hz); {
		var b bin
		total := 0.0
		for edge := m.Hz[i] * (1 + binWidth); i < len(m.Hz) && m.Hz[i] <= edge; i++ {
			weight := 1 / (noise[i] * noise[i])
			b.hz, b.value, total = b.hz+weight*m.Hz[i], b.value+complex(weight, 0)*m.UMN[i], total+weight
		}
		b = bin{b.hz / total, b.value * complex(1/total, 0), 1 / math.Sqrt(total)}
		if b.hz >= fromHz && b.hz <= toHz && b.hz > 0 {
			bins = append(bins, b)
		}
	}
	for len(bins) > 0 && !bins[0].isClear() {
		bins = bins[1:]
	}
	for len(bins) > 0 && !bins[len(bins)-1].isClear() {
		bins = bins[:len(bins)-1]
	}
	if len(bins) < fewestBins {
		return nil, errors.New("too little of the response stands above its noise: widen the band, record for longer, or check the accelerometer")
	}
	return bins, nil
}

func (b bin) isClear() bool { return cmplx.Abs(b.value) > clearRatio*b.noise }

func (m Measurement) check() error {
	if len(m.Hz) != len(m.UMN) || len(m.Hz) < fewestBins {
		return fmt.Errorf("a receptance needs at least %d frequencies", fewestBins)
	}
	for i, hz := range m.Hz {
		if !(hz >= 0 && hz < 1e9 && cmplx.Abs(m.UMN[i]) < 1e30) || i > 0 && hz <= m.Hz[i-1] {
			return fmt.Errorf("the receptance at %g Hz is out of order or is no measurement", hz)
		}
	}
	return nil
}

// noise estimates each value's deviation from the roughness of the curve
// around it. An accelerometer's noise is smooth over frequency, so that is
// where the roughness is taken.
func (m Measurement) noise() []float64 {
	n := len(m.Hz)
	gain, rough := make([]float64, n), make([]float64, n)
	for i, hz := range m.Hz {
		gain[i] = 1 + hz*hz
		if m.drive != nil {
			gain[i] *= m.drive[i]
		}
	}
	// Neighbours share their noise where a record was padded or windowed.
	const lag, reach = 2, 25
	for i := range rough {
		at := min(max(i, lag), n-1-lag)
		before, here, after := m.UMN[at-lag], m.UMN[at], m.UMN[at+lag]
		// The median size of a second difference of complex noise is √(12·ln 2) deviations.
		rough[i] = cmplx.Abs(before-2*here+after) * gain[at] / math.Sqrt(12*math.Ln2)
	}
	noise := make([]float64, n)
	for i := range noise {
		if i%5 == 0 {
			noise[i] = median(rough[max(0, i-reach):min(n, i+reach+1)])
		} else {
			noise[i] = noise[i-1]
		}
	}
	for i := range noise {
		noise[i] = max(noise[i]/gain[i], 1e-9*cmplx.Abs(m.UMN[i]), 1e-30)
	}
	return noise
}
