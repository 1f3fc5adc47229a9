package learn_test

import (
	"errors"
	"flag"
	"io"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"cutwatch/acquire/recording"
	"cutwatch/acquire/simulate"
	"cutwatch/analyze"
	"cutwatch/analyze/internal/learn"
	"cutwatch/analyze/job"
	"cutwatch/config/jobfile"
	"cutwatch/internal/testenv"
	"cutwatch/result"
	"cutwatch/sample"
)

var (
	seeds     = flag.Int("machines", 1, "seeds of each simulated machine")
	goodParts = flag.Int("good-parts", 8, "length of a simulated run of good parts")
)

// analysis is what the real analyser made of one stream.
type analysis struct {
	cuts, live []result.Cut
	truths     []simulate.Truth
}

// analyse feeds a stream to the analyser. It keeps the history as the daemon does, and learns
// a baseline unless the setup has one.
func (r *analysis) analyse(t *testing.T, next func() (sample.Block, error), whole bool, setup analyze.Setup) {
	t.Helper()
	history, hasBaseline := &setup.History, len(setup.History.Baseline) > 0
	a := analyze.New(analyze.Options{
		Whole: whole,
		Setup: func(time.Time) analyze.Setup { return setup },
		Emit: func(c result.Cut) {
			if c.Live {
				c.Detail = nil
				r.live = append(r.live, c)
				return
			}
			r.cuts = append(r.cuts, c)
			history.Cuts = r.cuts[max(0, len(r.cuts)-result.HistoryCuts):]
			if !hasBaseline && len(history.Baseline) < learn.BaselineCuts && learn.FitForBaseline(&c) {
				history.Baseline = append(history.Baseline, c)
			}
		},
	})
	for {
		block, err := next()
		if errors.Is(err, io.EOF) {
			a.Close(true)
			return
		} else if err != nil {
			t.Fatal(err)
		}
		a.Push(block)
	}
}

func exampleJob(t *testing.T, name string) *job.Job {
	t.Helper()
	j, err := jobfile.Load(filepath.Join("..", "..", "..", "testdata", "jobs", name+".toml"))
	if err != nil {
		t.Fatal(err)
	}
	return j
}

func analyseSimulated(t *testing.T, j *job.Job, o simulate.Options) *analysis {
	t.Helper()
	r := &analysis{}
	o.Epoch, o.Sensors.TachoPulses = epoch, true
	o.OnTruth = func(truth simulate.Truth) { r.truths = append(r.truths, truth) }
	m, err := simulate.New(j, o)
	if err != nil {
		t.Fatal(err)
	}
	r.analyse(t, m.Next, false, analyze.Setup{Job: j})
	if len(r.cuts) != o.Parts {
		t.Fatalf("%s, seed %d: found %d cuts of %d", j.Name, o.Seed, len(r.cuts), o.Parts)
	}
	return r
}

var epoch = time.Date(2026, 1, 5, 7, 0, 0, 0, time.UTC)

func hasChatter(c result.Cut) bool { return c.Chatter != nil && c.Chatter.Detected }

func hasForecastWarning(c result.Cut) bool {
	return slices.ContainsFunc(c.Forecasts, func(f result.Forecast) bool { return f.Soon })
}

func hasDrift(c result.Cut) bool {
	return slices.ContainsFunc(c.Drift, func(d result.Drift) bool { return d.Cause != "" })
}

func isWorn(c result.Cut) bool { return c.Wear != nil && c.Wear.PWorn >= 0.5 }

