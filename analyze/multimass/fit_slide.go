package multimass

import (
	"math"
	"slices"

	"cutwatch/internal/lumped"
)

// The job puts the holder on a rigid slide. A real slide deflects on its guideways, and may
// show as a third mode. The job says nothing of it, so these are only the centres of wide
// priors: a heavy mass, with the damping of a bolted structure, at a frequency in mid-band.
const slideMassInHolders, slideDampingRatio, slideHz = 10, 0.04, 500

// minSlideHz is the lowest frequency at which the slide's mode is sought.
const minSlideHz = 100

// structureAt returns the tool post for a set of parameters, on its slide if they include one.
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

// withSlide fits again with a compliant slide. It returns nil if the fit has
// one already, if the sensor could not show one, or if the result is not plausible.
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
		// A slide moves the tool post's own mode, for which the holder's spring must make up.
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
