package rig

import (
	"sync"
	"time"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/physic"
	"periph.io/x/conn/v3/spi"
)

// Host is the computer that the sensors are wired to. Package pi has the real
// one, and package emulate an emulated one.
//
// Pins and ports go by periph's names. They are requested from several
// goroutines, and again at each retry of a failed chip, so a Host keeps them open.
type Host interface {
	// Now returns the time on a monotonic clock.
	Now() time.Duration
	// WaitUntil returns once Now has reached t.
	WaitUntil(t time.Duration)
	// Go starts the goroutine that reads the named converter.
	Go(converter string, read func(Clock))

	// SPI returns a connection with 8-bit words, and the lock that the chips on
	// the bus must hold while they are selected.
	SPI(device SPIDevice) (spi.Conn, sync.Locker, error)
	// Output returns an output pin. Only the first request sets its level.
	Output(pin string, initial gpio.Level) (gpio.PinOut, error)
	// Input returns an input pin that has a pull-up and detects falling edges.
	Input(pin string) (gpio.PinIn, error)
	// Edges returns the rising and falling edges of an input pin with a pull-up.
	Edges(pin string) (EdgeQueue, error)
}

// Clock is the time source of one reading goroutine. It keeps the Host's time,
// and can sleep for microseconds without oversleeping.
type Clock interface {
	Now() time.Duration
	Sleep(time.Duration)
}

// SPIDevice is a chip's place on an SPI bus, and the settings that it needs.
type SPIDevice struct {
	Port string
	// ChipSelect tells apart the chips on one port. The driver sets the pin itself.
	ChipSelect string
	Speed      physic.Frequency
	Mode       spi.Mode
}

// EdgeQueue is the kernel's queue of a pin's edges.
type EdgeQueue interface {
	// ReadEdges moves the oldest edges into the slice and returns their number.
	// It never waits.
	ReadEdges([]Edge) (int, error)
}

// Edge is a change of a pin's level, as the kernel's interrupt handler saw it.
type Edge struct {
	Time   time.Duration
	Rising bool
	// Seq numbers the pin's edges from 1, including those that a full queue dropped.
	Seq uint32
}
