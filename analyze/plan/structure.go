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

// These are standard deviations of the logarithms of compliance and damping
// ratio. The values are estimates by judgement.
const (
	// geometrySD applies to a compliance computed from the geometry. That
	// computation takes the clamp as rigid, and a real clamp commonly adds 17% to
	// 50% to the compliance.
	geometrySD = 0.25
	// assumedDampingSD reflects that the damping ratio of similar set-ups runs from about 0.01
	// to 0.06.
	assumedDampingSD = 0.5
	// measuredSD applies to any measured value.
	measuredSD = 0.1
	// cuttingDampingSD is larger because a spectrum taken while cutting shows the damping of
	// structure and cutting process together.
	cuttingDampingSD = 0.3
)

// Fitted values beyond these bounds are not those of a machine's mode.
const maxDampingRatio, maxFrequencyHz, maxComplianceUMN = 0.7, 1e6, 1e6

// sameComplianceShare is the relative difference within which a fitted
// compliance is taken to be a copy of the job's own value rather than a
// measurement.
const sameComplianceShare = 1e-3

// structure is the radial compliance and the first mode between tool and part.
type structure struct {
	// complianceUMN[i][k] is the deflection at cutter i per unit of force at cutter k.
	complianceUMN [][]float64
	// depthShares are the cutters' depths as shares of the job's.
	depthShares []float64
	// softest is the index of the most compliant cutter. The mode is referred to that point.
	softest int
	// mode uses the static stiffness, which is lower than the modal one and so
	// errs on the side of predicting chatter.
	mode modal.Mode
	// scale is the measured compliance divided by the compliance computed from
	// the geometry.
	scale                   float64
	complianceSD, dampingSD float64
	// spectrum is the mode's response to the random part of the force.
	spectrum []spectrumBin
}

// measurement holds the measured compliance, frequency and damping in a form that carries
// over to another geometry, such as a longer overhang. It consists of the clamp's
// compliance, if the model has a clamp, and of scale factors for what the clamp does not
// explain.
type measurement struct {
	clamp                           model.Clamp
	complianceScale, frequencyScale float64
	// dampingRatio is 0 if the job's own damping ratio applies.
	dampingRatio            float64
	complianceSD, dampingSD float64

	// These become the Source of each [Constant].
	complianceSource, frequencySource, dampingSource string
}

// applyTo returns the structure of a set-up, corrected by the measurement.
func (m measurement) applyTo(mechanics model.Mechanics) structure {
	described := mechanics.Structure(m.clamp)
	s := structure{
		complianceUMN: described.ComplianceUMN, depthShares: described.DepthShares, softest: described.Outermost,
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
	s.mode.StiffnessNUM = 1 / s.complianceUMN[s.softest][s.softest]
	s.spectrum = responseSpectrum(s.mode)
	return s
}

// learnStructure finds the compliance, frequency and damping. Monitored cuts
// show the set-up as it is now, so they take precedence over measured values in
// the planned job, which take precedence over the geometry. Only the damping of
// a tap test is preferred to that of the cuts.
func (p *Planner) learnStructure(planned *job.Job, cuts []result.Cut) measurement {
	mechanics := mechanicsOf(planned)
	m := measurement{
		complianceScale: 1, frequencyScale: 1, complianceSD: geometrySD, dampingSD: assumedDampingSD,
		complianceSource: mechanics.StructureSource, frequencySource: mechanics.StructureSource, dampingSource: mechanics.DampingSource,
	}
	var frequencyHz, complianceUMN float64
	if fit := fittedParameter(cuts, model.DampingRatio, maxDampingRatio); fit.count > 0 {
		m.dampingRatio, m.dampingSD, m.dampingSource = fit.value, math.Hypot(cuttingDampingSD, fit.sd), fit.source()
	}
	if tap := planned.Mode; tap != nil {
		const source = "the job's tap test"
		frequencyHz, complianceUMN, m.dampingRatio = tap.FrequencyHz, 1/tap.StiffnessNUM, tap.DampingRatio
		m.frequencySource, m.complianceSource, m.dampingSource = source, source, source
		m.complianceSD, m.dampingSD = measuredSD, measuredSD
	}
	if mechanics.MeasuredComplianceUMN > 0 {
		complianceUMN, m.complianceSD, m.complianceSource = mechanics.MeasuredComplianceUMN, measuredSD, "measured, in the job"
	}
	if fit := fittedParameter(cuts, model.FrequencyHz, maxFrequencyHz); fit.count > 0 && !mechanics.FitMayShowOtherMode {
		frequencyHz, m.frequencySource = fit.value, fit.source()
	}
	// If no sensor measures the deflection, a cut's fit only repeats the job's compliance, and
	// is no evidence.
	givenUMN := cmp.Or(complianceUMN, 1/m.applyTo(p.mechanics).mode.StiffnessNUM)
	if fit := fittedParameter(cuts, model.ComplianceUMN, maxComplianceUMN); fit.count > 0 && math.Abs(fit.value/givenUMN-1) > sameComplianceShare {
		complianceUMN, m.complianceSD, m.complianceSource = fit.value, math.Hypot(measuredSD, fit.sd), fit.source()
		p.warnOfChange("compliance", fit)
	}
	m.match(p.mechanics, frequencyHz, complianceUMN)
	return m
}

// match sets the clamp and the scale factors so that the model of the reference
// set-up has the given natural frequency and compliance. Either may be 0,
// meaning unknown.
func (m *measurement) match(reference model.Mechanics, frequencyHz, complianceUMN float64) {
	switch {
	case reference.FindClamp == nil:
	case complianceUMN > 0:
		m.clamp = reference.FindClamp(frequencyHz, complianceUMN)
		if frequencyHz == 0 {
			m.frequencySource = "geometry, in the clamp that the compliance implies"
		}
	case frequencyHz > 0:
		m.clamp, m.complianceSource = reference.FindClamp(frequencyHz, 0), "geometry, in the clamp that the mode implies"
	}
	geometry := m.applyTo(reference).mode
	if complianceUMN > 0 {
		m.complianceScale = complianceUMN * geometry.StiffnessNUM
	}
	if frequencyHz > 0 {
		m.frequencyScale = frequencyHz / geometry.FrequencyHz
	}
}

func (m measurement) constants(s structure) []Constant {
	return []Constant{
		{model.ComplianceKey, 1 / s.mode.StiffnessNUM, m.complianceSource},
		{model.FrequencyKey, s.mode.FrequencyHz, m.frequencySource},
		{model.DampingKey, s.mode.DampingRatio, m.dampingSource},
	}
}

// effectiveEdges is the sum of cos² over the edges' directions. It is the
// effective number of edges that contribute to a force variation in any one
// radial direction: 1 for a single edge, and n/2 for n evenly spaced edges.
func (p *Planner) effectiveEdges() float64 { return max(1, p.edges()/2) }

func plural(count int, noun string) string {
	if count == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", count, noun)
}
