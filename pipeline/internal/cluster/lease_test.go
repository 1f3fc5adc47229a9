package cluster

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"cutwatch/internal/testenv"
	"cutwatch/internal/testenv/natstest"
)

// hall runs keepers on a real node, and fails the test if a lease begins while
// the one before it is held, or with no higher term.
type hall struct {
	t   *testing.T
	url string

	mu     sync.Mutex
	latest map[string]*Lease
	by     map[string]*keeper
}

func newHall(t *testing.T) *hall {
	t.Parallel()
	return &hall{t: t, url: natstest.Start(t, ""), latest: map[string]*Lease{}, by: map[string]*keeper{}}
}

type keeper struct {
	*Keeper
	stop func()
	// While mute is set, what it sends is lost. While deaf is, it gets nothing.
	mute, deaf atomic.Bool
}

type faultyConn struct {
	net.Conn
	k *keeper
}

func (k *keeper) Dial(network, address string) (net.Conn, error) {
	conn, err := net.Dial(network, address)
	return faultyConn{conn, k}, err
}

func (c faultyConn) Write(data []byte) (int, error) {
	if c.k.mute.Load() {
		return len(data), nil
	}
	return c.Conn.Write(data)
}

func (c faultyConn) Read(into []byte) (int, error) {
	n, err := c.Conn.Read(into)
	for c.k.deaf.Load() {
		time.Sleep(10 * time.Millisecond)
	}
	return n, err
}

func (h *hall) start(name string, machines int) *keeper {
	k := &keeper{}
	conn := testenv.Must(nats.Connect(h.url, nats.SetCustomDialer(k), nats.Timeout(time.Minute)))
	k.Keeper = NewKeeper(KeeperOptions{
		JetStream: testenv.Must(jetstream.New(conn)), Bucket: "test", Name: name, MaxMachines: 12,
		Serve: func(ctx context.Context, l *Lease) {
			h.begin(k, l)
			<-ctx.Done()
			time.Sleep(2 * lookEvery) // winding up, which the next holder must wait for
		},
	})
	for i := range machines {
		k.Add(fmt.Sprint("m", i))
	}
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { k.Run(ctx) })
	k.stop = func() { cancel(); running.Wait() }
	h.t.Cleanup(func() { k.mute.Store(false); k.deaf.Store(false); k.stop(); conn.Close() })
	return k
}

func (h *hall) begin(k *keeper, l *Lease) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if !l.Held() {
		return // it lapsed before its goroutine ran
	}
	if last := h.latest[l.Machine()]; last != nil && (last.Held() || last.Term() >= l.Term()) {
		h.t.Errorf("%s begins term %d after term %d, which is held: %t", l.Machine(), l.Term(), last.Term(), last.Held())
	}
	h.latest[l.Machine()], h.by[l.Machine()] = l, k
}

func (h *hall) await(want map[*keeper]int) {
	h.t.Helper()
	testenv.Eventually(h.t, fmt.Sprint("the shares are ", slices.Sorted(maps.Values(want))), func() bool {
		h.mu.Lock()
		defer h.mu.Unlock()
		got := map[*keeper]int{}
		for id, l := range h.latest {
			if l.Held() {
				got[h.by[id]]++
			}
		}
		return maps.Equal(got, want)
	})
}

func TestMachinesAreSharedEvenlyAsDaemonsComeAndGo(t *testing.T) {
	h := newHall(t)
	a := h.start("a", 11)
	h.await(map[*keeper]int{a: 11})
	b, c := h.start("b", 0), h.start("c", 11)
	h.await(map[*keeper]int{a: 4, b: 4, c: 3})
	b.Add("late")
	h.await(map[*keeper]int{a: 4, b: 4, c: 4})

	a.stop()
	// It has ended its session itself, so nobody waits for that to expire.
	var last member
	testenv.Must(0, json.Unmarshal(testenv.Must(a.bucket.kv.Get(t.Context(), "daemon.a")).Value(), &last))
	if !last.Ended {
		t.Errorf("a clean stop left %+v", last)
	}
	h.await(map[*keeper]int{b: 6, c: 6})
	c.stop()
	h.await(map[*keeper]int{b: 12})
	testenv.Eventually(t, "a full fleet refuses new machines, and only those", func() bool { return !b.Add("one-too-many") && b.Add("late") })
}

func TestACutOffDaemonLetsGoBeforeAnotherTakesOver(t *testing.T) {
	for name, fault := range map[string]func(*keeper) *atomic.Bool{
		"nothing arrives":   func(k *keeper) *atomic.Bool { return &k.mute },
		"no answer returns": func(k *keeper) *atomic.Bool { return &k.deaf },
	} {
		t.Run(name, func(t *testing.T) {
			h := newHall(t)
			a, b := h.start("a", 4), h.start("b", 4)
			h.await(map[*keeper]int{a: 2, b: 2})
			fault(a).Store(true)
			h.await(map[*keeper]int{b: 4})
			if holder, _ := b.Holder("m0"); a.Health() == nil || holder != b.Self() {
				t.Errorf("a says %v, and m0 is with %v", a.Health(), holder)
			}
			fault(a).Store(false)
			h.await(map[*keeper]int{a: 2, b: 2})
		})
	}
}

func TestASecondDaemonOfTheSameNameWaits(t *testing.T) {
	h := newHall(t)
	first := h.start("a", 2)
	h.await(map[*keeper]int{first: 2})
	second := h.start("a", 2)
	testenv.Eventually(t, "it says why", func() bool { return strings.Contains(fmt.Sprint(second.Health()), "own name") })
	first.mute.Store(true)
	h.await(map[*keeper]int{second: 2})
}

func TestTermsRiseAcrossALostBucket(t *testing.T) {
	h := newHall(t)
	a := h.start("a", 2)
	h.await(map[*keeper]int{a: 2})
	testenv.Must(0, a.opts.JetStream.DeleteKeyValue(t.Context(), "test"))
	h.await(map[*keeper]int{})
	h.await(map[*keeper]int{a: 2})
}

func TestALapsedSessionStaysSo(t *testing.T) {
	s := newSession(1, time.Now().Add(time.Hour))
	if !s.held() {
		t.Fatal("a fresh session is not held")
	}
	s.until = time.Now().Add(-time.Nanosecond) // as after a freeze, before any timer has fired
	s.extend(time.Now())
	if s.held() || s.ctx.Err() == nil {
		t.Error("a late renewal brought a session back")
	}
}

func TestOnlyProofFreesAMachine(t *testing.T) {
	held := claim{Daemon: "a", Session: 5}
	for record, want := range map[string]bool{
		`{"session": 5}`:                false,
		`{"session": 4, "ended": true}`: false, // the claim is newer than what was read of its daemon
		`spoilt`:                        false,
		`{"session": 5, "ended": true}`: true,
		`{"session": 6}`:                true,
	} {
		known := newTable()
		known.apply("daemon.a", []byte(record), 2, time.Now())
		known.apply("daemon.a", []byte(`{"session": 9}`), 1, time.Now()) // from a replica that lags
		if known.free(held) != want {
			t.Errorf("with %s, free is %t", record, !want)
		}
	}
}

func TestRecordsVersion1(t *testing.T) {
	testenv.Golden(t, "records-v1.txt", fmt.Appendf(nil, "%sa %s\n%sbore-1 %s\n",
		memberPrefix, testenv.Must(json.Marshal(member{"PROCESS", 1767598200000, true})),
		claimPrefix, testenv.Must(json.Marshal(claim{"a", 1767598200000, 1767598200250}))))
}
