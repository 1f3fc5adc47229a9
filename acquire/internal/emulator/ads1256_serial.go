package emulator

import (
	"errors"
	"time"

	"periph.io/x/conn/v3"
	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/physic"
	"periph.io/x/conn/v3/spi"
)

// adsSerial is the state of an ADS1256's serial interface.
type adsSerial struct {
	byteTime      time.Duration
	misconfigured bool // the port's mode or speed is wrong
	selected      bool
	phase         adsPhase
	command       byte
	address       int // the next register
	bytesLeft     int // in this phase

	wordIndex  int64 // of the word being read
	torn       bool  // the chip replaced the word during the read
	bitShifted bool  // the read began too early, so its data is shifted by one bit

	lastClock     time.Duration // when the last pulse of SCLK ended
	requiredDelay time.Duration // from lastClock to the next byte
	delayRule     string        // the violation to record if the byte comes sooner
}

// adsPhase is what the chip expects the next byte to be.
type adsPhase int

const (
	awaitCommand adsPhase = iota
	awaitCount
	writeRegisters
	readRegisters
	readWord
)

// The commands, from the datasheet. RREG and WREG have an address in their low bits.
const (
	adsWAKEUP, adsWAKEUPAlt = 0x00, 0xFF
	adsRDATA, adsRDATAC     = 0x01, 0x03
	adsSDATAC               = 0x0F
	adsRREG, adsWREG        = 0x10, 0x50
	adsSELFCAL, adsSYSGCAL  = 0xF0, 0xF4 // the first and last of the calibrations
	adsSYNC, adsSTANDBY     = 0xFC, 0xFD
	adsRESET                = 0xFE
)

// The least delays of the serial interface, in crystal periods, under the datasheet's names.
const adsT6, adsT10, adsT11, adsT11Long = 50, 8, 4, 24

// adsMaxSCLK is a quarter of the crystal's frequency.
const adsMaxSCLK = 1920 * physic.KiloHertz

// crystalPeriods returns the duration of n periods of the crystal.
func crystalPeriods(n float64) time.Duration { return time.Duration(n * crystalPeriodNS) }

func (a *ADS1256) String() string { return "emulated ADS1256" }

// Duplex implements conn.Conn.
func (a *ADS1256) Duplex() conn.Duplex { return conn.Full }

// Connect implements spi.Port.
func (a *ADS1256) Connect(speed physic.Frequency, mode spi.Mode, bits int) (spi.Conn, error) {
	if speed <= 0 || bits != 8 {
		return nil, errors.New("the emulated port needs a speed and 8-bit words")
	}
	a.byteTime = 8 * speed.Period()
	if a.misconfigured = mode&^spi.NoCS != spi.Mode1 || speed > adsMaxSCLK; a.misconfigured {
		a.recordViolation("SPI must be mode 1, at up to 1.92 MHz")
	}
	return a, nil
}

// TxPackets implements spi.Conn. As on Linux, packets follow with no pause.
func (a *ADS1256) TxPackets(packets []spi.Packet) error {
	a.thread.advanceForCall(busCallTime)
	for _, p := range packets {
		if err := a.transfer(p.W, p.R); err != nil {
			return err
		}
	}
	return nil
}

// Tx implements conn.Conn.
func (a *ADS1256) Tx(w, r []byte) error {
	a.thread.advanceForCall(busCallTime)
	return a.transfer(w, r)
}

func (a *ADS1256) transfer(w, r []byte) error {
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
		case a.misconfigured || a.bitShifted:
			out >>= 1
		}
		if len(r) > 0 {
			r[i] = out
		}
	}
	return nil
}

func (a *ADS1256) setCS(level gpio.Level) {
	if level == gpio.High && a.selected && a.thread.now-a.lastClock < crystalPeriods(adsT10) {
		a.recordViolation("t10: CS rose too soon after the last clock")
	}
	if a.selected = level == gpio.Low; !a.selected {
		a.phase, a.bitShifted = awaitCommand, false
	}
}

