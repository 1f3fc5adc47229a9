package shaft_test

import (
	"math"
	"math/cmplx"
	"testing"

	"cutwatch/analyze/cutting"
	"cutwatch/analyze/job"
	"cutwatch/analyze/shaft"
	"cutwatch/internal/testenv"
)

func steelShaft(support job.Support, modulusGPa float64, steps ...job.Step) *shaft.Shaft {
	return shaft.New(&job.Shaft{Support: support, Steps: steps, ModulusGPa: modulusGPa, DensityKGM3: 7850, DampingRatio: 0.03})
}

func exampleCut(diameterMM float64) cutting.Conditions {
	return cutting.Conditions{DepthMM: 0.1, FeedMMRev: 0.3, SpeedMMin: cutting.SpeedMMin(diameterMM, 1000)}
}

func TestStiffnessAndMassOfEachSupport(t *testing.T) {
	const d, l = 0.02, 0.3
	rigidity, massKG := 210e9*math.Pi*math.Pow(d, 4)/64, 7850*math.Pi*d*d/4*l
	for _, c := range []struct {
		support      job.Support
		alpha, share float64
	}{{job.SupportChuck, 3, 0.243}, {job.SupportCentres, 48, 0.493}, {job.SupportChuckAndCentre, 102, 0.429}} {
		s := steelShaft(c.support, 210, job.Step{DiameterMM: 20, LengthMM: 300})
		o := s.Oscillator(s.ToolPositionMM())
		testenv.Near(t, string(c.support)+" α", o.StiffnessNM*l*l*l/rigidity, c.alpha, 0.005)
		testenv.Near(t, string(c.support)+" mass share", o.MassKG/massKG, c.share, 0.005)
	}
	rest := steelShaft(job.SupportSteadyRest, 210, job.Step{DiameterMM: 20, LengthMM: 600})
	testenv.Near(t, "steady rest α", 1e6/rest.ComplianceUMN(150)*l*l*l/rigidity, 66.7, 0.005)
	if c := rest.ComplianceUMN(300); c > 1e-9 {
		t.Errorf("compliance on the rest = %g µm/N", c)
	}
}

func TestPublishedDeflections(t *testing.T) {
	// The published stiffnesses are rounded up by 1.9% from 200 GPa.
	const modulusGPa = 200 * 1.0186
	for _, c := range []struct {
		support                                 job.Support
		d, slenderness, stiffness, deflectionUM float64
	}{
		{job.SupportChuck, 20, 5, 4.8e6, 4.48}, {job.SupportCentres, 20, 10, 9.6e6, 2.24}, {job.SupportChuckAndCentre, 20, 20, 2.55e6, 8.43},
		{job.SupportChuck, 10, 10, 3e5, 88.3}, {job.SupportCentres, 10, 20, 6e5, 44.2},
	} {
		s := steelShaft(c.support, modulusGPa, job.Step{DiameterMM: c.d, LengthMM: c.d * c.slenderness})
		compliance := s.ComplianceUMN(s.ToolPositionMM())
		testenv.Near(t, "stiffness", 1e6/compliance, c.stiffness, 0.005)
		testenv.Near(t, "deflection", compliance*cutting.CarbonSteel().Radial.ForceN(exampleCut(c.d)), c.deflectionUM, 0.005)
	}
}

func TestDeflectionReducesTheDepth(t *testing.T) {
	testenv.Near(t, "deflection", shaft.DeflectionUM(cutting.CarbonSteel().Radial, exampleCut(10), 1e6/3e5), 48.5, 0.005)
}

func TestHollowSteppedShaftAgainstTheUnitLoadIntegral(t *testing.T) {
	s := steelShaft(job.SupportCentres, 210, job.Step{DiameterMM: 30, LengthMM: 100, BoreMM: 20}, job.Step{DiameterMM: 16, LengthMM: 200})
	const at, l, slices = 0.18, 0.3, 30000
	want := 0.0
	for i := range slices {
		x := (float64(i) + 0.5) * l / slices
		fourth := math.Pow(0.016, 4)
		if x < 0.1 {
			fourth = math.Pow(0.03, 4) - math.Pow(0.02, 4)
		}
		moment := min(x*(l-at), at*(l-x)) / l
		want += moment * moment / (210e9 * math.Pi * fourth / 64) * l / slices
	}
	testenv.Near(t, "compliance", s.ComplianceUMN(180), 1e6*want, 1e-6)
}

func TestResonance(t *testing.T) {
	o := shaft.Oscillator{StiffnessNM: 4e6, MassKG: 1, DampingRatio: 0.025}
	testenv.Near(t, "frequency", o.FrequencyHz(), 1000/math.Pi, 1e-12)
	testenv.Near(t, "peak", cmplx.Abs(o.ReceptanceUMN(o.FrequencyHz())), 5, 1e-12)
}
