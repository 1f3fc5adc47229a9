package multimass_test

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"iter"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat/distuv"

	"cutwatch/acquire/recording"
	"cutwatch/acquire/simulate"
	"cutwatch/analyze"
	"cutwatch/analyze/job"
	"cutwatch/config/jobfile"
	"cutwatch/internal/testenv"
	"cutwatch/result"
	"cutwatch/sample"
)

var (
	setups    = flag.Int("setups", 5, "set-ups for each shape of impact and each sensor; the documented figures take 100")
	firstSeed = flag.Int("first", 1, "seed of the first set-up")
)

// largeSample is the number of set-ups from which a target holds with no allowance for chance.
const largeSample = 50

// drawSetup returns ribs of 1 to 6 mm, and a machine that differs from their job.
func drawSetup(t *testing.T, seed int, role sample.Role, isFlat bool) (*job.Job, simulate.Options) {
	t.Helper()
	random := rand.New(rand.NewPCG(uint64(seed), 0))
	between := func(low, high float64) float64 { return low + (high-low)*random.Float64() }
	springs := job.Springs{CutterNM: between(4e7, 1.2e8), HolderNM: between(1.5e8, 4e8)}
	j := &job.Job{Name: "ribs", Model: job.ModelMultiMass,
		Cutting: job.Cutting{SpeedRPM: between(400, 1000), FeedMMRev: between(0.05, 0.15), DepthMM: between(0.5, 1.5), DiameterMM: between(70, 140)},
		Ribs:    &job.Ribs{Count: 5 + random.IntN(16), ThicknessMM: between(1, 6), Tool: job.ToolPost{Radial: springs}}}
	if err := j.Complete(); err != nil {
		t.Fatal(err)
	}
	o := simulate.Options{Seed: uint64(seed), CutS: 3, RateHz: []float64{7500, 10000}[random.IntN(2)], Roles: []sample.Role{role, sample.Tacho},
		Sensors: simulate.Sensors{Noise: between(0.002, 0.015), Hum: between(0.005, 0.05), Drift: between(0.01, 0.1),
			Missed: []float64{0, 0.001, 0.01}[random.IntN(3)], SteepFilter: random.IntN(3) == 0, TachoPulses: random.IntN(2) == 0},
		Blank: simulate.Blank{Eccentricity: between(0.03, 0.3), Ovality: between(0.01, 0.08), RibScatter: between(0.01, 0.06),
			ForceNoise: between(0.03, 0.08), ForceNoiseHz: between(700, 3000)},
		Actual: simulate.Actual{SpeedScale: between(0.96, 1.04), ForceScale: between(0.7, 2), SpeedVariation: between(0.001, 0.005),
			StiffnessScale: between(0.7, 1.4), MassScale: between(0.95, 1.05), DampingRatio: between(0.03, 0.07),
			ClampTilt: between(0.01, 0.8) * springs.CutterNM / (springs.CutterNM + springs.HolderNM)}}
	if isFlat {
		o.Blank.RibEntryMM = between(0.05, 0.45)
	}
	return j, o
}

// onlyCut returns the result of a recording's one cut.
func onlyCut(t *testing.T, j *job.Job, blocks iter.Seq[sample.Block]) result.Cut {
	t.Helper()
	var cuts []result.Cut
	a := analyze.New(analyze.Options{Machine: "lathe", Stream: "1",
		Setup: func(time.Time) analyze.Setup { return analyze.Setup{Job: j} },
		Emit:  func(c result.Cut) { cuts = append(cuts, c) }})
	for b := range blocks {
		a.Push(b)
	}
	a.Close(true)
	if cuts = slices.DeleteFunc(cuts, func(c result.Cut) bool { return c.Live }); len(cuts) != 1 || cuts[0].Fit == nil {
		t.Fatalf("want one cut with a fit, got %+v", cuts)
	}
	return cuts[0]
}

// holds reports whether there is a prediction, and the truth lies in its interval.
func holds(p *result.Prediction, truth float64) bool {
	return p != nil && p.Low <= truth && truth <= p.High
}

