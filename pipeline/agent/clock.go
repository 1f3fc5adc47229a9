package agent

import (
	"sync"
	"time"
)

const (
	// A wall clock that nothing vouches for is overruled when the daemon's
	// differs by this much, which is more than a busy network's delay.
	overruleBeyond = 5 * time.Second
	// A late confirmation only makes the daemon's clock look slow, so the best
	// reading is the fastest. It is kept for one to two such runs of readings.
	readingsPerRun = 256
	// A reading that took longer was interrupted, and is of no use.
	maxReadTime = 20 * time.Millisecond
)

// clock keeps the best known wall time as an origin: the wall time at which the
// clock was made. Adding elapsed gives the time now, and only a correction of
// the wall clock moves the origin.
type clock struct {
	wall  func() (time.Time, bool)
	began time.Time // has a monotonic reading

	mu        sync.Mutex
	own       time.Time // the origin by this computer
	synced    bool
	daemon    [2]time.Time // the origin by the daemon, in this run of readings and the last
	readings  int
	overruled bool
}

func newClock(wall func() (time.Time, bool)) *clock { return &clock{wall: wall, began: time.Now()} }

func (c *clock) elapsed() time.Duration { return time.Since(c.began) }

// hear takes the daemon's time from a confirmation that arrived at a given moment.
func (c *clock) hear(daemonTime, arrived time.Time) {
	// The range keeps out a missing time, and a daemon that is itself in 1970.
	if !plausible(daemonTime) {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.readings++; c.readings%readingsPerRun == 0 {
		c.daemon = [2]time.Time{{}, c.daemon[0]}
	}
	c.daemon[0] = later(c.daemon[0], daemonTime.Round(0).Add(-arrived.Sub(c.began)))
}

// origin returns the best origin, and whether NTP or the daemon vouches for it.
func (c *clock) origin() (origin time.Time, vouched bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for {
		before := c.elapsed()
		now, synced := c.wall()
		if c.elapsed()-before < maxReadTime {
			c.own, c.synced = now.Round(0).Add(-before), synced
		}
		if !c.own.IsZero() {
			break
		}
	}
	daemon := later(c.daemon[0], c.daemon[1])
	if c.synced || daemon.IsZero() {
		c.overruled = false
		return c.own, c.synced
	}
	// Once overruled it stays so, or a clock near the limit would flap.
	if c.overruled = c.overruled || c.own.Sub(daemon).Abs() > overruleBeyond; c.overruled {
		return daemon, true
	}
	return c.own, true
}

// plausible reports whether a time can be that of a clock that was ever set.
func plausible(t time.Time) bool { return t.Year() >= 2020 && t.Year() < 2150 }

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
