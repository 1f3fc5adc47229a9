package simulate_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"cutwatch/acquire/simulate"
	"cutwatch/internal/testenv"
	"cutwatch/sample"
)

type disturbance = simulate.Disturbance

// quietCycle cuts from 1 to 2 s, with nothing in the signals but the cycle.
func quietCycle(c simulate.Cycle, roles ...sample.Role) simulate.Options {
	return simulate.Options{CutS: 1, IdleS: 1, Sensors: idealSensors, Blank: perfectBlank, Cycle: c, Roles: roles,
		Actual: simulate.Actual{SpeedVariation: none}}
}

func TestRoughingComesBeforeEachFinishingPass(t *testing.T) {
	for _, name := range exampleNames(t) {
		j := example(t, name)
		o := quietCycle(simulate.Cycle{RoughingPasses: 2, RoughingS: 0.7, RoughingDepth: 8, GapS: 0.3})
		o.Parts, o.IdleS = 2, 0.2
		blocks, passes := record(t, j, o)
		if len(passes) != 6 {
			t.Fatalf("%s: %d passes", name, len(passes))
		}
		testenv.Near(t, "the end", blocks[len(blocks)-1].EndS, 6.6, 1e-9)
		for i, p := range passes {
			startS := 0.2 + 3.2*float64(i/3) + float64(i%3)
			if p.Part != 1+i/3 || p.Roughing != (i%3 < 2) || p.StartS < startS || p.StartS > startS+0.07 {
				t.Errorf("%s: pass %d is %+v", name, i, p)
			}
		}
		testenv.Near(t, name+": force", passes[0].ForceN.Radial/passes[2].ForceN.Radial, math.Pow(8, j.Material.Radial.DepthExponent), 0.03)
	}
}

func TestEachLoadComesAndGoes(t *testing.T) {
	j := example(t, "bearing-bore")
	nominalN, exponent := j.Material.Radial.ForceN(j.Conditions()), j.Material.Radial.DepthExponent
	for name, c := range map[string]struct {
		cycle simulate.Cycle
		// want holds times, and the force then as a share of the nominal one.
		want [][2]float64
	}{
		"coolant":               {simulate.Cycle{Coolant: disturbance{Size: 0.4, Noise: none}}, [][2]float64{{0.4, 0}, {0.7, 0.4}, {1.5, 1.4}, {2.1, 0.4}, {2.3, 0}, {2.7, 0.4}, {4.7, 0}}},
		"coolant that stays on": {simulate.Cycle{Coolant: disturbance{Size: 0.4, AtS: -0.9, ForS: 99, Noise: none}}, [][2]float64{{0.2, 0.4}, {2.11, 0.4}, {4.9, 0.4}}},
		"coolant alone":         {simulate.Cycle{NoCut: true, Coolant: disturbance{Size: 0.4, Noise: none}}, [][2]float64{{1.5, 0.4}}},
		"gravity":               {simulate.Cycle{Gravity: disturbance{Size: -0.5}}, [][2]float64{{0.3, 0}, {0.8, -0.5}, {1.5, 0.5}}},
		"rapid moves":           {simulate.Cycle{Rapid: disturbance{Size: 0.5, Noise: none}}, [][2]float64{{0.56, 0.5}, {0.7, 0}, {0.84, -0.5}, {2.16, -0.5}, {2.44, 0.5}}},
		"warming":               {simulate.Cycle{Warming: disturbance{Size: 0.5}}, [][2]float64{{0.9, 0}, {1.5, 1.23}, {2.9, 0.44}}},
		"drag":                  {simulate.Cycle{Drag: disturbance{Size: 0.3, Noise: none}}, [][2]float64{{2.05, 0}, {2.3, 0.3}, {2.7, 0}}},
		"a shoulder":            {simulate.Cycle{Shoulder: disturbance{Size: 5, ForS: 0.3}}, [][2]float64{{1.6, 1}, {1.9, math.Pow(6, exponent)}, {2.05, 0}}},
		"a change of depth":     {simulate.Cycle{DepthChange: disturbance{Size: -0.5}}, [][2]float64{{1.4, 1}, {1.9, math.Pow(0.5, exponent)}}},
		"a chip jam":            {simulate.Cycle{ChipJam: disturbance{Size: 2}}, [][2]float64{{1.49, 1}, {1.515, 3}, {1.54, 1}}},
	} {
		o := quietCycle(c.cycle, sample.ForceRadial)
		o.Parts = 2
		blocks, truths := record(t, j, o)
		if (len(truths) == 0) != c.cycle.NoCut {
			t.Errorf("%s: %d truths", name, len(truths))
		}
		for _, want := range c.want {
			if got := values(blocks, sample.ForceRadial, want[0], 9)[0] / nominalN; math.Abs(got-want[1]) > 0.01 {
				t.Errorf("%s: the force at %g s is %.3f, want %.3f", name, want[0], got, want[1])
			}
		}
	}
}

