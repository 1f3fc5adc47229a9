package multimass

import (
	"math"
	"slices"
)

const (
	// Under a dynamometer, the springs nearer to the job's are taken unless their sum of squares
	// is maxSwapMisfit times that of the others, plus the degrees of freedom.
	maxSwapMisfit = 2
	// The priors are wide, so as not to pull the fit. To compare two sets of springs,
	// the priors are taken to be half as wide: the log-odds are priorSharpness times the difference in [priorDistance].
	priorSharpness = 2
)

// priorDistance returns how far a set of springs lies from the job's, in squared prior deviations.
func priorDistance(p []float64) float64 {
	cutter, holder := p[pCutterSpring]/priorSD[pCutterSpring], p[pHolderSpring]/priorSD[pHolderSpring]
	return cutter*cutter + holder*holder
}

// swappedSprings returns the other pair of springs that has the same two frequencies:
// the cutter and the holder exchange their roles in the modes.
func (t *pulseTrain) swappedSprings(p []float64) []float64 {
	post := t.postAt(p)
	perKG := 1/post[0].MassKG + 1/post[1].MassKG
	exchange := math.Log(post[1].StiffnessNM / post[1].MassKG / (post[0].StiffnessNM * perKG))
	swapped := slices.Clone(p)
	swapped[pCutterSpring] += exchange
	swapped[pHolderSpring] -= exchange
	return swapped
}

// chooseSprings decides which of the two pairs of springs with the fitted frequencies
// is the real one. The cutter's own motion tells them apart. A force under the holder
// hardly does, so the job decides, and the chance that it is wrong widens the compliance's error.
func (t *pulseTrain) chooseSprings() {
	if t.sensor == atEdge {
		return
	}
	other := *t
	solved := other.solve(t.swappedSprings(t.fit.Params))
	if t.sensor != underHolder {
		if solved && other.fit.SumSquares < t.fit.SumSquares {
			*t = other
		}
		return
	}
	if solved && priorDistance(other.fit.Params) < priorDistance(t.fit.Params) && other.fit.SumSquares < maxSwapMisfit*t.fit.SumSquares+float64(t.fit.DOF) {
		*t = other
	}
	p, swapped := t.fit.Params, t.swappedSprings(t.fit.Params)
	chance := 1 / (1 + math.Exp(priorSharpness*(priorDistance(swapped)-priorDistance(p))))
	t.ambiguityRelSD = math.Sqrt(chance) * math.Abs(math.Log(t.postAt(swapped).ComplianceMN()/t.postAt(p).ComplianceMN()))
}
