package model

import (
	"maps"
	"slices"

	"cutwatch/analyze/job"
	"cutwatch/result"
)

// Fit is a [result.Fit] with typed parameters.
type Fit struct {
	OK         bool
	Reason     string
	Explained  float64
	Parameters Parameters
	Findings   []string
}

// Parameters are the fitted values that mean the same in every model. Each is
// nil where the cut does not determine it.
type Parameters struct {
	// The first radial mode, and the static compliance at the tool.
	FrequencyHz, DampingRatio, ComplianceUMN *result.Parameter
	// ForceConstant is the constant C of the radial force's law.
	ForceConstant *result.Parameter
	// Eccentricity is the offset of the blank's centre as a share of the depth
	// of cut, and its phase the angle from the tacho's mark to the deepest cut.
	Eccentricity, EccentricityPhaseDeg *result.Parameter
	// BlankSpreadMM is the range of the blank's radius about its own centre.
	BlankSpreadMM *result.Parameter

	// reported holds a model's own values, which no other code reads.
	reported map[string]result.Parameter
}

// These keys of [result.Fit.Parameters] also name a drift or a constant of a plan.
const (
	FrequencyKey   = "natural_frequency_hz"
	DampingKey     = "damping_ratio"
	ComplianceKey  = "compliance_um_n"
	BlankSpreadKey = "blank_spread_mm"
)

// eachField visits the fields with their keys. Stored cuts hold the keys, so they never change.
func (p *Parameters) eachField(visit func(key string, field **result.Parameter)) {
	visit(FrequencyKey, &p.FrequencyHz)
	visit(DampingKey, &p.DampingRatio)
	visit(ComplianceKey, &p.ComplianceUMN)
	visit("force_constant", &p.ForceConstant)
	visit("eccentricity", &p.Eccentricity)
	visit("eccentricity_phase_deg", &p.EccentricityPhaseDeg)
	visit(BlankSpreadKey, &p.BlankSpreadMM)
}

// Report adds a value that only one model has, and that only the user reads. Its key ends in its unit.
func (p *Parameters) Report(key string, value result.Parameter) {
	if p.reported == nil {
		p.reported = map[string]result.Parameter{}
	}
	p.reported[key] = value
}

// Result returns a copy of the fit as it is reported and stored, with only finite numbers.
func (f *Fit) Result(name job.Model) *result.Fit {
	parameters := map[string]result.Parameter{}
	maps.Copy(parameters, f.Parameters.reported)
	f.Parameters.eachField(func(key string, field **result.Parameter) {
		if *field != nil {
			parameters[key] = **field
		}
	})
	maps.DeleteFunc(parameters, func(_ string, p result.Parameter) bool { return !Finite(p) })
	fit := &result.Fit{Model: string(name), OK: f.OK, Reason: f.Reason, Parameters: parameters, Findings: slices.Clone(f.Findings)}
	if f.Explained > 0 { // not NaN
		fit.Explained = min(f.Explained, 1)
	}
	return fit
}

// ParametersOf reads the typed parameters back from a reported fit, which may be nil.
func ParametersOf(fit *result.Fit) (p Parameters) {
	if fit == nil {
		return p
	}
	p.eachField(func(key string, field **result.Parameter) {
		if value, ok := fit.Parameters[key]; ok {
			*field = new(value)
		}
	})
	return p
}

// Field picks one of the [Parameters], for code that gathers it over several cuts.
type Field func(Parameters) *result.Parameter

// The fields that are gathered over cuts.
var (
	FrequencyHz   Field = func(p Parameters) *result.Parameter { return p.FrequencyHz }
	DampingRatio  Field = func(p Parameters) *result.Parameter { return p.DampingRatio }
	ComplianceUMN Field = func(p Parameters) *result.Parameter { return p.ComplianceUMN }
	ForceConstant Field = func(p Parameters) *result.Parameter { return p.ForceConstant }
	Eccentricity  Field = func(p Parameters) *result.Parameter { return p.Eccentricity }
	BlankSpreadMM Field = func(p Parameters) *result.Parameter { return p.BlankSpreadMM }
)
