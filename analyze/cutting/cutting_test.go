package cutting_test

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"

	"cutwatch/analyze/cutting"
	"cutwatch/internal/testenv"
)

func TestRadialForceInCarbonSteel(t *testing.T) {
	for diameterMM, wantN := range map[float64]float64{20: 21.45, 10: 26.41} {
		f := cutting.CarbonSteel().Forces(cutting.Conditions{DepthMM: 0.1, FeedMMRev: 0.3, SpeedMMin: cutting.SpeedMMin(diameterMM, 1000)})
		testenv.Near(t, "radial force", f.RadialN, wantN, 5e-4)
		testenv.Near(t, "axial force", f.AxialN, 0.4*wantN, 5e-4)
	}
}

func TestSharpTakesOutNoseAndWear(t *testing.T) {
	steel := cutting.StainlessSteel()
	fresh := cutting.Conditions{DepthMM: 1, FeedMMRev: 0.2, SpeedMMin: 100, NoseRadiusMM: 0.8}
	worn := fresh
	worn.FlankWearMM = 0.25
	sharp := fresh
	sharp.NoseRadiusMM = 0
	got, want := steel.Sharp(steel.Forces(worn), worn), steel.Forces(sharp)
	testenv.Near(t, "sharp tangential force", got.TangentialN, want.TangentialN, 1e-12)
	testenv.Near(t, "sharp radial force", got.RadialN, want.RadialN, 1e-12)
	testenv.Near(t, "sharp axial force", got.AxialN, want.AxialN, 1e-12)
}

func TestClampForce(t *testing.T) {
	clamp := cutting.Clamp{
		SafetyFactor: 2.6, ClampFriction: 0.3, ClampRadiusMM: 30,
		SeatFriction: 0.3, SeatInnerRadiusMM: 86.5, SeatOuterRadiusMM: 89.5, AxialLoadN: 2400,
	}
	testenv.Near(t, "clamp force", clamp.ForceN(1.56), 2514.6, 3e-5)
	clamp.SeatInnerRadiusMM, clamp.SeatOuterRadiusMM = 88, 88
	testenv.Near(t, "clamp force on a narrow ring", clamp.ForceN(1.56), 2400+2.6*1560/(9+26.4), 1e-12)
	testenv.Near(t, "torque", cutting.TorqueNM(400, 100), 20, 1e-12)
}

var (
	stainlessCut  = cutting.Conditions{DepthMM: 2, FeedMMRev: 0.5, SpeedMMin: 60, RakeDeg: 8}
	stainlessLoad = cutting.StainlessSteel().Forces(stainlessCut)
)

func TestChipInStainlessSteel(t *testing.T) {
	testenv.Near(t, "tangential force", stainlessLoad.TangentialN, 1921.5, 1e-4)
	testenv.Near(t, "force across it", math.Hypot(stainlessLoad.RadialN, stainlessLoad.AxialN), 927.2, 1e-4)
	for _, form := range []cutting.ChipForm{
		{EnteringAngleDeg: 45, Thickening: 2},
		{EnteringAngleDeg: 45, ShearFriction: 0.7324},
	} {
		chip, err := cutting.NewChip(stainlessLoad, stainlessCut, form)
		if err != nil {
			t.Fatal(err)
		}
		const within = 4e-4
		testenv.Near(t, "thickening", chip.Thickening, 2, within)
		testenv.Near(t, "shear angle", chip.ShearAngleDeg, 28.02, within)
		testenv.Near(t, "shear friction", chip.ShearFriction, 0.7324, within)
		testenv.Near(t, "rake friction", chip.Friction, 0.6684, within)
		testenv.Near(t, "contact length", chip.ContactLengthMM, 1.429, within)
		testenv.Near(t, "exponent", chip.Exponent, 1.9135, within)
		testenv.Near(t, "shear stress", chip.ShearStressMPa, 592.2, within)
		testenv.Near(t, "mean stress", chip.MeanStressMPa, 438.9, within)
		testenv.Near(t, "peak stress", chip.PeakStressMPa, 1278.6, within)
		testenv.Near(t, "sticking stress", chip.StickingStressMPa, 436.8, within)
		testenv.Near(t, "sticking over shear stress", chip.StickingStressMPa/chip.ShearStressMPa, 0.74, 0.005)
	}
}

