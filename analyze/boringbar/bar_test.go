package boringbar_test

import (
	"math"
	"math/cmplx"
	"testing"

	"cutwatch/analyze/boringbar"
	"cutwatch/analyze/job"
	"cutwatch/internal/testenv"
)

func twoSteps(firstMM, secondMM float64) *job.Bar {
	return &job.Bar{
		Steps:      []job.Step{{DiameterMM: 60, LengthMM: firstMM}, {DiameterMM: 30, LengthMM: secondMM}},
		Cutters:    []job.Cutter{{PositionMM: firstMM}, {PositionMM: firstMM + secondMM}},
		ModulusGPa: 210, DensityKGM3: 7850,
	}
}

func plainBar() *job.Bar {
	return &job.Bar{Steps: []job.Step{{DiameterMM: 25, LengthMM: 150}}, ModulusGPa: 210, DensityKGM3: 7850}
}

func TestSteppedBars(t *testing.T) {
	for _, c := range []struct{ l1, l2, d11, d12, d22, firstModeHz float64 }{
		{120, 40, 0.004311, 0.006467, 0.012615, 2432},
		{100, 60, 0.002495, 0.004741, 0.018304, 2698},
		{80, 80, 0.001277, 0.003194, 0.029382, 2445},
		{60, 100, 0.000539, 0.001886, 0.047646, 1887},
	} {
		bar := boringbar.New(twoSteps(c.l1, c.l2), boringbar.Clamp{})
		d := bar.ComplianceMatrixUMN()
		testenv.Near(t, "δ11", d[0][0], c.d11, 0.001)
		testenv.Near(t, "δ12", d[0][1], c.d12, 0.001)
		testenv.Near(t, "δ22", d[1][1], c.d22, 0.001)
		testenv.Near(t, "beam mode", bar.Modes(1)[0].FrequencyHz, c.firstModeHz, 0.001)
	}
}

func TestModesOfAPlainCantilever(t *testing.T) {
	const d, l = 0.025, 0.15
	massKG := 7850 * math.Pi * d * d / 4 * l
	modes := boringbar.New(plainBar(), boringbar.Clamp{}).Modes(5)
	for i, root := range []float64{1.875104, 4.694091, 7.854757, 10.995541, 14.137168} {
		testenv.Near(t, "frequency", modes[i].FrequencyHz, root*root/(l*l)*d/4*math.Sqrt(210e9/7850)/(2*math.Pi), 0.01)
		if i < 2 {
			testenv.Near(t, "free end", math.Abs(modes[i].Shape(150)), 2/math.Sqrt(massKG), 0.001)
			testenv.Near(t, "root strain", math.Abs(modes[i].Strain(0)), 2/math.Sqrt(massKG)*root*root/(l*l)*d/2, 0.001)
		}
	}
}

func TestOneFrequencyDoesNotDetermineTheCompliance(t *testing.T) {
	compliance := func(spec *job.Bar, shiftShare float64) float64 {
		bar := boringbar.New(spec, boringbar.ClampFor(spec, 639.9, shiftShare))
		testenv.Near(t, "frequency", bar.Modes(1)[0].FrequencyHz, 639.9, 1e-6)
		return bar.ComplianceUMN(150, 150)
	}
	tilting := compliance(plainBar(), 0)
	testenv.Near(t, "tilting clamp", tilting, 0.3962, 0.01)
	testenv.Near(t, "geometry alone", boringbar.New(plainBar(), boringbar.Clamp{}).ComplianceUMN(150, 150)/tilting, 0.70, 0.01)
	testenv.Near(t, "shifting clamp", compliance(plainBar(), 1)/tilting, 0.83, 0.01)
	headed := plainBar()
	headed.HeadMassKG = 0.03
	testenv.Near(t, "unmodelled head", tilting/compliance(headed, 0), 1.16, 0.03)
	if clamp := boringbar.ClampFor(plainBar(), 900, 0); clamp != (boringbar.Clamp{}) {
		t.Errorf("clamp above the rigid frequency = %+v", clamp)
	}
}

func TestBudget(t *testing.T) {
	b := boringbar.Load{
		ComplianceUMN: 0.1, AnisotropyUMN: 0.01, RadialN: 20, DepthMM: 0.1,
		DepthExponent: 0.9, SpreadMM: 0.01, OffsetMM: 0.02,
	}.Budget()
	testenv.Near(t, "Πk", b.AnisotropyUM, 0.4, 1e-4)
	testenv.Near(t, "Πo", b.OvalUM, 0.36187, 1e-4)
	testenv.Near(t, "Πe", b.OffsetUM, 0.007256, 1e-3)
	testenv.Near(t, "ΔRst", b.StaticUM(), 0.26972, 1e-4)
	testenv.Near(t, "ΔR", b.RoundnessUM(0.75, 0.55), 1.8532, 1e-4)

	d := boringbar.New(twoSteps(80, 80), boringbar.Clamp{}).ComplianceMatrixUMN()
	both := boringbar.Couple([]boringbar.Budget{{OvalUM: 1}, {OvalUM: 10}}, d)
	testenv.Near(t, "inner cutter", both[0].OvalUM, 1+10*0.003194/0.029382, 0.001)
	testenv.Near(t, "outer cutter", both[1].OvalUM, 10+0.003194/0.001277, 0.001)
}

// The four bars were measured by Orgiyan, Balaniuk and colleagues.
func TestVibrationAgainstMeasuredRoundness(t *testing.T) {
	for _, c := range []struct{ amplitude, measured, relError float64 }{
		{0.55, 1.3, -0.05}, {1.5, 2.3, 0.33}, {0.75, 1.4, 0.14}, {0.78, 1.4, 0.18},
	} {
		testenv.Near(t, "roundness", boringbar.Budget{}.RoundnessUM(c.amplitude, 0.55)/c.measured, 1+c.relError, 0.005)
	}
}

// A two-cutter bar on a spindle's flange, with the cutting force fed back from the motion.
// The known answers depend on the compliances among flange and cutters in a compliant clamp.
func TestCompliancesGiveTheResponseOfTwoCutters(t *testing.T) {
	const (
		flangeKG, flangeKGS = 8, 4000
		barKG, barKGS       = 0.1618, 60
		lagS, cutNM, forceN = 1e-4, 4e5, 10
	)
	bar := boringbar.New(twoSteps(80, 80), boringbar.Clamp{LinearMN: 5e-9, AngularRadNM: 2.5e-7})
	d := func(atMM, forceMM float64) complex128 { return complex(bar.ComplianceUMN(atMM, forceMM)/1e6, 0) }
	d00, d01, d02, d12, d22 := d(0, 0), d(0, 80), d(0, 160), d(80, 160), d(160, 160)
	det := d00*d22 - d02*d02
	for hz, wantUM := range map[float64]float64{25: 0.04919, 800: 0.5443, 2000: 0.08019} {
		s := complex(0, 2*math.Pi*hz)
		outer := cutNM / (1 + lagS*s)
		inner := outer * d12 / d22
		flange := flangeKG*s*s + flangeKGS*s + d22/det
		end := barKG*s*s + barKGS*s + d00/det + outer + inner*(d00*d12-d01*d02)/det
		endOnFlange, flangeOnEnd := (inner*(d01*d22-d02*d12)-d02)/det, -d02/det
		testenv.Near(t, "free end", 1e6*forceN*cmplx.Abs(flangeOnEnd/(flange*end-endOnFlange*flangeOnEnd)), wantUM, 0.005)
	}
}
