package modal

import (
	"errors"
	"fmt"
	"math"
	"math/cmplx"
)

// bin is the weighted mean of a receptance over a narrow band of frequencies.
type bin struct {
	hz      float64
	value   complex128
	noiseSD float64 // of the real part, and of the imaginary part
}

const (
	// relativeBinWidth is a bin's width as a fraction of its frequency. It bounds
	// the computation for any length of record. Averaging over it lowers the peak
	// of a mode with a damping ratio of 0.005 by less than 1%.
	relativeBinWidth = 0.0015
	// minSignalToNoise is the ratio of magnitude to noise standard deviation
	// above which a bin counts as signal.
	minSignalToNoise = 5
	// minBins ensures that a fit has several times as many data values as a mode
	// has parameters.
	minBins = 20
	// A frequency or a value beyond these limits is not a measurement, and its
	// powers might overflow.
	maxFrequencyHz, maxMagnitude = 1e9, 1e30
)

// bins averages the measurement between two frequencies into bins, and trims
// from both ends the bins whose signal-to-noise ratio is too low.
func (m measurement) bins(fromHz, toHz float64) ([]bin, error) {
	if err := m.check(); err != nil {
		return nil, err
	}
	noise := m.noiseSDs()
	var bins []bin
	for i := 0; i < len(m.Hz); {
		var b bin
		total := 0.0
		for edgeHz := m.Hz[i] * (1 + relativeBinWidth); i < len(m.Hz) && m.Hz[i] <= edgeHz; i++ {
			weight := 1 / (noise[i] * noise[i])
			b.hz, b.value, total = b.hz+weight*m.Hz[i], b.value+complex(weight, 0)*m.UMN[i], total+weight
		}
		b = bin{b.hz / total, b.value * complex(1/total, 0), 1 / math.Sqrt(total)}
		if b.hz >= fromHz && b.hz <= toHz && b.hz > 0 {
			bins = append(bins, b)
		}
	}
	for len(bins) > 0 && !bins[0].isAboveNoise() {
		bins = bins[1:]
	}
	for len(bins) > 0 && !bins[len(bins)-1].isAboveNoise() {
		bins = bins[:len(bins)-1]
	}
	if len(bins) < minBins {
		return nil, errors.New("too little of the response stands above its noise: widen the band, record for longer, or check the accelerometer")
	}
	return bins, nil
}

func (b bin) isAboveNoise() bool { return cmplx.Abs(b.value) > minSignalToNoise*b.noiseSD }

func (m measurement) check() error {
	if len(m.Hz) != len(m.UMN) || len(m.Hz) < minBins {
		return fmt.Errorf("a receptance needs at least %d frequencies", minBins)
	}
	for i, hz := range m.Hz {
		if !(hz >= 0 && hz < maxFrequencyHz && cmplx.Abs(m.UMN[i]) < maxMagnitude) || i > 0 && hz <= m.Hz[i-1] {
			return fmt.Errorf("the receptance at %g Hz is out of order or is no measurement", hz)
		}
	}
	return nil
}

// noiseSDs estimates the standard deviation of each value from the second
// differences of the curve around it. The differences are first scaled to
// acceleration, in which the sensor's noise varies little with frequency.
func (m measurement) noiseSDs() []float64 {
	const (
		// The differences are taken 2 points apart, because the noise of adjacent
		// points is correlated if the record was zero-padded or windowed.
		lag = 2
		// The running median takes this many differences to either side. More would
		// be steadier, but less local. To save time it is updated only every few values.
		halfWindow, updateEvery = 25, 5
		// These floors keep the weights finite for a receptance without noise.
		minRelativeSD, minSD = 1e-9, 1e-30
	)
	n := len(m.Hz)
	toAccel, differences := make([]float64, n), make([]float64, n)
	for i, hz := range m.Hz {
		toAccel[i] = 1 + hz*hz
		if m.forceSpectrum != nil {
			toAccel[i] *= m.forceSpectrum[i]
		}
	}
	for i := range differences {
		at := min(max(i, lag), n-1-lag)
		before, here, after := m.UMN[at-lag], m.UMN[at], m.UMN[at+lag]
		// The median magnitude of a second difference of complex noise is √(12·ln 2) standard deviations.
		differences[i] = cmplx.Abs(before-2*here+after) * toAccel[at] / math.Sqrt(12*math.Ln2)
	}
	noise := make([]float64, n)
	for i := range noise {
		if i%updateEvery == 0 {
			noise[i] = upperMedian(differences[max(0, i-halfWindow):min(n, i+halfWindow+1)])
		} else {
			noise[i] = noise[i-1]
		}
	}
	for i := range noise {
		noise[i] = max(noise[i]/toAccel[i], minRelativeSD*cmplx.Abs(m.UMN[i]), minSD)
	}
	return noise
}
