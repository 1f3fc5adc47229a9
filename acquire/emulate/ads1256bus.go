package emulate

import (
	"errors"
	"time"

	"periph.io/x/conn/v3"
	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/physic"
	"periph.io/x/conn/v3/spi"
)

// serial is the state of an ADS1256's serial interface.
type serial struct {
	byteTime time.Duration
	garbled  bool // the port's mode or speed is wrong
	selected bool
	phase    phase
	command  byte
	address  int // the next register
	left     int // bytes of this phase

	wordIndex int64 // of the word being read
	torn      bool
	slipped   bool // the read began too early, and is a bit out of step

	lastClock time.Duration
	pause     time.Duration // owed before the next byte
	pauseRule string
}

type phase int

const (
	awaitCommand phase = iota
	awaitCount
	writeRegisters
	readRegisters
	readWord
)

// periods returns a number of the crystal's periods.
func periods(n float64) time.Duration { return time.Duration(n * tau) }

func (a *ADS1256) String() string { return "emulated ADS1256" }

// Duplex implements conn.Conn.
func (a *ADS1256) Duplex() conn.Duplex { return conn.Full }

// Connect implements spi.Port.
func (a *ADS1256) Connect(speed physic.Frequency, mode spi.Mode, bits int) (spi.Conn, error) {
	if speed <= 0 || bits != 8 {
		return nil, errors.New("the emulated port needs a speed and 8-bit words")
	}
	a.byteTime = 8 * speed.Period()
	if a.garbled = mode&^spi.NoCS != spi.Mode1 || speed > 1920*physic.KiloHertz; a.garbled {
		a.violate("SPI must be mode 1, at up to 1.92 MHz")
	}
	return a, nil
}

// TxPackets implements spi.Conn. As on Linux, packets follow with no pause.
func (a *ADS1256) TxPackets(packets []spi.Packet) error {
	a.thread.call(busCall)
	for _, p := range packets {
		if err := a.clock(p.W, p.R); err != nil {
			return err
		}
	}
	return nil
}

// Tx implements conn.Conn.
func (a *ADS1256) Tx(w, r []byte) error {
	a.thread.call(busCall)
	return a.clock(w, r)
}

func (a *ADS1256) clock(w, r []byte) error {
	if len(w) != len(r) && len(w) > 0 && len(r) > 0 {
		return errors.New("the buffers of a full-duplex transfer differ in length")
	}
	for i := range max(len(w), len(r)) {
		var in byte
		if len(w) > 0 {
			in = w[i]
		}
		out := a.exchange(in)
		switch {
		case a.fault == StuckLow || a.fault == Unpowered:
			out = 0
		case a.fault == StuckHigh || a.fault == Unplugged:
			out = 0xFF
		case a.garbled || a.slipped:
			out >>= 1
		}
		if len(r) > 0 {
			r[i] = out
		}
	}
	return nil
}

func (a *ADS1256) setCS(level gpio.Level) {
	if level == gpio.High && a.selected && a.thread.now-a.lastClock < periods(8) {
		a.violate("t10: CS rose too soon after the last clock")
	}
	if a.selected = level == gpio.Low; !a.selected {
		a.phase, a.slipped = awaitCommand, false
	}
}

// exchange shifts one byte each way.
func (a *ADS1256) exchange(in byte) (out byte) {
	t := a.thread
	if !a.selected || a.resetLow || a.words.hidden {
		t.now += a.byteTime
		return 0xFF
	}
	if t.now < a.busyUntil {
		a.violate("a byte was sent during a calibration")
		t.now += a.byteTime
		return 0
	}
	if t.now-a.lastClock < a.pause {
		a.violate(a.pauseRule)
		a.slipped = true
	}
	a.pause = 0
	if a.streaming && a.phase == awaitCommand {
		a.phase, a.left = readWord, 3
	}
	if a.phase == readWord {
		return a.shiftWord(in)
	}
	t.now += a.byteTime
	a.lastClock = t.now
	switch a.phase {
	case awaitCommand:
		a.obey(in)
	case awaitCount:
		a.phase, a.left = writeRegisters, int(in&15)+1
		if a.command == 0x10 {
			a.phase = readRegisters
			a.owe(50, "t6: registers were read too soon after RREG")
		}
	default:
		out = a.shiftRegister(in)
	}
	return out
}

func (a *ADS1256) owe(n float64, rule string) { a.pause, a.pauseRule = periods(n), rule }

func (a *ADS1256) shiftRegister(in byte) (out byte) {
	a.address %= len(a.registers)
	out = a.registers[a.address]
	if a.phase == writeRegisters {
		a.writeRegister(a.address, in)
	} else if a.address == adsStatus && a.readyLevel() == gpio.High {
		out |= 1
	}
	a.address++
	if a.left--; a.left == 0 {
		a.phase = awaitCommand
		a.owe(4, "t11: a command came too soon after RREG or WREG")
	}
	return out
}

func (a *ADS1256) shiftWord(in byte) byte {
	t := a.thread
	if a.left == 3 {
		a.wordIndex, a.torn = a.words.index(t.now), false
	}
	t.now += a.byteTime
	a.lastClock = t.now
	a.left--
	out := byte(a.word() >> (8 * a.left))
	if a.words.index(t.now) != a.wordIndex || a.words.updating(t.now, updateWindow) {
		out ^= byte(t.random.Uint32()) | 0x40
		if !a.torn {
			a.Torn++
		}
		a.torn = true
	}
	switch {
	case a.streaming && !a.torn && (in == 0x0F || in == 0xFE):
		a.streaming, a.phase = false, awaitCommand
		a.obey(in)
	case a.left == 0:
		// Bit 24 raises DRDY even on a word that came meanwhile, the worse case.
		a.phase, a.readIndex = awaitCommand, a.words.index(t.now)
		a.owe(4, "t11: a command came too soon after a word")
	}
	return out
}

func (a *ADS1256) obey(command byte) {
	switch {
	case command == 0x00 || command == 0xFF: // WAKEUP
		if !a.words.running {
			a.restart()
		}
	case command == 0x01 || command == 0x03: // RDATA, RDATAC
		a.phase, a.left, a.streaming = readWord, 3, command == 0x03
		a.owe(50, "t6: a word was read too soon after its command")
	case command == 0x0F: // SDATAC
	case command&0xF0 == 0x10 || command&0xF0 == 0x50: // RREG, WREG
		a.phase, a.command, a.address = awaitCount, command&0xF0, int(command&15)
	case command >= 0xF0 && command <= 0xF4: // the calibrations
		a.calibrate()
	case command == 0xFC || command == 0xFD: // SYNC, STANDBY
		a.halt()
		a.owe(24, "t11: a command came too soon after SYNC")
	case command == 0xFE:
		a.reset()
	default:
		a.violate("there is no such command")
	}
}
