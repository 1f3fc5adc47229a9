package emulate

import (
	"math"
	"time"

	"periph.io/x/conn/v3/gpio"
)

// ADS1256 is the chip, on an SPI port of its own. This file has its converter
// and pins, and ads1256bus.go its serial interface.
type ADS1256 struct {
	chip
	// Inputs are the volts at AIN0 to AIN7 and AINCOM. Nil is ground.
	Inputs     [9]Signal
	ReferenceV float64
	// NoiseV is the RMS noise at the fastest rate and gain 1.
	NoiseV float64

	CS, Reset gpio.PinOut
	DRDY      gpio.PinIn

	crystal   float64 // its speed, over 7.68 MHz
	registers [11]byte
	// The filter still holds the old input for a while after a switch.
	oldMux     byte
	switchedS  float64
	calibrated bool
	busyUntil  time.Duration
	resetLow   bool
	streaming  bool

	held      uint32 // the output register
	heldIndex int64
	readIndex int64
	serial
}

const (
	adsStatus, adsMux, adsControl, adsRate = 0, 1, 2, 3
	adsBuffer, adsAutoCalibrate            = 1 << 1, 1 << 2

	tau = 1e9 / 7.68e6 // one period of the crystal, in ns
	// The sinc filter gives a value every 256 periods and spans five of those.
	// The tabulated settling times are 44 µs more than the filter's length.
	sincStep, pipelineNS = 256 * tau, 44e3
	updateWindow         = 2083 * time.Nanosecond
)

// averages is how many filter values each DRATE code makes a word of.
var averages = [256]int{
	0xF0: 1, 0xE0: 2, 0xD0: 4, 0xC0: 8, 0xB0: 15, 0xA1: 30, 0x92: 60, 0x82: 300,
	0x72: 500, 0x63: 600, 0x53: 1000, 0x43: 1200, 0x33: 2000, 0x23: 3000, 0x13: 6000, 0x03: 12000,
}

// sincWeights sample the fifth-order filter's impulse response at each step.
var sincWeights = [5]float64{1.0 / 384, 76.0 / 384, 230.0 / 384, 76.0 / 384, 1.0 / 384}

// NewADS1256 powers up a noiseless chip whose crystal is fast by so many parts
// in a million.
func NewADS1256(thread *Thread, crystalPPM float64) *ADS1256 {
	a := &ADS1256{chip: chip{thread: thread}, ReferenceV: 2.5, crystal: 1 + crystalPPM*1e-6}
	a.CS = &output{"CS", thread, a.setCS}
	a.Reset = &output{"RESET", thread, a.setReset}
	a.DRDY = &input{named: "DRDY", thread: thread, level: a.readyLevel, words: &a.words}
	a.reset()
	return a
}

// SetFault breaks or mends the chip. When power returns it resets.
func (a *ADS1256) SetFault(fault Fault) {
	if a.fault == Unpowered {
		a.reset()
	}
	a.fault, a.words.hidden = fault, fault == Unpowered || fault == Unplugged
}

func (a *ADS1256) reset() {
	a.registers = [11]byte{0x30, 0x01, 0x20, 0xF0, 0xE0}
	a.streaming = false
	a.calibrate()
}

func (a *ADS1256) setReset(level gpio.Level) {
	if level == gpio.Low {
		a.halt()
	} else if a.resetLow {
		a.reset()
	}
	a.resetLow = level == gpio.Low
}

func (a *ADS1256) calibrate() {
	a.convert(3*a.periodNS() + 700e3)
	a.calibrated, a.busyUntil = true, a.words.time(0)
}

func (a *ADS1256) periodNS() float64 {
	return float64(max(averages[a.registers[adsRate]], 1)) * sincStep / a.crystal
}

// restart empties the filter, so that the first word is a settled one.
func (a *ADS1256) restart() { a.convert(a.periodNS() + 4*sincStep + pipelineNS) }

func (a *ADS1256) convert(firstNS float64) {
	a.halt()
	a.words.start(a.thread.now, firstNS, a.periodNS())
	a.heldIndex, a.readIndex = -1, -1
}

// halt stops the converter. The output register keeps its word.
func (a *ADS1256) halt() {
	a.word()
	a.words.stop(a.thread.now)
}

func (a *ADS1256) readyLevel() gpio.Level {
	if a.words.hidden {
		return a.fault == Unplugged
	}
	now := a.thread.now
	return gpio.Level(a.words.index(now) <= a.readIndex || a.words.updating(now, updateWindow))
}

// word brings the output register up to date and returns it.
func (a *ADS1256) word() uint32 {
	index := a.words.index(a.thread.now)
	if index <= a.heldIndex || !a.words.running {
		return a.held
	}
	n := max(averages[a.registers[adsRate]], 1)
	endS := (float64(a.words.time(index)) - pipelineNS) / 1e9
	volts, weight := 0.0, 0.0
	for k := range n + 4 {
		// A mean of n sinc outputs weighs each step by a running sum of the sinc.
		if k < len(sincWeights) {
			weight += sincWeights[k]
		}
		if k >= n {
			weight -= sincWeights[k-n]
		}
		volts += weight / float64(n) * a.across(endS-(float64(k)+0.5)*sincStep/1e9)
	}
	gain := float64(int(1) << min(a.registers[adsControl]&7, 6))
	volts += a.thread.random.NormFloat64() * a.NoiseV / math.Sqrt(float64(n)*gain)
	if !a.calibrated {
		volts = volts*1.004 + 300e-6
	}
	a.held, a.heldIndex = a.quantise(volts*gain*(1<<23-1)/(2*a.ReferenceV)), index
	return a.held
}

// across returns the voltage between the selected pins.
func (a *ADS1256) across(timeS float64) float64 {
	mux := a.registers[adsMux]
	if timeS < a.switchedS {
		mux = a.oldMux
	}
	return a.pin(mux>>4, timeS) - a.pin(mux&15, timeS)
}

func (a *ADS1256) pin(number byte, timeS float64) float64 {
	signal := a.Inputs[min(number, 8)]
	if signal == nil {
		return 0
	}
	low, high := -0.1, 5.1
	if a.registers[adsStatus]&adsBuffer != 0 {
		low, high = 0, 3
	}
	return max(low, min(high, signal(timeS)))
}

func (a *ADS1256) writeRegister(address int, value byte) {
	a.word()
	old := a.registers[address]
	if address == adsStatus {
		value = old&0xF0 | value&0x0E
	}
	a.registers[address] = value
	switch {
	case value == old || address > adsRate:
		return
	case address == adsMux:
		a.oldMux, a.switchedS = old, a.thread.now.Seconds()
		return
	case address == adsRate && averages[value] == 0:
		a.violate("DRATE has no such code")
	}
	a.calibrated = false
	a.restart()
	if a.registers[adsStatus]&adsAutoCalibrate != 0 {
		a.calibrate()
	}
}