func TestRecordedChatterThroughTheAnalyser(t *testing.T) {
	paths, _ := filepath.Glob(filepath.Join(testenv.Data(t, "turning-chatter"), "*.csv.gz"))
	analyseRecording := func(path string, baseline []result.Cut) *analysis {
		reader, err := recording.Open(path, recording.Options{Channels: []recording.Mapping{{Column: "accel", Role: sample.AccelRadial}}})
		if err != nil {
			t.Fatal(err)
		}
		defer reader.Close()
		r := &analysis{}
		r.analyse(t, reader.Next, true, analyze.Setup{History: result.History{Baseline: baseline}})
		return r
	}
	// The quietest and the loudest of the good cuts.
	for _, good := range []string{"s_320_020.csv.gz", "s_320_005.csv.gz"} {
		baseline := analyseRecording(testenv.Data(t, "turning-chatter", good), nil).cuts
		for _, path := range paths {
			r, want := analyseRecording(path, baseline), strings.HasPrefix(filepath.Base(path), "c")
			got := r.cuts[0].Chatter
			if got == nil || got.Detected != want || slices.ContainsFunc(r.live, hasChatter) != want || want && math.Abs(got.FrequencyHz-925) > 65 {
				t.Errorf("%s against %s: %+v", filepath.Base(path), good, got)
			}
		}
	}
}

func TestSimulatedChatterIsFlaggedWithinHalfASecond(t *testing.T) {
	delaysS := map[float64][]float64{}
	for name, roles := range map[string][]sample.Role{
		"bearing-bore": {sample.StrainRadial, sample.AccelRadial},
		"drive-shaft":  {sample.ForceRadial, sample.DisplacementRadial},
	} {
		for _, role := range roles {
			for seed := range uint64(*seeds) {
				// In the first part there is no baseline yet.
				for _, fault := range []simulate.Fault{{Size: 2, FromPart: 1}, {Size: 2, FromPart: 1, AtS: 1.5}, {Size: 2, FromPart: 2, AtS: 1.5}} {
					r := analyseSimulated(t, exampleJob(t, name), simulate.Options{
						Seed: seed, Parts: fault.FromPart, CutS: 4, Roles: []sample.Role{role, sample.Tacho}, Faults: simulate.Faults{Chatter: fault},
					})
					truth, cut := r.truths[fault.FromPart-1], r.cuts[fault.FromPart-1]
					first := slices.IndexFunc(r.live, hasChatter)
					if first < 0 || !hasChatter(cut) {
						t.Errorf("%s, %s, seed %d, %+v: not flagged: %+v", name, role, seed, fault, cut.Chatter)
						continue
					}
					flaggedS := r.live[first].End().Sub(epoch).Seconds()
					delaysS[fault.AtS] = append(delaysS[fault.AtS], flaggedS-truth.ChatterAtS)
					// Chatter may start during the tool's entry, which the analyser ignores.
					const entryS = 0.5
					if flaggedS < truth.StartS+fault.AtS || flaggedS > max(truth.ChatterAtS, truth.StartS+entryS)+0.5 ||
						math.Abs(cut.Chatter.FrequencyHz/truth.NaturalFrequencyHz-1) > 0.1 || cut.Chatter.Advice == "" {
						t.Errorf("%s, %s, seed %d, %+v: began at %.2f s, flagged at %.2f s: %+v", name, role, seed, fault, truth.ChatterAtS, flaggedS, cut.Chatter)
					}
				}
			}
		}
	}
	for atS, all := range delaysS {
		slices.Sort(all)
		t.Logf("%d cuts unstable from %g s: flagged %.2f s after the onset at the median, %.2f s at worst", len(all), atS, all[len(all)/2], all[len(all)-1])
	}
}

func TestGoodPartsRaiseNothing(t *testing.T) {
	for _, name := range []string{"bearing-bore", "stepped-bore", "drive-shaft", "head-rod", "ribbed-drum"} {
		r := analyseSimulated(t, exampleJob(t, name), simulate.Options{Seed: 1, Parts: *goodParts, CutS: 3, Blank: simulate.Blank{StockScatter: 0.04}})
		for _, c := range slices.Concat(r.cuts, r.live) {
			if hasChatter(c) || hasForecastWarning(c) || !c.Live && hasDrift(c) || isWorn(c) || c.Wear != nil && c.Wear.Breakage != "" {
				t.Errorf("%s at %s: %+v, %+v, %+v", name, c.End().Sub(epoch), c.Chatter, c.Review, c.Wear)
				break
			}
		}
	}
}

