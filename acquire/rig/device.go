package rig

import (
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"cutwatch/acquire/ads1256"
	"cutwatch/acquire/hx711"
	"cutwatch/acquire/internal/timing"
)

// LossRemedy is the advice for a host that cannot keep up with a chip.
const LossRemedy = "lower rate_hz, or set priority and cpus under [realtime]"

const (
	retryAfter = time.Second
	// An HX711 read is preempted now and then. This many in a row are a fault.
	maxPreempted = 5
	// Equal words in a row that mean a stuck chip. An ADS1256 has at least about
	// a count of noise, and an HX711 tens of counts.
	adsStuckAfter, hxStuckAfter = 32, 8
	hxFastestHz                 = 160
)

// remedies say what to try for each way in which a chip fails.
var remedies = []struct {
	err    error
	remedy string
}{
	{ads1256.ErrNotReady, "check the board's 5 V and 3.3 V supplies, the DRDY wire, and that RESET and PDWN are high"},
	{ads1256.ErrIdentity, "check the MISO, MOSI, SCLK and CS wires, and that the board is not the AD HAT, whose chip is an ADS1263"},
	{ads1256.ErrSettings, "check the supply for dips, and shorten the SPI wires"},
	{ads1256.ErrOverrun, LossRemedy + "; check that DRDY comes from this chip and that its crystal is 7.68 MHz"},
	{hx711.ErrNotReady, "check the module's supply and the DOUT and PD_SCK wires"},
	{hx711.ErrStuckLow, "check the module's supply, and that DOUT and PD_SCK are not swapped or shorted"},
	{hx711.ErrRate, "check the supply for dips, and keep the DOUT wire short and away from motor cables"},
	{hx711.ErrPreempted, "set priority and cpus under [realtime]"},
	{errStuck, "the converter is stuck; check its supply, its reference and its data wire"},
}

// device is a chip and its reading thread.
type device struct {
	name     string
	channels []*channel
	// read feeds the channels until the chip fails or the rig stops.
	read func(timing.Clock) error

	// tried is set once the chip has either worked or failed.
	tried, done atomic.Bool
	fault       atomic.Pointer[string]
}

func (d *device) add(in Input, fastestHz float64, stuckAfter int) {
	c := &channel{Input: in, device: d, intake: intake{stuckAfter: stuckAfter}, grid: grid{stale: true}}
	c.health.Role, c.health.Device = in.Role, in.Device
	c.queue.allocate(int(fastestHz * queueS))
	d.channels = append(d.channels, c)
}

// run reads the chip, and starts it again each time that it fails.
func (d *device) run(clock timing.Clock, stop *atomic.Bool) {
	defer d.done.Store(true)
	for !stop.Load() {
		err := d.read(clock)
		if stop.Load() {
			return
		}
		fault := explain(err)
		d.fault.Store(&fault)
		d.tried.Store(true)
		for _, c := range d.channels {
			c.interrupt()
		}
		for until := clock.Now() + retryAfter; clock.Now() < until && !stop.Load(); {
			clock.Sleep(poll)
		}
	}
}

func (d *device) put(c *channel, e entry, rateHz float64) error {
	wasAlive := c.intake.alive
	err := c.put(e, rateHz)
	if c.intake.alive && !wasAlive {
		d.fault.Store(nil)
		d.tried.Store(true)
	}
	return err
}

func explain(err error) string {
	for _, r := range remedies {
		if errors.Is(err, r.err) {
			return fmt.Sprintf("%v: %s", err, r.remedy)
		}
	}
	return err.Error()
}

func (r *Rig) newADS1256(chip *ADS1256) *device {
	d := &device{name: chip.Name}
	for _, in := range chip.inputs() {
		d.add(in, in.RateHz, adsStuckAfter)
	}
	d.read = func(clock timing.Clock) error {
		conn, pins, bus, err := r.host.ADS1256(*chip)
		if err != nil {
			return err
		}
		opts := chip.Opts
		opts.Bus, opts.Clock = bus, clock
		dev, err := ads1256.New(conn, pins, opts)
		if err != nil {
			return err
		}
		for !r.stop.Load() {
			s, err := dev.Read()
			if err != nil {
				return err
			}
			e := entry{number: s.Number, time: s.Time, code: s.Code, clipped: s.Clipped}
			if err := d.put(d.channels[s.Input], e, dev.RateHz()); err != nil {
				return err
			}
		}
		return dev.Halt()
	}
	return d
}

func (r *Rig) newHX711(chip *HX711) *device {
	d := &device{name: chip.Name}
	d.add(chip.input(), hxFastestHz, hxStuckAfter)
	d.read = func(clock timing.Clock) error {
		sck, dout, err := r.host.HX711(*chip)
		if err != nil {
			return err
		}
		dev, err := hx711.New(sck, dout, hx711.Opts{Gain: chip.Opts.Gain, Clock: clock})
		if err != nil {
			return err
		}
		for preempted := 0; !r.stop.Load(); {
			s, err := dev.Read()
			if errors.Is(err, hx711.ErrPreempted) && preempted < maxPreempted {
				preempted++
				d.channels[0].intake.follows = false
				continue
			}
			if err != nil {
				return err
			}
			preempted = 0
			e := entry{number: s.Number, time: s.Time, code: s.Code, clipped: s.Clipped}
			if err := d.put(d.channels[0], e, dev.RateHz()); err != nil {
				return err
			}
		}
		return dev.Halt()
	}
	return d
}
