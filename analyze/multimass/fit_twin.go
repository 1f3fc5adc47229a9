package multimass

import (
	"math"
	"slices"
)

// offJob returns how far a set of springs lies from the job's, in squared prior deviations.
func offJob(p []float64) float64 {
	cutter, holder := p[pCutterSpring]/priorSD[pCutterSpring], p[pHolderSpring]/priorSD[pHolderSpring]
	return cutter*cutter + holder*holder
}

// twin returns the other pair of springs that has the same two frequencies:
// the cutter and the holder exchange their roles in the modes.
func (t *train) twin(p []float64) []float64 {
	post := t.postAt(p)
	perKG := 1/post[0].MassKG + 1/post[1].MassKG
	exchange := math.Log(post[1].StiffnessNM / post[1].MassKG / (post[0].StiffnessNM * perKG))
	twin := slices.Clone(p)
	twin[pCutterSpring] += exchange
	twin[pHolderSpring] -= exchange
	return twin
}

// chooseTwin settles which of the two is the real tool post. The cutter's own
// motion tells them apart. A force under the holder hardly does, and then the
// job decides, and what doubt is left goes into the compliance.
func (t *train) chooseTwin() {
	if t.sensor == atEdge {
		return
	}
	other := *t
	solved := other.solve(t.twin(t.fit.Params))
	if t.sensor != underHolder {
		if solved && other.fit.SumSquares < t.fit.SumSquares {
			*t = other
		}
		return
	}
	if solved && offJob(other.fit.Params) < offJob(t.fit.Params) && other.fit.SumSquares < 2*t.fit.SumSquares+float64(t.fit.DOF) {
		*t = other
	}
	// The priors are wide so as not to pull the fit. A job is taken to be nearer by half.
	p, twin := t.fit.Params, t.twin(t.fit.Params)
	chance := 1 / (1 + math.Exp(2*(offJob(twin)-offJob(p))))
	t.twinDoubt = math.Sqrt(chance) * math.Abs(math.Log(t.postAt(twin).ComplianceMN()/t.postAt(p).ComplianceMN()))
}
