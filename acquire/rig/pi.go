package rig

import (
	"periph.io/x/conn/v3/gpio"
)

// This file gives a rig the pins and buses of a Linux computer.
//
// SPI and outputs are periph's. Inputs are read from the kernel's GPIO device
// directly, because periph drops each edge's time and sequence number.

// Pi is a rig's host with pins to spare.
type Pi interface {
	Host
	// Output takes a pin and sets its first level.
	Output(name string, level gpio.Level) (gpio.PinOut, error)
}
