package simulate

import (
	"cmp"

	"cutwatch/analyze/job"
	"cutwatch/sample"
)

var barModel = model{
	name:              job.ModelBoringBar,
	newPlant:          newBarPlant,
	minStepRateHz:     defaultStepRateHz,
	defaultRoles:      []sample.Role{sample.StrainRadial},
	canChatter:        true,
	canSplitSurface:   true,
	appliesOtherLoads: true,
}

const (
	// typicalClampTilt is the compliance that a good clamp adds at the tool by rotating, as a
	// fraction of the bar's own. It applies when the job gives no measurement.
	typicalClampTilt = 0.15
	// typicalBarDamping is the damping ratio of a solid steel bar in its holder.
	typicalBarDamping = 0.025
)

// newBarPlant returns a boring bar: a cantilever with one or more cutters and a strain gauge.
func newBarPlant(j *job.Job, o *Options, stepS float64) (plant, error) {
	s := nominalBar(j.Bar)
	if err := s.applyActual(j.Mode, &o.Actual); err != nil {
		return nil, err
	}
	var depthsMM []float64
	for _, cutter := range j.Bar.Cutters {
		depthsMM = append(depthsMM, cmp.Or(cutter.DepthMM, j.Conditions().DepthMM))
	}
	return newBeamPlant(j, o, stepS, s, innerSurface, depthsMM)
}

// nominalBar returns the bar as the job describes it.
func nominalBar(bar *job.Bar) *structure {
	b, _ := newBeam(bar.Steps, bar.ModulusGPa, bar.DensityKGM3)
	b.pinnedNodes, b.clamped = []int{0}, true
	b.pointMassKG, b.pointMassM = bar.HeadMassKG, b.lengthM
	s := &structure{
		beam:                 b,
		gauge:                b.strainAt(bar.GaugePositionMM / 1e3),
		hasGauge:             true,
		dampingRatio:         typicalBarDamping,
		measuredComplianceMN: bar.ComplianceUMN / 1e6,
		defaultTilt:          typicalClampTilt,
	}
	for i, cutter := range bar.Cutters {
		s.tools = append(s.tools, b.deflectionAt(cutter.PositionMM/1e3))
		if cutter.PositionMM > bar.Cutters[s.tipCutter].PositionMM {
			s.tipCutter = i
		}
	}
	return s
}