// exchange shifts one byte each way.
func (a *ADS1256) exchange(in byte) (out byte) {
	t := a.thread
	if !a.selected || a.resetLow || a.conversions.edgesHidden {
		t.now += a.byteTime
		return 0xFF
	}
	if t.now < a.busyUntil {
		a.recordViolation("a byte was sent during a calibration")
		t.now += a.byteTime
		return 0
	}
	if t.now-a.lastClock < a.requiredDelay {
		a.recordViolation(a.delayRule)
		a.bitShifted = true
	}
	a.requiredDelay = 0
	if a.streaming && a.phase == awaitCommand {
		a.phase, a.bytesLeft = readWord, 3
	}
	if a.phase == readWord {
		return a.shiftWord(in)
	}
	t.now += a.byteTime
	a.lastClock = t.now
	switch a.phase {
	case awaitCommand:
		a.execute(in)
	case awaitCount:
		a.phase, a.bytesLeft = writeRegisters, int(in&15)+1
		if a.command == adsRREG {
			a.phase = readRegisters
			a.requireDelay(adsT6, "t6: registers were read too soon after RREG")
		}
	default:
		out = a.shiftRegister(in)
	}
	return out
}

// requireDelay makes it a violation of rule to send the next byte within n crystal periods.
func (a *ADS1256) requireDelay(n float64, rule string) {
	a.requiredDelay, a.delayRule = crystalPeriods(n), rule
}

func (a *ADS1256) shiftRegister(in byte) (out byte) {
	a.address %= len(a.registers)
	out = a.registers[a.address]
	if a.phase == writeRegisters {
		a.writeRegister(a.address, in)
	} else if a.address == adsStatus && a.readyLevel() == gpio.High {
		out |= 1 // Bit 0 of STATUS mirrors DRDY.
	}
	a.address++
	if a.bytesLeft--; a.bytesLeft == 0 {
		a.phase = awaitCommand
		a.requireDelay(adsT11, "t11: a command came too soon after RREG or WREG")
	}
	return out
}

// shiftWord shifts out the next byte of the data word, which is corrupted if the
// chip is replacing the word.
func (a *ADS1256) shiftWord(in byte) byte {
	t := a.thread
	if a.bytesLeft == 3 {
		a.wordIndex, a.torn = a.conversions.index(t.now), false
	}
	t.now += a.byteTime
	a.lastClock = t.now
	a.bytesLeft--
	out := byte(a.latchWord() >> (8 * a.bytesLeft))
	if a.conversions.index(t.now) != a.wordIndex || a.conversions.isUpdating(t.now, adsUpdateWindow) {
		out ^= byte(t.random.Uint32()) | 0x40 // One fixed bit ensures that the byte changes.
		if !a.torn {
			a.TornReads++
		}
		a.torn = true
	}
	switch {
	case a.streaming && !a.torn && (in == adsSDATAC || in == adsRESET):
		a.streaming, a.phase = false, awaitCommand
		a.execute(in)
	case a.bytesLeft == 0:
		// The last bit raises DRDY even if a new word has come meanwhile. Of the
		// possible behaviours, that is the harder one for a driver.
		a.phase, a.readIndex = awaitCommand, a.conversions.index(t.now)
		a.requireDelay(adsT11, "t11: a command came too soon after a word")
	}
	return out
}

func (a *ADS1256) execute(command byte) {
	switch {
	case command == adsWAKEUP || command == adsWAKEUPAlt:
		if !a.conversions.running {
			a.restart()
		}
	case command == adsRDATA || command == adsRDATAC:
		a.phase, a.bytesLeft, a.streaming = readWord, 3, command == adsRDATAC
		a.requireDelay(adsT6, "t6: a word was read too soon after its command")
	case command == adsSDATAC: // shiftWord has already ended the streaming.
	case command&0xF0 == adsRREG || command&0xF0 == adsWREG:
		a.phase, a.command, a.address = awaitCount, command&0xF0, int(command&15)
	case command >= adsSELFCAL && command <= adsSYSGCAL:
		a.calibrate()
	case command == adsSYNC || command == adsSTANDBY:
		a.halt()
		a.requireDelay(adsT11Long, "t11: a command came too soon after SYNC")
	case command == adsRESET:
		a.reset()
	default:
		a.recordViolation("there is no such command")
	}
}
