package emulator

import (
	"math"
	"time"

	"periph.io/x/conn/v3/gpio"
)

// ADS1256 is an emulated ADS1256, which is also an SPI port with only that chip on it.
type ADS1256 struct {
	chip
	// Inputs are the volts at AIN0 to AIN7 and AINCOM. Nil is ground.
	Inputs     [9]Signal
	ReferenceV float64
	// NoiseV is the RMS noise at the fastest rate and gain 1.
	NoiseV float64

	CS, Reset gpio.PinOut
	DRDY      gpio.PinIn

	crystalRatio float64 // the crystal's frequency divided by 7.68 MHz
	registers    [11]byte
	// The filter still holds samples of the old input for a while after MUX changes.
	oldMux     byte
	switchedS  float64 // when MUX last changed
	calibrated bool
	busyUntil  time.Duration // the end of the last calibration
	resetLow   bool
	streaming  bool

	outputWord  uint32 // the output register
	outputIndex int64  // the conversion that it holds
	readIndex   int64  // the last conversion that the host has read
	adsSerial
}

const (
	// The addresses of the registers STATUS, MUX, ADCON and DRATE.
	adsStatus, adsMux, adsControl, adsRate = 0, 1, 2, 3
	// The bits BUFEN and ACAL of STATUS.
	adsBuffer, adsAutoCalibrate = 1 << 1, 1 << 2

	// The datasheet gives its timing for a crystal of 7.68 MHz.
	crystalPeriodNS = 1e9 / 7.68e6
	// The sinc filter gives a value every 256 crystal periods, and spans five such steps.
	sincStepNS = 256 * crystalPeriodNS
	// The datasheet's settling times exceed the filter's length by pipelineNS.
	pipelineNS = 44e3
	// adsUpdateWindow is the time in which the output register is replaced. Its
	// length of 16 crystal periods is an assumption.
	adsUpdateWindow = 2083 * time.Nanosecond
	// A self-calibration takes about three conversions plus a fixed time.
	adsCalibrationConversions, adsCalibrationOverheadNS = 3, 700e3
	// An uncalibrated chip has this gain and offset, which are chosen to be large
	// enough for a test to notice.
	adsUncalibratedGain, adsUncalibratedOffsetV = 1.004, 300e-6
	// The datasheet's range of a pin on a 5 V supply, without and with the input buffer.
	adsMinPinV, adsMaxPinV, adsMaxBufferedPinV = -0.1, 5.1, 3
)

// averagesByRate is the number of sinc outputs that are averaged into one
// conversion, for each DRATE code.
var averagesByRate = [256]int{
	0xF0: 1, 0xE0: 2, 0xD0: 4, 0xC0: 8, 0xB0: 15, 0xA1: 30, 0x92: 60, 0x82: 300,
	0x72: 500, 0x63: 600, 0x53: 1000, 0x43: 1200, 0x33: 2000, 0x23: 3000, 0x13: 6000, 0x03: 12000,
}

// sincWeights sample the fifth-order filter's impulse response at each step.
var sincWeights = [5]float64{1.0 / 384, 76.0 / 384, 230.0 / 384, 76.0 / 384, 1.0 / 384}

// NewADS1256 powers up a noiseless chip whose crystal is fast by crystalPPM
// parts per million.
func NewADS1256(thread *Thread, crystalPPM float64) *ADS1256 {
	a := &ADS1256{chip: chip{thread: thread}, ReferenceV: 2.5, crystalRatio: 1 + crystalPPM*1e-6}
	a.CS = &outputPin{"CS", thread, a.setCS}
	a.Reset = &outputPin{"RESET", thread, a.setReset}
	a.DRDY = &readyPin{pinName: "DRDY", thread: thread, level: a.readyLevel, conversions: &a.conversions}
	a.reset()
	return a
}

// SetFault injects a fault, or with NoFault removes it. The chip resets when power returns.
func (a *ADS1256) SetFault(fault Fault) {
	if a.fault == Unpowered {
		a.reset()
	}
	a.fault, a.conversions.edgesHidden = fault, fault == Unpowered || fault == Unplugged
}

