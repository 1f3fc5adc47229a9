// Package emulate stands in for an ADS1256, an HX711 and a tacho behind
// periph's interfaces, on virtual time.
//
// The chips keep their datasheets' timing, note each rule that a driver breaks,
// and corrupt data as the real ones are reported to. They share no code or
// constant with the drivers. Change a chip only while its thread is at rest.
package emulate

import (
	"math"
	"math/rand/v2"
	"sync"
	"time"
)

const (
	us    = time.Microsecond
	never = time.Duration(math.MaxInt64)
	// A shorter sleep is a spin, which keeps the processor and so wakes on time.
	longestSpin = 100 * us
	// The cost of a call to a pin and to the bus, and the least time to wake.
	pinCall, busCall, leastWake = 300 * time.Nanosecond, us, 2 * us
)

// Jitter is how a host keeps a thread waiting. The zero value is a prompt host.
type Jitter struct {
	// Interrupt is the mean delay from an edge to the kernel's stamp on it.
	Interrupt time.Duration
	// Wake is the mean further delay until the thread runs.
	Wake time.Duration
	// Each wake-up, and each call to a pin or bus, has a chance of being held up
	// by other work, for Stall on average.
	WakeStalls, CallStalls float64
	Stall                  time.Duration
}

// QuietHost is a guess at a real-time thread with a core to itself.
var QuietHost = Jitter{Interrupt: us / 2, Wake: us, WakeStalls: 1e-4, CallStalls: 1e-6, Stall: 100 * us}

// World keeps several threads' clocks together: none waits past its horizon.
type World struct {
	mu      sync.Mutex
	changed sync.Cond
	horizon time.Duration
	threads int
	running int
}

// NewWorld returns a world at time zero.
func NewWorld() *World {
	w := &World{}
	w.changed.L = &w.mu
	return w
}

// Now returns the horizon.
func (w *World) Now() time.Duration {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.horizon
}

// RunUntil lets every thread run up to the time t, and returns when all are at rest.
func (w *World) RunUntil(t time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if t > w.horizon {
		w.horizon, w.running = t, w.threads
		w.changed.Broadcast()
	}
	for w.running > 0 {
		w.changed.Wait()
	}
}

// Go runs work on a thread's clock, from the next RunUntil on.
func (w *World) Go(t *Thread, work func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.threads++
	t.world, t.now, t.horizon = w, w.horizon, w.horizon
	go func() {
		w.mu.Lock()
		w.rest(t)
		w.mu.Unlock()
		work()
		w.mu.Lock()
		defer w.mu.Unlock()
		w.threads--
		w.running--
		w.changed.Broadcast()
	}()
}

// rest waits, with the lock held, for the horizon to move.
func (w *World) rest(t *Thread) {
	for w.horizon == t.horizon {
		w.changed.Wait()
	}
	t.horizon = w.horizon
}

// Thread is the virtual clock of one goroutine. Time passes only as it sleeps,
// waits, and calls pins and buses. Outside a World it runs freely.
type Thread struct {
	Jitter Jitter

	random       *rand.Rand
	now, horizon time.Duration
	world        *World
}

// NewThread returns a clock at time zero.
func NewThread(jitter Jitter, seed uint64) *Thread {
	return &Thread{Jitter: jitter, random: rand.New(rand.NewPCG(seed, 0)), horizon: never}
}

// Now returns the virtual time.
func (t *Thread) Now() time.Duration { return t.now }

// Sleep lets time pass.
func (t *Thread) Sleep(d time.Duration) {
	end := t.now + d
	if d <= longestSpin {
		t.now = end
		return
	}
	for end >= t.horizon {
		t.pause()
	}
	t.now = end + t.stall(t.Jitter.WakeStalls)
}

// pause rests at the horizon until the world moves it.
func (t *Thread) pause() {
	t.now = max(t.now, t.horizon)
	w := t.world
	w.mu.Lock()
	defer w.mu.Unlock()
	w.running--
	w.changed.Broadcast()
	w.rest(t)
}

func (t *Thread) call(cost time.Duration) { t.now += cost + t.stall(t.Jitter.CallStalls) }

func (t *Thread) stall(chance float64) time.Duration {
	if chance == 0 || t.random.Float64() >= chance {
		return 0
	}
	return t.draw(t.Jitter.Stall)
}

func (t *Thread) draw(mean time.Duration) time.Duration {
	return time.Duration(t.random.ExpFloat64() * float64(mean))
}
