package stacklight

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"periph.io/x/conn/v3/gpio"

	"cutwatch/config/agentfile"
	"cutwatch/pipeline/wire"
)

type fakePin struct {
	gpio.PinOut
	high atomic.Bool
}

func (p *fakePin) Out(level gpio.Level) error {
	p.high.Store(bool(level))
	return nil
}

func TestLamps(t *testing.T) {
	for _, activeLow := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			pins := map[string]*fakePin{"g": {}, "a": {}, "r": {}}
			l, err := New(agentfile.StackLight{Green: "g", Amber: "a", Red: "r", ActiveLow: activeLow},
				func(name string, level gpio.Level) (gpio.PinOut, error) { return pins[name], pins[name].Out(level) })
			if err != nil {
				t.Fatal(err)
			}
			// expect checks which lamp is lit in each of the next blink intervals.
			expect := func(when string, blinks ...string) {
				for i, want := range blinks {
					synctest.Wait()
					for name, p := range pins {
						if on := p.high.Load() != activeLow; on != (name == want) {
							t.Errorf("%s, blink %d, active low %v: lamp %s is on: %v", when, i, activeLow, name, on)
						}
					}
					time.Sleep(blinkInterval)
				}
			}
			expect("before it runs", "", "")
			ctx, stop := context.WithCancel(t.Context())
			done := make(chan error)
			go func() { done <- l.Run(ctx) }()
			expect("no daemon yet", "a", "", "a", "")
			for colour, lamp := range map[wire.Light]string{wire.Green: "g", wire.Amber: "a", wire.Red: "r"} {
				l.Show(wire.Status{Light: colour}, true)
				expect(string(colour), lamp, lamp)
			}
			l.Show(wire.Status{Light: wire.Green}, false)
			expect("daemon lost", "a", "")
			l.Show(wire.Status{Light: "blue"}, true)
			expect("unknown colour", "a", "")
			l.Show(wire.Status{Light: wire.Green}, true)
			stop()
			if err := <-done; err != nil {
				t.Error(err)
			}
			expect("stopped", "")
		})
	}
}

func TestUnavailablePinIsNamed(t *testing.T) {
	_, err := New(agentfile.StackLight{Red: "r"}, func(name string, _ gpio.Level) (gpio.PinOut, error) {
		if name == "r" {
			return nil, errors.New("in use")
		}
		return &fakePin{}, nil
	})
	if err == nil || !strings.Contains(err.Error(), "red lamp: in use") {
		t.Errorf("got %v", err)
	}
}
