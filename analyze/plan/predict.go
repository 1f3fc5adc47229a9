package plan

import (
	"math"
	"slices"

	"cutwatch/analyze/cutting"
	"cutwatch/analyze/internal/verdict"
	"cutwatch/analyze/job"
	"cutwatch/result"
)

// Prediction is what a job will do at one setting. Where a monitored [result.Cut] has the same
// quantity, the field has the same name.
type Prediction struct {
	Job   string    `json:"job"`
	Model job.Model `json:"model"`
	Setting
	SpeedRPM float64 `json:"speed_rpm"`
	// ForceN is summed over the cutters or edges. For an interrupted cut it is
	// the peak force.
	ForceN cutting.Forces `json:"force_n"`
	// DeflectionUM, ComplianceUMN and NaturalFrequencyHz are radial, at the most compliant
	// cutter.
	DeflectionUM       float64 `json:"deflection_um"`
	ComplianceUMN      float64 `json:"compliance_um_n"`
	NaturalFrequencyHz float64 `json:"natural_frequency_hz"`

	// With several cutters, Steps holds the predictions for each cutter, and
	// these three fields hold the worst of them.
	RoundnessUM *result.Prediction `json:"roundness_um,omitempty"`
	RaUM        *result.Prediction `json:"ra_um,omitempty"`
	SizeUM      *result.Prediction `json:"size_um,omitempty"`
	Steps       []result.Step      `json:"steps,omitempty"`
	// RaSource names, for a person to read, the model that gave Ra.
	RaSource string `json:"ra_source"`

	// StableDepthMM is the greatest depth that is free of chatter at every speed. It is nil if
	// that exceeds [MaxStableDepthMM].
	StableDepthMM *result.Interval `json:"stable_depth_mm,omitempty"`
	PowerKW       float64          `json:"power_kw"`
	ToolLifeMin   float64          `json:"tool_life_min"`
	RemovalCM3Min float64          `json:"removal_cm3_min"`
	// TimeMin is the duration of one pass, if the job gives the length of cut.
	TimeMin       float64             `json:"time_min,omitempty"`
	PeakStressMPa float64             `json:"peak_stress_mpa,omitempty"`
	Workholding   *result.Workholding `json:"workholding,omitempty"`
	Ribs          *RibImpact          `json:"ribs,omitempty"`

	Warnings []string `json:"warnings,omitempty"`
}

// MaxStableDepthMM is the greatest stable depth that is reported. It also caps that depth's
// interval.
const MaxStableDepthMM = 50

// Predict says what the job will do at a setting.
func (p *Planner) Predict(s Setting) *Prediction {
	loads, softest := p.loads(s), p.structure.softest
	r := &Prediction{
		Job: p.job.Name, Model: p.job.Model, Setting: s, SpeedRPM: p.speedRPM(s.SpeedMMin),
		ForceN:             p.totalForces(loads),
		DeflectionUM:       loads[softest].deflectionUM,
		ComplianceUMN:      p.structure.complianceUMN[softest][softest],
		NaturalFrequencyHz: p.structure.mode.FrequencyHz,
		ToolLifeMin:        p.toolLifeMin(s),
		Workholding:        p.workholding(loads),
	}
	r.PowerKW = cutting.PowerKW(r.ForceN.TangentialN, s.SpeedMMin)
	r.TimeMin = p.job.Cutting.LengthMM / (s.FeedMMRev * r.SpeedRPM)
	for _, share := range p.structure.depthShares {
		r.RemovalCM3Min += share * s.removalCM3Min()
	}
	if depthMM := p.stableDepthMM(s, 0); depthMM < MaxStableDepthMM {
		r.StableDepthMM = &result.Interval{Value: depthMM, Low: p.stableDepthMM(s, -z90), High: min(p.stableDepthMM(s, z90), MaxStableDepthMM)}
	}
	if p.traits.Interrupted() {
		r.Ribs = p.ribImpact(s, loads[0])
	}
	var chipErr error
	r.PeakStressMPa, chipErr = p.peakStressMPa(loads)

	undecidedReason := p.undecidedReason(r)
	judge := func(q result.Quantity, e verdict.Estimate) *result.Prediction {
		e.UndecidedReason = undecidedReason
		prediction := p.judge(q, e)
		// The probability of a violation assumes a stable cut.
		if prediction != nil && prediction.Verdict == result.Pass && q != result.Size && r.mayChatter() {
			prediction.Verdict, prediction.Reason = result.Undecided, "chatter cannot be ruled out"
		}
		return prediction
	}
	var whyNotTrials string
	for i, m := range p.motions(s, loads) {
		finish := p.roughness(s, loads, m)
		step := result.Step{
			Cutter:      i + 1,
			RoundnessUM: judge(result.Roundness, p.roundnessEstimate(s, m)),
			RaUM:        judge(result.Ra, p.raEstimate(s, finish)),
			SizeUM:      judge(result.Size, p.sizeEstimate(s, loads[i], finish)),
		}
		if !p.traits.HasRoundness() {
			step.RoundnessUM = nil
		}
		r.RoundnessUM, r.RaUM, r.SizeUM = worse(r.RoundnessUM, step.RoundnessUM), worse(r.RaUM, step.RaUM), worse(r.SizeUM, step.SizeUM)
		r.RaSource, whyNotTrials = finish.source, finish.whyNotTrials
		if len(loads) > 1 {
			r.Steps = append(r.Steps, step)
		}
	}

	r.Warnings = slices.Concat(p.warnings, p.overloads(r), p.RangeWarnings(s), p.modelWarnings(r))
	if whyNotTrials != "" {
		r.Warnings = append(r.Warnings, "Ra is that of the nose's track, as "+whyNotTrials+".")
	}
	if chipErr != nil && p.job.Chip.StressLimitMPa > 0 {
		r.Warnings = append(r.Warnings, "The stress on the rake face is unknown: "+chipErr.Error()+".")
	}
	return r
}

// worse returns the prediction that is more likely to exceed its limit, or else the larger.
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
	neededN := w.Clamp().ForceN(cutting.TorqueNM(p.totalForces(loads).TangentialN, p.job.Cutting.DiameterMM))
	return &result.Workholding{NeededN: neededN, Margin: w.ClampForceN / neededN}
}
