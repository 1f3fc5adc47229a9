package chatter

import (
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"cutwatch/internal/table"
	"cutwatch/internal/testenv"
	"cutwatch/result"
)

type recording struct {
	signal
	name     string
	chatters bool
	speedRPM float64
}

func readColumn(t *testing.T, path string, rateHz float64) signal {
	t.Helper()
	r, err := table.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	s := signal{rateHz: rateHz}
	for r.Next() {
		value, err := r.Number(1)
		if err != nil {
			t.Fatal(err)
		}
		s.values = append(s.values, value)
	}
	if err := r.Err(); err != nil {
		t.Fatal(err)
	}
	return s
}

// recordings returns the cuts of Khasawneh, Otto and Yesilli with their labels.
func recordings(t *testing.T) []recording {
	paths, _ := filepath.Glob(filepath.Join(testenv.Data(t, "turning-chatter"), "*.csv.gz"))
	paths = append(paths, testenv.Data(t, "mild-chatter", "c_425_020.csv.gz"))
	if len(paths) < 3 {
		t.Fatalf("found %d recordings", len(paths))
	}
	var all []recording
	for _, path := range paths {
		name := strings.TrimSuffix(filepath.Base(path), ".csv.gz")
		rpm, err := strconv.ParseFloat(strings.Split(name, "_")[1], 64)
		if err != nil {
			t.Fatal(err)
		}
		all = append(all, recording{readColumn(t, path, 10000), name, name[0] == 'c', rpm})
	}
	return all
}

func TestRecordedCutsGetTheirLabelsFromAnyBaseline(t *testing.T) {
	all := recordings(t)
	for _, r := range all {
		r.signal = r.resampled(7500)
		all = append(all, r)
	}
	loudestStable, quietestChatter := 0.0, math.Inf(1)
	lowestHz, highestHz := math.Inf(1), 0.0
	for _, good := range all {
		if good.chatters {
			continue
		}
		baseline := asBaseline(good.signal)
		for _, r := range all {
			// The speed is given only where the cut has the rate of the baseline, so that both cases are covered.
			speedRPM := r.speedRPM
			if good.rateHz != r.rateHz {
				speedRPM = 0
			}
			d, _ := runDetector(r.signal, speedRPM, baseline)
			v := verdict(d)
			if v.Detected != r.chatters || r.chatters && (v.FrequencyHz < 860 || v.FrequencyHz > 990) {
				t.Errorf("%s at %g Hz against %s at %g Hz: %+v", r.name, r.rateHz, good.name, good.rateHz, v)
			}
			if r.chatters {
				quietestChatter = min(quietestChatter, v.Ratio)
				lowestHz, highestHz = min(lowestHz, v.FrequencyHz), max(highestHz, v.FrequencyHz)
			} else {
				loudestStable = max(loudestStable, v.Ratio)
			}
		}
	}
	t.Logf("stable cuts reach %.1f times a baseline, chatter at least %.1f times, at %.0f to %.0f Hz",
		loudestStable, quietestChatter, lowestHz, highestHz)
}

func TestHumAndHarmonicsNeitherMakeNorHideChatter(t *testing.T) {
	all := recordings(t)
	quiet := named(all, "s_320_005")
	baseline, level := asBaseline(quiet.signal), quiet.rms()
	flat := func(times float64) func(float64) float64 { return func(float64) float64 { return times * level } }
	falling := func(k float64) float64 { return 30 * level / k }
	odd := func(k float64) float64 { return math.Mod(k, 2) * falling(k) }
	only := func(order float64) func(float64) float64 {
		return func(k float64) float64 { return 20 * level * max(0, 1-math.Abs(k-order)) }
	}
	cases := []struct {
		name          string
		fundamentalHz float64 // 0 for the spindle's
		orders        int
		amplitude     func(float64) float64
		needsSpeed    bool
	}{
		{"50 Hz", 50, 1, flat(100), false},
		{"60 Hz and harmonics", 60, 20, falling, false},
		{"odd harmonics of a slow grid", 49.87, 25, odd, false},
		{"a fast grid, all as strong", 60.11, 17, flat(5), false},
		{"the 15th of 60 Hz", 60, 15, only(15), false},
		{"low spindle harmonics", 0, 10, flat(30), false},
		{"40 spindle harmonics", 0, 40, falling, false},
		{"spindle harmonics through the mode", 0, 220, flat(2), false},
		{"one spindle harmonic at the mode", 0, 167, only(167), true},
	}
	for _, r := range all {
		for _, c := range cases {
			hz := c.fundamentalHz
			if hz == 0 {
				hz = r.speedRPM / 60
			}
			s := signal{r.rateHz, r.values[:min(len(r.values), 100000)]}.harmonics(hz, c.orders, c.amplitude)
			for _, speedRPM := range []float64{r.speedRPM, 0} {
				// Chatter under lines several times its own power may go unseen.
				if speedRPM == 0 && c.needsSpeed || r.chatters && (c.orders > 100 || c.name[0] == 'a' || c.name[0] == 't') {
					continue
				}
				d, flaggedS := runDetector(s, speedRPM, baseline)
				if v := verdict(d); v.Detected != r.chatters || r.chatters && math.Abs(v.FrequencyHz-925) > 100 {
					t.Errorf("%s with %s, speed %g: %+v at %.2f s", r.name, c.name, speedRPM, v, flaggedS)
				}
			}
		}
	}
}

