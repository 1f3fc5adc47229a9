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

const (
	// sclkHz is just under the limit, which is a quarter of the crystal's frequency.
	sclkHz = 1_900_000
	// A conversion's data word has 24 bits, and takes wordTime to read.
	wordBytes = 3
	wordTime  = 24 * time.Second / sclkHz
)

// The delays of the serial interface, under the datasheet's names. Each is a
// number of crystal periods of 130.2 ns, rounded up.
const (
	t6         = 6600 * time.Nanosecond // 50 periods from a read command to its data
	t10        = 1100 * time.Nanosecond // 8 periods from the last clock to CS high, which also covers the short t11
	t11Long    = 3200 * time.Nanosecond // 24 periods from RDATAC or SYNC to the next command
	t17        = 2100 * time.Nanosecond // 16 periods during which the output register is replaced
	resetPulse = 10 * us                // the RESET pulse, for which 4 periods would do
)

// serialPort is the chip's serial interface.
type serialPort struct {
	conn  spi.Conn
	cs    gpio.PinOut
	ready timing.ReadyPin
	bus   sync.Locker
	clock timing.Clock
	// The buffers live here so that no transfer allocates. Only zeros are sent
	// during a read: a streaming chip would take 0F or FE as a command.
	out, in, zeros [6]byte
	// The clock pulses of the last exchange all lie between these two times.
	transferStart, transferEnd time.Duration
}

// exchange sends a command, if any, and reads n bytes into p.in.
func (p *serialPort) exchange(n int, command ...byte) error {
	if p.bus != nil {
		p.bus.Lock()
		defer p.bus.Unlock()
	}
	if err := p.cs.Out(gpio.Low); err != nil {
		return fmt.Errorf("CS: %w", err)
	}
	p.transferStart = p.clock.Now()
	err := p.transfer(n, p.out[:copy(p.out[:], command)])
	p.transferEnd = p.clock.Now()
	p.clock.Sleep(t10)
	if err := p.cs.Out(gpio.High); err != nil {
		return fmt.Errorf("CS: %w", err)
	}
	if err != nil {
		return fmt.Errorf("SPI: %w", err)
	}
	return nil
}

func (p *serialPort) transfer(n int, command []byte) error {
	if len(command) > 0 {
		if err := p.conn.Tx(command, nil); err != nil || n == 0 {
			return err
		}
		p.clock.Sleep(t6)
	}
	return p.conn.Tx(p.zeros[:n], p.in[:n])
}

func (p *serialPort) command(bytes ...byte) error { return p.exchange(0, bytes...) }

// code returns the word just read, with its sign extended.
func (p *serialPort) code() int32 {
	return int32(int8(p.in[0]))<<16 | int32(p.in[1])<<8 | int32(p.in[2])
}

// waitReady waits for DRDY to fall later than the time after, and returns the time of the edge.
func (p *serialPort) waitReady(after, timeout time.Duration) (time.Duration, error) {
	at, ok := p.ready.Wait(after, timeout)
	switch {
	case ok:
		return at, nil
	case p.ready.IsLow():
		return 0, fmt.Errorf("%w but stays low", ErrNotReady)
	}
	return 0, fmt.Errorf("%w but stays high", ErrNotReady)
}
