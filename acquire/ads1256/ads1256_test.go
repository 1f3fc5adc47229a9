package ads1256_test

import (
	"errors"
	"math"
	"strings"
	"testing"
	"time"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/spi"

	"cutwatch/acquire/ads1256"
	"cutwatch/acquire/internal/emulator"
)

const us = time.Microsecond

// board is an emulated chip with its connection and pins.
type board struct {
	*emulator.ADS1256
	thread *emulator.Thread
	conn   spi.Conn
	pins   ads1256.Pins
}

func newBoard(t *testing.T, jitter emulator.Jitter, ppm float64) *board {
	t.Helper()
	thread := emulator.NewThread(jitter, 1)
	chip := emulator.NewADS1256(thread, ppm)
	conn, err := ads1256.Connect(chip)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if len(chip.Violations) > 0 {
			t.Errorf("rules broken: %q", chip.Violations)
		}
	})
	return &board{chip, thread, conn, ads1256.Pins{CS: chip.CS, DRDY: chip.DRDY, Reset: chip.Reset}}
}

func (b *board) open(opts ads1256.Opts) (*ads1256.Dev, error) {
	opts.Clock = b.thread
	return ads1256.New(b.conn, b.pins, opts)
}

func (b *board) start(t *testing.T, opts ads1256.Opts) *ads1256.Dev {
	t.Helper()
	dev, err := b.open(opts)
	if err != nil {
		t.Fatal(err)
	}
	return dev
}

