package plan

import (
	"cmp"
	"fmt"
	"math"

	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/job"
	"cutwatch/analyze/modal"
	"cutwatch/result"
)

// The doubts of a structure, on a log scale. They are our judgement: a clamp
// that the geometry takes as rigid commonly adds a sixth to a half, and the
// damping of like set-ups runs from about 0.01 to 0.06.
const (
	geometrySD       = 0.25
	guessedDampingSD = 0.5
	measuredSD       = 0.1
	// A spectrum taken while cutting shows the damping of the closed loop.
	cuttingDampingSD = 0.3
)

// structure is how tool and part give way to each other, radially.
type structure struct {
	// complianceUMN holds the deflection at each cutter per force at each.
	complianceUMN [][]float64
	// depthShares are the cutters' depths as shares of the job's.
	depthShares []float64
	// last is the cutter that gives most. The mode is seen from there.
	last int
	// The mode has the static stiffness, which errs towards chatter.
	mode modal.Mode
	// scale is the factor that measurements put on the geometry's compliance.
	scale                   float64
	complianceSD, dampingSD float64
	band                    []line
}

// measurement carries what was measured of one geometry over to another: as
// the clamp that explains it if the model has one, and as factors beyond that.
type measurement struct {
	clamp                           model.Clamp
	complianceScale, frequencyScale float64
	// dampingRatio is 0 where the job's own holds.
	dampingRatio            float64
	complianceSD, dampingSD float64

	complianceFrom, frequencyFrom, dampingFrom string
}

// of returns the structure of a set-up.
func (m measurement) of(mechanics model.Mechanics) structure {
	described := mechanics.Structure(m.clamp)
	s := structure{
		complianceUMN: described.ComplianceUMN, depthShares: described.DepthShares, last: described.Outermost,
		mode:  modal.Mode{FrequencyHz: described.FrequencyHz, DampingRatio: described.DampingRatio},
		scale: m.complianceScale, complianceSD: m.complianceSD, dampingSD: m.dampingSD,
	}
	for _, row := range s.complianceUMN {
		for k := range row {
			row[k] *= m.complianceScale
		}
	}
	s.mode.FrequencyHz *= m.frequencyScale
	s.mode.DampingRatio = cmp.Or(m.dampingRatio, s.mode.DampingRatio)
	s.mode.StiffnessNUM = 1 / s.complianceUMN[s.last][s.last]
	s.band = grainBand(s.mode)
	return s
}

// learnStructure prefers the cuts, which show the set-up as it is now, to the
// measurements in the planned job, and those to the geometry.
func (p *Planner) learnStructure(planned *job.Job, cuts []result.Cut) measurement {
	mechanics := mechanicsOf(planned)
	m := measurement{
		complianceScale: 1, frequencyScale: 1, complianceSD: geometrySD, dampingSD: guessedDampingSD,
		complianceFrom: mechanics.StructureSource, frequencyFrom: mechanics.StructureSource, dampingFrom: mechanics.DampingSource,
	}
	var frequencyHz, complianceUMN float64
	if fit := fitted(cuts, model.DampingRatio, 0.7); fit.count > 0 {
		m.dampingRatio, m.dampingSD, m.dampingFrom = fit.value, math.Hypot(cuttingDampingSD, fit.sd), fit.source()
	}
	if tap := planned.Mode; tap != nil {
		const source = "the job's tap test"
		frequencyHz, complianceUMN, m.dampingRatio = tap.FrequencyHz, 1/tap.StiffnessNUM, tap.DampingRatio
		m.frequencyFrom, m.complianceFrom, m.dampingFrom = source, source, source
		m.complianceSD, m.dampingSD = measuredSD, measuredSD
	}
	if mechanics.MeasuredComplianceUMN > 0 {
		complianceUMN, m.complianceSD, m.complianceFrom = mechanics.MeasuredComplianceUMN, measuredSD, "measured, in the job"
	}
	if fit := fitted(cuts, model.FrequencyHz, 1e6); fit.count > 0 && !mechanics.FitMayShowOtherMode {
		frequencyHz, m.frequencyFrom = fit.value, fit.source()
	}
	// Where no sensor sees the set-up give, a cut only repeats what the job says.
	givenUMN := cmp.Or(complianceUMN, 1/m.of(p.mechanics).mode.StiffnessNUM)
	if fit := fitted(cuts, model.ComplianceUMN, 1e6); fit.count > 0 && math.Abs(fit.value/givenUMN-1) > 1e-3 {
		complianceUMN, m.complianceSD, m.complianceFrom = fit.value, math.Hypot(measuredSD, fit.sd), fit.source()
		p.warnOfChange("compliance", fit)
	}
	m.match(p.mechanics, frequencyHz, complianceUMN)
	return m
}

// match makes the reference's structure agree with a frequency and a
// compliance, of which either may be unknown, as 0.
func (m *measurement) match(reference model.Mechanics, frequencyHz, complianceUMN float64) {
	switch {
	case reference.FindClamp == nil:
	case complianceUMN > 0:
		m.clamp = reference.FindClamp(frequencyHz, complianceUMN)
		if frequencyHz == 0 {
			m.frequencyFrom = "geometry, in the clamp that the compliance implies"
		}
	case frequencyHz > 0:
		m.clamp, m.complianceFrom = reference.FindClamp(frequencyHz, 0), "geometry, in the clamp that the mode implies"
	}
	geometry := m.of(reference).mode
	if complianceUMN > 0 {
		m.complianceScale = complianceUMN * geometry.StiffnessNUM
	}
	if frequencyHz > 0 {
		m.frequencyScale = frequencyHz / geometry.FrequencyHz
	}
}

func (m measurement) constants(s structure) []Constant {
	return []Constant{
		{model.ComplianceKey, 1 / s.mode.StiffnessNUM, m.complianceFrom},
		{model.FrequencyKey, s.mode.FrequencyHz, m.frequencyFrom},
		{model.DampingKey, s.mode.DampingRatio, m.dampingFrom},
	}
}

// sideShare is how many edges' worth of a varying force acts in one direction:
// the sum of cos² over the edges.
func (p *Planner) sideShare() float64 { return max(1, p.edges()/2) }

func plural(count int, noun string) string {
	if count == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", count, noun)
}
