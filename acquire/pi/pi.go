// Package pi gives a rig the pins and SPI buses of a Raspberry Pi, or of any
// other Linux computer.
//
// SPI and outputs go through periph. Inputs are read directly from the kernel's
// GPIO device, because periph drops each edge's timestamp and sequence number.
package pi

import "cutwatch/acquire/rig"

// Open returns this computer as a host. Pins and buses are opened when they are
// first requested, and stay open until the program ends. It fails on systems
// other than Linux.
func Open() (rig.Host, error) { return openHost() }