func TestStressesIntegrateBackToTheForces(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	between := func(low, high float64) float64 { return low + (high-low)*random.Float64() }
	validChips := 0
	for range 300 {
		c := cutting.Conditions{DepthMM: between(0.1, 5), FeedMMRev: between(0.05, 1), SpeedMMin: between(30, 300), RakeDeg: between(-10, 20)}
		form := cutting.ChipForm{EnteringAngleDeg: between(30, 95), Thickening: between(1.5, 4), PlasticShare: between(0.2, 0.8)}
		load := cutting.StainlessSteel().Forces(c)
		chip, err := cutting.NewChip(load, c, form)
		if err != nil {
			continue
		}
		validChips++
		total := func(stressMPa func(float64) float64) float64 {
			kink := chip.PlasticShare * chip.ContactLengthMM
			return chip.WidthMM * (quad.Fixed(stressMPa, 0, kink, 100, nil, 0) + quad.Fixed(stressMPa, kink, chip.ContactLengthMM, 100, nil, 0))
		}
		normal, along := total(chip.NormalMPa), total(chip.TangentialMPa)
		sin, cos := math.Sincos(c.RakeDeg * math.Pi / 180)
		testenv.Near(t, "tangential force", normal*cos+along*sin, load.TangentialN, 1e-4)
		testenv.Near(t, "force across it", along*cos-normal*sin, math.Hypot(load.RadialN, load.AxialN), 1e-4)

		tanShearLessRake := math.Tan((chip.ShearAngleDeg - c.RakeDeg) * math.Pi / 180)
		testenv.Near(t, "exponent by the balance of moments", 2*(chip.ContactLengthMM/(chip.ThicknessMM*chip.Thickening*(chip.Friction+tanShearLessRake))-1), chip.Exponent, 1e-9)
	}
	if validChips < 270 {
		t.Errorf("only %d of 300 ordinary cuts formed a chip", validChips)
	}
}

func TestImpossibleChipIsNamed(t *testing.T) {
	usual := cutting.ChipForm{EnteringAngleDeg: 45}
	for _, test := range []struct {
		cause string
		load  cutting.Forces
		cut   cutting.Conditions
		form  cutting.ChipForm
	}{
		{"tangential force", cutting.Forces{RadialN: 10}, stainlessCut, usual},
		{"feed above zero", stainlessLoad, cutting.Conditions{DepthMM: 1}, usual},
		{"entering angle", stainlessLoad, stainlessCut, cutting.ChipForm{}},
		{"plastic share", stainlessLoad, stainlessCut, cutting.ChipForm{EnteringAngleDeg: 45, PlasticShare: 1}},
		{"never thinner", stainlessLoad, stainlessCut, cutting.ChipForm{EnteringAngleDeg: 45, Thickening: 0.5}},
		{"no shear plane", stainlessLoad, stainlessCut, cutting.ChipForm{EnteringAngleDeg: 45, ShearFriction: 3}},
		{"no chip forms", cutting.Forces{TangentialN: 10, RadialN: 100}, stainlessCut, usual},
		{"outside the model's range", cutting.Forces{TangentialN: 100, RadialN: 150}, stainlessCut, usual},
	} {
		if _, err := cutting.NewChip(test.load, test.cut, test.form); err == nil || !strings.Contains(err.Error(), test.cause) {
			t.Errorf("want an error about %q, got %v", test.cause, err)
		}
	}
}

func FuzzChipIsFiniteOrRefused(f *testing.F) {
	f.Add(1921.5, 927.2, 2.0, 0.5, 8.0, 45.0, 2.0, 0.0)
	f.Add(1e300, 1e299, 1e-300, 1e-300, 0.0, 45.0, 0.0, 0.7)
	f.Fuzz(func(t *testing.T, tangentialN, radialN, depth, feed, rake, entering, thickening, friction float64) {
		chip, err := cutting.NewChip(cutting.Forces{TangentialN: tangentialN, RadialN: radialN},
			cutting.Conditions{DepthMM: depth, FeedMMRev: feed, RakeDeg: rake},
			cutting.ChipForm{EnteringAngleDeg: entering, Thickening: thickening, ShearFriction: friction})
		for _, value := range []float64{chip.PeakStressMPa, chip.ContactLengthMM, chip.Friction, chip.ShearFriction, chip.ShearAngleDeg, chip.Thickening} {
			if err == nil && (math.IsNaN(value) || math.IsInf(value, 0)) {
				t.Fatalf("%+v", chip)
			}
		}
	})
}
