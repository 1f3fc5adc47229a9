package simulate_test

import (
	"io/fs"
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"gonum.org/v1/gonum/stat"

	"cutwatch/acquire/simulate"
	"cutwatch/analyze/job"
	"cutwatch/internal/testenv"
	"cutwatch/sample"
	"cutwatch/testdata/jobs"
)

func exampleNames(t testing.TB) []string {
	t.Helper()
	names, err := fs.Glob(jobs.Files, "*.toml")
	if err != nil || len(names) == 0 {
		t.Fatalf("no example jobs: %v", err)
	}
	for i, name := range names {
		names[i] = strings.TrimSuffix(name, ".toml")
	}
	return names
}

func TestExamplesMakeGoodParts(t *testing.T) {
	for _, name := range exampleNames(t) {
		j := example(t, name)
		got := truth(t, j, simulate.Options{CutS: 2, IdleS: 0.2})
		if j.Name != name {
			t.Errorf("%s.toml is named %q", name, j.Name)
		}
		// An uncalibrated prediction has a wide interval, and passes only with
		// these margins below the tolerances.
		if !(got.RoundnessUM > 0 && got.RoundnessUM < j.Tolerance.RoundnessUM/1.7 && got.RaUM > 0 && got.RaUM < j.Tolerance.RaUM/2.5) {
			t.Errorf("%s: %+v against %+v", name, got.Surface, j.Tolerance)
		}
	}
}

func TestFaultsGrowAndAreRepaired(t *testing.T) {
	j := example(t, "bearing-bore")
	_, parts := record(t, j, simulate.Options{Parts: 5, Faults: simulate.Faults{
		LooseClamp:   simulate.Fault{Size: 1, PerPart: 2, Max: 4, FromPart: 2},
		Wear:         simulate.Fault{PerPart: 0.1},
		Eccentricity: simulate.Fault{Size: 0.2, FromPart: 4},
		RepairEvery:  4,
	}})
	for i, loose := range []float64{0, 1, 3, 4, 0} {
		wearMM := 0.1 * float64(i%4)
		testenv.Near(t, "compliance", parts[i].ComplianceUMN/parts[0].ComplianceUMN, (1.15+loose)/1.15, 0.001)
		testenv.Near(t, "wear", parts[i].WearMM, wearMM, 1e-9)
		testenv.Near(t, "force", parts[i].ForceN.Radial/parts[0].ForceN.Radial, math.Pow(1+wearMM, 1.4), 0.02)
	}
	testenv.Near(t, "eccentricity", parts[3].Eccentricity, 0.3, 1e-9)
	if parts[2].RoundnessUM < 1.5*j.Tolerance.RoundnessUM {
		t.Errorf("a loose clamp gives a roundness of only %g", parts[2].RoundnessUM)
	}
}

func TestBreakageSetsInOnTime(t *testing.T) {
	blocks, _ := record(t, example(t, "drive-shaft"), simulate.Options{Sensors: idealSensors, Blank: perfectBlank,
		Faults: simulate.Faults{Breakage: simulate.Fault{Size: 0.7, AtS: 0.5}}})
	mean := func(fromS, toS float64) float64 {
		return stat.Mean(values(blocks, sample.ForceRadial, fromS, toS), nil)
	}
	testenv.Near(t, "spike", mean(0.702, 0.709)/mean(0.6, 0.699), 2, 0.01)
	testenv.Near(t, "afterwards", mean(0.72, 1)/mean(0.6, 0.699), 0.3, 0.01)
}

func TestFaultyEdge(t *testing.T) {
	j := example(t, "head-rod")
	j.Head.FeedLaw = job.FeedPublished // Under it a steady offset changes no feed.
	shares := func(f simulate.Faults) []float64 { return truth(t, j, simulate.Options{Faults: f}).EdgeShares }
	worn := shares(simulate.Faults{Wear: simulate.Fault{Size: 0.3}, Edge: 2})
	testenv.Near(t, "worn edge", worn[1]/worn[0], math.Pow(1.3, 1.2), 0.02)
	chipped := shares(simulate.Faults{Chipping: simulate.Fault{Size: 0.3}, Edge: 3})
	testenv.Near(t, "chipped edge", chipped[2]/chipped[0], math.Pow(0.7, 0.9), 0.02)
}

func TestBlocksCoverTheStreamWithoutGaps(t *testing.T) {
	for _, rateHz := range []float64{7, 80, 7500, 12345.6} {
		blocks, _ := record(t, example(t, "drive-shaft"), simulate.Options{RateHz: rateHz, CutS: 0.55, IdleS: 0.2,
			Sensors: simulate.Sensors{SteepFilter: rateHz > 1e4, TachoPulses: true}})
		next, endS := int64(0), 0.0
		for _, b := range blocks {
			times := slices.Clone(b.PulsesS)
			for _, s := range b.Series {
				if s.First != next {
					t.Fatalf("%g Hz: conversion %d follows %d", rateHz, s.First, next-1)
				}
				next += int64(len(s.Values))
				times = append(times, s.TimeS(0), s.TimeS(len(s.Values)-1))
			}
			if b.StartS != endS || len(times) > 0 && (slices.Min(times) < b.StartS || slices.Max(times) >= b.EndS) {
				t.Fatalf("%g Hz: block from %v to %v after %v holds %v", rateHz, b.StartS, b.EndS, endS, times)
			}
			endS = b.EndS
		}
		testenv.Near(t, "length", endS, 0.95, 1e-9)
	}
}

