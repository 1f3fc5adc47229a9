package emulate

import (
	"errors"
	"time"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/physic"
)

// named is the part of periph's pin that says what it is.
type named string

func (n named) String() string   { return string(n) }
func (n named) Name() string     { return string(n) }
func (n named) Number() int      { return -1 }
func (n named) Function() string { return "" }
func (n named) Halt() error      { return nil }

// output is a pin that the host drives.
type output struct {
	named
	thread *Thread
	set    func(gpio.Level)
}

func (o *output) Out(level gpio.Level) error {
	o.thread.call(pinCall)
	o.set(level)
	return nil
}

func (o *output) PWM(gpio.Duty, physic.Frequency) error {
	return errors.New("an emulated pin has no PWM")
}

// input is a chip's ready line. Like the kernel, it remembers falls that came
// while nobody waited.
type input struct {
	named
	thread *Thread
	level  func() gpio.Level
	words  *conversions
	pull   gpio.Pull
	edge   gpio.Edge
	seen   time.Duration
}

func (in *input) In(pull gpio.Pull, edge gpio.Edge) error {
	in.pull, in.edge = pull, edge
	return nil
}

func (in *input) Pull() gpio.Pull        { return in.pull }
func (in *input) DefaultPull() gpio.Pull { return gpio.Float }

func (in *input) Read() gpio.Level {
	in.thread.call(pinCall)
	return in.level()
}

func (in *input) WaitForEdge(timeout time.Duration) bool {
	_, ok := in.WaitForTimedEdge(timeout)
	return ok
}

// WaitForTimedEdge gives the kernel's stamp on the newest fall.
func (in *input) WaitForTimedEdge(timeout time.Duration) (time.Duration, bool) {
	t := in.thread
	t.call(pinCall)
	deadline := t.now + timeout
	for {
		fall := in.words.lastFall(t.now)
		if fall <= in.seen {
			fall = in.words.nextFall(t.now)
		}
		if in.edge != gpio.FallingEdge {
			fall = never
		}
		switch {
		case max(t.now, min(fall, deadline)) >= t.horizon:
			t.pause()
			continue
		case fall > deadline:
			t.now = max(t.now, deadline)
			return 0, false
		}
		latency := us + t.draw(t.Jitter.Interrupt)
		t.now = max(t.now, fall+latency+leastWake+t.draw(t.Jitter.Wake)) + t.stall(t.Jitter.WakeStalls)
		in.seen = max(fall, in.words.lastFall(t.now-latency))
		return in.seen + latency, true
	}
}
