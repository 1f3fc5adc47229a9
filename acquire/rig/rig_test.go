package rig_test

import (
	"context"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"cutwatch/acquire/ads1256"
	"cutwatch/acquire/emulate"
	"cutwatch/acquire/hx711"
	"cutwatch/acquire/rig"
	"cutwatch/pipeline/wire"
	"cutwatch/sample"
)

const (
	streamed, turnA, turnB, slow = sample.StrainRadial, sample.AccelRadial, sample.AccelAxial, sample.ForceTangential
	turnTime                     = 53 * time.Millisecond
)

// tones gives every fast channel one 400 Hz tone, in step with the first tacho
// pulse, and the HX711 a steady load.
type tones struct{ marked time.Duration }

func (*tones) Signal(in rig.Input) emulate.Signal {
	if in.Role == slow {
		return emulate.Constant(1.5)
	}
	return func(s float64) float64 { return math.Sin(2 * math.Pi * 400 * s) }
}

func (t *tones) Advance(until time.Duration, mark func(time.Duration)) {
	for ; t.marked < until; t.marked += turnTime {
		mark(t.marked)
	}
}

func oneChip(rateHz float64) rig.Plan {
	return rig.Plan{
		ADS1256: []rig.ADS1256{{
			Name: "fast", Reset: "pin",
			Opts:     ads1256.Opts{Inputs: []ads1256.Input{{Positive: 0, Negative: 1}}, RateHz: rateHz},
			Channels: []rig.Channel{{Role: streamed, Sensitivity: 1}},
		}},
		Tacho: &rig.Tacho{Pin: "pin", Debounce: 100 * time.Microsecond},
	}
}

func mixed() rig.Plan {
	plan := oneChip(7500)
	plan.ADS1256 = append(plan.ADS1256, rig.ADS1256{
		Name:     "turns",
		Opts:     ads1256.Opts{Inputs: []ads1256.Input{{Positive: 0, Negative: 1}, {Positive: 2, Negative: 3}}, RateHz: 1000},
		Channels: []rig.Channel{{Role: turnA, Sensitivity: 1}, {Role: turnB, Sensitivity: 1}},
	})
	plan.HX711 = []rig.HX711{{Name: "cell", Opts: hx711.Opts{Gain: 64}, Channel: rig.Channel{Role: slow, Zero: 0.5, Sensitivity: 200}}}
	return plan
}

// harness holds every block to the contract of sample.Block.
type harness struct {
	*rig.Rig
	t     testing.TB
	bench *emulate.Bench
	zeroS float64 // stream time zero on the bench's clock
	endS  float64
	next  map[sample.Role]int64
	lastS map[sample.Role]float64
	log   []string
}

func start(t testing.TB, plan rig.Plan, prepare ...func(*emulate.Bench)) *harness {
	h := &harness{t: t, bench: emulate.NewBench(plan, &tones{}), next: map[sample.Role]int64{}, lastS: map[sample.Role]float64{}}
	for _, p := range prepare {
		p(h.bench)
	}
	var err error
	if h.Rig, err = rig.Start(context.Background(), plan, h.bench, func(s string) { h.log = append(h.log, s) }); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(h.Close)
	h.zeroS = h.bench.Now().Seconds()
	return h
}

func (h *harness) run(seconds float64, each func(sample.Block)) {
	h.t.Helper()
	for range int(math.Round(seconds * 10)) {
		b, err := h.Next()
		if err != nil || b.StartS != h.endS {
			h.t.Fatalf("a block starts at %g after one that ended at %g, %v", b.StartS, h.endS, err)
		}
		h.endS = b.EndS
		for _, s := range b.Series {
			first, last := s.TimeS(0), s.TimeS(len(s.Values)-1)
			if first < b.StartS || last >= b.EndS || s.First != h.next[s.Role] || (s.First > 0 && first-h.lastS[s.Role] < 0.4/s.RateHz) {
				h.t.Fatalf("block at %g: %s runs from number %d at %g to %g, after number %d at %g",
					b.StartS, s.Role, s.First, first, last, h.next[s.Role]-1, h.lastS[s.Role])
			}
			h.next[s.Role], h.lastS[s.Role] = s.First+int64(len(s.Values)), last
		}
		if each != nil {
			each(b)
		}
	}
}