// A mode driven by white noise of one-sided density S has a variance of π·f·S/(4ζ),
// in units of its static deflection.
func TestCoolantExcitesTheStructure(t *testing.T) {
	j := example(t, "drive-shaft")
	jet := disturbance{Size: 0.5, AtS: -1, ForS: 99, Noise: 0.2, Hz: 800}
	o := quietCycle(simulate.Cycle{NoCut: true, Coolant: jet}, sample.DisplacementRadial)
	o.CutS = 8
	blocks, _ := record(t, j, o)
	mode := truth(t, j, simulate.Options{})
	meanUM, stdUM := stat.MeanStdDev(values(blocks, sample.DisplacementRadial, 0.2, 10), nil)
	testenv.Near(t, "deflection", meanUM, jet.Size*j.Material.Radial.ForceN(j.Conditions())*mode.ComplianceUMN, 0.01)
	ratio := mode.NaturalFrequencyHz / jet.Hz
	density := jet.Noise * jet.Noise * 2 / (math.Pi * jet.Hz * (1 + ratio*ratio))
	testenv.Near(t, "vibration", stdUM/meanUM, math.Sqrt(math.Pi*mode.NaturalFrequencyHz*density/(4*mode.DampingRatio)), 0.12)
}

func TestTheSurfaceIsJudgedOnlyWhereThereIsMetal(t *testing.T) {
	j := example(t, "bearing-bore")
	j.Machine.RoundnessUM = 0
	for name, c := range map[string]struct {
		cycle    simulate.Cycle
		gapShare float64
	}{
		"keyway":     {simulate.Cycle{Keyway: disturbance{Size: 0.5}}, 1.0 / 6},
		"cross hole": {simulate.Cycle{CrossHole: disturbance{Size: 0.2, AtS: 0.2, ForS: 0.6}}, 0.2 / 4},
		"chip jam":   {simulate.Cycle{ChipJam: disturbance{Size: 3}}, 0},
		"shoulder":   {simulate.Cycle{Shoulder: disturbance{Size: 3}}, 0},
	} {
		// With heavy damping, all that is left is the short ramp on which the tool regains its
		// deflection. If the gap counted, the roundness would be that whole deflection.
		o := quietCycle(c.cycle, sample.ForceRadial)
		o.Actual.DampingRatio = 0.7
		blocks, truths := record(t, j, o)
		got, forcesN := truths[0], values(blocks, sample.ForceRadial, 1.2, 1.8)
		deflectionUM := j.Material.Radial.ForceN(j.Conditions()) * got.ComplianceUMN
		testenv.Near(t, name+": size", got.SizeUM, -2*deflectionUM, 0.05)
		if got.RoundnessUM > 0.75*deflectionUM {
			t.Errorf("%s: the roundness is %g µm, and the deflection %g", name, got.RoundnessUM, deflectionUM)
		}
		inGap := floats.Count(func(n float64) bool { return n < got.ForceN.Radial/2 }, forcesN)
		if share := float64(inGap) / float64(len(forcesN)); math.Abs(share-c.gapShare) > 0.005 {
			t.Errorf("%s: %.3f of the cut is in the gap, want %.3f", name, share, c.gapShare)
		}
	}
}

func TestTheDeeperPieceGivesTheSize(t *testing.T) {
	j := example(t, "drive-shaft")
	plain, stepped := truth(t, j, quietCycle(simulate.Cycle{})), truth(t, j, quietCycle(simulate.Cycle{DepthChange: disturbance{Size: 1}}))
	testenv.Near(t, "size", stepped.SizeUM/plain.SizeUM, math.Pow(2, j.Material.Radial.DepthExponent), 0.01)
}

func TestChipsBreakAtTheirRate(t *testing.T) {
	blocks, _ := record(t, example(t, "drive-shaft"), quietCycle(simulate.Cycle{ChipBreaking: disturbance{Size: 0.4, Hz: 100}}))
	forcesN := values(blocks, sample.ForceRadial, 1.1, 1.9)
	meanN, breaks := stat.Mean(forcesN, nil), 0.0
	for i := 1; i < len(forcesN); i++ {
		if forcesN[i-1] > meanN && forcesN[i] <= meanN {
			breaks++
		}
	}
	testenv.Near(t, "chips", breaks, 80, 0.08)
	testenv.Near(t, "height", (floats.Max(forcesN)-floats.Min(forcesN))/meanN, 0.4, 0.03)
}

func TestTheSpeedChangesInTheCut(t *testing.T) {
	j := example(t, "bearing-bore")
	o := quietCycle(simulate.Cycle{SpeedChange: disturbance{Size: 0.5}})
	o.Sensors.TachoPulses = true
	blocks, _ := record(t, j, o)
	var pulsesS []float64
	for _, b := range blocks {
		pulsesS = append(pulsesS, b.PulsesS...)
	}
	for atS, want := range map[float64]float64{0.5: 1, 1.5: 1.25, 1.95: 1.475, 2.6: 1} {
		i, _ := slices.BinarySearch(pulsesS, atS)
		testenv.Near(t, "speed", 60/(pulsesS[i]-pulsesS[i-1])/j.Cutting.SpeedRPM, want, 0.015)
	}
}

func TestAModelRefusesWhatItCannotSimulate(t *testing.T) {
	_, err := simulate.New(example(t, "head-rod"), simulate.Options{Cycle: simulate.Cycle{Keyway: disturbance{Size: 0.2}}})
	if err == nil || !strings.Contains(err.Error(), "boring-bar or shaft") {
		t.Errorf("got %v", err)
	}
}
