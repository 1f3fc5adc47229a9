package emulator

import (
	"strings"
	"testing"
	"time"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/physic"
	"periph.io/x/conn/v3/spi"
)

// These tests break the datasheets' rules on purpose. They show that the
// emulators would catch a driver that did so.

func newSelectedADS1256() *ADS1256 {
	a := NewADS1256(NewThread(Jitter{}, 1), 0)
	a.Inputs[0], a.Inputs[2] = Constant(2.5000003), Constant(1.25000015)
	_, _ = a.Connect(1920*physic.KiloHertz, spi.Mode1, 8)
	a.thread.Sleep(time.Millisecond)
	_ = a.CS.Out(gpio.Low)
	return a
}

func (a *ADS1256) send(bytes ...byte) { _ = a.Tx(bytes, nil) }

func (a *ADS1256) receive() (word [3]byte) {
	_ = a.Tx(nil, word[:])
	return word
}

func TestADS1256RecordsViolations(t *testing.T) {
	for rule, breakRule := range map[string]func(*ADS1256){
		"t6":          func(a *ADS1256) { a.send(0x01); a.receive() },
		"t10":         func(a *ADS1256) { a.send(0x00); _ = a.CS.Out(gpio.High) },
		"t11":         func(a *ADS1256) { _ = a.TxPackets([]spi.Packet{{W: []byte{0xFC}}, {W: []byte{0x00}}}) },
		"calibration": func(a *ADS1256) { a.send(0xF0); a.send(0x01) },
		"DRATE":       func(a *ADS1256) { a.send(0x53, 0, 0x77) },
		"mode 1":      func(a *ADS1256) { _, _ = a.Connect(physic.MegaHertz, spi.Mode0, 8) },
		"1.92 MHz":    func(a *ADS1256) { _, _ = a.Connect(3*physic.MegaHertz, spi.Mode1, 8) },
	} {
		a := newSelectedADS1256()
		breakRule(a)
		if !strings.Contains(strings.Join(a.Violations, "\n"), rule) {
			t.Errorf("%s: noted %q", rule, a.Violations)
		}
	}
}

func TestADS1256WordAfterASwitchIsTheOldInputs(t *testing.T) {
	a := newSelectedADS1256()
	a.send(0x51, 0, 0x28)
	a.send(0xFC)
	a.thread.Sleep(4 * us)
	a.send(0x00)
	for _, want := range [][3]byte{{0x40, 0, 0}, {0x20, 0, 0}} {
		a.send(0x01)
		a.thread.Sleep(7 * us)
		if got := a.receive(); got != want {
			t.Errorf("read % X, want % X", got, want)
		}
		a.thread.now = a.conversions.time(0)
	}
}

func TestADS1256StreamingIgnoresCommandsAndCorruptsLateReads(t *testing.T) {
	a := newSelectedADS1256()
	a.send(0x03)
	a.thread.now = a.conversions.time(100)
	var got [3]byte
	_ = a.Tx([]byte{0x10, 0, 0}, got[:])
	if want := [3]byte{0x40, 0, 0}; got != want || a.TornReads != 0 {
		t.Errorf("RREG while streaming gave % X, want the word % X", got, want)
	}
	a.thread.now = a.conversions.time(200) - 6*us
	if torn := a.receive(); torn == got || a.TornReads != 1 {
		t.Errorf("a read across an update gave % X", torn)
	}
}

func TestHX711PowerDownResetsTheGain(t *testing.T) {
	h := NewHX711(NewThread(Jitter{}, 1), 80)
	h.A = Constant(1000.0 / 1024) // 2^20 counts at gain 64
	read := func(stallAt int) (word int32) {
		h.thread.Sleep(100 * time.Millisecond)
		h.thread.now = h.conversions.nextFallingEdge(h.thread.now)
		for i := range 27 {
			_ = h.SCK.Out(gpio.High)
			if i == stallAt {
				h.thread.Sleep(100 * us)
			}
			_ = h.SCK.Out(gpio.Low)
			if i < 24 && h.DOUT.Read() {
				word |= 1 << (23 - i)
			}
		}
		return word
	}
	for i, c := range []struct {
		stallAt int
		want    int32
	}{{-1, 2 << 20}, {-1, 1 << 20}, {16, 1<<20 | 0xFF}, {-1, 2 << 20}} {
		if got := read(c.stallAt); got != c.want {
			t.Errorf("read %d gave %06X, want %06X", i, got, c.want)
		}
	}
}
