package analyze_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"cutwatch/acquire/simulate"
	"cutwatch/analyze/job"
	"cutwatch/internal/testenv"
	"cutwatch/result"
	"cutwatch/sample"
)

// ringing returns a cut's strain on a bar with one mode, sampled with no filter against aliases.
func ringing(modeHz, rateHz float64) []sample.Block {
	const damping = 0.02
	random, omega := rand.New(rand.NewPCG(23, 24)), 2*math.Pi*modeHz/rateHz
	decay := math.Exp(-damping * omega)
	var last, before float64
	return synthetic(sample.StrainRadial, rateHz, 6, func(timeS float64) float64 {
		noise := 0.01 * random.NormFloat64()
		if timeS < 1 || timeS > 5 {
			return noise
		}
		last, before = 2*decay*math.Cos(omega)*last-decay*decay*before+0.05*random.NormFloat64(), last
		return 3 + last + noise
	})
}

func TestTheAliasOfAModeIsNoLooseClamp(t *testing.T) {
	undecidedBecause(t, analyse(t, barJob(t), ringing(700, 1100)).only(t), "samples a second")
}

func TestAStubbyBarRingsInItsClamp(t *testing.T) {
	j := barJob(t, job.Step{DiameterMM: 60, LengthMM: 120}, job.Step{DiameterMM: 30, LengthMM: 40})
	cut := analyse(t, j, ringing(550, 7500)).only(t)
	testenv.Near(t, "mode", cut.Fit.Parameters["natural_frequency_hz"].Value, 550, 0.01)
	if compliance := cut.Fit.Parameters["compliance_um_n"]; compliance.StdError < 0.3*compliance.Value {
		t.Errorf("compliance %v leaves no room for a job that describes another bar", compliance)
	}
}

func TestAFastConverterMayMissMoreSamplesInARow(t *testing.T) {
	j := barJob(t)
	blocks, truths := record(t, j, simulate.Options{CutS: 3, RateHz: 30000})
	cut := analyse(t, j, onStrain(blocks, func(timeS, v float64) float64 {
		if int(timeS*30000)%2400 < 24 {
			return math.NaN()
		}
		return v
	})).only(t)
	if testenv.Near(t, "roundness", value(cut.RoundnessUM), truths[0].RoundnessUM, 0.05); cut.RoundnessUM.Verdict != result.Pass {
		t.Errorf("want a pass: %s", show(cut.RoundnessUM))
	}
}

func TestAShortCutOfAnEccentricBlankIsSteadyFromItsStart(t *testing.T) {
	j := barJob(t)
	j.Cutting.SpeedRPM = 420
	for phase := 0.0; phase < 2*math.Pi; phase++ {
		cut := analyse(t, j, onStrain(ringing(700, 5000), func(timeS, v float64) float64 {
			if timeS < 1 || timeS > 3 {
				return 0.01 * math.Sin(1e7*timeS*timeS)
			}
			return v + math.Sin(2*math.Pi*7*timeS+phase)
		})).only(t)
		if testenv.Near(t, "force", value(cut.ForceN.Radial), 6.9, 0.03); cut.RoundnessUM == nil {
			t.Errorf("phase %g: %v", phase, cut.Unknown)
		}
	}
}

func TestEveryModelDrawsItsSpectrum(t *testing.T) {
	ribs, head := shaftJob(t), shaftJob(t)
	ribs.Model, ribs.Shaft, ribs.Ribs = job.ModelMultiMass, nil, &job.Ribs{Count: 12, ThicknessMM: 1.2}
	ribs.Cutting.DiameterMM, ribs.Cutting.SpeedRPM = 100, 560
	head.Model, head.Head = job.ModelAdaptiveHead, &job.Head{}
	for _, j := range []*job.Job{barJob(t), shaftJob(t), complete(t, ribs), complete(t, head)} {
		blocks, _ := record(t, j, simulate.Options{CutS: 3})
		spectrum := analyse(t, j, blocks).only(t).Detail.Spectrum
		if len(spectrum.Modelled) != len(spectrum.Measured) {
			t.Fatalf("%s has no modelled spectrum", j.Model)
		}
		peak := slices.Index(spectrum.Modelled, slices.Max(spectrum.Modelled))
		testenv.Near(t, string(j.Model)+"'s highest peak", spectrum.Modelled[peak], spectrum.Measured[peak], 0.4)
	}
}