func TestSensorsDoNotChangeThePart(t *testing.T) {
	for _, name := range []string{"stepped-bore", "ribbed-drum", "head-rod"} {
		j := example(t, name)
		blocks, plain := record(t, j, simulate.Options{Seed: 3})
		_, other := record(t, j, simulate.Options{Seed: 3, Roles: []sample.Role{sample.ForceTangential}, Sensors: simulate.Sensors{Noise: 1}})
		if diff := cmp.Diff(plain, other); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
		m, err := simulate.New(j, simulate.Options{Seed: 3, CutS: 1, IdleS: 0.2})
		if err != nil {
			t.Fatal(err)
		}
		for _, want := range blocks[:10] {
			if got, err := m.Next(); err != nil || !slices.Equal(got.Series[0].Values, want.Series[0].Values) {
				t.Fatalf("%s: without the truth the block at %g s differs (%v)", name, want.StartS, err)
			}
		}
	}
}

func TestSensorErrors(t *testing.T) {
	j := example(t, "drive-shaft")
	blocks, truths := record(t, j, simulate.Options{CutS: 20, IdleS: 0.2, Actual: simulate.Actual{SpeedScale: 1.05},
		Sensors: simulate.Sensors{Missed: 0.02, Range: 1.15, Drift: none, TachoPulses: true, TachoMissed: 0.2, TachoDoubled: 0.05}})
	force := values(blocks, sample.ForceRadial, 0, 21)
	testenv.Near(t, "share missed", 1-float64(len(slices.DeleteFunc(slices.Clone(force), math.IsNaN)))/float64(len(force)), 0.02, 0.1)
	pulses, clipped := 0, 0
	for _, b := range blocks {
		pulses += len(b.PulsesS)
		for _, i := range b.Series[0].Clipped {
			clipped++
			testenv.Near(t, "clipped value", b.Series[0].Values[i], 1.15*truths[0].ForceN.Radial, 0.01)
		}
	}
	testenv.Near(t, "speed", truths[0].SpeedRPM, 1470, 0.001)
	testenv.Near(t, "pulses", float64(pulses), 0.85*1470/60*20.4, 0.06)
	if clipped == 0 {
		t.Error("nothing clipped")
	}
}

// The stock's phase, the tacho and the filter's delay must all agree.
func TestForcePeaksWhereTheStockIsDeepest(t *testing.T) {
	for _, flat := range []bool{false, true} {
		sensors, blank := idealSensors, perfectBlank
		sensors.SteepFilter, sensors.TachoPulses, blank.Eccentricity = flat, true, 0.2
		blocks, truths := record(t, example(t, "drive-shaft"), simulate.Options{Sensors: sensors, Blank: blank, Actual: simulate.Actual{SpeedVariation: none}})
		fromS := blocks[5].PulsesS[0]
		force := values(blocks, sample.ForceRadial, fromS, fromS+60.0/1400)
		got := 360 * float64(slices.Index(force, slices.Max(force))) / float64(len(force))
		if math.Abs(math.Remainder(got-truths[0].EccentricityPhaseDeg, 360)) > 3 {
			t.Errorf("flat %v: the force peaks at %g°, the stock at %g°", flat, got, truths[0].EccentricityPhaseDeg)
		}
	}
}

func TestEndlessMachineUsesBoundedMemory(t *testing.T) {
	m, err := simulate.New(example(t, "bearing-bore"), simulate.Options{CutS: 0.5, IdleS: 0.1, OnTruth: func(simulate.Truth) {},
		Faults: simulate.Faults{Chatter: simulate.Fault{PerPart: 1}, LooseClamp: simulate.Fault{PerPart: 3}, Wear: simulate.Fault{PerPart: 1}}})
	if err != nil {
		t.Fatal(err)
	}
	heapAfter := func(blocks int) float64 {
		for range blocks {
			if b, err := m.Next(); err != nil || slices.ContainsFunc(b.Series[0].Values, math.IsNaN) {
				t.Fatalf("at %g s: NaN or %v", b.StartS, err)
			}
		}
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	if early, late := heapAfter(30), heapAfter(250); late > early+500e3 {
		t.Errorf("the heap grew from %g to %g bytes", early, late)
	}
	runtime.KeepAlive(m)
}

func TestImpossibleOptions(t *testing.T) {
	for want, o := range map[string]simulate.Options{
		"rate in Hz is NaN":             {RateHz: math.NaN()},
		"parts is -1":                   {Parts: -1},
		"tilt is -2":                    {Actual: simulate.Actual{ClampTilt: -2}},
		"edge is 4":                     {Faults: simulate.Faults{Edge: 4}},
		"size is -3":                    {Faults: simulate.Faults{Wear: simulate.Fault{Size: -3}}},
		"chatter is not":                {Faults: simulate.Faults{Chatter: simulate.Fault{Size: 2}}},
		"use a boring-bar or shaft job": {Faults: simulate.Faults{Chatter: simulate.Fault{PerPart: 1}}},
		"use an adaptive-head job":      {Faults: simulate.Faults{StuckEdge: simulate.Fault{Size: 1}}},
		"given twice":                   {Roles: []sample.Role{sample.Tacho, sample.Tacho}},
		"no strain.radial":              {Roles: []sample.Role{sample.StrainRadial}},
		"no force.upward":               {Roles: []sample.Role{"force.upward"}},
	} {
		if _, err := simulate.New(example(t, "ribbed-drum"), o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// BenchmarkSecond gives the cost of one second of a machine, without the truth.
func BenchmarkSecond(b *testing.B) {
	for _, name := range exampleNames(b) {
		b.Run(name, func(b *testing.B) {
			m, err := simulate.New(example(b, name), simulate.Options{})
			for err == nil && b.Loop() {
				for i := 0; i < 10 && err == nil; i++ {
					_, err = m.Next()
				}
			}
			if err != nil {
				b.Fatal(err)
			}
		})
	}
}
