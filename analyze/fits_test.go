package analyze_test

import (
	"cmp"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"cutwatch/acquire/simulate"
	"cutwatch/analyze"
	"cutwatch/analyze/job"
	"cutwatch/internal/testenv"
	"cutwatch/result"
	"cutwatch/sample"
)

func roles(r ...sample.Role) []sample.Role { return r }

func TestBars(t *testing.T) {
	stepped := []job.Step{{DiameterMM: 40, LengthMM: 80}, {DiameterMM: 25, LengthMM: 70}}
	rigid, loose := simulate.Actual{ClampTilt: simulate.None}, simulate.Actual{ClampTilt: 1.2}
	for name, c := range map[string]struct {
		steps            []job.Step
		rpm, upr, within float64
		simulate.Options
	}{
		"rigid":               {Options: simulate.Options{Actual: rigid}},
		"loose":               {Options: simulate.Options{Actual: loose}},
		"stepped":             {steps: stepped, Options: simulate.Options{Actual: rigid}},
		"stepped and loose":   {steps: stepped, Options: simulate.Options{Actual: loose, RateHz: 10000}},
		"short":               {steps: []job.Step{{DiameterMM: 32, LengthMM: 105}}, Options: simulate.Options{Actual: rigid}},
		"long, light damping": {steps: []job.Step{{DiameterMM: 20, LengthMM: 180}}, Options: simulate.Options{CutS: 10, Actual: simulate.Actual{DampingRatio: 0.008}}},
		"heavy damping":       {Options: simulate.Options{Actual: simulate.Actual{DampingRatio: 0.08}}},
		"shifting clamp":      {steps: []job.Step{{DiameterMM: 20, LengthMM: 180}}, Options: simulate.Options{Actual: simulate.Actual{ClampTilt: simulate.None, ClampShift: 0.3}}},
		"coloured force":      {Options: simulate.Options{Blank: simulate.Blank{ForceNoiseHz: 40, ForceNoise: 0.1}}},
		"slow spindle":        {rpm: 240, Options: simulate.Options{CutS: 8}},
		"fast spindle":        {rpm: 6000, upr: 15},
		"coarse filter":       {upr: 15, Options: simulate.Options{Sensors: simulate.Sensors{Hum: 0.2, MainsHz: 60}}},
		"oval on the mains":   {rpm: 1500, upr: 15, Options: simulate.Options{Sensors: simulate.Sensors{Hum: 0.1}, Actual: simulate.Actual{SpeedVariation: simulate.None}}},
		"lobe near the mains": {rpm: 1210, upr: 15, Options: simulate.Options{Sensors: simulate.Sensors{Hum: 0.1, MainsHz: 59.8}}},
		"bad tacho":           {Options: simulate.Options{Sensors: simulate.Sensors{TachoMissed: 0.3, TachoDoubled: 0.3}, Actual: simulate.Actual{SpeedVariation: 0.02}}},
		"no tacho":            {Options: simulate.Options{Roles: roles(sample.StrainRadial), Actual: simulate.Actual{SpeedScale: 0.94, SpeedVariation: 0.005}}},
		"short idle":          {upr: 15, Options: simulate.Options{IdleS: 0.15, Sensors: simulate.Sensors{Hum: 0.1}}},
		"51.2 kHz":            {Options: simulate.Options{CutS: 3, RateHz: 51200}},
		"displacement":        {Options: simulate.Options{Roles: roles(sample.DisplacementRadial, sample.Tacho)}},
		"accelerometer":       {upr: 50, Options: simulate.Options{Roles: roles(sample.AccelRadial, sample.Tacho)}},
		"gappy accelerometer": {upr: 50, within: 0.1, Options: simulate.Options{Roles: roles(sample.AccelRadial, sample.Tacho), Sensors: simulate.Sensors{Missed: 0.01}}},
	} {
		t.Run(name, func(t *testing.T) {
			j := barJob(t, c.steps...)
			j.Cutting.SpeedRPM, j.Tolerance.RoundnessFilterUPR = cmp.Or(c.rpm, 1100), cmp.Or(c.upr, 150)
			blocks, truths := record(t, j, c.Options)
			cut, truth := analyse(t, j, blocks).only(t), truths[0]
			p := cut.Fit.Parameters
			testenv.Near(t, "roundness", value(cut.RoundnessUM), truth.RoundnessUM, cmp.Or(c.within, 0.05))
			testenv.Near(t, "Ra", value(cut.RaUM), truth.RaUM, 0.1)
			testenv.Near(t, "compliance", p["compliance_um_n"].Value, truth.ComplianceUMN, 0.05)
			testenv.Near(t, "frequency", p["natural_frequency_hz"].Value, truth.NaturalFrequencyHz, 0.01)
			testenv.Near(t, "damping", p["damping_ratio"].Value, truth.DampingRatio, 0.25)
			testenv.Near(t, "speed", cut.SpeedRPM, truth.SpeedRPM, 0.002)
			if !slices.Contains(c.Roles, sample.AccelRadial) {
				testenv.Near(t, "force", value(cut.ForceN.Radial), truth.ForceN.Radial, 0.03)
				testenv.Near(t, "size", value(cut.SizeUM), truth.SizeUM, 0.1)
				testenv.Near(t, "eccentricity", p["eccentricity"].Value, truth.Eccentricity, 0.1)
			}
			named := strings.Contains(strings.Join(cut.Fit.Findings, ""), "clamp is loose")
			if cut.RoundnessUM.Reason != "" || cut.Chatter.Detected || named != (c.Actual.ClampTilt > 1) {
				t.Errorf("want no doubt and no chatter, and only a loose clamp named: %s", show(cut))
			}
		})
	}
}

