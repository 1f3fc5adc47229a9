package ads1256

import (
	"fmt"
	"sync"
	"time"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/spi"

	"cutwatch/acquire/internal/timing"
)

// The commands that the driver uses.
const (
	cmdWAKEUP  = 0x00
	cmdRDATA   = 0x01
	cmdRDATAC  = 0x03
	cmdSDATAC  = 0x0F
	cmdRREG    = 0x10
	cmdWREG    = 0x50
	cmdSELFCAL = 0xF0
	cmdSYNC    = 0xFC
	cmdRESET   = 0xFE
)

// The serial timing, in periods of the crystal (130.2 ns), rounded up.
const (
	sclkHz   = 1_900_000 // just under the limit, a quarter of the crystal
	wordTime = 24 * time.Second / sclkHz

	t6       = 6600 * time.Nanosecond // 50, from a read command to its data
	t10      = 1100 * time.Nanosecond // 8, from the last clock to CS high; covers the short t11
	t11Long  = 3200 * time.Nanosecond // 24, after RDATAC and SYNC
	t17      = 2100 * time.Nanosecond // 16, in which the output register is replaced
	resetLow = 10 * us                // 4 would do
)

// link is the chip's serial interface.
type link struct {
	conn  spi.Conn
	cs    gpio.PinOut
	ready timing.ReadyPin
	bus   sync.Locker
	clock timing.Clock
	// The buffers live here so that no transfer allocates. Only zeros are sent
	// during a read: a streaming chip would obey 0F or FE.
	out, in, zeros [6]byte
	// began and ended bracket the clocks of the last exchange.
	began, ended time.Duration
}

// exchange sends a command, if any, and reads n bytes into l.in.
func (l *link) exchange(n int, command ...byte) error {
	if l.bus != nil {
		l.bus.Lock()
		defer l.bus.Unlock()
	}
	if err := l.cs.Out(gpio.Low); err != nil {
		return fmt.Errorf("CS: %w", err)
	}
	l.began = l.clock.Now()
	err := l.transfer(n, l.out[:copy(l.out[:], command)])
	l.ended = l.clock.Now()
	l.clock.Sleep(t10)
	if err := l.cs.Out(gpio.High); err != nil {
		return fmt.Errorf("CS: %w", err)
	}
	if err != nil {
		return fmt.Errorf("SPI: %w", err)
	}
	return nil
}

func (l *link) transfer(n int, command []byte) error {
	if len(command) > 0 {
		if err := l.conn.Tx(command, nil); err != nil || n == 0 {
			return err
		}
		l.clock.Sleep(t6)
	}
	return l.conn.Tx(l.zeros[:n], l.in[:n])
}

func (l *link) command(bytes ...byte) error { return l.exchange(0, bytes...) }

// code returns the word just read, with its sign extended.
func (l *link) code() int32 {
	return int32(int8(l.in[0]))<<16 | int32(l.in[1])<<8 | int32(l.in[2])
}

func (l *link) waitReady(after, timeout time.Duration) (time.Duration, error) {
	at, ok := l.ready.Wait(after, timeout)
	switch {
	case ok:
		return at, nil
	case l.ready.Low():
		return 0, fmt.Errorf("%w but stays low", ErrNotReady)
	}
	return 0, fmt.Errorf("%w but stays high", ErrNotReady)
}
