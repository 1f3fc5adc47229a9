package head

import (
	"math"

	"cutwatch/analyze/cutting"
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/job"
	"cutwatch/analyze/modal"
	"cutwatch/analyze/shaft"
)

func mechanics(j *job.Job) model.Mechanics {
	m := shaftModel.Mechanics(j)
	// The edges are set to one diameter, and cannot follow a profile.
	m.Guides, m.Contouring = guidedEdges{j}, nil
	return m
}

// guidedEdges implements [model.Guides].
type guidedEdges struct{ job *job.Job }

// ChatterUsage returns an edge's axial cutting stiffness divided by the stability limit of
// its guide. Regeneration is axial: each edge cuts the wavy surface left by the previous
// edge.
func (g guidedEdges) ChatterUsage(axial cutting.Law, edge cutting.Conditions) float64 {
	// An edge's spring stretches by its own motion less the mean of the other two.
	h := g.job.Head
	stiffnessNM := threeEdgeFactor * h.GuideStiffnessNM
	guide := modal.Mode{StiffnessNUM: stiffnessNM / 1e6, DampingRatio: h.EdgeDampingKGS / (2 * math.Sqrt(stiffnessNM*h.EdgeMassKG))}
	return axial.FeedExponent * axial.ForceN(edge) / (1000 * edge.FeedMMRev) / guide.LimitNUM()
}

func (g guidedEdges) OneToolJob() *job.Job {
	j := *g.job
	j.Model = job.ModelShaft
	return &j
}

func (g guidedEdges) Gain(settings job.Cutting, laws cutting.Material, part modal.Mode, eccentricity float64) model.GuideGain {
	j, spec := *g.job, *g.job.Head
	j.Cutting, j.Material.Radial, j.Material.Axial = settings, laws.Radial, laws.Axial
	j.Head, spec.FeedLaw = &spec, job.FeedDelayed
	h := New(&j)
	const startUM = 0.03 // the published experiment releases the shaft this far from its rest position
	published := h.Compare(oscillator(part), eccentricity, startUM)
	return model.GuideGain{
		TrueFeed:  1 / h.Transmission(1),
		Published: published.Gain, PublishedOneToolUM: published.OneToolUM, PublishedGuidedUM: published.HeadUM,
	}
}

// oscillator returns the mass-spring-damper system equivalent to the mode m.
func oscillator(m modal.Mode) shaft.Oscillator {
	stiffnessNM, omega := 1e6*m.StiffnessNUM, 2*math.Pi*m.FrequencyHz
	return shaft.Oscillator{StiffnessNM: stiffnessNM, MassKG: stiffnessNM / (omega * omega), DampingRatio: m.DampingRatio}
}
