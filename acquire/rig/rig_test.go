package rig_test

import (
	"context"
	"math"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/spi"

	"cutwatch/acquire/ads1256"
	"cutwatch/acquire/hx711"
	"cutwatch/acquire/internal/emulator"
	"cutwatch/acquire/rig"
	"cutwatch/internal/testenv"
	"cutwatch/pipeline/wire"
	"cutwatch/sample"
)

const (
	streamed, multiplexedA, multiplexedB, loadCell = sample.StrainRadial, sample.AccelRadial, sample.AccelAxial, sample.ForceTangential
	revolutionTime                                 = 53 * time.Millisecond
)

// toneStimulus gives every fast channel one 400 Hz tone, in step with the first tacho
// pulse, and the HX711 a steady load.
type toneStimulus struct{ nextPulse time.Duration }

func (*toneStimulus) Signal(in rig.Input) emulator.Signal {
	if in.Role == loadCell {
		return emulator.Constant(1.5)
	}
	return func(s float64) float64 { return math.Sin(2 * math.Pi * 400 * s) }
}

func (t *toneStimulus) Advance(until time.Duration, addPulse func(time.Duration)) {
	for ; t.nextPulse < until; t.nextPulse += revolutionTime {
		addPulse(t.nextPulse)
	}
}

// ads1256Converter returns a chip that has a differential input for each role.
func ads1256Converter(name string, rateHz float64, resetPin string, roles ...sample.Role) rig.Converter {
	chip := ads1256.Chip{CS: name + ".CS", DRDY: name + ".DRDY", Reset: resetPin, Opts: ads1256.Opts{RateHz: rateHz}}
	var channels []rig.Channel
	for i, role := range roles {
		chip.Opts.Inputs = append(chip.Opts.Inputs, ads1256.Input{Positive: 2 * i, Negative: 2*i + 1})
		channels = append(channels, rig.Channel{Role: role, Sensitivity: 1})
	}
	return rig.Converter{Name: name, Chip: chip, Channels: channels}
}

func oneChipPlan() rig.Plan {
	return rig.Plan{
		Converters: []rig.Converter{ads1256Converter("fast", 7500, "fast.RESET", streamed)},
		Tacho:      &rig.Tacho{Pin: "tacho", Debounce: 100 * time.Microsecond},
	}
}

// mixedPlan has a streaming ADS1256, a multiplexed one, an HX711 and a tacho.
func mixedPlan() rig.Plan {
	plan := oneChipPlan()
	plan.Converters = append(plan.Converters, ads1256Converter("multiplexed", 1000, "", multiplexedA, multiplexedB), rig.Converter{
		Name: "cell", Chip: hx711.Chip{SCK: "cell.SCK", DOUT: "cell.DOUT", Opts: hx711.Opts{Gain: 64}},
		Channels: []rig.Channel{{Role: loadCell, Zero: 0.5, Sensitivity: 200}},
	})
	return plan
}

// harness runs a rig on emulated chips, and checks that every block keeps the
// contract of sample.Block.
type harness struct {
	*rig.Rig
	t       testing.TB
	host    *emulator.Host
	originS float64 // stream time zero on the host's clock
	endS    float64
	next    map[sample.Role]int64
	lastS   map[sample.Role]float64
	log     []string
}

