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

// faultProxy is a TCP proxy on loopback, in front of one of the test's own
// servers, that simulates the faults of networks and brokers.
type faultProxy struct {
	addr, target string
	mqtt         bool

	mu     sync.Mutex
	pairs  map[*connPair]bool
	faults proxyFaults
	// disturbed counts the messages that were dropped, duplicated or reordered.
	disturbed int
}

type proxyFaults struct {
	disconnected bool
	bytesPerS    int
	// copies returns how many copies of an MQTT message at QoS 0 to deliver, or -1 to
	// deliver it after the next message.
	copies func(topic string, payload []byte) int
}

// connPair is the two sockets of one proxied connection.
type connPair struct {
	client, server net.Conn
	silent         bool // discard all data, and do not pass on either side's close
}

func newFaultProxy(t *testing.T, target string, mqtt bool) *faultProxy {
	listener := testenv.Must(net.Listen("tcp", "127.0.0.1:0"))
	p := &faultProxy{addr: listener.Addr().String(), target: target, mqtt: mqtt, pairs: map[*connPair]bool{}}
	t.Cleanup(func() { listener.Close(); p.disconnect() })
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go p.serve(client)
		}
	}()
	return p
}

func (p *faultProxy) withLock(f func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	f()
}

func (p *faultProxy) clearFaults() { p.withLock(func() { p.faults = proxyFaults{} }) }

// disconnect closes every connection, and each new one until clearFaults is
// called.
func (p *faultProxy) disconnect() {
	p.withLock(func() {
		p.faults.disconnected = true
		for pair := range p.pairs {
			pair.client.Close()
			pair.server.Close()
		}
	})
}

// makeHalfOpen makes the current connections discard all data from now on. New
// connections work.
func (p *faultProxy) makeHalfOpen() {
	p.withLock(func() {
		for pair := range p.pairs {
			pair.silent = true
		}
	})
}

func (p *faultProxy) throttle(bytesPerS int) { p.withLock(func() { p.faults.bytesPerS = bytesPerS }) }

func (p *faultProxy) setCopies(copies func(topic string, payload []byte) int) {
	p.withLock(func() { p.faults.copies = copies })
}

// disturbRandomly drops the given fraction of the messages in both directions,
// duplicates as many, and reorders as many.
func (p *faultProxy) disturbRandomly(seed uint64, fraction float64) {
	random := rand.New(rand.NewPCG(seed, 1))
	p.setCopies(func(string, []byte) int {
		if random.Float64() < 3*fraction {
			return []int{0, 2, -1}[random.IntN(3)]
		}
		return 1
	})
}

func (p *faultProxy) disturbedCount() (n int) {
	p.withLock(func() { n = p.disturbed })
	return n
}

func (p *faultProxy) serve(client net.Conn) {
	defer client.Close()
	server, err := net.Dial("tcp", p.target)
	if err != nil {
		return
	}
	defer server.Close()
	// A small buffer passes a slow link's back pressure on to the sender, as a real
	// network does.
	_ = server.(*net.TCPConn).SetReadBuffer(64 << 10) // If this fails, the back pressure only comes later.
	pair, open := &connPair{client: client, server: server}, false
	p.withLock(func() { open, p.pairs[pair] = !p.faults.disconnected, true })
	defer p.withLock(func() { delete(p.pairs, pair) })
	if open {
		var directions sync.WaitGroup
		directions.Go(func() { p.forward(pair, client, server) })
		p.forward(pair, server, client)
		directions.Wait()
	}
}

// forward copies one direction of a connection, applying the current faults.
func (p *faultProxy) forward(pair *connPair, from, to net.Conn) {
	defer p.withLock(func() {
		if !pair.silent {
			to.Close()
		}
	})
	in := bufio.NewReaderSize(from, 32<<10)
	var delayed []byte
	for {
		packet, body, err := p.readPacket(in)
		if err != nil {
			return
		}
		copies, bytesPerS := 1, 0
		p.withLock(func() {
			const publishAtQoS0 = 0x30
			if bytesPerS = p.faults.bytesPerS; pair.silent {
				copies, delayed = 0, nil
			} else if p.faults.copies != nil && packet[0]&^1 == publishAtQoS0 {
				end := 2 + binary.BigEndian.Uint16(body)
				if copies = p.faults.copies(string(body[2:end]), body[end:]); copies != 1 {
					p.disturbed++
				}
			}
		})
		if copies < 0 {
			delayed = append(packet, delayed...)
			continue
		}
		var out []byte
		for range copies {
			out = append(out, packet...)
		}
		if out, delayed = append(out, delayed...), nil; bytesPerS > 0 {
			time.Sleep(time.Duration(len(out)) * time.Second / time.Duration(bytesPerS))
		}
		if _, err := to.Write(out); err != nil && len(out) > 0 {
			return
		}
	}
}

// readPacket returns a whole MQTT packet and its body. For any other protocol it
// returns the bytes that have arrived.
func (p *faultProxy) readPacket(in *bufio.Reader) (packet, body []byte, err error) {
	kind, err := in.ReadByte()
	if err != nil {
		return nil, nil, err
	}
	packet, size := []byte{kind}, uint64(in.Buffered())
	if p.mqtt {
		if size, err = binary.ReadUvarint(in); err != nil {
			return nil, nil, err
		}
		packet = binary.AppendUvarint(packet, size)
	}
	body = make([]byte, size)
	_, err = io.ReadFull(in, body)
	return append(packet, body...), body, err
}
