package multimass_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"cutwatch/analyze/job"
	"cutwatch/internal/lumped"
	"cutwatch/sample"
)

// strike records 3 s of ribs whose force has any shape, on any structure, which the simulator
// cannot do. shape gives the force at a phase of the contact. sizeUM is the true size.
func strike(j *job.Job, role sample.Role, structure lumped.Chain, shape func(phase float64) float64) (blocks []sample.Block, sizeUM float64) {
	const (
		rateHz, stepsPerSample = 15000, 8
		startS, endS, totalS   = 1, 4, 5
		peakN, fluctuation     = 150, 0.1
	)
	random := rand.New(rand.NewPCG(1, 2))
	turnsPerS := j.Cutting.SpeedRPM / 60
	duty := float64(j.Ribs.Count) * j.Ribs.ThicknessMM / (math.Pi * j.Cutting.DiameterMM)
	motion := lumped.NewChainMotion(structure, 1.0/rateHz/stepsPerSample)
	values := make([]float64, totalS*rateHz)
	var leftUM []float64
	for step := range len(values) * stepsPerSample {
		timeS := (float64(step) + 0.5) / rateHz / stepsPerSample
		forceN := 0.0
		if phase := math.Mod(timeS*turnsPerS*float64(j.Ribs.Count), 1) / duty; phase < 1 && timeS > startS && timeS < endS {
			forceN = peakN * shape(phase) * (1 + fluctuation*random.NormFloat64())
			leftUM = append(leftUM, 1e6*motion.PositionM(0))
		}
		cutterN, holderN := motion.SpringN(0), motion.SpringN(1)
		motion.Step(forceN, 0)
		value := (holderN + motion.SpringN(1)) / 2
		if role == sample.AccelRadial {
			value = (forceN - (cutterN+motion.SpringN(0))/2) / structure[0].MassKG
		}
		values[step/stepsPerSample] += value / stepsPerSample
	}
	noise := 0.01 * stat.StdDev(values, nil)
	for i := range values {
		values[i] += noise * random.NormFloat64()
	}
	for second, chunk := range slices.Collect(slices.Chunk(values, rateHz)) {
		b := sample.Block{StartS: float64(second), EndS: float64(second + 1), Series: []sample.Series{{Role: role, RateHz: rateHz,
			OriginS: 0.5 / rateHz, First: int64(second * rateHz), Values: chunk, Filter: sample.Filter{{NullHz: rateHz, Order: 1}}}}}
		for turn := math.Ceil(b.StartS * turnsPerS); turn < b.EndS*turnsPerS; turn++ {
			b.PulsesS = append(b.PulsesS, turn/turnsPerS)
		}
		blocks = append(blocks, b)
	}
	return blocks, 2 * stat.Mean(leftUM, nil)
}

// thickRibs returns a job, and a tool post that is softer than the job says.
func thickRibs(t *testing.T, thicknessMM float64) (*job.Job, lumped.Chain) {
	t.Helper()
	j := &job.Job{Name: "ribs", Model: job.ModelMultiMass, Ribs: &job.Ribs{Count: 9, ThicknessMM: thicknessMM},
		Cutting: job.Cutting{SpeedRPM: 613, FeedMMRev: 0.1, DepthMM: 1, DiameterMM: 100}}
	if err := j.Complete(); err != nil {
		t.Fatal(err)
	}
	post := lumped.ToolChain(j.Ribs.Tool, j.Ribs.Tool.Radial)
	post[0].StiffnessNM *= 0.8
	post[1].StiffnessNM *= 0.6
	return j, post
}

// wantFit checks that the model fits from force and from acceleration, and gives the size within a share.
func wantFit(t *testing.T, j *job.Job, structure lumped.Chain, shape func(phase float64) float64, share float64) {
	t.Helper()
	for _, role := range []sample.Role{sample.ForceRadial, sample.AccelRadial} {
		blocks, sizeUM := strike(j, role, structure, shape)
		cut := onlyCut(t, j, slices.Values(blocks))
		if !cut.Fit.OK || relativeError(cut.SizeUM, sizeUM) > share {
			t.Errorf("%s: want a fit and a size of %.3g µm, got %+v: %s", role, sizeUM, cut.SizeUM, cut.Fit.Reason)
		}
	}
}

func rectangle(float64) float64 { return 1 }

func TestImpactsOfAnyShapeFit(t *testing.T) {
	for name, shape := range map[string]func(phase float64) float64{
		"rectangle":               rectangle,
		"raised cosine":           func(x float64) float64 { return (1 - math.Cos(2*math.Pi*x)) / 2 },
		"skewed triangle":         func(x float64) float64 { return min(x/0.2, (1-x)/0.8) },
		"slow rise, sudden exit":  func(x float64) float64 { return 1 - math.Exp(-4*x) },
		"overshoot at the entry":  func(x float64) float64 { return min(1, x/0.05, (1-x)/0.1) * (1 + 0.6*math.Exp(-6*x)) },
		"top that slopes upwards": func(x float64) float64 { return min(1, x/0.1, (1-x)/0.1) * (0.6 + 0.4*x) },
	} {
		for _, thicknessMM := range []float64{2, 5} {
			t.Run(fmt.Sprintf("%s, %g mm", name, thicknessMM), func(t *testing.T) {
				j, post := thickRibs(t, thicknessMM)
				// A force that fades in or out hides where the rib begins, and the size is a mean over the rib.
				wantFit(t, j, post, shape, 0.2)
			})
		}
	}
}

func TestToolPostOnASlideThatGivesFits(t *testing.T) {
	for _, slide := range []struct{ massKG, hz, dampingRatio float64 }{{300, 180, 0.08}, {60, 420, 0.03}, {40, 1200, 0.05}} {
		t.Run(fmt.Sprintf("%g Hz", slide.hz), func(t *testing.T) {
			j, post := thickRibs(t, 4)
			omega := 2 * math.Pi * slide.hz
			wantFit(t, j, append(post, lumped.Link{MassKG: slide.massKG, StiffnessNM: slide.massKG * omega * omega,
				DampingKGS: 2 * slide.dampingRatio * slide.massKG * omega}), rectangle, 0.1)
		})
	}
}

// A cut only pushes the tool, however well a force that also pulls would explain the signal.
func TestForceThatPullsIsRefused(t *testing.T) {
	j, post := thickRibs(t, 5)
	blocks, _ := strike(j, sample.AccelRadial, post, func(x float64) float64 { return 0.3 + math.Sin(2*math.Pi*x) })
	if cut := onlyCut(t, j, slices.Values(blocks)); cut.Fit.OK {
		t.Errorf("the model fits: %+v", cut.Fit)
	}
}
