package multimass

import (
	"math"
	"slices"

	"cutwatch/internal/lumped"
)

// The job assumes that the holder is mounted on a rigid cross-slide. A real slide deflects
// on its guideways, and may add a third mode. The job has no data on the slide, so these
// values are only the means of wide priors: a mass 10 times the holder's, the damping
// ratio of a bolted structure, and a mid-band frequency.
const slideMassInHolders, slideDampingRatio, slideHz = 10, 0.04, 500

// minSlideHz is the lowest frequency at which the slide's mode is sought.
const minSlideHz = 100

// structureAt returns the cutter and holder for the parameters p, with the cross-slide as
// a third link if p includes the slide's parameters.
func (t *pulseTrain) structureAt(p []float64) lumped.Chain {
	post := t.postAt(p)
	if len(p) <= pSlideFrequency {
		return post
	}
	massKG := slideMassInHolders * post[1].MassKG * math.Exp(p[pSlideMass])
	omega := 2 * math.Pi * slideHz * math.Exp(p[pSlideFrequency])
	return append(post, lumped.Link{MassKG: massKG, StiffnessNM: massKG * omega * omega,
		DampingKGS: 2 * slideDampingRatio * math.Exp(p[pSlideDamping]) * massKG * omega})
}

// withSlide refits with a mode of the cross-slide added. It returns nil if the fit already
// has that mode, if the sensor cannot detect it, or if the result is not plausible.
func (t *pulseTrain) withSlide() *pulseTrain {
	if t.sensor == atEdge || len(t.fit.Params) > pSlideFrequency {
		return nil
	}
	p := make([]float64, parameterCount)
	copy(p, t.fit.Params)
	m := newTrainModel(t)
	best, leastMisfit := slices.Clone(p), math.Inf(1)
	for hz := float64(minSlideHz); hz < t.highestHz(); hz *= 1 + slideDampingRatio {
		p[pSlideFrequency] = math.Log(hz / slideHz)
		// A compliant slide shifts the tool post's mode, so also vary the holder's stiffness to
		// compensate.
		for _, holder := range []float64{-gridStep, 0, gridStep} {
			for _, mass := range []float64{0, priorSD[pSlideMass]} {
				p[pHolderSpring], p[pSlideMass] = t.fit.Params[pHolderSpring]+holder, mass
				if m.evaluate(p); m.misfit() < leastMisfit {
					leastMisfit = m.misfit()
					copy(best, p)
				}
			}
		}
	}
	return t.refined(best)
}
