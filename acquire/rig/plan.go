package rig

import (
	"fmt"
	"slices"
	"time"

	"cutwatch/sample"
)

// Plan says which sensors a machine has and how they are wired.
type Plan struct {
	Converters []Converter
	// Tacho is nil if there is none.
	Tacho *Tacho
	// Priority is the reading threads' real-time priority, or zero for none.
	Priority int
	// CPUs are assigned to the converters' reading threads in rotation.
	CPUs []int
}

// Converter is a chip and the sensors on its inputs.
type Converter struct {
	Name string
	Chip Chip
	// Channels has one entry for each of the chip's inputs, in the same order.
	Channels []Channel
}

// Tacho is a sensor that gives one pulse a revolution.
type Tacho struct {
	Pin        string
	ActiveHigh bool
	// Debounce is how long the level must be stable for a change to count.
	Debounce time.Duration
}

// Channel scales a chip's signal, in volts or mV/V, to the unit of a role.
type Channel struct {
	Role sample.Role
	// The value is (signal - Zero) × Sensitivity. A sensitivity of zero is unknown.
	Zero, Sensitivity float64
	// AntiAliasHz is the corner frequency of a low-pass filter ahead of the chip,
	// or zero for none.
	AntiAliasHz float64
}

// Input is a channel together with the chip's input that it is wired to.
type Input struct {
	Channel
	InputSpec
	// Converter is the name of the converter.
	Converter string
}

// Inputs lists the inputs of all converters, in order.
func (p Plan) Inputs() []Input {
	var inputs []Input
	for _, c := range p.Converters {
		inputs = append(inputs, c.inputs()...)
	}
	return inputs
}

// WithChannels returns a copy of the plan in which each input has the channel
// that replace returns for it.
func (p Plan) WithChannels(replace func(Input) Channel) Plan {
	p.Converters = slices.Clone(p.Converters)
	for i, c := range p.Converters {
		channels := slices.Clone(c.Channels)
		for k, in := range c.inputs() {
			channels[k] = replace(in)
		}
		p.Converters[i].Channels = channels
	}
	return p
}

// inputs pairs the channels with the chip's inputs. If their numbers differ,
// which Start refuses, it leaves out the surplus.
func (c Converter) inputs() []Input {
	specs := c.Chip.Inputs(c.Name)
	inputs := make([]Input, min(len(specs), len(c.Channels)))
	for i := range inputs {
		inputs[i] = Input{Channel: c.Channels[i], InputSpec: specs[i], Converter: c.Name}
	}
	return inputs
}

// check reports why the plan cannot be started.
func (p Plan) check() error {
	for _, in := range p.Inputs() {
		if in.Sensitivity == 0 {
			return fmt.Errorf("%s has no sensitivity: give it in the config, or run `cutwatch-agent tare` and `calibrate`", in.Role)
		}
	}
	for _, c := range p.Converters {
		if err := c.Chip.Check(); err != nil {
			return fmt.Errorf("%s: %w", c.Name, err)
		}
		if inputs := len(c.Chip.Inputs(c.Name)); inputs != len(c.Channels) {
			return fmt.Errorf("%s has %d inputs and %d channels: give each input one channel", c.Name, inputs, len(c.Channels))
		}
	}
	return nil
}
