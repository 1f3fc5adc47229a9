package plan

import (
	"math"
	"slices"

	"cutwatch/analyze/cutting"
	"cutwatch/analyze/internal/verdict"
	"cutwatch/analyze/job"
	"cutwatch/result"
)

// Prediction is what a job will do at one setting. Its names are those of a
// monitored cut wherever that has the same quantity.
type Prediction struct {
	Job   string    `json:"job"`
	Model job.Model `json:"model"`
	Setting
	SpeedRPM float64 `json:"speed_rpm"`
	// ForceN is summed over the cutters or edges. For ribs it is the peak.
	ForceN cutting.Forces `json:"force_n"`
	// DeflectionUM, ComplianceUMN and NaturalFrequencyHz are radial, at the cutter that gives most.
	DeflectionUM       float64 `json:"deflection_um"`
	ComplianceUMN      float64 `json:"compliance_um_n"`
	NaturalFrequencyHz float64 `json:"natural_frequency_hz"`

	// With several cutters these are the worst of the Steps.
	RoundnessUM *result.Prediction `json:"roundness_um,omitempty"`
	RaUM        *result.Prediction `json:"ra_um,omitempty"`
	SizeUM      *result.Prediction `json:"size_um,omitempty"`
	Steps       []result.Step      `json:"steps,omitempty"`
	RaSource    string             `json:"ra_source"`

	// StableDepthMM is nil where no depth up to DeepestMM chatters.
	StableDepthMM *result.Interval `json:"stable_depth_mm,omitempty"`
	PowerKW       float64          `json:"power_kw"`
	ToolLifeMin   float64          `json:"tool_life_min"`
	RemovalCM3Min float64          `json:"removal_cm3_min"`
	// TimeMin is that of one pass, if the job gives its length.
	TimeMin       float64             `json:"time_min,omitempty"`
	PeakStressMPa float64             `json:"peak_stress_mpa,omitempty"`
	Workholding   *result.Workholding `json:"workholding,omitempty"`
	Ribs          *Ribs               `json:"ribs,omitempty"`

	Warnings []string `json:"warnings,omitempty"`
}

// DeepestMM is where the search for chatter ends, and an interval with it.
const DeepestMM = 50

// Predict says what the job will do at a setting.
func (p *Planner) Predict(s Setting) *Prediction {
	loads, last := p.loads(s), p.structure.last
	r := &Prediction{
		Job: p.job.Name, Model: p.job.Model, Setting: s, SpeedRPM: p.SpeedRPM(s.SpeedMMin),
		ForceN:             p.total(loads),
		DeflectionUM:       loads[last].deflectionUM,
		ComplianceUMN:      p.structure.complianceUMN[last][last],
		NaturalFrequencyHz: p.structure.mode.FrequencyHz,
		ToolLifeMin:        p.LifeMin(s),
		Workholding:        p.workholding(loads),
	}
	r.PowerKW = cutting.PowerKW(r.ForceN.TangentialN, s.SpeedMMin)
	r.TimeMin = p.job.Cutting.LengthMM / (s.FeedMMRev * r.SpeedRPM)
	for _, share := range p.structure.depthShares {
		r.RemovalCM3Min += share * s.RemovalCM3Min()
	}
	if depthMM := p.stableDepthMM(s, 0); depthMM < DeepestMM {
		r.StableDepthMM = &result.Interval{Value: depthMM, Low: p.stableDepthMM(s, -z90), High: min(p.stableDepthMM(s, z90), DeepestMM)}
	}
	if p.traits.Interrupted() {
		r.Ribs = p.ribs(s, loads[0])
	}
	var chipErr error
	r.PeakStressMPa, chipErr = p.peakStressMPa(loads)

	doubt := p.doubt(r)
	judged := func(q result.Quantity, e verdict.Estimate) *result.Prediction {
		e.Doubt = doubt
		prediction := p.judged(q, e)
		// The chance of a violation is that of a stable cut.
		if prediction != nil && prediction.Verdict == result.Pass && q != result.Size && r.mayChatter() {
			prediction.Verdict, prediction.Reason = result.Undecided, "chatter cannot be ruled out"
		}
		return prediction
	}
	var caution string
	for i, m := range p.motions(s, loads) {
		rough := p.roughness(s, loads, m)
		step := result.Step{
			Cutter:      i + 1,
			RoundnessUM: judged(result.Roundness, p.roundnessEstimate(s, m)),
			RaUM:        judged(result.Ra, p.raEstimate(s, rough)),
			SizeUM:      judged(result.Size, p.sizeEstimate(s, loads[i], rough)),
		}
		if !p.traits.HasRoundness() {
			step.RoundnessUM = nil
		}
		r.RoundnessUM, r.RaUM, r.SizeUM = worse(r.RoundnessUM, step.RoundnessUM), worse(r.RaUM, step.RaUM), worse(r.SizeUM, step.SizeUM)
		r.RaSource, caution = rough.source, rough.caution
		if len(loads) > 1 {
			r.Steps = append(r.Steps, step)
		}
	}

	r.Warnings = slices.Concat(p.warnings, p.overloads(r), p.RangeWarnings(s), p.modelWarnings(r))
	if caution != "" {
		r.Warnings = append(r.Warnings, "Ra is that of the nose's track, as "+caution+".")
	}
	if chipErr != nil && p.job.Chip.StressLimitMPa > 0 {
		r.Warnings = append(r.Warnings, "The stress on the rake face is unknown: "+chipErr.Error()+".")
	}
	return r
}

// worse returns the prediction that is likelier to break its limit, or else the larger.
func worse(a, b *result.Prediction) *result.Prediction {
	switch {
	case a == nil:
		return b
	case b == nil:
		return a
	case a.PViolation != nil && *a.PViolation != *b.PViolation:
		if *b.PViolation > *a.PViolation {
			return b
		}
	case math.Abs(b.Value) > math.Abs(a.Value):
		return b
	}
	return a
}

func (p *Planner) peakStressMPa(loads []load) (peak float64, err error) {
	for _, l := range loads {
		chip, err := cutting.NewChip(p.laws.Sharp(l.forces, l.conditions), l.conditions, p.job.ChipForm())
		if err != nil {
			return 0, err
		}
		peak = max(peak, chip.PeakStressMPa)
	}
	return peak, nil
}

func (p *Planner) workholding(loads []load) *result.Workholding {
	w := p.job.Workholding
	if w == nil {
		return nil
	}
	neededN := w.Clamp().ForceN(cutting.TorqueNM(p.total(loads).TangentialN, p.job.Cutting.DiameterMM))
	return &result.Workholding{NeededN: neededN, Margin: w.ClampForceN / neededN}
}
