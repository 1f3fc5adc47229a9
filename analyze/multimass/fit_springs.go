package multimass

import (
	"math"
	"slices"
)

const (
	// Two pairs of cutter and holder stiffnesses give the same natural frequencies. With a
	// dynamometer, the fit switches to the pair nearer to the job's if its sum of squares is
	// below maxSwapMisfit times the current one, plus the degrees of freedom.
	maxSwapMisfit = 2
	// The priors are wide so that they do not bias the fit. To compare the two pairs, their
	// standard deviations are halved, which makes the log-odds priorSharpness times the
	// difference in [priorDistance].
	priorSharpness = 2
)

// priorDistance returns the squared distance of the two stiffnesses in p from the job's,
// in units of their prior standard deviations.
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

// chooseSprings chooses between the two pairs of stiffnesses that give the fitted natural
// frequencies. A displacement or acceleration signal distinguishes them, so the better fit
// is chosen. A force under the holder barely does, so the pair nearer to the job's is
// preferred, and the probability that it is wrong increases the compliance's standard
// error.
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
