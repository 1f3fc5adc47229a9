package multimass

import (
	"math/cmplx"

	"gonum.org/v1/gonum/floats"

	"cutwatch/analyze/internal/dsp"
)

// search tries a grid of springs for one length of contact, and returns the
// best start for the fit. Ringing has many false minima, and the job may be far off.
func (t *train) search(contact float64) []float64 {
	// A step moves a mode by 8%, which is within the reach of the fit. A spring
	// may be off by a factor of 3.6, and a loose holder's by 25.
	const step = 0.16
	reach, loosest := 8, 20
	if t.sensor == atEdge {
		reach, loosest = 0, 0
	}
	thin := t.thinned()
	best, p := make([]float64, parameters), make([]float64, parameters)
	best[pContact], p[pContact] = contact, contact
	var buffers placing
	bestScore := 0.0
	for cutter := -reach; cutter <= reach; cutter++ {
		for holder := -loosest; holder <= reach; holder++ {
			p[pCutterSpring], p[pHolderSpring] = step*float64(cutter), step*float64(holder)
			if score := thin.place(p, &buffers) - offJob(p); score > bestScore {
				bestScore = score
				copy(best, p)
			}
		}
	}
	t.place(best, &buffers)
	return best
}

// thinned returns a train of fewer, evenly spaced harmonics. A few slow ribs have
// thousands, which show the modes no better than a hundred do.
func (t *train) thinned() *train {
	stride := 1 + len(t.measured)/128
	thin := &train{sensor: t.sensor, post: t.post, contactS: t.contactS, ribHz: t.ribHz * float64(stride)}
	for m := stride - 1; m < len(t.measured); m += stride {
		thin.measured, thin.weights = append(thin.measured, t.measured[m]), append(thin.weights, t.weights[m])
	}
	return thin
}

// placing holds the buffers of [train.place].
type placing struct {
	shape, cross []complex128
	match        []float64
}

// place gives p its best timing and height, and returns how much of the
// harmonics' weighted power that accounts for.
func (t *train) place(p []float64, b *placing) float64 {
	size := dsp.CeilPow2(8 * len(t.measured))
	b.shape, b.cross = dsp.Resize(b.shape, len(t.measured)), dsp.Resize(b.cross, size/2+1)
	p[pHeight], p[pMiddle] = 1, 0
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
	p[pHeight], p[pMiddle] = sum/norm, float64(at)/float64(size)
	return sum * sum / norm
}
