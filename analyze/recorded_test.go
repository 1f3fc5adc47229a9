package analyze_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"cutwatch/analyze"
	"cutwatch/analyze/job"
	"cutwatch/config/jobfile"
	"cutwatch/internal/testenv"
	"cutwatch/result"
	"cutwatch/sample"
)

func virtualBore(t *testing.T) (*job.Job, []sample.Block) {
	j, err := jobfile.Load(testenv.Data(t, "virtual-bore", "job.toml"))
	if err != nil {
		t.Fatal(err)
	}
	return j, read(t, testenv.Data(t, "virtual-bore", "recording.csv.gz"))
}

func checkVirtualBore(t *testing.T, cut result.Cut, roundnessShare float64) {
	t.Helper()
	p := cut.Fit.Parameters
	testenv.Near(t, "roundness", value(cut.RoundnessUM), 13.87, roundnessShare)
	testenv.Near(t, "compliance", p["compliance_um_n"].Value, 0.3962, 0.05)
	testenv.Near(t, "frequency", p["natural_frequency_hz"].Value, 639.9, 0.01)
	testenv.Near(t, "damping", p["damping_ratio"].Value, 0.025, 0.25)
	testenv.Near(t, "force", value(cut.ForceN.Radial), 29.96, 0.03)
	testenv.Near(t, "speed", cut.SpeedRPM, 1130, 0.002)
	if !cut.Fit.OK || cut.Incomplete || cut.RoundnessUM.Verdict != result.Fail {
		t.Errorf("want a sound fit and a failed roundness")
	}
}

func TestVirtualBore(t *testing.T) {
	j, blocks := virtualBore(t)
	r := analyse(t, j, blocks)
	cut := r.only(t)
	checkVirtualBore(t, cut, 0.05)
	testenv.Near(t, "duration", cut.DurationS, 5.9, 0.02)
	if !strings.Contains(cut.RoundnessUM.Cause, "clamp is loose") {
		t.Errorf("the cause %q does not name the clamp", cut.RoundnessUM.Cause)
	}
	if d := cut.Detail; len(d.SectionUM) == 0 || len(d.Signal.Modelled) == 0 || len(d.Spectrum.Modelled) == 0 || len(d.Signatures) == 0 {
		t.Errorf("a curve is missing from the detail")
	}
	if float64(len(r.live)) < 4*cut.DurationS {
		t.Errorf("%d live estimates in %g s", len(r.live), cut.DurationS)
	}
	for _, live := range r.live {
		if live.DurationS > 1.5 && (live.RoundnessUM == nil || live.RoundnessUM.Verdict != result.Fail) {
			t.Errorf("no failed roundness %g s into the cut: %s", live.DurationS, show(live))
		}
	}
}

func TestVirtualBorePassesAWideLimit(t *testing.T) {
	j, blocks := virtualBore(t)
	j.Tolerance.RoundnessUM = 40
	r := analyse(t, j, blocks)
	if p := r.only(t).RoundnessUM; p.Verdict != result.Pass {
		t.Errorf("roundness %s, want a pass", show(p))
	}
	for _, live := range r.live {
		if p := live.RoundnessUM; p != nil && *p.PViolation > 0.1 {
			t.Errorf("after %g s: %s", live.DurationS, show(p))
		}
	}
}

func TestVirtualBoreDamaged(t *testing.T) {
	j, blocks := virtualBore(t)
	random := rand.New(rand.NewPCG(1, 2))
	for name, missing := range map[string]func(role sample.Role, timeS float64) bool{
		"1% scattered": func(sample.Role, float64) bool { return random.Float64() < 0.01 },
		"1% in bursts": func(_ sample.Role, timeS float64) bool { return math.Mod(timeS, 0.7) < 0.007 },
		"no tacho":     func(role sample.Role, _ float64) bool { return role == sample.Tacho },
	} {
		t.Run(name, func(t *testing.T) {
			random = rand.New(rand.NewPCG(1, 2))
			share := 0.05
			if name == "no tacho" {
				// The reference divides the revolutions at the tacho's pulse. Dividing them at ten
				// other angles, with the same tacho, moves the 95th percentile by up to 8%.
				share = 0.08
			}
			checkVirtualBore(t, analyse(t, j, edit(blocks, func(role sample.Role, timeS, v float64) float64 {
				if missing(role, timeS) {
					return math.NaN()
				}
				return v
			})).only(t), share)
		})
	}
	t.Run("short lead-in", func(t *testing.T) { checkVirtualBore(t, analyse(t, j, blocks[8:]).only(t), 0.05) })
}