func TestALooseClampIsNamedWhileTheToolCuts(t *testing.T) {
	r := analyseSimulated(t, exampleJob(t, "bearing-bore"), simulate.Options{
		Parts: 4, CutS: 3, Faults: simulate.Faults{LooseClamp: simulate.Fault{Size: 2.5, FromPart: 4}},
	})
	live := r.live[len(r.live)-1]
	if hasDrift(r.cuts[2]) || !hasDrift(r.cuts[3]) || live.RoundnessUM.Cause != "the clamp has loosened" || r.cuts[3].Wear.FlankMM.Value > 0.05 {
		t.Errorf("%+v, %+v, %+v", live.RoundnessUM, r.cuts[3].Drift, r.cuts[3].Wear)
	}
}

func TestABrokenEdgeIsNoticedInItsCut(t *testing.T) {
	r := analyseSimulated(t, exampleJob(t, "drive-shaft"), simulate.Options{
		Parts: 6, CutS: 3, Blank: simulate.Blank{StockScatter: 0.03},
		Faults: simulate.Faults{Breakage: simulate.Fault{Size: 0.5, FromPart: 6, AtS: 1}},
	})
	for _, p := range []*result.Prediction{r.cuts[5].RoundnessUM, r.cuts[5].RaUM, r.cuts[5].SizeUM} {
		if p.Verdict == result.Pass {
			t.Errorf("the part on which the tool broke passes: %+v", p)
		}
	}
	if w := r.cuts[5].Wear; w.Breakage == "" || r.live[len(r.live)-1].Wear.Breakage == "" || r.cuts[4].Wear.Breakage != "" {
		t.Errorf("%+v", w)
	}
}

func TestASimulatedToolFromFreshToWorn(t *testing.T) {
	const parts, perPartMM = 31, 0.01
	var covered, cuts, early, runs float64
	var wearLeads, forecastLeads []int
	for _, name := range []string{"drive-shaft", "bearing-bore"} {
		for _, exponent := range []float64{0.8, 1.2} {
			for range *seeds {
				runs++
				j := exampleJob(t, name)
				o := simulate.Options{Seed: uint64(runs), Parts: 1, CutS: 1.5, IdleS: 0.7}
				// The size leaves its tolerance as the wear nears its limit.
				limitUM := math.Abs(analyseSimulated(t, j, o).truths[0].SizeUM) * math.Pow(1.28, 1.4*exponent)
				j.Tolerance.SizeLowUM, j.Tolerance.SizeHighUM = new(-limitUM), &limitUM
				o.Parts, o.Blank.StockScatter, o.Actual.WearExponentScale, o.Faults.Wear.PerPart = parts, 0.03, exponent, perPartMM
				r := analyseSimulated(t, j, o)
				for i, c := range r.cuts {
					flank, trueMM := c.Wear.FlankMM, r.truths[i].WearMM
					if cuts++; flank.Low <= trueMM && trueMM <= flank.High {
						covered++
					}
				}
				firstBad := slices.IndexFunc(r.truths, func(truth simulate.Truth) bool {
					return math.Abs(truth.SizeUM) > limitUM || truth.Part == parts
				})
				leadParts := func(alerts func(result.Cut) bool) int {
					if first := slices.IndexFunc(r.cuts, alerts); first >= 0 {
						return firstBad - first
					}
					return -1
				}
				wearLeads, forecastLeads = append(wearLeads, leadParts(isWorn)), append(forecastLeads, leadParts(hasForecastWarning))
				if leadParts(isWorn) >= 1 && leadParts(hasForecastWarning) >= 5 {
					early++
				}
			}
		}
	}
	t.Logf("coverage %.1f%%; parts before the first bad one: wear alert %v, forecast %v",
		100*covered/cuts, wearLeads, forecastLeads)
	if covered < 0.85*cuts || early < 0.9*runs {
		t.Error("a target is missed")
	}
}
