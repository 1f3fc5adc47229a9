package analyze_test

import (
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"

	"cutwatch/acquire/recording"
	"cutwatch/analyze"
	"cutwatch/analyze/job"
	"cutwatch/internal/testenv"
	"cutwatch/result"
	"cutwatch/sample"
)

func trimmedAt(speedRPM float64) func(*analyze.Options) {
	return func(o *analyze.Options) {
		o.Whole, o.Setup = true, func(time.Time) analyze.Setup { return analyze.Setup{SpeedRPM: speedRPM} }
	}
}

func wantCannotTell(t *testing.T, cut result.Cut, reason string) {
	t.Helper()
	saysWhy := func(note string) bool { return strings.Contains(note, "chatters") && strings.Contains(note, reason) }
	if cut.Chatter != nil || !slices.ContainsFunc(cut.Notes, saysWhy) {
		t.Errorf("chatter is %s with the notes %q, want no verdict and %q", show(cut.Chatter), cut.Notes, reason)
	}
}

func TestASlowSensorSaysThatChatterWentUnchecked(t *testing.T) {
	cut := analyse(t, nil, read(t, "testdata/slow-accelerometer.csv"), trimmedAt(0)).only(t)
	wantCannotTell(t, cut, "1000 samples a second, and the fastest sensor gives 400")
}

// rampedCut returns 4 s of force with a tacho, as the speed rises from 900 rpm by 8% a second.
func rampedCut(rateHz float64, force func(timeS, turns float64) float64) []sample.Block {
	random := rand.New(rand.NewPCG(1, 2))
	values, tacho := make([]float64, int(4*rateHz)), make([]float64, int(4*rateHz))
	for i := range values {
		timeS := float64(i) / rateHz
		turns := 15 * (timeS + 0.04*timeS*timeS)
		values[i] = 100 + 0.1*random.NormFloat64() + force(timeS, turns)
		tacho[i] = 2.5 + 2.5*math.Tanh(20*(math.Sin(2*math.Pi*turns)-0.8))
	}
	var blocks []sample.Block
	for from, n := 0, int(rateHz/10); from < len(values); from += n {
		startS := float64(from) / rateHz
		blocks = append(blocks, sample.Block{StartS: startS, EndS: float64(from+n) / rateHz, Series: []sample.Series{
			{Role: sample.ForceRadial, RateHz: rateHz, First: int64(from), Values: values[from : from+n]},
			{Role: sample.Tacho, RateHz: rateHz, First: int64(from), Values: tacho[from : from+n]},
		}})
	}
	return blocks
}

func TestChatterIsToldFromHarmonicsWhileTheSpeedChanges(t *testing.T) {
	for _, order := range []float64{5, 12, 24, 40} {
		harmonic := func(_, turns float64) float64 { return 5 * math.Sin(2*math.Pi*order*turns) }
		cut := analyse(t, nil, rampedCut(7500, harmonic), trimmedAt(900)).only(t)
		if cut.Chatter == nil || cut.Chatter.Detected {
			t.Errorf("harmonic %g: %s", order, show(cut.Chatter))
		}
		hz := 15.7 * order
		tone := func(timeS, _ float64) float64 { return 5 * math.Sin(2*math.Pi*hz*timeS) }
		cut = analyse(t, nil, rampedCut(7500, tone), trimmedAt(900)).only(t)
		if cut.Chatter == nil || !cut.Chatter.Detected || math.Abs(cut.Chatter.FrequencyHz-hz) > 1 {
			t.Errorf("a tone at %g Hz: %s", hz, show(cut.Chatter))
		}
	}
}

func TestASensorThatCannotShowTheModeDoesNotSayNone(t *testing.T) {
	j := shaftJob(t)
	j.Mode = &job.Mode{FrequencyHz: 700}
	blocks := rampedCut(1000, func(_, _ float64) float64 { return 0 })
	wantCannotTell(t, analyse(t, j, blocks, func(o *analyze.Options) { o.Whole = true }).only(t), "up to 400 Hz")
}

