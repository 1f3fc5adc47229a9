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

// testCluster runs lease managers on a real NATS node. It fails the test if a lease
// begins while the previous one is held, or does not have a higher term.
type testCluster struct {
	t   *testing.T
	url string

	mu      sync.Mutex
	latest  map[string]*Lease
	holders map[string]*testManager
}

func newTestCluster(t *testing.T) *testCluster {
	t.Parallel()
	return &testCluster{t: t, url: natstest.Start(t, ""), latest: map[string]*Lease{}, holders: map[string]*testManager{}}
}

type testManager struct {
	*LeaseManager
	stop func()
	// While dropWrites is set, what it sends is lost. While blockReads is set, it receives nothing.
	dropWrites, blockReads atomic.Bool
}

type faultyConn struct {
	net.Conn
	lm *testManager
}

func (lm *testManager) Dial(network, address string) (net.Conn, error) {
	conn, err := net.Dial(network, address)
	return faultyConn{conn, lm}, err
}

func (c faultyConn) Write(data []byte) (int, error) {
	if c.lm.dropWrites.Load() {
		return len(data), nil
	}
	return c.Conn.Write(data)
}

func (c faultyConn) Read(into []byte) (int, error) {
	n, err := c.Conn.Read(into)
	for c.lm.blockReads.Load() {
		time.Sleep(10 * time.Millisecond)
	}
	return n, err
}

func (tc *testCluster) start(name string, machines int) *testManager {
	lm := &testManager{}
	conn := testenv.Must(nats.Connect(tc.url, nats.SetCustomDialer(lm), nats.Timeout(time.Minute)))
	lm.LeaseManager = NewLeaseManager(LeaseManagerOptions{
		JetStream: testenv.Must(jetstream.New(conn)), Bucket: "test", Name: name, MaxMachines: 12,
		Serve: func(ctx context.Context, l *Lease) {
			tc.recordLease(lm, l)
			<-ctx.Done()
			time.Sleep(2 * pollInterval) // finishing its work, which the next holder must wait for
		},
	})
	for i := range machines {
		lm.Add(fmt.Sprint("m", i))
	}
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { lm.Run(ctx) })
	lm.stop = func() { cancel(); running.Wait() }
	tc.t.Cleanup(func() { lm.dropWrites.Store(false); lm.blockReads.Store(false); lm.stop(); conn.Close() })
	return lm
}

func (tc *testCluster) recordLease(lm *testManager, l *Lease) {
	tc.mu.Lock()
	defer tc.mu.Unlock()
	if !l.Held() {
		return // it expired before its goroutine ran
	}
	if last := tc.latest[l.Machine()]; last != nil && (last.Held() || last.Term() >= l.Term()) {
		tc.t.Errorf("%s begins term %d after term %d, which is held: %t", l.Machine(), l.Term(), last.Term(), last.Held())
	}
	tc.latest[l.Machine()], tc.holders[l.Machine()] = l, lm
}

func (tc *testCluster) awaitShares(want map[*testManager]int) {
	tc.t.Helper()
	testenv.Eventually(tc.t, fmt.Sprint("the shares are ", slices.Sorted(maps.Values(want))), func() bool {
		tc.mu.Lock()
		defer tc.mu.Unlock()
		got := map[*testManager]int{}
		for id, l := range tc.latest {
			if l.Held() {
				got[tc.holders[id]]++
			}
		}
		return maps.Equal(got, want)
	})
}

func TestMachinesAreSharedEvenlyAsDaemonsComeAndGo(t *testing.T) {
	tc := newTestCluster(t)
	a := tc.start("a", 11)
	tc.awaitShares(map[*testManager]int{a: 11})
	b, c := tc.start("b", 0), tc.start("c", 11)
	tc.awaitShares(map[*testManager]int{a: 4, b: 4, c: 3})
	b.Add("late")
	tc.awaitShares(map[*testManager]int{a: 4, b: 4, c: 4})

	a.stop()
	// It has ended its session itself, so nobody waits for that to expire.
	var last member
	testenv.Must(0, json.Unmarshal(testenv.Must(a.bucket.kv.Get(t.Context(), "daemon.a")).Value(), &last))
	if !last.Ended {
		t.Errorf("a clean stop left %+v", last)
	}
	tc.awaitShares(map[*testManager]int{b: 6, c: 6})
	c.stop()
	tc.awaitShares(map[*testManager]int{b: 12})
	testenv.Eventually(t, "a full fleet refuses new machines, and only those", func() bool { return !b.Add("one-too-many") && b.Add("late") })
}

