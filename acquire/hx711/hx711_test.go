package hx711_test

import (
	"errors"
	"math"
	"testing"
	"time"

	"periph.io/x/conn/v3/gpio"

	"cutwatch/acquire/hx711"
	"cutwatch/acquire/internal/emulator"
)

const us = time.Microsecond

// stallingPin stalls the thread once, when it has been set to level a number of times.
type stallingPin struct {
	gpio.PinOut
	thread *emulator.Thread
	level  gpio.Level
	after  int
	stall  time.Duration
}

func (p *stallingPin) Out(level gpio.Level) error {
	err := p.PinOut.Out(level)
	if level == p.level {
		if p.after--; p.after == 0 {
			p.thread.Sleep(p.stall)
		}
	}
	return err
}

// module is an emulated chip with its driver.
type module struct {
	*emulator.HX711
	dev  *hx711.Dev
	sck  *stallingPin
	opts hx711.Opts
}

const inputA, inputB = 1.25, -0.5 // mV/V

func newModule(t *testing.T, rateHz float64, gain int, wrap ...func(gpio.PinIn) gpio.PinIn) *module {
	t.Helper()
	thread := emulator.NewThread(emulator.Jitter{Interrupt: 3 * us, Wake: 40 * us}, 1)
	m := &module{HX711: emulator.NewHX711(thread, rateHz), opts: hx711.Opts{Gain: gain, Clock: thread}}
	m.A, m.B = emulator.Constant(inputA), emulator.Constant(inputB)
	m.sck = &stallingPin{PinOut: m.SCK, thread: thread}
	dout := m.DOUT
	for _, w := range wrap {
		dout = w(dout)
	}
	var err error
	if m.dev, err = hx711.New(m.sck, dout, m.opts); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if len(m.Violations) > 0 {
			t.Errorf("rules broken: %q", m.Violations)
		}
	})
	return m
}

// readAll makes n reads, fails on any wrong value, and returns the errors.
func (m *module) readAll(t *testing.T, n int) (errs []error) {
	t.Helper()
	want := inputA
	if m.opts.Gain == 32 {
		want = inputB
	}
	for range n {
		r, err := m.dev.Read()
		if err != nil {
			errs = append(errs, err)
		} else if got := float64(r.Code) * m.opts.MVPerVPerCount(); math.Abs(got-want) > 1e-5 {
			t.Fatalf("gain %d: read %g mV/V, want %g", m.opts.Gain, got, want)
		}
	}
	return errs
}

func TestFirstReadingIsSettledAtEachGain(t *testing.T) {
	for _, gain := range []int{0, 128, 64, 32} {
		for _, silent := range []bool{false, true} {
			m := newModule(t, 10, gain)
			m.SilentSettling = silent
			if errs := m.readAll(t, 5); errs != nil {
				t.Errorf("gain %d: %v", gain, errs)
			}
		}
	}
	if _, err := hx711.New(nil, nil, hx711.Opts{Gain: 16}); err == nil {
		t.Error("gain 16 was taken")
	}
}

func TestClockHeldHighGivesOneRejectedRead(t *testing.T) {
	for pulse := 1; pulse <= 27; pulse++ {
		m := newModule(t, 80, 64)
		m.readAll(t, 3)
		resets := m.PowerDowns
		m.sck.level, m.sck.after, m.sck.stall = gpio.High, pulse, 100*us
		if errs := m.readAll(t, 20); len(errs) != 1 || !errors.Is(errs[0], hx711.ErrPreempted) {
			t.Errorf("pulse %d: got %v, want one rejected read", pulse, errs)
		}
		if m.PowerDowns != resets+2 {
			t.Errorf("pulse %d: want the stall's power-down and the driver's, got %d", pulse, m.PowerDowns-resets)
		}
	}
}

func TestReadThatRunsIntoTheNextWordIsRejected(t *testing.T) {
	m := newModule(t, 80, 64)
	m.readAll(t, 3)
	m.sck.level, m.sck.after, m.sck.stall = gpio.Low, 10, 13*time.Millisecond
	if errs := m.readAll(t, 20); len(errs) != 1 || !errors.Is(errs[0], hx711.ErrPreempted) {
		t.Errorf("got %v, want one rejected read", errs)
	}
}