func read(t *testing.T, dev *ads1256.Dev) ads1256.Reading {
	t.Helper()
	r, err := dev.Read()
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func oneInput(rateHz float64) ads1256.Opts {
	return ads1256.Opts{Inputs: []ads1256.Input{{Positive: 0, Negative: 1}}, RateHz: rateHz}
}

func severalInputs(n int, rateHz float64) ads1256.Opts {
	opts := ads1256.Opts{RateHz: rateHz}
	for pin := range n {
		opts.Inputs = append(opts.Inputs, ads1256.Input{Positive: pin, Negative: ads1256.Common})
	}
	return opts
}

func tone(hz float64) emulator.Signal {
	return func(s float64) float64 { return 2 + math.Sin(2*math.Pi*hz*s) }
}

func TestCodesAndVolts(t *testing.T) {
	for _, c := range []struct {
		word    uint32
		volts   float64
		gain    int
		clipped bool
	}{
		{0xC00000, -2.5000003, 1, false}, {0xFFFFFF, -0.596e-6, 1, false}, {0x400000, 2.5000003, 1, false},
		{0x400000, 2.5000003 / 64, 64, false}, {0x7FFFFF, 5, 1, true}, {0x800000, -5.0000006, 1, true},
	} {
		b := newBoard(t, emulator.LowJitter, 0)
		b.Inputs[0], b.Inputs[1] = emulator.Constant(max(c.volts, 0)), emulator.Constant(max(-c.volts, 0))
		opts := oneInput(7500)
		opts.Gain = c.gain
		r := read(t, b.start(t, opts))
		volts := float64(r.Code) * opts.VoltsPerCount()
		if uint32(r.Code)&0xFFFFFF != c.word || math.Abs(volts/c.volts-1) > 1e-4 || r.Clipped != c.clipped {
			t.Errorf("%g V at gain %d: got %+v, %g V; want the word %06X", c.volts, c.gain, r, volts, c.word)
		}
	}
}

func TestBufferSaturationIsFlaggedThoughNoCodeShowsIt(t *testing.T) {
	b := newBoard(t, emulator.LowJitter, 0)
	b.Inputs[0] = emulator.Constant(4)
	opts := oneInput(1000)
	opts.Buffer = true
	if r := read(t, b.start(t, opts)); !r.Clipped || math.Abs(float64(r.Code)*opts.VoltsPerCount()-3) > 1e-3 {
		t.Errorf("got %+v, want 3 V and clipped", r)
	}
}

func TestEveryRateIsMeasured(t *testing.T) {
	for _, hz := range []float64{2.5, 5, 10, 15, 25, 30, 50, 60, 100, 500, 1000, 2000, 3750, 7500, 15000, 30000} {
		dev := newBoard(t, emulator.LowJitter, 80).start(t, oneInput(hz))
		for range max(int(hz), 100) {
			read(t, dev)
		}
		if ppm := (dev.RateHz()/hz - 1) * 1e6; math.Abs(ppm-80) > 25 {
			t.Errorf("%g a second: the crystal is 80 ppm fast, measured %.1f", hz, ppm)
		}
	}
}

// The expected gains come from the datasheet's formula for the filter.
func TestReportedFilterMatchesTheMeasuredDroop(t *testing.T) {
	for hz, want := range map[float64]float64{500: 0.969, 1000: 0.881, 1500: 0.744} {
		if got := oneInput(3750).Filter().Gain(hz); math.Abs(got-want) > 1e-3 {
			t.Errorf("published gain at %g Hz is %.4f, want %g", hz, got, want)
		}
		b := newBoard(t, emulator.Jitter{}, 0)
		b.Inputs[0], b.Inputs[1] = tone(hz), emulator.Constant(2)
		dev := b.start(t, oneInput(3750))
		for range 100 {
			r := read(t, dev)
			volts := float64(r.Code) * oneInput(3750).VoltsPerCount()
			if expected := want * (tone(hz)(r.Time.Seconds()) - 2); math.Abs(volts-expected) > 0.05 {
				t.Fatalf("%g Hz at %v: read %.3f V, want %.3f", hz, r.Time, volts, expected)
			}
		}
	}
}

func TestToneSurvivesMissedConversions(t *testing.T) {
	busy := emulator.Jitter{Interrupt: 2 * us, Wake: 10 * us, WakeStallChance: 0.022, CallStallChance: 0.002, Stall: 300 * us}
	b := newBoard(t, busy, -60)
	b.Inputs[0], b.Inputs[1] = tone(400), emulator.Constant(2)
	opts := oneInput(7500)
	dev := b.start(t, opts)
	readings := make([]ads1256.Reading, 15000)
	for i := range readings {
		readings[i] = read(t, dev)
	}
	first, last := readings[0], readings[len(readings)-1]
	conversions := float64(last.Number - first.Number + 1)
	if made := (last.Time-first.Time).Seconds()*7500*(1-60e-6) + 1; math.Abs(conversions-made) > 0.2 {
		t.Errorf("counted %g conversions, the chip made %.1f", conversions, made)
	}
	if loss := 1 - float64(len(readings))/conversions; loss < 0.05 || loss > 0.08 {
		t.Fatalf("the test needs a loss of 5%% or a little more, has %.1f%%", 100*loss)
	}
	peakHz, peak := 0.0, 0.0
	for hz := 370.0; hz < 440; hz += 0.25 {
		var re, im float64
		for _, r := range readings {
			sin, cos := math.Sincos(2 * math.Pi * hz * float64(r.Number) / dev.RateHz())
			re, im = re+cos*float64(r.Code), im+sin*float64(r.Code)
		}
		if size := 2 * math.Hypot(re, im) * opts.VoltsPerCount() / float64(len(readings)); size > peak {
			peakHz, peak = hz, size
		}
	}
	if peakHz != 400 || math.Abs(peak-opts.Filter().Gain(400)) > 0.01 {
		t.Errorf("found %.3f V at %g Hz, want 1 V at 400", peak, peakHz)
	}
}

// plainPin has only periph's own methods.
type plainPin struct{ gpio.PinIn }

func TestReadThatStraddlesAnUpdateIsDropped(t *testing.T) {
	for name, c := range map[string]struct {
		rateHz float64
		plain  bool
	}{"30000": {30000, false}, "7500": {7500, false}, "periph's pin": {2000, true}} {
		t.Run(name, func(t *testing.T) {
			period := time.Duration(1e9 / c.rateHz)
			b := newBoard(t, emulator.LowJitter, 50)
			if c.plain {
				b.pins.DRDY = plainPin{b.DRDY}
			}
			b.Inputs[0] = emulator.Constant(2.5000003)
			dev := b.start(t, oneInput(c.rateHz))
			b.thread.Jitter.CallStallChance, b.thread.Jitter.Stall, b.TornReads = 0.02, period, 0
			for range 20000 {
				if r := read(t, dev); r.Code != 0x400000 {
					t.Fatalf("a torn word came through: %+v", r)
				}
			}
			if b.TornReads < 10 {
				t.Errorf("only %d reads straddled an update, so the test shows little", b.TornReads)
			}
		})
	}
}

func TestNoValueLandsOnTheWrongInput(t *testing.T) {
	busy := emulator.Jitter{Interrupt: us, Wake: 8 * us, WakeStallChance: 0.02, CallStallChance: 0.01, Stall: 300 * us}
	for _, c := range []struct {
		inputs int
		rateHz float64
	}{{2, 1250}, {3, 800}, {8, 100}} {
		b := newBoard(t, busy, 40)
		// Each input has its own level, and a slope that shows a wrong time.
		const slope = 0.1
		for pin := range c.inputs {
			b.Inputs[pin] = func(s float64) float64 { return 0.5*float64(pin) + slope*s }
		}
		opts := severalInputs(c.inputs, c.rateHz)
		dev := b.start(t, opts)
		origins := map[int]float64{}
		var r ads1256.Reading
		const reads = 4000
		for range reads {
			r = read(t, dev)
			lateS := (float64(r.Code)*opts.VoltsPerCount() - b.Inputs[r.Input](r.Time.Seconds())) / slope
			if math.Abs(lateS) > max(70e-6, 0.11/c.rateHz/float64(c.inputs)) {
				t.Fatalf("%d inputs: %+v is the value of another input, or of %.0f µs later", c.inputs, r, lateS*1e6)
			}
			origins[r.Input] = r.Time.Seconds() - float64(r.Number)/dev.RateHz()
		}
		for input := 1; input < c.inputs; input++ {
			if step := (origins[input] - origins[input-1]) * c.rateHz * float64(c.inputs); math.Abs(step-1) > 1e-3 {
				t.Errorf("%d inputs: input %d follows the one before by %g slots", c.inputs, input, step)
			}
		}
		if r.Number*int64(c.inputs) < reads*1.02 {
			t.Errorf("%d inputs: too little was dropped for the test to show anything", c.inputs)
		}
	}
}

func TestHighestMultiplexedRateLosesFewConversions(t *testing.T) {
	dev := newBoard(t, emulator.LowJitter, 0).start(t, severalInputs(2, 1250))
	var r ads1256.Reading
	for range 2500 {
		r = read(t, dev)
	}
	if r.Number > 1255 {
		t.Errorf("1250 samples of an input took %d cycles", r.Number)
	}
}

func TestBadOptionsAreRefused(t *testing.T) {
	inputs := oneInput(0).Inputs
	for want, opts := range map[string]ads1256.Opts{
		"4374 in all (2187 each), and evenly spaced samples under Linux to 1250 each": severalInputs(2, 7000),
		"to 833 each":     severalInputs(3, 840),
		"too low":         severalInputs(2, math.NaN()),
		"no rate of 7000": oneInput(7000),
		"no input":        {RateHz: 100},
		"AIN3-AIN3":       {Inputs: []ads1256.Input{{Positive: 3, Negative: 3}}, RateHz: 100},
		"no gain 3":       {Inputs: inputs, RateHz: 100, Gain: 3},
		"reference of 5":  {Inputs: inputs, RateHz: 100, ReferenceV: 5},
	} {
		if _, err := ads1256.New(nil, ads1256.Pins{}, opts); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestResetFromAnyLeftOverState(t *testing.T) {
	for name, previousOpts := range map[string]ads1256.Opts{"fast stream": oneInput(30000), "slow stream": oneInput(2.5), "multiplexing": severalInputs(2, 100), "standby": {}} {
		for _, withPin := range []bool{true, false} {
			b := newBoard(t, emulator.LowJitter, 0)
			b.Inputs[2] = emulator.Constant(1)
			if name == "standby" {
				b.thread.Sleep(time.Second)
				if err := errors.Join(b.CS.Out(gpio.Low), b.conn.Tx([]byte{0xFD}, nil)); err != nil {
					t.Fatal(err)
				}
			} else {
				read(t, b.start(t, previousOpts))
			}
			b.thread.Sleep(12345 * us)
			if !withPin {
				b.pins.Reset = nil
			}
			opts := ads1256.Opts{Inputs: []ads1256.Input{{Positive: 2, Negative: ads1256.Common}}, RateHz: 1000, Gain: 2}
			dev := b.start(t, opts)
			if volts := float64(read(t, dev).Code) * opts.VoltsPerCount(); math.Abs(volts-1) > 1e-6 {
				t.Errorf("after %s (pin %v): read %g V, want 1", name, withPin, volts)
			}
			if err := dev.Halt(); err != nil {
				t.Error(err)
			}
		}
	}
}

func TestFaultsAtTheStartAreNamed(t *testing.T) {
	for fault, want := range map[emulator.Fault]string{
		emulator.Unpowered: "DRDY does not pulse but stays low", emulator.Unplugged: "DRDY does not pulse but stays high",
		emulator.StuckLow: "DOUT is stuck low", emulator.StuckHigh: "DOUT is stuck high",
	} {
		b := newBoard(t, emulator.LowJitter, 0)
		b.SetFault(fault)
		if _, err := b.open(oneInput(7500)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", fault, err, want)
		}
	}
	if _, err := newBoard(t, emulator.LowJitter, 100_000).open(oneInput(7500)); !errors.Is(err, ads1256.ErrOverrun) {
		t.Errorf("a wrong crystal: got %v", err)
	}
}

// corruptingConn clears one bit of the gain that is written.
type corruptingConn struct{ spi.Conn }

func (c corruptingConn) Tx(w, r []byte) error {
	if len(w) == 6 {
		w[4] &^= 1
	}
	return c.Conn.Tx(w, r)
}

func TestRegistersAreReadBack(t *testing.T) {
	b := newBoard(t, emulator.LowJitter, 0)
	b.conn = corruptingConn{b.conn}
	opts := oneInput(7500)
	opts.Gain = 8
	if _, err := b.open(opts); !errors.Is(err, ads1256.ErrSettings) {
		t.Errorf("got %v", err)
	}
}

// A dip in the supply leaves a chip that still pulses DRDY, at gain 1.
func TestPowerDipGivesAnErrorNotAWrongScale(t *testing.T) {
	for _, opts := range []ads1256.Opts{oneInput(7500), oneInput(30000), severalInputs(2, 1250)} {
		b := newBoard(t, emulator.Jitter{}, 0)
		b.Inputs[0], opts.Gain = emulator.Constant(1), 4
		dev := b.start(t, opts)
		read(t, dev)
		b.SetFault(emulator.Unpowered)
		b.SetFault(emulator.NoFault)
		if r, err := dev.Read(); !errors.Is(err, ads1256.ErrSettings) {
			t.Errorf("%g a second: got %+v, %v", opts.RateHz, r, err)
		}
	}
}