func TestAPartitionedDaemonLosesItsLeasesBeforeAnotherTakesOver(t *testing.T) {
	for name, fault := range map[string]func(*testManager) *atomic.Bool{
		"nothing arrives":   func(lm *testManager) *atomic.Bool { return &lm.dropWrites },
		"no answer returns": func(lm *testManager) *atomic.Bool { return &lm.blockReads },
	} {
		t.Run(name, func(t *testing.T) {
			tc := newTestCluster(t)
			a, b := tc.start("a", 4), tc.start("b", 4)
			tc.awaitShares(map[*testManager]int{a: 2, b: 2})
			fault(a).Store(true)
			tc.awaitShares(map[*testManager]int{b: 4})
			if holder, _ := b.Holder("m0"); a.Health() == nil || holder != b.Self() {
				t.Errorf("a says %v, and m0 is with %v", a.Health(), holder)
			}
			fault(a).Store(false)
			tc.awaitShares(map[*testManager]int{a: 2, b: 2})
		})
	}
}

func TestASecondDaemonOfTheSameNameWaits(t *testing.T) {
	tc := newTestCluster(t)
	first := tc.start("a", 2)
	tc.awaitShares(map[*testManager]int{first: 2})
	second := tc.start("a", 2)
	testenv.Eventually(t, "it says why", func() bool { return strings.Contains(fmt.Sprint(second.Health()), "own name") })
	first.dropWrites.Store(true)
	tc.awaitShares(map[*testManager]int{second: 2})
}

func TestTermsRiseAcrossALostBucket(t *testing.T) {
	tc := newTestCluster(t)
	a := tc.start("a", 2)
	tc.awaitShares(map[*testManager]int{a: 2})
	testenv.Must(0, a.opts.JetStream.DeleteKeyValue(t.Context(), "test"))
	tc.awaitShares(map[*testManager]int{})
	tc.awaitShares(map[*testManager]int{a: 2})
}

func TestAnExpiredSessionCannotBeRenewed(t *testing.T) {
	s := newSession(1, time.Now().Add(time.Hour))
	if !s.isLive() {
		t.Fatal("a fresh session is not held")
	}
	s.expiresAt = time.Now().Add(-time.Nanosecond) // as after the process was suspended, before any timer has fired
	s.extend(time.Now())
	if s.isLive() || s.ctx.Err() == nil {
		t.Error("a late renewal brought a session back")
	}
}

func TestAMachineIsFreeOnlyOnceItsHoldersSessionIsKnownToBeOver(t *testing.T) {
	held := claim{Daemon: "a", Session: 5}
	for record, want := range map[string]bool{
		`{"session": 5}`:                false,
		`{"session": 4, "ended": true}`: false, // the claim is newer than what was read of its daemon
		`corrupt`:                       false,
		`{"session": 5, "ended": true}`: true,
		`{"session": 6}`:                true,
	} {
		known := newTable()
		known.apply("daemon.a", []byte(record), 2, time.Now())
		known.apply("daemon.a", []byte(`{"session": 9}`), 1, time.Now()) // from a replica that lags
		if known.isFree(held) != want {
			t.Errorf("with %s, free is %t", record, !want)
		}
	}
}

func TestRecordsVersion1(t *testing.T) {
	testenv.Golden(t, "records-v1.txt", fmt.Appendf(nil, "%sa %s\n%sbore-1 %s\n",
		memberKeyPrefix, testenv.Must(json.Marshal(member{"PROCESS", 1767598200000, true})),
		claimKeyPrefix, testenv.Must(json.Marshal(claim{"a", 1767598200000, 1767598200250}))))
}
