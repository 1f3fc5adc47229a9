package rig_test

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"periph.io/x/conn/v3/gpio"

	"cutwatch/acquire/rig"
	"cutwatch/pipeline/wire"
)

type pin struct {
	gpio.PinOut
	high atomic.Bool
}

func (p *pin) Out(level gpio.Level) error {
	p.high.Store(bool(level))
	return nil
}

func TestLamps(t *testing.T) {
	for _, activeLow := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			pins := map[string]*pin{"g": {}, "a": {}, "r": {}}
			l, err := rig.NewStackLight(rig.StackLightPlan{Green: "g", Amber: "a", Red: "r", ActiveLow: activeLow},
				func(name string, level gpio.Level) (gpio.PinOut, error) { return pins[name], pins[name].Out(level) })
			if err != nil {
				t.Fatal(err)
			}
			// expect gives the lamps lit in each of the next blinks.
			expect := func(when string, blinks ...string) {
				for i, want := range blinks {
					synctest.Wait()
					for name, p := range pins {
						if on := p.high.Load() != activeLow; on != (name == want) {
							t.Errorf("%s, blink %d, active low %v: lamp %s is on: %v", when, i, activeLow, name, on)
						}
					}
					time.Sleep(rig.BlinkTime)
				}
			}
			expect("before it runs", "", "")
			ctx, stop := context.WithCancel(t.Context())
			done := make(chan error)
			go func() { done <- l.Run(ctx, time.Tick(rig.BlinkTime)) }()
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

func TestPinThatCannotBeHadIsNamed(t *testing.T) {
	_, err := rig.NewStackLight(rig.StackLightPlan{Red: "r"}, func(name string, _ gpio.Level) (gpio.PinOut, error) {
		if name == "r" {
			return nil, errors.New("in use")
		}
		return &pin{}, nil
	})
	if err == nil || !strings.Contains(err.Error(), "red lamp: in use") {
		t.Errorf("got %v", err)
	}
}