// trueValues fails on any sample that is not what its sensor felt at its time.
func (h *harness) trueValues(b sample.Block) {
	for _, s := range b.Series {
		for i, v := range s.Values {
			// 0.03 is 12 µs of the tone. An input that takes turns may start 60 µs late.
			want, tolerance := s.Filter.Gain(400)*math.Sin(2*math.Pi*400*(s.TimeS(i)+h.zeroS)), 0.03
			switch s.Role {
			case slow:
				want, tolerance = 200, 0.1
			case turnA, turnB:
				tolerance = 0.16
			}
			if math.Abs(v-want) > tolerance && !slices.Contains(s.Clipped, i) {
				h.t.Fatalf("%s at %.6f s is %g, want %g", s.Role, s.TimeS(i), v, want)
			}
			if count := math.Round((v - s.Scale.Offset) / s.Scale.PerCount); !math.IsNaN(v) && s.Scale.Value(int32(count)) != v {
				h.t.Fatalf("%s: %g is no whole count", s.Role, v)
			}
		}
	}
}

func (h *harness) sensor(role sample.Role) wire.Sensor {
	sensors, _ := h.Health()
	return sensors[slices.IndexFunc(sensors, func(s wire.Sensor) bool { return s.Role == role })]
}

func TestAllSensorsShareOneClock(t *testing.T) {
	h := start(t, mixed())
	var pulses int
	h.run(20, func(b sample.Block) {
		h.trueValues(b)
		if lateS := h.bench.Now().Seconds() - h.zeroS - b.EndS; lateS > 0.02 {
			t.Fatalf("a block came %g s after its end", lateS)
		}
		for _, p := range b.PulsesS {
			if pulses++; p < b.StartS || p >= b.EndS || math.Abs(math.Remainder(p+h.zeroS, turnTime.Seconds())) > 1e-9 {
				t.Fatalf("block at %g has a pulse at %g", b.StartS, p)
			}
		}
	})
	if pulses != 377 && pulses != 378 {
		t.Errorf("%d pulses in 377.4 turns", pulses)
	}
	for role, hz := range map[sample.Role]float64{streamed: 7500 * (1 + 35e-6), turnA: 1000, turnB: 1000, slow: 93.4, sample.Tacho: 1 / turnTime.Seconds()} {
		if s := h.sensor(role); math.Abs(s.RateHz/hz-1) > 10e-6 || s.Fault != "" || s.Missed > s.Samples/1000 || math.Abs(float64(s.Samples)-20*hz) > 2 {
			t.Errorf("got %+v, want %g a second", s, hz)
		}
	}
	if broken := slices.Concat(h.bench.ADS["fast"].Violations, h.bench.ADS["turns"].Violations, h.bench.HX["cell"].Violations); len(broken) > 0 {
		t.Errorf("rules broken: %q", broken)
	}
}

func TestMissedConversionsAreCountedAndMoveNothing(t *testing.T) {
	h := start(t, mixed(), func(b *emulate.Bench) {
		for _, thread := range b.Threads {
			thread.Jitter = emulate.Jitter{Interrupt: 2 * time.Microsecond, Wake: 10 * time.Microsecond, WakeStalls: 0.027, CallStalls: 2e-4, Stall: 300 * time.Microsecond}
		}
	})
	gaps := map[sample.Role]uint64{}
	h.run(10, func(b sample.Block) {
		h.trueValues(b)
		for _, s := range b.Series {
			for _, v := range s.Values {
				if math.IsNaN(v) {
					gaps[s.Role]++
				}
			}
		}
	})
	for _, role := range []sample.Role{streamed, turnA, slow} {
		if s := h.sensor(role); s.Missed != gaps[role] || s.Missed == 0 {
			t.Errorf("%d gaps, but %+v", gaps[role], s)
		}
	}
	if s := h.sensor(streamed); s.Missed < s.Samples/20 || math.Abs(float64(s.Samples)-75003) > 2 {
		t.Errorf("want about 5%% of 75003 conversions missed, got %+v", s)
	}
}

