package daemon

import (
	"context"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"cutwatch/pipeline/internal/alert"
	"cutwatch/pipeline/wire"
	"cutwatch/result"
	"cutwatch/sample"
	"cutwatch/store"
)

const (
	// tickEvery is how often a machine saves its work and looks at the clock.
	tickEvery = 500 * time.Millisecond
	// The inbox holds more than an agent's send window.
	inboxMessages = 1024
	inboxBytes    = 16 << 20
	// liveMessages are about a second of a live machine's.
	liveMessages = 12
)

// machine is all that the daemon knows of one machine.
type machine struct {
	d          *Daemon
	id         string
	lease      Lease
	inbox      chan message
	inboxBytes atomic.Int64
	written    chan *batch // the batch that was with the writer, once it is stored

	// ready is closed once the machine's past has been read from the database.
	ready chan struct{}
	// acting is held by an operator's action from its check to its effect.
	acting sync.Mutex

	outbox outbox
	// posting is read-locked while a notice is on its way, which a handover waits for.
	posting sync.RWMutex

	mu      sync.Mutex
	streams []*stream
	retired []store.Progress
	past    past
	alerts  alert.Set
	agent   agentState
	// opened is when the allowance of new streams will be whole again.
	opened time.Time

	// saved is the latest checkpoint that the database holds.
	saved store.Checkpoint
	// unsaved are the points that wait for the next batch. changed is set when
	// a checkpoint is due even without any.
	unsaved      []store.Point
	unsavedBytes int64           // includes the sealed batches
	filling      int64           // the size of unsaved
	fillingCuts  int             // the cuts among them
	closing      []wire.StreamID // have ended since the last batch
	changed      bool
	// sealed batches wait their turn. The first is with the writer.
	sealed []*batch

	live       *result.Cut // the latest estimate of the cut in progress
	finished   *result.Cut // the last cut, with its Detail
	levels     map[sample.Role]store.Envelope
	lastSample time.Time
	lastFrame  time.Time // when a frame last arrived
	status     wire.Status
	statusSent time.Time
	healthSent time.Time
}

func newMachine(d *Daemon, c store.Checkpoint, lease Lease) *machine {
	m := &machine{
		d:          d,
		id:         c.Machine,
		lease:      lease,
		inbox:      make(chan message, inboxMessages),
		written:    make(chan *batch, 1),
		ready:      make(chan struct{}),
		saved:      c,
		retired:    slices.Clone(c.Retired),
		past:       newPast(d.store, c),
		alerts:     alert.Set{Machine: c.Machine, Active: slices.Clone(c.Alerts)},
		agent:      agentState{expected: c.AgentExpected, heard: time.Now()},
		levels:     map[sample.Role]store.Envelope{},
		lastSample: c.LastSample,
	}
	for _, n := range c.Outbox {
		m.enqueue(n.Alert, n.To)
	}
	return m
}

func (m *machine) deliver(msg message) bool {
	if m.inboxBytes.Add(msg.bytes) <= inboxBytes {
		select {
		case m.inbox <- msg:
			return true
		default:
		}
	}
	m.inboxBytes.Add(-msg.bytes)
	return false
}

func (m *machine) run(ctx context.Context) {
	if !m.restore(ctx) {
		return
	}
	var following sync.WaitGroup
	if controller := m.d.opts.Machines[m.id].Controller; controller != nil {
		following.Go(func() { m.followController(ctx, *controller) })
	}
	ticker := time.NewTicker(tickEvery)
	defer ticker.Stop()
	for {
		select {
		case msg := <-m.inbox:
			m.inboxBytes.Add(-msg.bytes)
			m.locked(func() { m.receive(msg, time.Now()) })
			if len(m.inbox) > liveMessages {
				runtime.Gosched() // A backlog gives way to the live machines after each frame.
			}
		case b := <-m.written:
			m.locked(func() { m.stored(b) })
		case <-ticker.C:
			m.locked(func() { m.tick(time.Now()) })
		case <-ctx.Done():
			following.Wait()
			m.drain()
			return
		}
	}
}

func (m *machine) locked(f func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	f()
}

// publish speaks for the machine, if the daemon still may. A confirmation that
// leaves later all the same is true: it was stored before any other daemon read.
func (m *machine) publish(topic wire.Topic, message any) {
	if m.lease.Held() {
		m.d.publish(topic, m.id, message)
	}
}

func (m *machine) receive(msg message, now time.Time) {
	switch {
	case msg.offer != nil:
		m.receiveOffer(msg.offer, now)
	case msg.health != nil:
		m.receiveHealth(msg.health, now)
	default:
		m.receiveFrame(msg.frame, now)
	}
	if m.filling >= batchBytes || m.fillingCuts >= batchCuts {
		m.seal()
	}
}

func (m *machine) tick(now time.Time) {
	if m.id == m.d.self {
		m.watchStorage(now)
	} else {
		m.watchAgent(now)
		m.publishStatus(now)
		m.recordHealth(now)
	}
	m.flush()
}
