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
	// gridStep is the step of the search grid in ln(stiffness). One step changes a natural
	// frequency by 8%, and the least-squares fit converges from that distance.
	gridStep = 0.16
	// The grid covers stiffnesses from 1/3.6 to 3.6 times the job's (gridSteps each way). To
	// allow for a loose holder, it extends down to 1/25 of the job's holder stiffness
	// (looseHolderSteps).
	gridSteps, looseHolderSteps = 8, 20
	// The search tries from 0.8 to 1.5 times the nominal contact time, since gradual entry of
	// the edge can lengthen the contact. All three values are natural logarithms of ratios.
	shortestContact, longestContact, maxContactStep = -0.2, 0.4, 0.1
	// contactsPerPeriod is the number of contact times tried per period of the highest
	// harmonic. The step must be fine enough to match the phase between the vibrations excited
	// at entry and at exit.
	contactsPerPeriod = 4
	// A model with more parameters is preferred only if the simpler one's sum of squares
	// exceeds minImprovementFactor times its own, plus minImprovementMargin. Chance does not give that much.
	minImprovementFactor, minImprovementMargin = 1.5, 20
	// searchHarmonics is the largest number of harmonics used in the grid search. A low
	// rib-passing frequency gives thousands of harmonics, which locate the modes no better
	// than about 100 do.
	searchHarmonics = 128
	// delaysPerHarmonic is the minimum number of time shifts tried per period of the highest
	// harmonic.
	delaysPerHarmonic = 8
)

// searchTapers are the tapers that the search tries. The taper is the fraction of the
// contact time taken by the force's rise and fall: 1 is a half-sine, and 0 a rectangle.
var searchTapers = []float64{1, 0.3, 0.1}

// fitFromSearch runs a grid search and a least-squares fit for each of searchTapers,
// stopping once a fit agrees with the data. It returns the best fit, or nil if none is
// plausible.
func (t *pulseTrain) fitFromSearch() *pulseTrain {
	var plain, series *pulseTrain
	for _, taper := range searchTapers {
		start := t.search(taper)
		if plain = betterFit(plain, t.refined(start)); plain != nil && plain.withinErrors() {
			break
		}
		// A wrong pulse shape biases the fitted stiffnesses. So the fit that adds Fourier terms to
		// the shape starts from the grid search's result, not from the plain fit.
		start[pContact] = 0
		if series = betterFit(series, t.withSeries(start)); series != nil && series.withinErrors() {
			break
		}
	}
	return preferred(plain.extended(), series.extended())
}

// extended returns the fit extended with Fourier terms of the pulse's shape and with a
// mode of the cross-slide, each only if it passes the improvement test in [preferred].
// Unneeded parameters would only increase the standard errors. t may be nil.
func (t *pulseTrain) extended() *pulseTrain {
	if t == nil || t.fit.SumSquares < minImprovementMargin {
		return t // the residual is too small for more parameters to pass the improvement test
	}
	// Either extension can partly fit the effect of the other, so first add the one that
	// reduces the residual more.
	fuller := t.withSeries(t.fit.Params)
	// The search for a slide mode is expensive. Skip it if noise accounts for the residual.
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

// search returns starting parameters for the least-squares fit, which has many local
// minima. Beginning with the given taper and the nominal contact time, it searches a grid
// of stiffnesses, then a grid of contact times and tapers, and then the stiffnesses again
// if the contact time or taper changed.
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

// springGrid yields p with each pair of cutter and holder stiffnesses on the grid. It
// reuses the slice that it yields.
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

// correlator scores candidate parameters by cross-correlating the model's harmonics with
// the measured ones.
type correlator struct {
	model *trainModel
	cross []complex128
	match []float64
}

// best returns a copy of the candidate with the highest score: the weighted power that it
// explains, minus the priors' penalties on stiffness and contact time.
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

// fitDelayAndHeight sets p[pCentre] and p[pHeight] to their best values by
// cross-correlation, and returns the weighted power of the measured harmonics that the
// model then explains.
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
