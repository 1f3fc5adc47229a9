package emulator

import (
	"math"
	"math/rand/v2"
	"sync"
	"time"
)

const (
	us    = time.Microsecond
	never = time.Duration(math.MaxInt64)
	// A sleep up to maxBusyWait is a busy-wait, as on the real host. It keeps the
	// processor and so ends on time.
	maxBusyWait = 100 * us
	// These are estimates of the time that a call to a pin and to the bus takes,
	// and of the least times from an edge to its timestamp and on to the wake-up.
	pinCallTime, busCallTime            = 300 * time.Nanosecond, us
	minInterruptLatency, minWakeLatency = us, 2 * us
)

// Jitter is the random delay that a host adds to a thread. The zero value adds none.
type Jitter struct {
	// Interrupt is the mean delay from an edge to the kernel's timestamp of it.
	Interrupt time.Duration
	// Wake is the mean further delay until the thread runs.
	Wake time.Duration
	// WakeStallChance and CallStallChance are the probabilities that other work
	// preempts a wake-up, and a call to a pin or bus.
	WakeStallChance, CallStallChance float64
	// Stall is the mean length of such a preemption.
	Stall time.Duration
}

// LowJitter is a guess at the jitter of a real-time thread with a core to itself.
var LowJitter = Jitter{Interrupt: us / 2, Wake: us, WakeStallChance: 1e-4, CallStallChance: 1e-6, Stall: 100 * us}

// scheduler keeps the virtual clocks of several threads together. The horizon is
// the time up to which they may run: a thread that would wait past it pauses
// until runUntil moves it on.
type scheduler struct {
	mu      sync.Mutex
	changed sync.Cond
	horizon time.Duration
	threads int // started and not yet ended
	running int // not yet paused at the horizon
}

func newScheduler() *scheduler {
	s := &scheduler{}
	s.changed.L = &s.mu
	return s
}

// now returns the horizon.
func (s *scheduler) now() time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.horizon
}

// runUntil lets every thread run up to the time t, and returns when all have paused.
func (s *scheduler) runUntil(t time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if t > s.horizon {
		s.horizon, s.running = t, s.threads
		s.changed.Broadcast()
	}
	for s.running > 0 {
		s.changed.Wait()
	}
}

// start runs work in a goroutine on a thread's clock, from the next runUntil on.
func (s *scheduler) start(t *Thread, work func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.threads++
	t.scheduler, t.now, t.horizon = s, s.horizon, s.horizon
	go func() {
		s.mu.Lock()
		s.waitForNewHorizon(t)
		s.mu.Unlock()
		work()
		s.mu.Lock()
		defer s.mu.Unlock()
		s.threads--
		s.running--
		s.changed.Broadcast()
	}()
}

// waitForNewHorizon must be called with s.mu held.
func (s *scheduler) waitForNewHorizon(t *Thread) {
	for s.horizon == t.horizon {
		s.changed.Wait()
	}
	t.horizon = s.horizon
}

// Thread is the virtual clock of one goroutine. Time passes only as it sleeps,
// waits, and calls pins and buses. A thread that belongs to no Host never pauses.
type Thread struct {
	Jitter Jitter

	random       *rand.Rand
	now, horizon time.Duration
	scheduler    *scheduler
}

// NewThread returns a clock at time zero.
func NewThread(jitter Jitter, seed uint64) *Thread {
	return &Thread{Jitter: jitter, random: rand.New(rand.NewPCG(seed, 0)), horizon: never}
}

// Now returns the virtual time.
func (t *Thread) Now() time.Duration { return t.now }

// Sleep lets virtual time pass.
func (t *Thread) Sleep(d time.Duration) {
	end := t.now + d
	if d <= maxBusyWait {
		t.now = end
		return
	}
	for end >= t.horizon {
		t.pause()
	}
	t.now = end + t.randomStall(t.Jitter.WakeStallChance)
}

// pause waits at the horizon until the scheduler moves it.
func (t *Thread) pause() {
	t.now = max(t.now, t.horizon)
	s := t.scheduler
	s.mu.Lock()
	defer s.mu.Unlock()
	s.running--
	s.changed.Broadcast()
	s.waitForNewHorizon(t)
}

// advanceForCall lets the time of a call to a pin or bus pass, and perhaps a stall.
func (t *Thread) advanceForCall(d time.Duration) {
	t.now += d + t.randomStall(t.Jitter.CallStallChance)
}

// randomStall returns the length of a stall with the given probability, and otherwise zero.
func (t *Thread) randomStall(chance float64) time.Duration {
	if chance == 0 || t.random.Float64() >= chance {
		return 0
	}
	return t.randomDelay(t.Jitter.Stall)
}

// randomDelay returns an exponentially distributed time.
func (t *Thread) randomDelay(mean time.Duration) time.Duration {
	return time.Duration(t.random.ExpFloat64() * float64(mean))
}