func TestNoWrongValueOnABusyHost(t *testing.T) {
	m := newModule(t, 93.4, 64)
	m.sck.thread.Jitter = emulator.Jitter{Wake: 50 * us, WakeStallChance: 0.05, CallStallChance: 3e-4, Stall: 4 * time.Millisecond}
	if errs := m.readAll(t, 5000); len(errs) < 20 || len(errs) > 500 {
		t.Errorf("%d of 5000 reads were rejected", len(errs))
	}
}

func TestTrueRateIsMeasured(t *testing.T) {
	plain := func(pin gpio.PinIn) gpio.PinIn { return struct{ gpio.PinIn }{pin} }
	for _, hz := range []float64{93.4, 11.7, 80} {
		for _, m := range []*module{newModule(t, hz, 128), newModule(t, hz, 128, plain)} {
			m.readAll(t, 200)
			before, _ := m.dev.Read()
			m.sck.thread.Sleep(time.Duration(7.5e9 / hz))
			after, err := m.dev.Read()
			if err != nil || math.Abs(m.dev.RateHz()-hz) > 0.02 {
				t.Errorf("%g a second was timed as %g, %v", hz, m.dev.RateHz(), err)
			}
			if n, periods := after.Number-before.Number, (after.Time-before.Time).Seconds()*hz; n != 7 || math.Abs(periods-7) > 0.01 {
				t.Errorf("%g a second: the seventh word is number %d, %.3f periods on", hz, n, periods)
			}
		}
	}
}

// The chip has an RC oscillator, which drifts with temperature and supply voltage.
func TestDriftingOscillatorIsTracked(t *testing.T) {
	for name, speed := range map[string]func(timeS float64) float64{
		"warming":     func(timeS float64) float64 { return 1 + 0.01*math.Exp(-timeS/20) },
		"supply step": func(timeS float64) float64 { return 1 + 0.005*float64(int(timeS/7)%2) },
	} {
		for _, hz := range []float64{10, 80} {
			m := newModule(t, hz*speed(0), 64)
			before, _ := m.dev.Read()
			for before.Time < time.Minute {
				m.SetRate(hz * speed(before.Time.Seconds()))
				r, err := m.dev.Read()
				if late := m.sck.thread.Now() - r.Time; err != nil || r.Number != before.Number+1 || late.Abs() > 2*time.Millisecond {
					t.Errorf("%s at %g a second: after %+v came %+v, %v off, with %v", name, hz, before, r, late, err)
					break
				}
				before = r
			}
		}
	}
}

func TestFaultsAreNamedAndReadingRecovers(t *testing.T) {
	for fault, want := range map[emulator.Fault]error{
		emulator.Unpowered: hx711.ErrStuckLow, emulator.StuckLow: hx711.ErrStuckLow,
		emulator.Unplugged: hx711.ErrNotReady, emulator.StuckHigh: hx711.ErrNotReady,
	} {
		m := newModule(t, 80, 64)
		m.readAll(t, 2)
		m.SetFault(fault)
		if errs := m.readAll(t, 3); len(errs) != 3 || !errors.Is(errs[0], want) || !errors.Is(errs[2], want) {
			t.Errorf("%s: got %v, want %v", fault, errs, want)
		}
		m.SetFault(emulator.NoFault)
		if errs := m.readAll(t, 3); errs != nil {
			t.Errorf("%s, repaired: %v", fault, errs)
		}
	}
}

func TestPowerDipIsDetectedByThePhaseJump(t *testing.T) {
	m := newModule(t, 80, 64)
	m.readAll(t, 3)
	m.sck.thread.Sleep(3 * time.Millisecond)
	m.SetFault(emulator.Unpowered)
	m.SetFault(emulator.NoFault)
	if errs := m.readAll(t, 10); len(errs) != 1 || !errors.Is(errs[0], hx711.ErrRate) {
		t.Errorf("got %v, want one rejected read", errs)
	}
}

func TestClippingIsFlagged(t *testing.T) {
	for _, load := range []float64{4, -4} {
		m := newModule(t, 80, 128)
		m.A = emulator.Constant(load)
		if r, err := m.dev.Read(); err != nil || !r.Clipped || (r.Code < 0) != (load < 0) {
			t.Errorf("%g mV/V: got %+v, %v", load, r, err)
		}
	}
}