func TestASpindleHarmonicOnTheModeIsNotTheMode(t *testing.T) {
	j := barJob(t)
	blocks, truths := record(t, j, simulate.Options{CutS: 8, Actual: simulate.Actual{SpeedVariation: simulate.None}})
	truth := truths[0]
	order := math.Round(truth.NaturalFrequencyHz * 60 / truth.SpeedRPM)
	for _, tacho := range []bool{true, false} {
		p := analyse(t, j, edit(blocks, func(role sample.Role, timeS, v float64) float64 {
			if role == sample.Tacho && !tacho {
				return 0
			} else if role == sample.StrainRadial && timeS > truth.StartS && timeS < truth.EndS {
				return v + 2*math.Sin(2*math.Pi*order*truth.SpeedRPM/60*timeS) + math.Sin(2*math.Pi*(order+1)*truth.SpeedRPM/60*timeS)
			}
			return v
		})).only(t).Fit.Parameters
		testenv.Near(t, "frequency", p["natural_frequency_hz"].Value, truth.NaturalFrequencyHz, 0.01)
		testenv.Near(t, "damping", p["damping_ratio"].Value, truth.DampingRatio, 0.2)
	}
}

func TestTheJobsMeasurementsSettleAHeavyHead(t *testing.T) {
	blocks, truths := record(t, barJob(t), simulate.Options{Actual: simulate.Actual{HeadMassKG: 0.03}})
	truth := truths[0]
	if got := value(analyse(t, barJob(t), blocks).only(t).RoundnessUM); got < 1.1*truth.RoundnessUM {
		t.Fatalf("roundness %g, true %g: the head should mislead a job that knows nothing of it", got, truth.RoundnessUM)
	}
	for name, tell := range map[string]func(*job.Job){
		"its mass":       func(j *job.Job) { j.Bar.HeadMassKG = 0.03 },
		"the compliance": func(j *job.Job) { j.Bar.ComplianceUMN = truth.ComplianceUMN },
		"a tap test": func(j *job.Job) {
			j.Mode = &job.Mode{FrequencyHz: truth.NaturalFrequencyHz, DampingRatio: truth.DampingRatio, StiffnessNUM: 1.015 / truth.ComplianceUMN}
		},
	} {
		j := barJob(t)
		tell(j)
		cut := analyse(t, j, blocks).only(t)
		testenv.Near(t, name+": roundness", value(cut.RoundnessUM), truth.RoundnessUM, 0.06)
		testenv.Near(t, name+": compliance", cut.Fit.Parameters["compliance_um_n"].Value, truth.ComplianceUMN, 0.02)
		if len(cut.Fit.Findings) > 0 {
			t.Errorf("%s: %q", name, cut.Fit.Findings)
		}
	}
}

