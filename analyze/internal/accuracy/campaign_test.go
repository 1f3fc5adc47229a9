package accuracy

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"testing"
	"time"

	"cutwatch/acquire/simulate"
	"cutwatch/analyze"
	"cutwatch/analyze/boringbar"
	"cutwatch/analyze/job"
	"cutwatch/result"
	"cutwatch/sample"
)

var models = []job.Model{job.ModelBoringBar, job.ModelShaft, job.ModelMultiMass, job.ModelAdaptiveHead}

func eachModel(t *testing.T, run func(*testing.T, job.Model, *table)) {
	for _, model := range models {
		t.Run(string(model), func(t *testing.T) { run(t, model, newTable(t)) })
	}
}

// trial is one simulated cut.
type trial struct {
	setup
	blocks []sample.Block
	truth  simulate.Truth
}

func newTrial(t *testing.T, model job.Model, seed int, rough bool) trial {
	t.Helper()
	s, err := drawSetup(model, seed, rough)
	if err != nil {
		t.Fatalf("seed %d: %v", seed, err)
	}
	blocks, truths, err := simulate.Record(s.job, s.options)
	if err != nil {
		t.Fatalf("seed %d: %v", seed, err)
	}
	return trial{s, blocks, truths[0]}
}

// analyse returns every estimate, live and final.
func analyse(j *job.Job, blocks []sample.Block, whole bool) (cuts []result.Cut) {
	a := analyze.New(analyze.Options{Machine: "campaign", Stream: "1", Whole: whole,
		Setup: func(time.Time) analyze.Setup { return analyze.Setup{Job: j} },
		Emit:  func(c result.Cut) { cuts = append(cuts, c) }})
	for _, b := range blocks {
		a.Push(b)
	}
	a.Close(true)
	return cuts
}

// finalCut analyses the trial and returns its finished cut. If the analyser finds none or
// several, the result has no predictions.
func (tr *trial) finalCut() result.Cut {
	cuts := slices.DeleteFunc(analyse(tr.job, tr.blocks, false), func(c result.Cut) bool { return c.Live })
	if len(cuts) != 1 {
		return result.Cut{Notes: []string{fmt.Sprintf("%d cuts were found", len(cuts))}}
	}
	return cuts[0]
}

// predictionError returns a prediction's relative error, which is infinite if there is none.
func predictionError(p *result.Prediction, truth float64) float64 {
	if p == nil {
		return math.Inf(1)
	}
	return relativeError(p.Value, truth)
}

// canMeasureSize is false for an accelerometer alone on a continuous cut, since it cannot
// sense a static deflection.
func (tr *trial) canMeasureSize() bool {
	return tr.job.Model == job.ModelMultiMass || !slices.Equal(tr.options.Roles, []sample.Role{sample.AccelRadial, sample.Tacho})
}

// setLimits sets the job's tolerances. For an odd seed the part is clearly good. For an even
// one it exceeds one limit by 1 to 50%, and that quantity is returned.
func (tr *trial) setLimits(seed int) (bad result.Quantity) {
	tolerance, truth := &tr.job.Tolerance, tr.truth
	// The margins exceed the 95% bounds of an uncalibrated prediction.
	sizeUM := 2*math.Abs(truth.SizeUM) + 10
	tolerance.RoundnessUM, tolerance.RaUM = 2*truth.RoundnessUM, 3*truth.RaUM
	if seed%2 == 0 {
		// Multiples of the golden ratio spread the excesses evenly over their range.
		over := 1.01 + 0.49*math.Mod(float64(seed)*math.Phi, 1)
		switch bad = result.Quantities()[seed/2%3]; {
		case bad == result.Ra:
			tolerance.RaUM = truth.RaUM / over
		case bad == result.Size && tr.canMeasureSize():
			sizeUM = math.Abs(truth.SizeUM) / over
		default:
			bad, tolerance.RoundnessUM = result.Roundness, truth.RoundnessUM/over
		}
	}
	if low := -sizeUM; tr.canMeasureSize() {
		tolerance.SizeLowUM, tolerance.SizeHighUM = &low, &sizeUM
	}
	return bad
}

func passes(p *result.Prediction) bool { return p != nil && p.Verdict == result.Pass }

// trueParameters returns the true value of everything that a fit may report.
func (tr *trial) trueParameters() map[string]float64 {
	truth := tr.truth
	all := map[string]float64{
		"natural_frequency_hz": truth.NaturalFrequencyHz, "damping_ratio": truth.DampingRatio,
		"compliance_um_n": truth.ComplianceUMN, "force_constant": truth.ForceConstant,
		"eccentricity": truth.Eccentricity, "eccentricity_phase_deg": truth.EccentricityPhaseDeg,
	}
	if bar := tr.job.Bar; bar != nil && (tr.options.Actual.ClosedLoop || len(bar.Cutters) > 1) {
		all["natural_frequency_hz"], all["damping_ratio"] = tr.modeWhileCutting()
	}
	for i, share := range truth.EdgeShares {
		all[fmt.Sprintf("edge_%d_share", i+1)] = share
	}
	if ribs := truth.Ribs; ribs != nil {
		all["contact_ms"], all["rib_phase_deg"], all["rib_deflection_um"] = ribs.ContactMS, ribs.PhaseDeg, ribs.DeflectionUM
		all["rib_02_force_n"] = ribs.PeakForceN[1]
	}
	return all
}