func TestRealLathe(t *testing.T) {
	path := testenv.Data(t, "lathe-force", "f416_a100.lvm")
	blocks := read(t, path, "Fz=force.tangential", "Fy=force.radial", "Fx=force.axial", "Taco=tacho")
	j := complete(t, &job.Job{
		Name: "lathe", Model: job.ModelShaft,
		Cutting: job.Cutting{SpeedRPM: 1000, FeedMMRev: 0.416, DepthMM: 1, NoseRadiusMM: 0.8},
		Shaft:   &job.Shaft{Support: job.SupportChuckAndCentre, DiameterMM: 40, LengthMM: 300},
	})
	for _, j := range []*job.Job{nil, j} {
		cut := analyse(t, j, blocks).only(t)
		testenv.Near(t, "start", cut.Start.Sub(blocks[0].Epoch).Seconds(), 1.03, 0.03)
		testenv.Near(t, "end", cut.End().Sub(blocks[0].Epoch).Seconds(), 5.16, 0.01)
		testenv.Near(t, "speed", cut.SpeedRPM, 1058, 0.002)
		testenv.Near(t, "tangential force", value(cut.ForceN.Tangential), 741, 0.015)
		testenv.Near(t, "radial force", value(cut.ForceN.Radial), 293, 0.015)
		testenv.Near(t, "axial force", value(cut.ForceN.Axial), 245, 0.015)
		if drift := value(cut.ForceStdErrorN.Radial); !(drift > 8 && drift < 30) {
			t.Errorf("radial force ± %g N, but its zero moves by some 20 N", drift)
		}
		if j != nil && (!cut.Fit.OK || cut.RoundnessUM == nil || cut.RaUM == nil || cut.SizeUM == nil) {
			t.Errorf("want a sound fit and every prediction")
		}
	}

	// The tool touches at 0.9 s, enters from 1 s to 1.2 s, and rubs after the cut.
	for _, from := range []int{8, 9, 10, 11, 12} {
		cut := analyse(t, nil, blocks[from:]).only(t)
		share := 0.05
		if cut.Incomplete {
			share = 0.12
		}
		testenv.Near(t, fmt.Sprintf("radial force from block %d", from), value(cut.ForceN.Radial), 293, share)
	}

	t.Run("without its tacho", func(t *testing.T) {
		blocks := read(t, path, "Fz=force.tangential", "Fy=force.radial", "Fx=force.axial")
		cut := analyse(t, nil, blocks, func(o *analyze.Options) {
			o.Setup = func(time.Time) analyze.Setup { return analyze.Setup{SpeedRPM: 1000} }
		}).only(t)
		testenv.Near(t, "speed", cut.SpeedRPM, 1058, 0.005)
	})
}

// These cuts have no tacho, a loud hum, and lines that are not the spindle's.
func TestNoSpeedIsReadFromAStrayLine(t *testing.T) {
	for name, rpm := range map[string]float64{"s_320_005": 320, "s_320_010": 320, "s_320_020": 320, "s_320_050": 320, "c_320_005": 320, "c_770_002": 770} {
		blocks := read(t, testenv.Data(t, "turning-chatter", name+".csv.gz"), "accel=accel.radial")
		cut := analyse(t, nil, blocks, func(o *analyze.Options) {
			o.Whole, o.Setup = true, func(time.Time) analyze.Setup { return analyze.Setup{SpeedRPM: rpm} }
		}).only(t)
		testenv.Near(t, name, cut.SpeedRPM, rpm, 0.04)
		// Where the spindle does show, in c_320_005, it turns at 313.
		if cut.SpeedRPM != rpm && len(cut.Notes) == 0 {
			testenv.Near(t, name+" as measured", cut.SpeedRPM, 313, 0.005)
		}
	}
}
