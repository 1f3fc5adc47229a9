package emulate

import (
	"sync"
	"time"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/spi"

	"cutwatch/acquire/ads1256"

	"cutwatch/acquire/internal/timing"
	"cutwatch/acquire/rig"
	"cutwatch/sample"
)

// This file wires emulated chips to a rig, so that the real drivers run
// with no hardware.

const (
	// Roughly the datasheets' noise: 10 µV at 30,000 samples a second, and 90 nV
	// at the HX711's 80.
	adsNoiseV, hxNoiseCounts = 10e-6, 40
	// Each chip's crystal is this much faster than the one before.
	crystalStepPPM = 35
	// What one module that was sold as 80 a second was reported to make.
	hxRateHz = 93.4
	// How long the tacho's mark takes to pass.
	markWidth = 2 * time.Millisecond
)

// Stimulus is what the sensors feel.
type Stimulus interface {
	// Signal returns what a role's sensor gives its chip, in volts or mV/V.
	Signal(rig.Input) Signal
	// Advance prepares the signals up to a time, and calls mark for each tacho
	// pulse before it. No signal is being read meanwhile.
	Advance(until time.Duration, mark func(time.Duration))
}

// Bench is an emulated rig.Host. Each chip has a processor and a bus to itself.
// Change a chip only between calls to the rig.
type Bench struct {
	ADS     map[string]*ADS1256
	HX      map[string]*HX711
	Threads map[string]*Thread
	// Paced holds virtual time back to real time.
	Paced bool

	stimulus Stimulus
	world    *World
	tacho    *Tacho
	mark     func(time.Duration)
	began    time.Time
}

// NewBench builds the chips of a plan.
func NewBench(plan rig.Plan, stimulus Stimulus) *Bench {
	b := &Bench{
		ADS: map[string]*ADS1256{}, HX: map[string]*HX711{}, Threads: map[string]*Thread{},
		stimulus: stimulus, world: NewWorld(), mark: func(time.Duration) {},
	}
	signals := map[sample.Role]Signal{}
	for _, in := range plan.Inputs() {
		signals[in.Role] = stimulus.Signal(in)
	}
	for i, chip := range plan.ADS1256 {
		ads := NewADS1256(b.newThread(chip.Name), float64(i+1)*crystalStepPPM)
		ads.NoiseV, ads.ReferenceV = adsNoiseV, referenceV(chip.Opts)
		// No pin may go below ground, so signals ride on the middle of the range.
		middle := 2.5
		if chip.Opts.Buffer {
			middle = 1.5
		}
		for k, in := range chip.Opts.Inputs {
			signal := signals[chip.Channels[k].Role]
			ads.Inputs[in.Negative] = Constant(middle)
			ads.Inputs[in.Positive] = func(timeS float64) float64 { return middle + signal(timeS) }
		}
		b.ADS[chip.Name] = ads
	}
	for _, chip := range plan.HX711 {
		hx := NewHX711(b.newThread(chip.Name), hxRateHz)
		hx.A, hx.B, hx.NoiseCounts = signals[chip.Channel.Role], signals[chip.Channel.Role], hxNoiseCounts
		b.HX[chip.Name] = hx
	}
	if plan.Tacho != nil {
		b.tacho = &Tacho{Now: b.Now, ActiveLow: !plan.Tacho.ActiveHigh}
		b.mark = func(at time.Duration) { b.tacho.Mark(at, markWidth) }
	}
	return b
}

func referenceV(opts ads1256.Opts) float64 {
	if opts.ReferenceV == 0 {
		return 2.5
	}
	return opts.ReferenceV
}

func (b *Bench) newThread(device string) *Thread {
	b.Threads[device] = NewThread(QuietHost, uint64(len(b.Threads)))
	return b.Threads[device]
}

// SetFault breaks or mends a chip.
func (b *Bench) SetFault(device string, fault Fault) {
	if chip := b.ADS[device]; chip != nil {
		chip.SetFault(fault)
	} else {
		b.HX[device].SetFault(fault)
	}
}

// Now implements rig.Host.
func (b *Bench) Now() time.Duration { return b.world.Now() }

// WaitUntil runs the chips and their drivers up to a time.
func (b *Bench) WaitUntil(t time.Duration) {
	if b.began.IsZero() {
		b.began = time.Now()
	}
	if b.Paced {
		time.Sleep(t - time.Since(b.began))
	}
	// A thread that is held up in the middle of a read passes the horizon.
	const overshoot = 10 * time.Millisecond
	b.stimulus.Advance(t+overshoot, b.mark)
	b.world.RunUntil(t)
}

// Go implements rig.Host.
func (b *Bench) Go(device string, read func(timing.Clock)) {
	thread := b.Threads[device]
	b.world.Go(thread, func() { read(thread) })
}

// ADS1256 implements rig.Host.
func (b *Bench) ADS1256(plan rig.ADS1256) (spi.Conn, ads1256.Pins, sync.Locker, error) {
	chip := b.ADS[plan.Name]
	pins := ads1256.Pins{CS: chip.CS, DRDY: chip.DRDY}
	if plan.Reset != "" {
		pins.Reset = chip.Reset
	}
	conn, err := ads1256.Connect(chip)
	return conn, pins, new(sync.Mutex), err
}

// HX711 implements rig.Host.
func (b *Bench) HX711(plan rig.HX711) (gpio.PinOut, gpio.PinIn, error) {
	chip := b.HX[plan.Name]
	return chip.SCK, chip.DOUT, nil
}

// Tacho implements rig.Host.
func (b *Bench) Tacho(rig.Tacho) (timing.Line, error) { return b.tacho, nil }