// modeWhileCutting returns a bar's first mode including the cutting stiffness, which acts
// after the delay of chip formation. A fit reports this mode, because nothing in the signal
// shows how far the cut has shifted the free one.
func (tr *trial) modeWhileCutting() (hz, damping float64) {
	const chipLagS = 1e-4
	spec, truth := tr.job.Bar, tr.truth
	mode := boringbar.New(spec, boringbar.ClampFor(spec, truth.NaturalFrequencyHz, 0)).Modes(1)[0]
	depthM := (truth.DepthMM - truth.DeflectionUM/1e3) / 1e3
	cutNM := tr.job.Material.Radial.DepthExponent * truth.ForceN.Radial / float64(len(spec.Cutters)) / depthM
	omega, added := 2*math.Pi*truth.NaturalFrequencyHz, 0.0
	for _, cutter := range spec.Cutters {
		added += cutNM * math.Pow(mode.Shape(cutter.PositionMM)/omega, 2)
	}
	lag := omega * chipLagS
	added /= 1 + lag*lag
	return truth.NaturalFrequencyHz * math.Sqrt(1+added), (truth.DampingRatio - added*lag/2) / math.Sqrt(1+added)
}

// log prints a trial's predictions and parameters beside their true values, if -each is given.
func (tr *trial) log(t *testing.T, seed int, cut result.Cut) {
	if !*logEach {
		return
	}
	text := fmt.Sprintf("seed %d %v, %.0f rpm, missed %g, %+v", seed, tr.options.Roles, tr.truth.SpeedRPM, tr.options.Sensors.Missed, tr.options.Actual)
	for i, truth := range []float64{tr.truth.RoundnessUM, tr.truth.RaUM, tr.truth.SizeUM} {
		if q := result.Quantities()[i]; cut.Prediction(q) != nil {
			p := cut.Prediction(q)
			text += fmt.Sprintf("\n  %s %.4g, true %.4g (%+.1f%%) %s %s", q, p.Value, truth, 100*(p.Value/truth-1), p.Verdict, p.Reason)
		} else {
			text += fmt.Sprintf("\n  %s unknown: %s", q, cut.Unknown[q])
		}
	}
	if truths := tr.trueParameters(); cut.Fit != nil {
		for _, name := range slices.Sorted(maps.Keys(truths)) {
			if p, ok := cut.Fit.Parameters[name]; ok {
				text += fmt.Sprintf("\n  %s %.4g ± %.2g, true %.4g (%+.1f errors)", name, p.Value, p.StdError, truths[name], (p.Value-truths[name])/p.StdError)
			}
		}
		text += fmt.Sprintf("\n  ok %v, explained %.3f %s %q", cut.Fit.OK, cut.Fit.Explained, cut.Fit.Reason, cut.Fit.Findings)
	}
	t.Logf("%s %q", text, cut.Notes)
}

// TestSetups measures roundness, the fitted parameters and the verdicts.
func TestSetups(t *testing.T) {
	eachModel(t, func(t *testing.T, model job.Model, tb *table) {
		var roundness []float64
		var badPassed, goodPassed count
		covered := map[string]count{}
		for seed := *firstSeed; seed < *firstSeed+*setups; seed++ {
			tr := newTrial(t, model, seed, false)
			bad := tr.setLimits(seed)
			cut := tr.finalCut()
			tr.log(t, seed, cut)
			roundness = append(roundness, predictionError(cut.RoundnessUM, tr.truth.RoundnessUM))
			if bad != "" {
				badPassed.add(passes(cut.Prediction(bad)))
			} else {
				goodPassed.add(passes(cut.RoundnessUM) && passes(cut.RaUM) && (passes(cut.SizeUM) || !tr.canMeasureSize()))
			}
			if cut.Fit != nil {
				tr.countCoverage(covered, cut.Fit.Parameters)
			}
		}
		tb.quantileUnder("roundness error, median", roundness, 0.5, 0.05)
		tb.quantileUnder("roundness error, 90th percentile", roundness, 0.9, 0.15)
		tb.atMost("bad parts that pass", badPassed, 0.05)
		tb.atLeast("clearly good parts that pass", goodPassed, 0.9)
		if len(covered) == 0 {
			t.Error("no parameter was fitted")
		}
		for _, name := range slices.Sorted(maps.Keys(covered)) {
			tb.atLeast(name+" within two errors", covered[name], 0.85)
		}
	})
}

// countCoverage counts, for each fitted parameter, whether the true value lies within two
// standard errors.
func (tr *trial) countCoverage(covered map[string]count, fitted map[string]result.Parameter) {
	for name, truth := range tr.trueParameters() {
		p, ok := fitted[name]
		if !ok {
			continue
		}
		deviation := p.Value - truth
		switch name {
		case "eccentricity_phase_deg":
			deviation = math.Remainder(deviation, 360)
		case "rib_phase_deg":
			deviation = math.Remainder(deviation, 360/float64(tr.job.Ribs.Count))
		}
		c := covered[name]
		c.add(math.Abs(deviation) <= 2*p.StdError)
		covered[name] = c
	}
}

// TestRoughSurfaces measures Ra and size where vibration at least doubles Ra.
func TestRoughSurfaces(t *testing.T) {
	eachModel(t, func(t *testing.T, model job.Model, tb *table) {
		var ra, size []float64
		for seed := *firstSeed; len(ra) < *setups; seed++ {
			if seed > *firstSeed+5**setups+10 {
				t.Fatalf("only %d set-ups were rough enough", len(ra))
			}
			tr := newTrial(t, model, seed, true)
			if tr.truth.RaUM < 2*tr.truth.SmoothRaUM {
				continue
			}
			cut := tr.finalCut()
			tr.log(t, seed, cut)
			ra = append(ra, predictionError(cut.RaUM, tr.truth.RaUM))
			if tr.canMeasureSize() {
				size = append(size, predictionError(cut.SizeUM, tr.truth.SizeUM))
			}
		}
		tb.quantileUnder("Ra error, median", ra, 0.5, 0.1)
		tb.quantileUnder("size error, median", size, 0.5, 0.1)
	})
}
