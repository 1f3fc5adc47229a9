package e2e

import (
	"bufio"
	"encoding/binary"
	"io"
	"math/rand/v2"
	"net"
	"sync"
	"testing"
	"time"

	"cutwatch/internal/testenv"
)

// link is a proxy on loopback, to a server of the test's own, that can fail as
// networks and brokers do.
type link struct {
	addr, target string
	mqtt         bool

	mu    sync.Mutex
	pairs map[*pair]bool
	state linkState
	// meddled counts the messages that were dropped, doubled or overtaken.
	meddled int
}

type linkState struct {
	cut       bool
	bytesPerS int
	// copies says how often an MQTT message of QoS 0 arrives, or -1 to let the next overtake it.
	copies func(topic string, payload []byte) int
}

// pair is one connection's two sockets.
type pair struct {
	near, far net.Conn
	silent    bool // it swallows all, and tells neither end of the other's closing
}

func newLink(t *testing.T, target string, mqtt bool) *link {
	listener := testenv.Must(net.Listen("tcp", "127.0.0.1:0"))
	l := &link{addr: listener.Addr().String(), target: target, mqtt: mqtt, pairs: map[*pair]bool{}}
	t.Cleanup(func() { listener.Close(); l.cut() })
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			go l.serve(near)
		}
	}()
	return l
}

func (l *link) locked(f func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	f()
}

func (l *link) heal() { l.locked(func() { l.state = linkState{} }) }

// cut closes every connection, and each new one until the link is healed.
func (l *link) cut() {
	l.locked(func() {
		l.state.cut = true
		for p := range l.pairs {
			p.near.Close()
			p.far.Close()
		}
	})
}

// halfOpen silences the present connections for good. New ones work.
func (l *link) halfOpen() {
	l.locked(func() {
		for p := range l.pairs {
			p.silent = true
		}
	})
}

func (l *link) slow(bytesPerS int) { l.locked(func() { l.state.bytesPerS = bytesPerS }) }

func (l *link) meddle(copies func(topic string, payload []byte) int) {
	l.locked(func() { l.state.copies = copies })
}

// mangle drops, doubles and reorders a share of the messages each, both ways.
func (l *link) mangle(seed uint64, share float64) {
	random := rand.New(rand.NewPCG(seed, 1))
	l.meddle(func(string, []byte) int {
		if random.Float64() < 3*share {
			return []int{0, 2, -1}[random.IntN(3)]
		}
		return 1
	})
}

func (l *link) meddlings() (n int) {
	l.locked(func() { n = l.meddled })
	return n
}

func (l *link) serve(near net.Conn) {
	defer near.Close()
	far, err := net.Dial("tcp", l.target)
	if err != nil {
		return
	}
	defer far.Close()
	// Small buffers pass a slow link's pressure on to the sender, as a real one does.
	_ = far.(*net.TCPConn).SetReadBuffer(64 << 10) // a larger one only delays that
	p, open := &pair{near: near, far: far}, false
	l.locked(func() { open, l.pairs[p] = !l.state.cut, true })
	defer l.locked(func() { delete(l.pairs, p) })
	if open {
		var ways sync.WaitGroup
		ways.Go(func() { l.carry(p, near, far) })
		l.carry(p, far, near)
		ways.Wait()
	}
}

func (l *link) carry(p *pair, from, to net.Conn) {
	defer l.locked(func() {
		if !p.silent {
			to.Close()
		}
	})
	in := bufio.NewReaderSize(from, 32<<10)
	var overtaken []byte
	for {
		packet, body, err := l.read(in)
		if err != nil {
			return
		}
		copies, bytesPerS := 1, 0
		l.locked(func() {
			const publishAtQoS0 = 0x30
			if bytesPerS = l.state.bytesPerS; p.silent {
				copies, overtaken = 0, nil
			} else if l.state.copies != nil && packet[0]&^1 == publishAtQoS0 {
				end := 2 + binary.BigEndian.Uint16(body)
				if copies = l.state.copies(string(body[2:end]), body[end:]); copies != 1 {
					l.meddled++
				}
			}
		})
		if copies < 0 {
			overtaken = append(packet, overtaken...)
			continue
		}
		var out []byte
		for range copies {
			out = append(out, packet...)
		}
		if out, overtaken = append(out, overtaken...), nil; bytesPerS > 0 {
			time.Sleep(time.Duration(len(out)) * time.Second / time.Duration(bytesPerS))
		}
		if _, err := to.Write(out); err != nil && len(out) > 0 {
			return
		}
	}
}

// read returns a whole MQTT packet and its body, or of another protocol whatever has come.
func (l *link) read(in *bufio.Reader) (packet, body []byte, err error) {
	kind, err := in.ReadByte()
	if err != nil {
		return nil, nil, err
	}
	packet, size := []byte{kind}, uint64(in.Buffered())
	if l.mqtt {
		if size, err = binary.ReadUvarint(in); err != nil {
			return nil, nil, err
		}
		packet = binary.AppendUvarint(packet, size)
	}
	body = make([]byte, size)
	_, err = io.ReadFull(in, body)
	return append(packet, body...), body, err
}
