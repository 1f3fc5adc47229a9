package pi

import (
	"errors"
	"fmt"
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

	"cutwatch/acquire/internal/timing"
	"cutwatch/acquire/rig"
)

// host implements rig.Host. It keeps what it has opened until the program ends.
type host struct {
	timing.SystemClock

	mu      sync.Mutex
	outputs map[string]gpio.PinOut
	inputs  map[string]*inputLine
	buses   map[string]*bus
}

// bus is an open SPI port, with the lock that its chips share.
type bus struct {
	sync.Mutex
	conn   spi.Conn
	opener rig.SPIDevice // the chip whose speed and mode the port has
}

func openHost() (rig.Host, error) {
	// This starts only the drivers imported above. periph's host.Init would add
	// one that maps the GPIO registers, and that mistakes a Pi 5 for a Pi 4.
	if _, err := driverreg.Init(); err != nil {
		return nil, fmt.Errorf("starting periph: %w", err)
	}
	return &host{outputs: map[string]gpio.PinOut{}, inputs: map[string]*inputLine{}, buses: map[string]*bus{}}, nil
}

func (h *host) WaitUntil(t time.Duration) { time.Sleep(t - h.Now()) }

func (h *host) Go(_ string, read func(rig.Clock)) { go read(h.SystemClock) }

func (h *host) SPI(device rig.SPIDevice) (spi.Conn, sync.Locker, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	b := h.buses[device.Port]
	if b == nil {
		conn, err := connectSPI(device)
		if err != nil {
			return nil, nil, err
		}
		b = &bus{conn: conn, opener: device}
		h.buses[device.Port] = b
	}
	// periph sets a port's speed and mode only once.
	if device.Speed != b.opener.Speed || device.Mode != b.opener.Mode {
		return nil, nil, fmt.Errorf("%s runs at %v in %v for the chip on %s, but this chip needs %v in %v: move one of them to another bus",
			device.Port, b.opener.Speed, b.opener.Mode, b.opener.ChipSelect, device.Speed, device.Mode)
	}
	return b.conn, b, nil
}

func connectSPI(device rig.SPIDevice) (spi.Conn, error) {
	if len(spireg.All()) == 0 {
		return nil, errors.New("this computer has no SPI port: turn SPI on with raspi-config, and restart")
	}
	port, err := spireg.Open(device.Port)
	if err != nil {
		return nil, fmt.Errorf("cannot open %s (%w): check that it is among /dev/spidev*, and that this user is in the group spi", device.Port, err)
	}
	conn, err := port.Connect(device.Speed, device.Mode, 8)
	if err != nil {
		_ = port.Close()
		return nil, fmt.Errorf("cannot set up %s (%w): use a hardware SPI port", device.Port, err)
	}
	return conn, nil
}

func (h *host) Output(name string, initial gpio.Level) (gpio.PinOut, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if pin := h.outputs[name]; pin != nil {
		return pin, nil
	}
	_, pin, err := findPin(name)
	if err != nil {
		return nil, err
	}
	if err := pin.Out(initial); err != nil {
		pin.Close() // Otherwise periph would treat the pin as an output from now on.
		return nil, explainPinError(name, err)
	}
	h.outputs[name] = pin
	return pin, nil
}

func (h *host) Input(name string) (gpio.PinIn, error) { return h.openInput(name, gpio.FallingEdge) }

func (h *host) Edges(name string) (rig.EdgeQueue, error) { return h.openInput(name, gpio.BothEdges) }

func (h *host) openInput(name string, edge gpio.Edge) (*inputLine, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if l := h.inputs[name]; l != nil {
		return l, nil
	}
	chip, pin, err := findPin(name)
	if err != nil {
		return nil, err
	}
	l, err := requestLine(chip.Path(), pin, edge)
	if err != nil {
		return nil, explainPinError(name, err)
	}
	h.inputs[name] = l
	return l, nil
}

// findPin returns the named pin and the GPIO controller that has it.
func findPin(name string) (*gpioioctl.GPIOChip, *gpioioctl.GPIOLine, error) {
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

// explainPinError adds a remedy to the errors that have one.
func explainPinError(pin string, err error) error {
	// periph keeps only the text of the kernel's error.
	isErrno := func(errno unix.Errno) bool { return strings.HasSuffix(err.Error(), errno.Error()) }
	switch {
	case isErrno(unix.EBUSY):
		return fmt.Errorf("%s is in use: stop the cutwatch-agent service, or see with gpioinfo who has the pin", pin)
	case isErrno(unix.EACCES), isErrno(unix.EPERM):
		return fmt.Errorf("%s may not be used: add this user to the group gpio", pin)
	}
	return fmt.Errorf("%s: %w", pin, err)
}
