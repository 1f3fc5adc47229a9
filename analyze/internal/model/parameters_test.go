package model

import (
	"maps"
	"math"
	"reflect"
	"testing"

	"cutwatch/result"
)

func TestParametersKeepTheirStoredKeys(t *testing.T) {
	typed := Parameters{
		FrequencyHz: &result.Parameter{Value: 640, StdError: 2}, DampingRatio: &result.Parameter{Value: 0.03},
		ComplianceUMN: &result.Parameter{Value: 0.4}, ForceConstant: &result.Parameter{Value: 2400},
		Eccentricity: &result.Parameter{}, EccentricityPhaseDeg: &result.Parameter{Value: 90}, BlankSpreadMM: &result.Parameter{Value: 0.02},
	}
	fit := Fit{Parameters: typed}
	fit.Parameters.Report("clamp_share", result.Parameter{Value: 0.1})
	fit.Parameters.Report("contact_ms", result.Parameter{Value: 1, StdError: math.NaN()})
	stored := fit.Result("")
	want := map[string]result.Parameter{
		"natural_frequency_hz": {Value: 640, StdError: 2}, "damping_ratio": {Value: 0.03},
		"compliance_um_n": {Value: 0.4}, "force_constant": {Value: 2400},
		"eccentricity": {}, "eccentricity_phase_deg": {Value: 90}, "blank_spread_mm": {Value: 0.02},
		"clamp_share": {Value: 0.1},
	}
	if !maps.Equal(stored.Parameters, want) {
		t.Errorf("stored %v, want %v", stored.Parameters, want)
	}
	if read := ParametersOf(stored); !reflect.DeepEqual(read, typed) {
		t.Errorf("read back %+v, want %+v", read, typed)
	}
}
