package emulator

import (
	"time"

	"periph.io/x/conn/v3/gpio"
)

// HX711 is an emulated HX711.
type HX711 struct {
	chip
	// A and B are the bridges' outputs in mV/V. Nil is zero.
	A, B        Signal
	NoiseCounts float64
	// SilentSettling keeps DOUT high while the chip settles after a reset.
	// Otherwise it offers unsettled words. The datasheet allows either.
	SilentSettling bool
	// PowerDowns counts the times that the clock stayed high for over 60 µs.
	PowerDowns int

	SCK  gpio.PinOut
	DOUT gpio.PinIn

	rateHz       float64
	clockHigh    bool
	clockChanged time.Duration // when the clock's level last changed
	index        int64         // of the word in the output register
	word         uint32
	pulses       int // clock pulses since that word was loaded
	// A setting is an input and a gain, identified by the number of pulses that selects it.
	setting, oldSetting int
	settledAt           int64 // the index of the first word that is wholly at the new setting
}

const (
	// The settings: input A at gain 128, B at 32 and A at 64.
	hxA128, hxB32, hxA64 = 25, 26, 27
	// The filter averages this many conversions, and so takes as many to settle.
	hxSettlingConversions = 4
	// hxUpdateWindow is the reported time in which the output register is replaced.
	hxUpdateWindow = 75 * us
	// By the datasheet, the clock must keep each level for hxMinPulse, and the
	// chip powers down when it stays high for longer than hxPowerDownTime.
	hxMinPulse      = 200 * time.Nanosecond
	hxPowerDownTime = 60 * us
)

// NewHX711 powers up a noiseless chip with the given true rate.
func NewHX711(thread *Thread, rateHz float64) *HX711 {
	h := &HX711{chip: chip{thread: thread}, rateHz: rateHz}
	h.SCK = &outputPin{"PD_SCK", thread, h.setClock}
	h.DOUT = &readyPin{pinName: "DOUT", thread: thread, level: h.level, conversions: &h.conversions}
	h.reset()
	return h
}

// SetFault injects a fault, or with NoFault removes it. The chip resets when power returns.
func (h *HX711) SetFault(fault Fault) {
	if h.fault == Unpowered {
		h.reset()
	}
	h.fault, h.conversions.edgesHidden = fault, fault != NoFault && fault != Frozen && fault != Saturated
}

// SetRate changes the oscillator's speed from the last word on, as a change of
// temperature or supply voltage does.
func (h *HX711) SetRate(rateHz float64) {
	periodNS := 1e9 / rateHz
	h.conversions.firstNS += float64(max(h.conversions.index(h.thread.now), 0)) * (h.conversions.periodNS - periodNS)
	h.conversions.periodNS, h.rateHz = periodNS, rateHz
}

func (h *HX711) reset() {
	periodNS := 1e9 / h.rateHz
	h.index, h.pulses, h.setting, h.oldSetting = -1, 0, hxA128, 0
	if h.SilentSettling {
		h.settledAt = 0
		h.conversions.start(h.thread.now, hxSettlingConversions*periodNS, periodNS)
	} else {
		h.settledAt = hxSettlingConversions - 1
		h.conversions.start(h.thread.now, periodNS, periodNS)
	}
}

// update loads the newest word, at the setting that the last read asked for.
func (h *HX711) update() {
	index := h.conversions.index(h.thread.now)
	if index <= h.index {
		return
	}
	if h.pulses > 0 && h.pulses < hxA128 {
		h.TornReads++
	} else if h.pulses > 0 && h.pulses != h.setting {
		h.oldSetting, h.setting, h.settledAt = h.setting, h.pulses, h.index+hxSettlingConversions
	}
	h.index, h.pulses = index, 0

	// The word is the mean of four conversions, some perhaps at the old setting.
	counts := h.thread.random.NormFloat64() * h.NoiseCounts
	for age := range int64(hxSettlingConversions) {
		setting := h.setting
		if index-age <= h.settledAt-hxSettlingConversions {
			setting = h.oldSetting
		}
		counts += h.counts(setting, h.conversions.time(index-age).Seconds()-0.5/h.rateHz) / hxSettlingConversions
	}
	h.word = h.quantise(counts)
}

// counts returns the unrounded conversion of the input that a setting selects.
func (h *HX711) counts(setting int, timeS float64) float64 {
	signal, gain := h.A, 0.0
	switch setting {
	case hxA128:
		gain = 128
	case hxA64:
		gain = 64
	case hxB32:
		signal, gain = h.B, 32
	}
	if signal == nil {
		return 0
	}
	return signal(timeS) / 1000 * gain * (1 << 24)
}

// level returns the level of DOUT.
func (h *HX711) level() gpio.Level {
	if h.conversions.edgesHidden {
		return h.fault == Unplugged || h.fault == StuckHigh
	}
	h.update()
	now := h.thread.now
	switch {
	case h.index < 0, h.pulses > 24, h.clockHigh && now-h.clockChanged > hxPowerDownTime, h.conversions.isUpdating(now, hxUpdateWindow):
		return gpio.High
	case h.pulses == 0:
		return gpio.Low
	}
	return h.word>>(24-h.pulses)&1 == 1
}

func (h *HX711) setClock(level gpio.Level) {
	if bool(level) == h.clockHigh {
		return
	}
	before := h.level()
	lasted := h.thread.now - h.clockChanged
	h.clockHigh, h.clockChanged = bool(level), h.thread.now
	switch {
	case lasted < hxMinPulse && h.index >= 0:
		h.recordViolation("T3, T4: the clock changed within 0.2 µs")
	case h.clockHigh && h.index >= 0:
		// A surplus pulse is a violation only once it has ended, since it may turn out
		// to be a power-down.
		h.pulses++
	case h.clockHigh:
	case lasted > hxPowerDownTime:
		h.PowerDowns++
		h.reset()
	case h.pulses > hxA64:
		h.recordViolation("more than 27 pulses in one read")
	}
	if before == gpio.High && h.level() == gpio.Low {
		h.conversions.otherEdge = h.thread.now // A data bit makes a falling edge too.
	}
}
