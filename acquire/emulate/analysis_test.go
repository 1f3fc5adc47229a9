package emulate

import (
	"errors"
	"io"
	"math"
	"testing"
	"time"

	"cutwatch/acquire/simulate"
	"cutwatch/analyze"
	"cutwatch/analyze/job"
	"cutwatch/config/jobfile"
	"cutwatch/result"
)

func finishedCut(t *testing.T, j *job.Job, source Machine) (cut result.Cut) {
	analyzer := analyze.New(analyze.Options{
		Setup: func(time.Time) analyze.Setup { return analyze.Setup{Job: j} },
		Emit:  func(c result.Cut) { cut = c },
	})
	for {
		b, err := source.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			t.Fatal(err)
		}
		analyzer.Push(b)
	}
	analyzer.Close(true)
	if cut.Fit == nil || cut.RoundnessUM == nil || cut.RaUM == nil {
		t.Fatalf("got %+v", cut)
	}
	return cut
}

func TestAnalysisThroughTheDriversMatchesTheDirectOne(t *testing.T) {
	for _, name := range []string{"bearing-bore", "drive-shaft", "head-rod", "ribbed-drum"} {
		t.Run(name, func(t *testing.T) {
			j, err := jobfile.Load("../../testdata/jobs/" + name + ".toml")
			if err != nil {
				t.Fatal(err)
			}
			machine := func() Machine {
				m, err := simulate.New(j, simulate.Options{Seed: 1, Parts: 1, Sensors: simulate.Sensors{TachoPulses: true}})
				if err != nil {
					t.Fatal(err)
				}
				return m
			}
			wired, err := wireMachine(t.Context(), machine(), false)
			if err != nil {
				t.Fatal(err)
			}
			defer wired.Close()
			got, want := finishedCut(t, j, wired), finishedCut(t, j, machine())
			near := func(what string, got, want, tolerance float64) {
				t.Logf("%s: %.5g through the drivers, %.5g direct", what, got, want)
				if math.Abs(got-want) > tolerance*math.Abs(want) {
					t.Errorf("%s differs by over %g%%", what, 100*tolerance)
				}
			}
			const mode = "natural_frequency_hz"
			near("speed", got.SpeedRPM, want.SpeedRPM, 1e-3)
			near("force", totalN(got.ForceN), totalN(want.ForceN), 0.01)
			near("mode", got.Fit.Parameters[mode].Value, want.Fit.Parameters[mode].Value, 0.01)
			near("roundness", got.RoundnessUM.Value, want.RoundnessUM.Value, 0.05)
			near("Ra", got.RaUM.Value, want.RaUM.Value, 0.05)
			if got.Fit.OK != want.Fit.OK {
				t.Errorf("the fit is %+v, but direct %+v", got.Fit, want.Fit)
			}
		})
	}
}

// totalN is the size of the components that the sensors see.
func totalN(f result.Forces) (total float64) {
	for _, component := range []*float64{f.Radial, f.Tangential, f.Axial} {
		if component != nil {
			total = math.Hypot(total, *component)
		}
	}
	return total
}