func TestABarFromItsForceNeedsATapTest(t *testing.T) {
	j := barJob(t)
	blocks, truths := record(t, j, simulate.Options{Roles: roles(sample.ForceRadial, sample.Tacho)})
	neverPasses(t, analyse(t, j, blocks).only(t))
	j.Mode = &job.Mode{FrequencyHz: truths[0].NaturalFrequencyHz, DampingRatio: truths[0].DampingRatio, StiffnessNUM: 1.02 / truths[0].ComplianceUMN}
	cut := analyse(t, j, blocks).only(t)
	testenv.Near(t, "roundness", value(cut.RoundnessUM), truths[0].RoundnessUM, 0.05)
	if cut.RoundnessUM.Verdict != result.Pass {
		t.Errorf("%s", show(cut))
	}
}

func TestTwoPlanesAndTwoCutters(t *testing.T) {
	j := barJob(t, job.Step{DiameterMM: 45, LengthMM: 90}, job.Step{DiameterMM: 26, LengthMM: 90})
	j.Bar.Cutters = []job.Cutter{{PositionMM: 90, DepthMM: 0.2}, {PositionMM: 180}}
	j.Machine.RoundnessUM = 0.2
	blocks, truths := record(t, j, simulate.Options{Roles: roles(sample.StrainRadial, sample.StrainTangential, sample.Tacho)})
	cut, truth := analyse(t, j, blocks).only(t), truths[0]
	if len(cut.Steps) != 2 || cut.RoundnessUM.Value != cut.Steps[1].RoundnessUM.Value {
		t.Fatalf("want two steps, the outer one the worse: %s", show(cut))
	}
	for i, step := range cut.Steps {
		testenv.Near(t, "roundness", value(step.RoundnessUM), truth.Steps[i].RoundnessUM, 0.08)
		testenv.Near(t, "size", value(step.SizeUM), truth.Steps[i].SizeUM, 0.1)
	}
	testenv.Near(t, "tangential force", value(cut.ForceN.Tangential), truth.ForceN.Tangential, 0.03)
	testenv.Near(t, "tangential mode", cut.Fit.Parameters["tangential_frequency_hz"].Value, truth.NaturalFrequencyHz, 0.01)
}

func TestShafts(t *testing.T) {
	soft := simulate.Actual{StiffnessScale: 0.7, DampingRatio: 0.02}
	for name, o := range map[string]simulate.Options{
		"force":                  {Roles: roles(sample.ForceRadial, sample.Tacho)},
		"force without a tacho":  {Roles: roles(sample.ForceRadial), Actual: simulate.Actual{SpeedScale: 1.06}},
		"displacement":           {Roles: roles(sample.DisplacementRadial, sample.Tacho), Actual: soft},
		"force and displacement": {Roles: roles(sample.ForceRadial, sample.DisplacementRadial, sample.Tacho), Actual: soft},
		"force and acceleration": {Roles: roles(sample.ForceRadial, sample.AccelRadial, sample.Tacho), Actual: soft},
		"acceleration":           {Roles: roles(sample.AccelRadial, sample.Tacho), Actual: soft},
	} {
		t.Run(name, func(t *testing.T) {
			j := shaftJob(t)
			blocks, truths := record(t, j, o)
			cut, truth := analyse(t, j, blocks).only(t), truths[0]
			p := cut.Fit.Parameters
			testenv.Near(t, "roundness", value(cut.RoundnessUM), truth.RoundnessUM, 0.07)
			testenv.Near(t, "Ra", value(cut.RaUM), truth.RaUM, 0.1)
			testenv.Near(t, "compliance", p["compliance_um_n"].Value, truth.ComplianceUMN, 0.03)
			if name != "acceleration" {
				testenv.Near(t, "size", value(cut.SizeUM), truth.SizeUM, 0.05)
				testenv.Near(t, "eccentricity", p["eccentricity"].Value, truth.Eccentricity, 0.05)
				testenv.Near(t, "force constant", p["force_constant"].Value, truth.ForceConstant, 0.03)
			}
			if phase, ok := p["eccentricity_phase_deg"]; ok && math.Abs(math.Remainder(phase.Value-truth.EccentricityPhaseDeg, 360)) > 3 {
				t.Errorf("phase %g°, want %g°", phase.Value, truth.EccentricityPhaseDeg)
			}
			if cut.RoundnessUM.Verdict != result.Pass || slices.Max(cut.Detail.Spectrum.Modelled) == 0 {
				t.Errorf("want a pass and a modelled spectrum: %s", show(cut))
			}
		})
	}
}

