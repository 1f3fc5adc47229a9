package emulate

import (
	"time"

	"periph.io/x/conn/v3/gpio"
)

// HX711 is the chip.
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

	rateHz  float64
	high    bool
	changed time.Duration // when the clock last did
	index   int64         // of the word in the output register
	word    uint32
	pulses  int // since that word came
	// The setting is the number of pulses that asked for it.
	setting, oldSetting int
	settledAt           int64
}

const (
	hxA128, hxB32, hxA64 = 25, 26, 27
	hxSettling           = 4 // conversions
	hxUpdateWindow       = 75 * us
	hxPowerDown          = 60 * us
)

// NewHX711 powers up a noiseless chip with the given true rate.
func NewHX711(thread *Thread, rateHz float64) *HX711 {
	h := &HX711{chip: chip{thread: thread}, rateHz: rateHz}
	h.SCK = &output{"PD_SCK", thread, h.setClock}
	h.DOUT = &input{named: "DOUT", thread: thread, level: h.level, words: &h.words}
	h.reset()
	return h
}

// SetFault breaks or mends the chip. When power returns it resets.
func (h *HX711) SetFault(fault Fault) {
	if h.fault == Unpowered {
		h.reset()
	}
	h.fault, h.words.hidden = fault, fault != Sound && fault != Frozen && fault != Saturated
}

// SetRate changes the oscillator's speed from the last word on, as warmth or
// the supply does.
func (h *HX711) SetRate(rateHz float64) {
	period := 1e9 / rateHz
	h.words.firstNS += float64(max(h.words.index(h.thread.now), 0)) * (h.words.periodNS - period)
	h.words.periodNS, h.rateHz = period, rateHz
}

func (h *HX711) reset() {
	period := 1e9 / h.rateHz
	h.index, h.pulses, h.setting, h.oldSetting = -1, 0, hxA128, 0
	if h.SilentSettling {
		h.settledAt = 0
		h.words.start(h.thread.now, hxSettling*period, period)
	} else {
		h.settledAt = hxSettling - 1
		h.words.start(h.thread.now, period, period)
	}
}

// update loads the newest word, at the setting that the last read asked for.
func (h *HX711) update() {
	index := h.words.index(h.thread.now)
	if index <= h.index {
		return
	}
	if h.pulses > 0 && h.pulses < hxA128 {
		h.Torn++
	} else if h.pulses > 0 && h.pulses != h.setting {
		h.oldSetting, h.setting, h.settledAt = h.setting, h.pulses, h.index+hxSettling
	}
	h.index, h.pulses = index, 0

	// The word is the mean of four conversions, some perhaps at the old setting.
	counts := h.thread.random.NormFloat64() * h.NoiseCounts
	for back := range int64(hxSettling) {
		setting := h.setting
		if index-back <= h.settledAt-hxSettling {
			setting = h.oldSetting
		}
		counts += h.counts(setting, h.words.time(index-back).Seconds()-0.5/h.rateHz) / hxSettling
	}
	h.word = h.quantise(counts)
}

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

func (h *HX711) level() gpio.Level {
	if h.words.hidden {
		return h.fault == Unplugged || h.fault == StuckHigh
	}
	h.update()
	now := h.thread.now
	switch {
	case h.index < 0, h.pulses > 24, h.high && now-h.changed > hxPowerDown, h.words.updating(now, hxUpdateWindow):
		return gpio.High
	case h.pulses == 0:
		return gpio.Low
	}
	return h.word>>(24-h.pulses)&1 == 1
}

func (h *HX711) setClock(level gpio.Level) {
	if bool(level) == h.high {
		return
	}
	before := h.level()
	lasted := h.thread.now - h.changed
	h.high, h.changed = bool(level), h.thread.now
	switch {
	case lasted < 200*time.Nanosecond && h.index >= 0:
		h.violate("T3, T4: the clock changed within 0.2 µs")
	case h.high && h.index >= 0:
		// One pulse too many is also how a power-down begins.
		h.pulses++
	case h.high:
	case lasted > hxPowerDown:
		h.PowerDowns++
		h.reset()
	case h.pulses > hxA64:
		h.violate("more than 27 pulses in one read")
	}
	if before == gpio.High && h.level() == gpio.Low {
		h.words.earlier = h.thread.now // A data bit makes a falling edge too.
	}
}
