package multimass

import (
	"math/cmplx"

	"gonum.org/v1/gonum/floats"

	"cutwatch/analyze/internal/dsp"
)

const (
	// gridStep is the grid's step in the logarithm of a stiffness. It moves a mode by
	// 8%, from where the least-squares fit still converges.
	gridStep = 0.16
	// The grid spans springs that are off by a factor of 3.6 either way, and a
	// loose holder that is 25 times softer than the job's.
	gridSteps, looseHolderSteps = 8, 20
	// searchHarmonics is the most harmonics that the search uses. A few slow ribs
	// have thousands, which show the modes no better than a hundred do.
	searchHarmonics = 128
	// delaysPerHarmonic is the number of timings tried in one period of the highest harmonic.
	delaysPerHarmonic = 8
)

// search tries a grid of springs for one contact time, and returns the best start for
// the fit. A fit to ringing has many local minima, and the job's springs may be far off.
func (t *pulseTrain) search(contact float64) []float64 {
	reach, holderReach := gridSteps, looseHolderSteps
	if t.sensor == atEdge {
		reach, holderReach = 0, 0
	}
	thin := t.decimated()
	best, p := make([]float64, parameters), make([]float64, parameters)
	best[pContact], p[pContact] = contact, contact
	var buffers searchBuffers
	bestScore := 0.0
	for cutter := -reach; cutter <= reach; cutter++ {
		for holder := -holderReach; holder <= reach; holder++ {
			p[pCutterSpring], p[pHolderSpring] = gridStep*float64(cutter), gridStep*float64(holder)
			if score := thin.fitDelayAndHeight(p, &buffers) - priorDistance(p); score > bestScore {
				bestScore = score
				copy(best, p)
			}
		}
	}
	t.fitDelayAndHeight(best, &buffers)
	return best
}

// decimated returns a train with at most searchHarmonics evenly spaced harmonics.
func (t *pulseTrain) decimated() *pulseTrain {
	stride := 1 + len(t.measured)/searchHarmonics
	thin := &pulseTrain{sensor: t.sensor, post: t.post, contactS: t.contactS, ribHz: t.ribHz * float64(stride)}
	for m := stride - 1; m < len(t.measured); m += stride {
		thin.measured, thin.weights = append(thin.measured, t.measured[m]), append(thin.weights, t.weights[m])
	}
	return thin
}

// searchBuffers holds the buffers of [pulseTrain.fitDelayAndHeight].
type searchBuffers struct {
	shape, cross []complex128
	match        []float64
}

// fitDelayAndHeight sets the best timing and height in p by cross-correlation, and returns how much of the
// harmonics' weighted power that accounts for.
func (t *pulseTrain) fitDelayAndHeight(p []float64, b *searchBuffers) float64 {
	size := dsp.CeilPow2(delaysPerHarmonic * len(t.measured))
	b.shape, b.cross = dsp.Resize(b.shape, len(t.measured)), dsp.Resize(b.cross, size/2+1)
	p[pHeight], p[pCentre] = 1, 0
	t.harmonics(p, b.shape)
	clear(b.cross)
	norm := 0.0
	for m, h := range b.shape {
		weight := t.weights[m] * t.weights[m]
		b.cross[m+1] = dsp.Scale(t.measured[m]*cmplx.Conj(h), weight)
		norm += weight * dsp.Power(h)
	}
	b.match = dsp.Inverse(b.match, b.cross)
	at := floats.MaxIdx(b.match)
	sum := b.match[at] * float64(size) / 2
	p[pHeight], p[pCentre] = sum/norm, float64(at)/float64(size)
	return sum * sum / norm
}
