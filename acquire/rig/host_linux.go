package rig

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sys/unix"
	"periph.io/x/conn/v3/driver/driverreg"
	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/spi"
	"periph.io/x/conn/v3/spi/spireg"
	"periph.io/x/host/v3/gpioioctl"
	_ "periph.io/x/host/v3/sysfs" // Registers the SPI ports.

	"cutwatch/acquire/ads1256"

	"cutwatch/acquire/internal/timing"
)

// host keeps what it has opened until the program ends.
type host struct {
	timing.SystemClock
	plan Plan

	mu      sync.Mutex
	outputs map[string]gpio.PinOut
	inputs  map[string]*line
	buses   map[string]*bus
}

type bus struct {
	sync.Mutex
	conn spi.Conn
}

// OpenPi returns this computer as the host of a plan.
func OpenPi(plan Plan) (Pi, error) {
	// Only the drivers imported above start. periph's host.Init would add one
	// that maps registers, and that takes a Pi 5 for a Pi 4.
	if _, err := driverreg.Init(); err != nil {
		return nil, fmt.Errorf("starting periph: %w", err)
	}
	return &host{plan: plan, outputs: map[string]gpio.PinOut{}, inputs: map[string]*line{}, buses: map[string]*bus{}}, nil
}

func (h *host) WaitUntil(t time.Duration) { time.Sleep(t - h.Now()) }

func (h *host) Go(_ string, read func(timing.Clock)) { go read(h.SystemClock) }

func (h *host) ADS1256(chip ADS1256) (spi.Conn, ads1256.Pins, sync.Locker, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	var pins ads1256.Pins
	b, err := h.bus(chip.SPI)
	if err != nil {
		return nil, pins, nil, err
	}
	// A chip whose select floats low would answer in another's turn. Its own
	// thread reports a select that cannot be had.
	for _, other := range h.plan.ADS1256 {
		_, _ = h.output(other.CS, gpio.High)
	}
	for _, name := range slices.Concat(chip.HoldHigh, []string{chip.CS, chip.Reset}) {
		if name == "" {
			continue
		}
		if _, err := h.output(name, gpio.High); err != nil {
			return nil, pins, nil, err
		}
	}
	drdy, err := h.input(chip.DRDY, gpio.FallingEdge)
	return b.conn, ads1256.Pins{CS: h.outputs[chip.CS], DRDY: drdy, Reset: h.outputs[chip.Reset]}, b, err
}

func (h *host) HX711(chip HX711) (gpio.PinOut, gpio.PinIn, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	sck, err := h.output(chip.SCK, gpio.Low)
	if err != nil {
		return nil, nil, err
	}
	dout, err := h.input(chip.DOUT, gpio.FallingEdge)
	return sck, dout, err
}

func (h *host) Tacho(plan Tacho) (timing.Line, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.input(plan.Pin, gpio.BothEdges)
}

func (h *host) Output(name string, level gpio.Level) (gpio.PinOut, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.output(name, level)
}

// output sets the level only when it first takes the pin.
func (h *host) output(name string, level gpio.Level) (gpio.PinOut, error) {
	if pin := h.outputs[name]; pin != nil {
		return pin, nil
	}
	_, pin, err := find(name)
	if err != nil {
		return nil, err
	}
	if err := pin.Out(level); err != nil {
		pin.Close() // Else periph would take the pin for an output from now on.
		return nil, explainOpenError(name, err)
	}
	h.outputs[name] = pin
	return pin, nil
}

func (h *host) input(name string, edge gpio.Edge) (*line, error) {
	if l := h.inputs[name]; l != nil {
		return l, nil
	}
	chip, pin, err := find(name)
	if err != nil {
		return nil, err
	}
	l, err := requestLine(chip.Path(), pin, edge)
	if err != nil {
		return nil, explainOpenError(name, err)
	}
	h.inputs[name] = l
	return l, nil
}

func (h *host) bus(name string) (*bus, error) {
	if b := h.buses[name]; b != nil {
		return b, nil
	}
	if len(spireg.All()) == 0 {
		return nil, errors.New("this computer has no SPI port: turn SPI on with raspi-config, and restart")
	}
	port, err := spireg.Open(name)
	if err != nil {
		return nil, fmt.Errorf("cannot open %s (%w): check that it is among /dev/spidev*, and that this user is in the group spi", name, err)
	}
	conn, err := ads1256.Connect(port)
	if err != nil {
		_ = port.Close()
		return nil, fmt.Errorf("cannot set up %s (%w): use a hardware SPI port", name, err)
	}
	h.buses[name] = &bus{conn: conn}
	return h.buses[name], nil
}

func find(name string) (*gpioioctl.GPIOChip, *gpioioctl.GPIOLine, error) {
	if len(gpioioctl.Chips) == 0 {
		return nil, nil, errors.New("no /dev/gpiochip can be opened: add this user to the group gpio and restart, or add [emulator] to run without hardware")
	}
	for _, chip := range gpioioctl.Chips {
		if pin := chip.ByName(name); pin != nil {
			return chip, pin, nil
		}
	}
	return nil, nil, fmt.Errorf("this computer has no pin %s: use a name that gpioinfo lists", name)
}

func explainOpenError(pin string, err error) error {
	// periph keeps only the text of the kernel's error.
	is := func(errno unix.Errno) bool { return strings.HasSuffix(err.Error(), errno.Error()) }
	switch {
	case is(unix.EBUSY):
		return fmt.Errorf("%s is in use: stop the cutwatch-agent service, or see with gpioinfo who has the pin", pin)
	case is(unix.EACCES), is(unix.EPERM):
		return fmt.Errorf("%s may not be used: add this user to the group gpio", pin)
	}
	return fmt.Errorf("%s: %w", pin, err)
}