func startRig(t testing.TB, plan rig.Plan, prepare ...func(*emulator.Host)) *harness {
	h := &harness{t: t, host: testenv.Must(emulator.NewHost(plan, &toneStimulus{})), next: map[sample.Role]int64{}, lastS: map[sample.Role]float64{}}
	for _, p := range prepare {
		p(h.host)
	}
	var err error
	if h.Rig, err = rig.Start(context.Background(), plan, h.host, func(s string) { h.log = append(h.log, s) }); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(h.Close)
	h.originS = h.host.Now().Seconds()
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

// checkValues fails on any sample that differs from its sensor's signal at its time.
func (h *harness) checkValues(b sample.Block) {
	for _, s := range b.Series {
		for i, v := range s.Values {
			// 0.03 is 12 µs of the tone. A multiplexed input may start 60 µs late.
			want, tolerance := s.Filter.Gain(400)*math.Sin(2*math.Pi*400*(s.TimeS(i)+h.originS)), 0.03
			switch s.Role {
			case loadCell:
				want, tolerance = 200, 0.1
			case multiplexedA, multiplexedB:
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
	h := startRig(t, mixedPlan())
	var pulses int
	h.run(20, func(b sample.Block) {
		h.checkValues(b)
		if lateS := h.host.Now().Seconds() - h.originS - b.EndS; lateS > 0.02 {
			t.Fatalf("a block came %g s after its end", lateS)
		}
		for _, p := range b.PulsesS {
			if pulses++; p < b.StartS || p >= b.EndS || math.Abs(math.Remainder(p+h.originS, revolutionTime.Seconds())) > 1e-9 {
				t.Fatalf("block at %g has a pulse at %g", b.StartS, p)
			}
		}
	})
	if pulses != 377 && pulses != 378 {
		t.Errorf("%d pulses in 377.4 turns", pulses)
	}
	for role, hz := range map[sample.Role]float64{streamed: 7500 * (1 + 35e-6), multiplexedA: 1000, multiplexedB: 1000, loadCell: 93.4, sample.Tacho: 1 / revolutionTime.Seconds()} {
		if s := h.sensor(role); math.Abs(s.RateHz/hz-1) > 10e-6 || s.Fault != "" || s.Missed > s.Samples/1000 || math.Abs(float64(s.Samples)-20*hz) > 2 {
			t.Errorf("got %+v, want %g a second", s, hz)
		}
	}
	if broken := h.host.Violations(); len(broken) > 0 {
		t.Errorf("rules broken: %q", broken)
	}
}

func TestMissedConversionsAreCountedAndMoveNothing(t *testing.T) {
	h := startRig(t, mixedPlan(), func(b *emulator.Host) {
		for _, thread := range b.Threads {
			thread.Jitter = emulator.Jitter{Interrupt: 2 * time.Microsecond, Wake: 10 * time.Microsecond, WakeStallChance: 0.027, CallStallChance: 2e-4, Stall: 300 * time.Microsecond}
		}
	})
	gaps := map[sample.Role]uint64{}
	h.run(10, func(b sample.Block) {
		h.checkValues(b)
		for _, s := range b.Series {
			for _, v := range s.Values {
				if math.IsNaN(v) {
					gaps[s.Role]++
				}
			}
		}
	})
	for _, role := range []sample.Role{streamed, multiplexedA, loadCell} {
		if s := h.sensor(role); s.Missed != gaps[role] || s.Missed == 0 {
			t.Errorf("%d gaps, but %+v", gaps[role], s)
		}
	}
	if s := h.sensor(streamed); s.Missed < s.Samples/20 || math.Abs(float64(s.Samples)-75003) > 2 {
		t.Errorf("want about 5%% of 75003 conversions missed, got %+v", s)
	}
}

func TestFaultyChipIsNamedAndRecoversWhileOthersContinue(t *testing.T) {
	names := map[emulator.Fault]string{
		emulator.Unpowered: "stays low", emulator.Unplugged: "stays high", emulator.StuckLow: " low",
		emulator.StuckHigh: " high", emulator.Frozen: "stuck", emulator.Saturated: "saturated",
	}
	for device, role := range map[string]sample.Role{"fast": streamed, "multiplexed": multiplexedB, "cell": loadCell} {
		for _, fault := range emulator.Faults {
			t.Run(device+" "+string(fault), func(t *testing.T) {
				h := startRig(t, mixedPlan())
				h.run(0.2, h.checkValues)
				h.host.SetFault(device, fault)
				if fault == emulator.Frozen {
					h.run(0.2, nil) // The first frozen codes cannot be told from real ones.
				}
				h.run(4, h.checkValues)
				sensors, _ := h.Health()
				for _, s := range sensors {
					if broken := s.Device == device; broken && !strings.Contains(s.Fault, names[fault]) || !broken && (s.Fault != "" || s.Missed > 10) {
						t.Errorf("got %+v", s)
					}
				}
				h.host.SetFault(device, emulator.NoFault)
				h.run(4, h.checkValues)
				before := h.sensor(role)
				h.run(0.5, h.checkValues)
				if s := h.sensor(role); s.Fault != "" || s.Missed > before.Missed+5 || !strings.Contains(h.log[len(h.log)-1], "works again") {
					t.Errorf("once repaired: %+v, log %q", s, h.log)
				}
			})
		}
	}
}

func TestChipThatIsDeadAtTheStartJoinsLater(t *testing.T) {
	h := startRig(t, oneChipPlan(), func(b *emulator.Host) { b.SetFault("fast", emulator.Unpowered) })
	h.run(1, nil)
	if s := h.sensor(streamed); !strings.Contains(s.Fault, "5 V") {
		t.Errorf("got %+v, want a remedy", s)
	}
	h.host.SetFault("fast", emulator.NoFault)
	h.run(2, h.checkValues)
	if s := h.sensor(streamed); s.Fault != "" || s.Samples < 5000 {
		t.Errorf("got %+v", s)
	}
}

func TestReadingGoesOnWhileNobodyTakesBlocks(t *testing.T) {
	for stallS, lostS := range map[float64]float64{3: 0, 7: 7 - 32768.0/7500} {
		h := startRig(t, oneChipPlan())
		h.run(1, nil)
		h.host.WaitUntil(h.host.Now() + time.Duration(stallS)*time.Second)
		h.run(stallS+1, h.checkValues)
		if s := h.sensor(streamed); math.Abs(float64(s.Missed)/7500-lostS) > 0.03 {
			t.Errorf("after a stall of %g s: %+v, want %.2f s missed", stallS, s, lostS)
		}
	}
}

func TestReadingAllocatesNothing(t *testing.T) {
	h := startRig(t, mixedPlan())
	h.run(1, nil)
	// Each run is a block of about 960 samples, from four goroutines.
	if n := testing.AllocsPerRun(50, func() { _, _ = h.Next() }); n > 0 {
		t.Errorf("%g allocations for each block", n)
	}
}

func TestRefusedSchedulingIsAWarning(t *testing.T) {
	plan := oneChipPlan()
	plan.Priority, plan.CPUs = 1000, []int{1023} // No kernel grants either.
	h := startRig(t, plan)
	h.run(0.5, h.checkValues)
	if _, warnings := h.Health(); len(warnings) != 2 || h.sensor(streamed).Samples < 3700 {
		t.Errorf("got %q and %+v", warnings, h.sensor(streamed))
	}
}

func TestBadPlansAreRefused(t *testing.T) {
	for want, change := range map[string]func(*rig.Converter){
		"calibrate":                        func(c *rig.Converter) { c.Channels[0].Sensitivity = 0 },
		"fast has 1 inputs and 0 channels": func(c *rig.Converter) { c.Channels = nil },
		"fast: there is no gain 3":         func(c *rig.Converter) { c.Chip = hx711.Chip{Opts: hx711.Opts{Gain: 3}} },
	} {
		plan := oneChipPlan()
		change(&plan.Converters[0])
		if _, err := rig.Start(t.Context(), plan, nil, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestWithChannelsLeavesTheOriginalPlanAlone(t *testing.T) {
	plan := mixedPlan()
	changed := plan.WithChannels(func(in rig.Input) rig.Channel { return rig.Channel{Role: in.Role, Sensitivity: 7} })
	for i, in := range changed.Inputs() {
		if original := plan.Inputs()[i]; in.Sensitivity != 7 || in.Role != original.Role || original.Sensitivity == 7 {
			t.Errorf("input %d is %+v in the copy and %+v in the original", i, in.Channel, original.Channel)
		}
	}
}

// selectCheckingHost fails a test if a bus is used before every chip is deselected.
type selectCheckingHost struct {
	rig.Host
	t        *testing.T
	selects  []string
	heldHigh sync.Map
}

func (h *selectCheckingHost) Output(pin string, initial gpio.Level) (gpio.PinOut, error) {
	h.heldHigh.LoadOrStore(pin, initial == gpio.High)
	return h.Host.Output(pin, initial)
}

func (h *selectCheckingHost) SPI(device rig.SPIDevice) (spi.Conn, sync.Locker, error) {
	for _, pin := range h.selects {
		if high, _ := h.heldHigh.Load(pin); high != true {
			h.t.Errorf("the chip on %s has the bus while %s floats", device.ChipSelect, pin)
		}
	}
	return h.Host.SPI(device)
}

func TestEveryChipIsDeselectedBeforeTheBusIsUsed(t *testing.T) {
	plan := mixedPlan()
	host := &selectCheckingHost{Host: testenv.Must(emulator.NewHost(plan, &toneStimulus{})), t: t, selects: []string{"fast.CS", "multiplexed.CS"}}
	testenv.Must(rig.Start(t.Context(), plan, host, nil)).Close()
}