func TestHumOrHarmonicsThatBeginMidCutAreNotChatter(t *testing.T) {
	s := readColumn(t, testenv.Data(t, "turning-chatter", "s_320_010.csv.gz"), 10000)
	baseline, level := asBaseline(s), s.rms()
	for _, fundamentalHz := range []float64{50, 60, 320.0 / 60} {
		lines := silence(s.rateHz, 5).harmonics(fundamentalHz, 15, func(k float64) float64 { return 30 * level / math.Sqrt(k) })
		for from := 20000; from < 20700; from += 170 {
			sum := signal{s.rateHz, slices.Clone(s.values[:len(lines.values)])}
			floats.Add(sum.values[from:], lines.values[from:])
			if d, flaggedS := runDetector(sum, 320, baseline); verdict(d).Detected {
				t.Errorf("%.1f Hz from sample %d: %+v at %.2f s", fundamentalHz, from, verdict(d), flaggedS)
			}
		}
	}
}

func TestRecordedCutsWithoutABaseline(t *testing.T) {
	needsBaseline := []string{"c_770_002_2", "c_425_020"}
	bore := recording{signal: readColumn(t, testenv.Data(t, "virtual-bore", "recording.csv.gz"), 7500), name: "virtual-bore", speedRPM: 1130}
	for _, r := range append(recordings(t), bore) {
		if slices.Contains(needsBaseline, r.name) {
			continue
		}
		for _, speedRPM := range []float64{r.speedRPM, 0} {
			if d, flaggedS := runDetector(r.signal, speedRPM); verdict(d) == nil || verdict(d).Detected != r.chatters {
				t.Errorf("%s, speed %g: %+v at %.2f s", r.name, speedRPM, verdict(d), flaggedS)
			}
		}
	}
}

func named(all []recording, name string) recording {
	return all[slices.IndexFunc(all, func(r recording) bool { return r.name == name })]
}

func TestHumAHundredTimesAGoodCutChangesNoRecordedVerdict(t *testing.T) {
	all := recordings(t)
	good := named(all, "s_320_005").signal
	for _, mainsHz := range []float64{50.03, 59.94} {
		withHum := func(s signal) signal { return s.withDriftingHum(mainsHz, 100*good.rms(), 1, 2, 3, 5, 7, 11, 13) }
		baselines := [][]result.Cut{nil, {asBaseline(good)}, {asBaseline(withHum(good))}}
		for _, r := range all {
			s := withHum(r.signal)
			for i, baseline := range baselines {
				want := r.chatters
				if baseline == nil {
					d, _ := runDetector(r.signal, r.speedRPM)
					want = isFlagged(d)
				}
				d, _ := runDetector(s, r.speedRPM, baseline...)
				if v := verdict(d); v == nil || v.Detected != want || want && math.Abs(v.FrequencyHz-925) > 100 {
					t.Errorf("%s with %g Hz, baseline %d: %+v", r.name, mainsHz, i, v)
				}
			}
		}
	}
}

// Release 1 stored signatures with their hum, which these recordings have at 120 Hz.
func TestABaselineThatHoldsItsHumStillServes(t *testing.T) {
	all := recordings(t)
	good := named(all, "s_320_005")
	d := New(Config{Role: testRole, RateHz: good.rateHz})
	for end := len(d.frame.window); end < len(good.values); end += len(d.frame.window) / hopsPerFrame {
		floats.Add(d.frameSum.density, d.frame.spectrumOfLast(good.values[:end]).density)
		d.frameCount++
	}
	baseline := result.Cut{Detail: &result.Detail{Signatures: d.Signature()}}
	for _, r := range all {
		if d, _ := runDetector(r.signal, r.speedRPM, baseline); verdict(d).Detected != r.chatters {
			t.Errorf("%s: %+v", r.name, verdict(d))
		}
	}
}

// Over a moment, a good cut is as loud as mild chatter is throughout.
func TestNoShortPieceOfAStableRecordingIsChatter(t *testing.T) {
	stable := slices.DeleteFunc(recordings(t), func(r recording) bool { return r.chatters })
	for _, good := range stable {
		baseline := asBaseline(good.signal)
		for _, r := range stable {
			for from, length := 0, 5000; from+length <= len(r.values); from, length = from+length, 5000+(length+1700)%9000 {
				d := New(Config{Role: testRole, RateHz: r.rateHz, Baseline: []result.Cut{baseline}})
				if d.Push(r.values[from:from+length], Speed{RPM: r.speedRPM}); isFlagged(d) {
					t.Errorf("%s from sample %d against %s: %+v", r.name, from, good.name, verdict(d))
				}
			}
		}
	}
}