// relativeError is infinite for a missing prediction.
func relativeError(p *result.Prediction, truth float64) float64 {
	if p == nil {
		return math.Inf(1)
	}
	return math.Abs(p.Value/truth - 1)
}

// wantShare fails if fewer than a share of the set-ups are hits. A small sample fails
// only where a method that just meets the target would do as badly once in twenty.
func wantShare(t *testing.T, what string, hits int, share float64) {
	t.Helper()
	t.Logf("%s: %d of %d", what, hits, *setups)
	n := float64(*setups)
	if float64(hits) < share*n && (*setups >= largeSample || distuv.Binomial{N: n, P: share}.CDF(float64(hits)) < 0.05) {
		t.Errorf("%s: want %g%% of the set-ups", what, 100*share)
	}
}

func TestRibsOfOneToSixMillimetresFit(t *testing.T) {
	for _, shape := range []string{"half-sine", "flat-topped"} {
		for _, role := range []sample.Role{sample.ForceRadial, sample.AccelRadial} {
			t.Run(fmt.Sprintf("%s, %s", shape, role), func(t *testing.T) {
				var fits, held, peaksHeld int
				var roundnessErrors, sizeErrors []float64
				for seed := *firstSeed; seed < *firstSeed+*setups; seed++ {
					j, options := drawSetup(t, seed, role, shape == "flat-topped")
					blocks, truths, err := simulate.Record(j, options)
					if err != nil {
						t.Fatal(err)
					}
					cut, truth := onlyCut(t, j, slices.Values(blocks)), truths[0]
					roundnessErrors = append(roundnessErrors, relativeError(cut.RoundnessUM, truth.RoundnessUM))
					sizeErrors = append(sizeErrors, relativeError(cut.SizeUM, truth.SizeUM))
					if cut.Fit.OK {
						fits++
					} else {
						t.Logf("seed %d, contact of %.2f ms: %s", seed, truth.Ribs.ContactMS, cut.Fit.Reason)
					}
					if holds(cut.RoundnessUM, truth.RoundnessUM) && holds(cut.SizeUM, truth.SizeUM) {
						held++
					}
					if p := cut.Fit.Parameters["rib_02_force_n"]; math.Abs(p.Value-truth.Ribs.PeakForceN[1]) <= 2*p.StdError {
						peaksHeld++
					}
				}
				wantShare(t, "the model fits", fits, 0.9)
				wantShare(t, "the intervals hold roundness and size", held, 0.9)
				wantShare(t, "a rib's peak force is within two errors", peaksHeld, 0.85)
				wantErrors(t, "roundness", roundnessErrors, 0.1)
				wantErrors(t, "size", sizeErrors, 0.1)
			})
		}
	}
}

// The recording is of an independently simulated lathe, and the answers are its own.
func TestFlatRibsOfAnotherSimulator(t *testing.T) {
	const roundnessUM, sizeUM = 0.22, 5.71
	j := testenv.Must(jobfile.Load(testenv.Data(t, "lathe-cycles", "flat-ribs", "job.toml")))
	r := testenv.Must(recording.Open(testenv.Data(t, "lathe-cycles", "flat-ribs", "cut.csv.gz"), recording.Options{}))
	defer r.Close()
	cut := onlyCut(t, j, func(yield func(sample.Block) bool) {
		for {
			block, err := r.Next()
			if errors.Is(err, io.EOF) || !yield(testenv.Must(block, err)) {
				return
			}
		}
	})
	if !cut.Fit.OK || !holds(cut.RoundnessUM, roundnessUM) || !holds(cut.SizeUM, sizeUM) {
		t.Errorf("roundness %+v, size %+v, fit %+v", cut.RoundnessUM, cut.SizeUM, cut.Fit)
	}
}

// wantErrors holds the median of some relative errors under a limit.
func wantErrors(t *testing.T, what string, shares []float64, limit float64) {
	t.Helper()
	slices.Sort(shares)
	t.Logf("error in %s: median %.1f%%, 90th percentile %.1f%%", what, 100*shares[len(shares)/2], 100*shares[len(shares)*9/10])
	hits, _ := slices.BinarySearch(shares, limit)
	wantShare(t, fmt.Sprintf("the error in %s is under %g%%", what, 100*limit), hits, 0.5)
}