func TestAnotherSignalNeverPasses(t *testing.T) {
	random := rand.New(rand.NewPCG(9, 10))
	during := func(signal func(timeS float64) float64) func(float64) float64 {
		return func(timeS float64) float64 {
			if timeS < 1 || timeS > 4 {
				return 0.05 * random.NormFloat64()
			}
			return signal(timeS) + 0.05*random.NormFloat64()
		}
	}
	for name, signal := range map[string]func(float64) float64{
		"noise":       during(func(float64) float64 { return random.NormFloat64() }),
		"a bare step": during(func(float64) float64 { return 10 }),
		"pulses":      during(func(timeS float64) float64 { return 50 * max(0, 20*math.Cos(2*math.Pi*timeS*100)-19) }),
	} {
		for _, role := range roles(sample.StrainRadial, sample.ForceRadial, sample.AccelRadial, sample.DisplacementRadial) {
			t.Run(name+" on "+string(role), func(t *testing.T) {
				blocks := synthetic(role, 5000, 5, signal)
				for _, j := range []*job.Job{barJob(t), shaftJob(t)} {
					j.Tolerance.SizeLowUM = new(-1e3)
					whole := analyse(t, j, blocks[1:4], func(o *analyze.Options) { o.Whole = true })
					for _, cut := range append(analyse(t, j, blocks).cuts, whole.only(t)) {
						neverPasses(t, cut)
					}
				}
			})
		}
	}
}

// endless repeats the steady seconds of a simulated cut, with a spindle that
// turns a whole number of times in them.
func endless(t tester, j *job.Job, seconds int, push func(sample.Block)) {
	j.Cutting.SpeedRPM = 1140
	blocks, _ := record(t, j, simulate.Options{
		CutS: 6, Roles: roles(sample.StrainRadial, sample.StrainTangential, sample.Tacho),
		Actual: simulate.Actual{SpeedVariation: simulate.None}, Sensors: simulate.Sensors{MainsHz: 50 / 1.0003, Drift: simulate.None},
	})
	if b, ok := t.(*testing.B); ok {
		b.ResetTimer()
	}
	series := make([]sample.Series, len(blocks[0].Series))
	for i := range 10 * seconds {
		b := blocks[min(i, 20)]
		if i >= 20 {
			b = blocks[20+(i-20)%40]
		}
		b.StartS, b.EndS = float64(i)/10, float64(i+1)/10
		copy(series, b.Series)
		for k := range series {
			series[k].First = int64(i * len(series[k].Values))
		}
		b.Series = series
		push(b)
	}
}

func heapBytes() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

func TestALongCutNeedsNoMoreMemory(t *testing.T) {
	j := barJob(t)
	var last result.Cut
	a := analyze.New(analyze.Options{
		Setup: func(time.Time) analyze.Setup { return analyze.Setup{Job: j} },
		Emit:  func(c result.Cut) { last = c },
	})
	heap := map[float64]float64{}
	endless(t, j, 200, func(b sample.Block) {
		if a.Push(b); b.StartS == 0 || b.StartS == 20 || b.StartS == 199 {
			heap[b.StartS] = heapBytes()
		}
	})
	if early, late := heap[20]-heap[0], heap[199]-heap[0]; late > early+300e3 || late > 4e6 {
		t.Errorf("%.0f bytes after 20 s, and %.0f after 200", early, late)
	}
	t.Logf("%.0f bytes", heap[199]-heap[0])
	if last.DurationS < 198 || last.RoundnessUM == nil || last.RoundnessUM.Verdict != result.Pass {
		t.Errorf("%s", show(last))
	}
}

// BenchmarkCutting takes one second of a machine with two strain channels and a
// tacho at 7,500 samples a second, with its live estimates and checkpoints.
func BenchmarkCutting(b *testing.B) {
	j := barJob(b)
	a := analyze.New(analyze.Options{
		Setup: func(time.Time) analyze.Setup { return analyze.Setup{Job: j} },
		Emit:  func(result.Cut) {},
	})
	b.ReportAllocs()
	endless(b, j, b.N, func(block sample.Block) {
		a.Push(block)
		a.Checkpoint()
	})
}

// BenchmarkPart takes one part of that machine: a second of air and five of cutting.
func BenchmarkPart(b *testing.B) {
	j := barJob(b)
	blocks, _ := record(b, j, simulate.Options{Roles: roles(sample.StrainRadial, sample.StrainTangential, sample.Tacho)})
	b.ReportAllocs()
	for b.Loop() {
		var r run
		a := analyze.New(r.options(j))
		for _, block := range blocks[5:65] {
			a.Push(block)
		}
		a.Close(true)
	}
}
