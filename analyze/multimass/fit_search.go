package multimass

import (
	"iter"
	"math"
	"math/cmplx"
	"slices"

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
	// The contact times tried run from a fifth shorter than the job's rib gives to half as
	// long again, as the edge's gradual entry can make them. All three are logarithms of ratios.
	shortestContact, longestContact, maxContactStep = -0.2, 0.4, 0.1
	// contactsPerPeriod is the number of contact times tried in one period of the highest
	// harmonic. The ringing of a contact's end must meet that of its start in the right phase.
	contactsPerPeriod = 4
	// A model with more parameters is preferred only if the simpler one's sum of squares
	// exceeds minImprovementFactor times its own, plus minImprovementMargin. Chance does not give that much.
	minImprovementFactor, minImprovementMargin = 1.5, 20
	// searchHarmonics is the most harmonics that the search uses. A few slow ribs
	// have thousands, which show the modes no better than a hundred do.
	searchHarmonics = 128
	// delaysPerHarmonic is the number of timings tried in one period of the highest harmonic.
	delaysPerHarmonic = 8
)

// searchTapers run from a half-sine to nearly a rectangle.
var searchTapers = []float64{1, 0.3, 0.1}

// fitFromSearch returns the best fit that any start leads to, or nil if none is plausible.
func (t *pulseTrain) fitFromSearch() *pulseTrain {
	var plain, series *pulseTrain
	for _, taper := range searchTapers {
		start := t.search(taper)
		if plain = betterFit(plain, t.refined(start)); plain != nil && plain.withinErrors() {
			break
		}
		// An envelope of the wrong shape biases the fitted springs, so the fit with a
		// series begins from the search's result and not from the plain fit.
		start[pContact] = 0
		if series = betterFit(series, t.withSeries(start)); series != nil && series.withinErrors() {
			break
		}
	}
	return preferred(plain.extended(), series.extended())
}

// extended returns the fit with a series in its shape and with a slide, as far as each
// clearly improves it. Parameters that are not needed would only widen the errors. t may be nil.
func (t *pulseTrain) extended() *pulseTrain {
	if t == nil || t.fit.SumSquares < minImprovementMargin {
		return t // nothing could be preferred
	}
	// Each can mimic a part of the other, so the one that improves the fit more is added first.
	fuller := t.withSeries(t.fit.Params)
	// The search for a slide is expensive, and pointless where noise explains the misfit.
	if t.fit.SumSquares > float64(t.fit.DOF) {
		fuller = betterFit(fuller, t.withSlide())
	}
	if preferred(t, fuller) == t {
		return t
	}
	return fuller.extended()
}

// betterFit returns the fit with the smaller sum of squares. Either may be nil.
func betterFit(a, b *pulseTrain) *pulseTrain {
	if a == nil || b != nil && b.fit.SumSquares < a.fit.SumSquares {
		return b
	}
	return a
}

// preferred returns the fit with more parameters if it fits so much better as to
// justify them, and otherwise the simpler one. Either may be nil.
func preferred(simpler, fuller *pulseTrain) *pulseTrain {
	if simpler == nil || fuller != nil && simpler.fit.SumSquares >= minImprovementFactor*fuller.fit.SumSquares+minImprovementMargin {
		return fuller
	}
	return simpler
}

// search returns a start for the fit, which has many local minima. It searches grids
// of springs and of envelopes in turn, beginning with a taper on the job's contact.
func (t *pulseTrain) search(taper float64) []float64 {
	p := make([]float64, pSlideFrequency)
	p[pTaper] = taper
	coarse := correlator{model: newTrainModel(t.decimated())}
	p = coarse.best(t.springGrid(p))
	if better := coarse.best(t.envelopeGrid(p)); better[pTaper] != taper || better[pContact] != 0 {
		p = coarse.best(t.springGrid(better))
	}
	full := correlator{model: newTrainModel(t)}
	full.fitDelayAndHeight(p)
	return p
}

// springGrid yields p with each pair of springs in turn. It reuses the slice that it yields.
func (t *pulseTrain) springGrid(p []float64) iter.Seq[[]float64] {
	reach, holderReach := gridSteps, looseHolderSteps
	if t.sensor == atEdge {
		reach, holderReach = 0, 0
	}
	return func(yield func([]float64) bool) {
		p := slices.Clone(p)
		for cutter := -reach; cutter <= reach; cutter++ {
			for holder := -holderReach; holder <= reach; holder++ {
				p[pCutterSpring], p[pHolderSpring] = gridStep*float64(cutter), gridStep*float64(holder)
				if !yield(p) {
					return
				}
			}
		}
	}
}

// envelopeGrid is like springGrid, for contact times and tapers.
func (t *pulseTrain) envelopeGrid(p []float64) iter.Seq[[]float64] {
	step := min(maxContactStep, 1/(contactsPerPeriod*t.highestHz()*t.contactS))
	return func(yield func([]float64) bool) {
		p := slices.Clone(p)
		for steps := math.Round(shortestContact / step); steps*step <= longestContact; steps++ {
			for _, taper := range searchTapers {
				p[pContact], p[pTaper] = steps*step, taper
				if !yield(p) {
					return
				}
			}
		}
	}
}

// decimated returns a train with at most searchHarmonics evenly spaced harmonics.
func (t *pulseTrain) decimated() *pulseTrain {
	stride := 1 + len(t.measured)/searchHarmonics
	sparse := &pulseTrain{sensor: t.sensor, post: t.post, contactS: t.contactS, ribHz: t.ribHz * float64(stride)}
	for m := stride - 1; m < len(t.measured); m += stride {
		sparse.measured, sparse.weights = append(sparse.measured, t.measured[m]), append(sparse.weights, t.weights[m])
	}
	return sparse
}

// correlator matches a model to its train's harmonics.
type correlator struct {
	model *trainModel
	cross []complex128
	match []float64
}

// best returns a copy of the candidate that matches best, with regard to the priors.
func (c *correlator) best(candidates iter.Seq[[]float64]) (best []float64) {
	var bestScore float64
	for p := range candidates {
		contact := p[pContact] / priorSD[pContact]
		if score := c.fitDelayAndHeight(p) - priorDistance(p) - contact*contact; best == nil || score > bestScore {
			best, bestScore = append(best[:0], p...), score
		}
	}
	return best
}

// fitDelayAndHeight sets the best timing and height in p by cross-correlation, and returns how much of the
// harmonics' weighted power that accounts for.
func (c *correlator) fitDelayAndHeight(p []float64) float64 {
	t := c.model.train
	size := dsp.CeilPow2(delaysPerHarmonic * len(t.measured))
	c.cross = dsp.Resize(c.cross, size/2+1)
	p[pHeight], p[pCentre] = 1, 0
	c.model.evaluate(p)
	clear(c.cross)
	norm := 0.0
	for m, h := range c.model.harmonics {
		weight := t.weights[m] * t.weights[m]
		c.cross[m+1] = dsp.Scale(t.measured[m]*cmplx.Conj(h), weight)
		norm += weight * dsp.Power(h)
	}
	c.match = dsp.Inverse(c.match, c.cross)
	at := floats.MaxIdx(c.match)
	sum := c.match[at] * float64(size) / 2
	p[pHeight], p[pCentre] = sum/norm, float64(at)/float64(size)
	return sum * sum / norm
}