func TestTheSpindlesOwnLinesAreNotChatter(t *testing.T) {
	blocks := readAtRate(t, "testdata/harmonics-no-speed.csv", 1000)
	wantCannotTell(t, analyse(t, nil, blocks).only(t), "speed")
	cut := analyse(t, nil, blocks, func(o *analyze.Options) {
		o.Setup = func(time.Time) analyze.Setup { return analyze.Setup{SpeedRPM: 5400} }
	}).only(t)
	if cut.Chatter == nil || cut.Chatter.Detected {
		t.Errorf("with the speed, chatter is %s: %q", show(cut.Chatter), cut.Notes)
	}
}

// 93 Hz is twelve times 465 rpm.
func TestChatterDoesNotSetTheSpeed(t *testing.T) {
	blocks := read(t, testenv.Data(t, "lathe-cycles", "chatter-under-hum", "cut.csv.gz"))
	testenv.Near(t, "speed", analyse(t, nil, blocks, trimmedAt(450)).only(t).SpeedRPM, 450, 0.005)
}

func TestTheRealLatheDoesNotChatterWithOrWithoutHum(t *testing.T) {
	path := testenv.Data(t, "lathe-force", "f416_a100.lvm")
	forces := []string{"Fz=force.tangential", "Fy=force.radial", "Fx=force.axial"}
	for _, channels := range [][]string{forces, append(forces, "Taco=tacho")} {
		steady := read(t, path, channels...)[14:50]
		var radial []float64
		edit(steady, func(role sample.Role, _, v float64) float64 {
			if role == sample.ForceRadial {
				radial = append(radial, v)
			}
			return v
		})
		humN := 100 * math.Sqrt2 * stat.StdDev(radial, nil)
		good := analyse(t, nil, steady, trimmedAt(1000)).only(t)
		for _, mainsHz := range []float64{0, 50, 60} {
			blocks := edit(steady, func(role sample.Role, timeS, v float64) float64 {
				for k := 1.0; k <= 7 && role != sample.Tacho && mainsHz > 0; k += 2 {
					v += humN / k * math.Sin(2*math.Pi*k*(mainsHz+0.01*timeS)*timeS)
				}
				return v
			})
			for _, baseline := range [][]result.Cut{nil, {good}} {
				cut := analyse(t, nil, blocks, func(o *analyze.Options) {
					o.Whole, o.Setup = true, func(time.Time) analyze.Setup {
						return analyze.Setup{SpeedRPM: 1000, History: result.History{Baseline: baseline}}
					}
				}).only(t)
				if cut.Chatter == nil || cut.Chatter.Detected {
					t.Errorf("%d channels, hum at %g Hz, %d baselines: %s %q", len(channels), mainsHz, len(baseline), show(cut.Chatter), cut.Notes)
				}
			}
		}
	}
}

func TestMildChatterIsFoundWithABaseline(t *testing.T) {
	good := analyse(t, nil, read(t, testenv.Data(t, "turning-chatter", "s_320_005.csv.gz"), "accel=accel.radial"), trimmedAt(320)).only(t)
	blocks := read(t, testenv.Data(t, "mild-chatter", "c_425_020.csv.gz"), "accel=accel.radial")
	cut := analyse(t, nil, blocks, func(o *analyze.Options) {
		o.Whole, o.Setup = true, func(time.Time) analyze.Setup {
			return analyze.Setup{SpeedRPM: 425, History: result.History{Baseline: []result.Cut{good}}}
		}
	}).only(t)
	if cut.Chatter == nil || !cut.Chatter.Detected || math.Abs(cut.Chatter.FrequencyHz-925) > 60 {
		t.Errorf("chatter is %s", show(cut.Chatter))
	}
}

func readAtRate(t *testing.T, path string, rateHz float64) (blocks []sample.Block) {
	t.Helper()
	r := testenv.Must(recording.Open(path, recording.Options{RateHz: rateHz}))
	defer r.Close()
	for block, err := r.Next(); !errors.Is(err, io.EOF); block, err = r.Next() {
		blocks = append(blocks, edit([]sample.Block{testenv.Must(block, err)}, nil)...)
	}
	return blocks
}
