package simulate

import (
	"cutwatch/analyze/job"
	"cutwatch/sample"
)

var shaftModel = model{
	name:              job.ModelShaft,
	newPlant:          newShaftPlant,
	minStepRateHz:     defaultStepRateHz,
	defaultRoles:      []sample.Role{sample.ForceRadial},
	canChatter:        true,
	canSplitSurface:   true,
	appliesOtherLoads: true,
}

// newShaftPlant returns a shaft that is turned by one rigid tool.
func newShaftPlant(j *job.Job, o *Options, stepS float64) (plant, error) {
	s, err := newShaftStructure(j, &o.Actual)
	if err != nil {
		return nil, err
	}
	return newBeamPlant(j, o, stepS, s, outerSurface, []float64{j.Conditions().DepthMM})
}

// newShaftStructure returns the job's shaft on its supports, as it actually is.
func newShaftStructure(j *job.Job, a *Actual) (*structure, error) {
	shaft := j.Shaft
	b, middle := newBeam(shaft.Steps, shaft.ModulusGPa, shaft.DensityKGM3)
	switch end := len(b.elements); shaft.Support {
	case job.SupportChuck:
		b.pinnedNodes, b.clamped = []int{0}, true
	case job.SupportCentres:
		b.pinnedNodes = []int{0, end}
	case job.SupportChuckAndCentre:
		b.pinnedNodes, b.clamped = []int{0, end}, true
	case job.SupportSteadyRest:
		b.pinnedNodes = []int{0, middle, end}
	}
	modes, err := b.modes(0, 0)
	if err != nil {
		return nil, err
	}
	if b.pointMassM = shaft.ToolPositionMM / 1e3; b.pointMassM == 0 {
		b.pointMassM = b.mostCompliantPositionM(modes)
	}
	tool := b.deflectionAt(b.pointMassM)
	if shaft.MassKG > 0 {
		// Match the effective mass that the job gives: add a point mass at the
		// tool if the beam is too light, and lower its density if it is too heavy.
		effectiveKG := 1 / (complianceMN(modes, tool) * modes[0].omega * modes[0].omega)
		if shaft.MassKG > effectiveKG {
			b.pointMassKG = shaft.MassKG - effectiveKG
		} else {
			b.densityKGM3 *= shaft.MassKG / effectiveKG
		}
	}
	s := &structure{beam: b, tools: []probe{tool}, dampingRatio: shaft.DampingRatio}
	return s, s.applyActual(j.Mode, a)
}

// mostCompliantPositionM returns where a force deflects the beam most, to 1% of its length.
func (b *beam) mostCompliantPositionM(modes []mode) (bestM float64) {
	const positions = 100
	largestMN := 0.0
	for i := 1; i <= positions; i++ {
		positionM := b.lengthM * float64(i) / positions
		if c := complianceMN(modes, b.deflectionAt(positionM)); c > largestMN {
			largestMN, bestM = c, positionM
		}
	}
	return bestM
}