func TestFaultsAreNamedWhileTheOthersGoOnAndMend(t *testing.T) {
	names := map[emulate.Fault]string{
		emulate.Unpowered: "stays low", emulate.Unplugged: "stays high", emulate.StuckLow: " low",
		emulate.StuckHigh: " high", emulate.Frozen: "stuck", emulate.Saturated: "saturated",
	}
	for device, role := range map[string]sample.Role{"fast": streamed, "turns": turnB, "cell": slow} {
		for _, fault := range emulate.Faults {
			t.Run(device+" "+string(fault), func(t *testing.T) {
				h := start(t, mixed())
				h.run(0.2, h.trueValues)
				h.bench.SetFault(device, fault)
				if fault == emulate.Frozen {
					h.run(0.2, nil) // Nothing shows that its first words are wrong.
				}
				h.run(4, h.trueValues)
				sensors, _ := h.Health()
				for _, s := range sensors {
					if broken := s.Device == device; broken && !strings.Contains(s.Fault, names[fault]) || !broken && (s.Fault != "" || s.Missed > 10) {
						t.Errorf("got %+v", s)
					}
				}
				h.bench.SetFault(device, emulate.Sound)
				h.run(4, h.trueValues)
				before := h.sensor(role)
				h.run(0.5, h.trueValues)
				if s := h.sensor(role); s.Fault != "" || s.Missed > before.Missed+5 || !strings.Contains(h.log[len(h.log)-1], "works again") {
					t.Errorf("once mended: %+v, log %q", s, h.log)
				}
			})
		}
	}
}

func TestChipThatIsDeadAtTheStartJoinsLater(t *testing.T) {
	h := start(t, oneChip(7500), func(b *emulate.Bench) { b.SetFault("fast", emulate.Unpowered) })
	h.run(1, nil)
	if s := h.sensor(streamed); !strings.Contains(s.Fault, "5 V") {
		t.Errorf("got %+v, want a remedy", s)
	}
	h.bench.SetFault("fast", emulate.Sound)
	h.run(2, h.trueValues)
	if s := h.sensor(streamed); s.Fault != "" || s.Samples < 5000 {
		t.Errorf("got %+v", s)
	}
}

func TestReadingGoesOnWhileNobodyTakesBlocks(t *testing.T) {
	for stallS, lostS := range map[float64]float64{3: 0, 7: 7 - 32768.0/7500} {
		h := start(t, oneChip(7500))
		h.run(1, nil)
		h.bench.WaitUntil(h.bench.Now() + time.Duration(stallS)*time.Second)
		h.run(stallS+1, h.trueValues)
		if s := h.sensor(streamed); math.Abs(float64(s.Missed)/7500-lostS) > 0.03 {
			t.Errorf("after a stall of %g s: %+v, want %.2f s missed", stallS, s, lostS)
		}
	}
}

func TestReadingAllocatesNothing(t *testing.T) {
	h := start(t, mixed())
	h.run(1, nil)
	// Each run is a block of about 960 samples, from four goroutines.
	if n := testing.AllocsPerRun(50, func() { _, _ = h.Next() }); n > 0 {
		t.Errorf("%g allocations for each block", n)
	}
}

func TestRefusedSchedulingIsAWarning(t *testing.T) {
	plan := oneChip(7500)
	plan.Priority, plan.CPUs = 1000, []int{1023} // No kernel grants either.
	h := start(t, plan)
	h.run(0.5, h.trueValues)
	if _, warnings := h.Health(); len(warnings) != 2 || h.sensor(streamed).Samples < 3700 {
		t.Errorf("got %q and %+v", warnings, h.sensor(streamed))
	}
}

func TestUnknownSensitivityIsRefused(t *testing.T) {
	plan := oneChip(7500)
	plan.ADS1256[0].Channels[0].Sensitivity = 0
	if _, err := rig.Start(t.Context(), plan, nil, nil); err == nil || !strings.Contains(err.Error(), "calibrate") {
		t.Errorf("got %v", err)
	}
}

func TestAliasingIsWarnedOf(t *testing.T) {
	plan := oneChip(3750)
	in := plan.Inputs()[0]
	if warning := in.Aliasing(); !strings.Contains(warning, "2812 Hz shows up at 938 Hz with 28%") {
		t.Error(warning)
	}
	if in.AntiAliasHz = 1500; in.Aliasing() != "" {
		t.Error("warned of a filtered input")
	}
}