func (a *ADS1256) reset() {
	// These are the datasheet's reset values, with an ID of 3.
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
	a.startConversions(adsCalibrationConversions*a.periodNS() + adsCalibrationOverheadNS)
	a.calibrated, a.busyUntil = true, a.conversions.time(0)
}

func (a *ADS1256) periodNS() float64 {
	return float64(max(averagesByRate[a.registers[adsRate]], 1)) * sincStepNS / a.crystalRatio
}

// restart empties the filter, so that the first word is a settled one. That
// takes one period, and the four further steps that the sinc filter spans.
func (a *ADS1256) restart() { a.startConversions(a.periodNS() + 4*sincStepNS + pipelineNS) }

func (a *ADS1256) startConversions(firstNS float64) {
	a.halt()
	a.conversions.start(a.thread.now, firstNS, a.periodNS())
	a.outputIndex, a.readIndex = -1, -1
}

// halt stops the converter. The output register keeps its word.
func (a *ADS1256) halt() {
	a.latchWord()
	a.conversions.stop(a.thread.now)
}

func (a *ADS1256) readyLevel() gpio.Level {
	if a.conversions.edgesHidden {
		return a.fault == Unplugged
	}
	now := a.thread.now
	return gpio.Level(a.conversions.index(now) <= a.readIndex || a.conversions.isUpdating(now, adsUpdateWindow))
}

// latchWord brings the output register up to date and returns it.
func (a *ADS1256) latchWord() uint32 {
	index := a.conversions.index(a.thread.now)
	if index <= a.outputIndex || !a.conversions.running {
		return a.outputWord
	}
	n := max(averagesByRate[a.registers[adsRate]], 1)
	endS := (float64(a.conversions.time(index)) - pipelineNS) / 1e9
	volts, weight := 0.0, 0.0
	for k := range n + 4 {
		// The mean of n sinc outputs gives each step a weight that is a running sum
		// of the sinc's weights.
		if k < len(sincWeights) {
			weight += sincWeights[k]
		}
		if k >= n {
			weight -= sincWeights[k-n]
		}
		volts += weight / float64(n) * a.differentialV(endS-(float64(k)+0.5)*sincStepNS/1e9)
	}
	// The low three bits of ADCON are the gain as a power of two, up to 64.
	gain := float64(int(1) << min(a.registers[adsControl]&7, 6))
	volts += a.thread.random.NormFloat64() * a.NoiseV / math.Sqrt(float64(n)*gain)
	if !a.calibrated {
		volts = volts*adsUncalibratedGain + adsUncalibratedOffsetV
	}
	a.outputWord, a.outputIndex = a.quantise(volts*gain*(1<<23-1)/(2*a.ReferenceV)), index
	return a.outputWord
}

// differentialV returns the voltage between the selected pins.
func (a *ADS1256) differentialV(timeS float64) float64 {
	mux := a.registers[adsMux]
	if timeS < a.switchedS {
		mux = a.oldMux
	}
	return a.pinV(mux>>4, timeS) - a.pinV(mux&15, timeS)
}

func (a *ADS1256) pinV(number byte, timeS float64) float64 {
	signal := a.Inputs[min(number, 8)]
	if signal == nil {
		return 0
	}
	low, high := adsMinPinV, adsMaxPinV
	if a.registers[adsStatus]&adsBuffer != 0 {
		low, high = 0, adsMaxBufferedPinV
	}
	return max(low, min(high, signal(timeS)))
}

func (a *ADS1256) writeRegister(address int, value byte) {
	a.latchWord()
	old := a.registers[address]
	if address == adsStatus {
		value = old&0xF0 | value&0x0E // The ID and DRDY bits are read-only.
	}
	a.registers[address] = value
	switch {
	case value == old || address > adsRate:
		return
	case address == adsMux:
		a.oldMux, a.switchedS = old, a.thread.now.Seconds()
		return
	case address == adsRate && averagesByRate[value] == 0:
		a.recordViolation("DRATE has no such code")
	}
	a.calibrated = false
	a.restart()
	if a.registers[adsStatus]&adsAutoCalibrate != 0 {
		a.calibrate()
	}
}
