package multimass

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"cutwatch/analyze/internal/dsp"
)

// The pulse's shape is an envelope times a Fourier cosine series (see [impactShape]). The
// prior standard deviation of coefficient k of that series is seriesSD/k, because the
// coefficients of a force with a step decay as 1/k. A wider prior would fit more irregular
// shapes, but determine the contact time less well.
const seriesSD = 0.3

// withSeries refits from the parameters start, with Fourier terms added to the pulse's
// shape. It returns nil if t already has them, or if the result is not plausible.
func (t *pulseTrain) withSeries(start []float64) *pulseTrain {
	if t.seriesTerms > 0 {
		return nil
	}
	fuller := *t
	fuller.seriesTerms = termsUpTo(t.highestHz(), t.contactS)
	return fuller.refined(start)
}

// trainModel computes the harmonics of a [pulseTrain], for one set of parameters
// after another. They are linear in the coefficients of the shape's series, so
// those are not parameters of the nonlinear fit: each evaluation solves for them
// directly, which is the method of variable projection.
type trainModel struct {
	train *pulseTrain
	// harmonics and series are the results of evaluate.
	harmonics []complex128
	series    []float64

	// spectra[k][m] is the spectrum of term k at harmonic m+1. It is kept
	// for as long as contactS and taper stay the same.
	spectra         [][]complex128
	contactS, taper float64
	// gains[m] converts the pulse's spectrum into harmonic m+1 of the sensor's signal.
	gains []complex128
	// columns[k] holds the weighted real and imaginary parts of term k's harmonics. In
	// columns[0], the measured harmonics are subtracted.
	columns  [][]float64
	normal   *mat.SymDense
	cholesky mat.Cholesky
}

func newTrainModel(t *pulseTrain) *trainModel {
	n, terms := len(t.measured), t.seriesTerms
	m := &trainModel{train: t, harmonics: make([]complex128, n), gains: make([]complex128, n), series: make([]float64, terms)}
	for range 1 + terms {
		m.spectra, m.columns = append(m.spectra, make([]complex128, n)), append(m.columns, make([]float64, 2*n))
	}
	if terms > 0 {
		m.normal = mat.NewSymDense(terms, nil)
	}
	return m
}

// evaluate sets the harmonics and the series for a set of parameters.
func (m *trainModel) evaluate(p []float64) {
	t := m.train
	post, contactS := t.structureAt(p), t.contactAt(p)
	if contactS != m.contactS || p[pTaper] != m.taper {
		m.contactS, m.taper = contactS, p[pTaper]
		for k, spectrum := range m.spectra {
			for i := range spectrum {
				spectrum[i] = termSpectrum(k, m.taper, float64(i+1)*t.ribHz*contactS)
			}
		}
	}
	sin, cos := math.Sincos(-2 * math.Pi * p[pCentre])
	delay := complex(2*t.ribHz*contactS*p[pHeight], 0)
	for i := range m.gains {
		hz := float64(i+1) * t.ribHz
		delay *= complex(cos, sin)
		m.gains[i] = delay * response(t.sensor, post, hz)
		if p[pJitter] != 0 {
			phase := 2 * math.Pi * hz * jitterUnitS
			m.gains[i] = dsp.Scale(m.gains[i], math.Exp(-p[pJitter]*phase*phase/2))
		}
	}
	if len(m.series) > 0 {
		m.solveSeries()
	}
	for i, gain := range m.gains {
		spectrum := m.spectra[0][i]
		for k, c := range m.series {
			spectrum += dsp.Scale(m.spectra[k+1][i], c)
		}
		m.harmonics[i] = gain * spectrum
	}
}

// misfit returns the weighted sum of squared differences between the modelled and the
// measured harmonics.
func (m *trainModel) misfit() (sum float64) {
	for i, h := range m.harmonics {
		sum += dsp.Power(dsp.Scale(h-m.train.measured[i], m.train.weights[i]))
	}
	return sum
}

// solveSeries fits the Fourier coefficients, by ridge regression, to the measured
// harmonics minus those of the envelope alone. It sets series[0] to NaN if the normal
// equations cannot be solved.
func (m *trainModel) solveSeries() {
	t := m.train
	for k, column := range m.columns {
		for i, gain := range m.gains {
			h := gain * m.spectra[k][i]
			if k == 0 {
				h -= t.measured[i]
			}
			column[2*i], column[2*i+1] = t.weights[i]*real(h), t.weights[i]*imag(h)
		}
	}
	terms := m.columns[1:]
	for k, column := range terms {
		m.series[k] = -floats.Dot(column, m.columns[0])
		for other := range k {
			m.normal.SetSym(other, k, floats.Dot(terms[other], column))
		}
		m.normal.SetSym(k, k, floats.Dot(column, column)+seriesWeight(k)*seriesWeight(k))
	}
	series := mat.NewVecDense(len(m.series), m.series)
	if !m.cholesky.Factorize(m.normal) || m.cholesky.SolveVecTo(series, series) != nil {
		m.series[0] = math.NaN()
	}
}

// seriesWeight returns one over the prior standard deviation of series[i].
func seriesWeight(i int) float64 { return float64(i+1) / seriesSD }
