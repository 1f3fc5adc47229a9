package agent

import (
	"sync"
	"time"
)

const (
	// An unsynchronised wall clock is replaced by the daemon's when the two differ by
	// more than maxClockDisagreement, which exceeds the delay of a busy network.
	maxClockDisagreement = 5 * time.Second
	// Network delay can only make the daemon's clock look slow, so the reading that
	// puts it furthest ahead is the most accurate. The maximum is taken over the
	// current and the previous window of this many readings, so that old ones expire.
	readingsPerWindow = 256
	// A reading of the wall clock that takes longer than maxReadTime was preempted.
	// It cannot be paired with the monotonic clock, and is discarded.
	maxReadTime = 20 * time.Millisecond

	// A clock that was never set starts in 1970. A year outside this range cannot be
	// the present, and the range keeps times within what a frame can hold.
	minPlausibleYear, maxPlausibleYear = 2020, 2149
)

// clock estimates the true wall time from the system clock and the daemon's. It
// keeps the estimate as an origin, which is the wall time at which the clock was
// created. The time now is the origin plus the monotonic time elapsed, so the
// origin moves only when the wall clock is corrected.
type clock struct {
	wall    func() (time.Time, bool)
	created time.Time // has a monotonic reading

	mu               sync.Mutex
	localOrigin      time.Time    // according to this computer's wall clock
	synced           bool         // NTP has set this computer's wall clock
	daemonOrigins    [2]time.Time // according to the daemon, in this window of readings and the last
	readings         int          // counts the readings of the daemon's clock
	usingDaemonClock bool
}

func newClock(wall func() (time.Time, bool)) *clock { return &clock{wall: wall, created: time.Now()} }

func (c *clock) elapsed() time.Duration { return time.Since(c.created) }

// observeDaemonTime records the daemon's time from a confirmation, and when that
// confirmation arrived.
func (c *clock) observeDaemonTime(daemonTime, arrived time.Time) {
	// Ignore a missing time, and a daemon whose own clock was never set.
	if !isPlausibleTime(daemonTime) {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.readings++; c.readings%readingsPerWindow == 0 {
		c.daemonOrigins = [2]time.Time{{}, c.daemonOrigins[0]}
	}
	c.daemonOrigins[0] = laterOf(c.daemonOrigins[0], daemonTime.Round(0).Add(-arrived.Sub(c.created)))
}

// origin returns the best estimate of the origin, and whether NTP or the daemon
// has verified it.
func (c *clock) origin() (origin time.Time, verified bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for {
		before := c.elapsed()
		now, synced := c.wall()
		if c.elapsed()-before < maxReadTime {
			c.localOrigin, c.synced = now.Round(0).Add(-before), synced
		}
		if !c.localOrigin.IsZero() {
			break
		}
	}
	daemon := laterOf(c.daemonOrigins[0], c.daemonOrigins[1])
	if c.synced || daemon.IsZero() {
		c.usingDaemonClock = false
		return c.localOrigin, c.synced
	}
	// The daemon's clock stays in use until NTP sets ours. Otherwise a disagreement
	// near the threshold would switch back and forth.
	if c.usingDaemonClock = c.usingDaemonClock || c.localOrigin.Sub(daemon).Abs() > maxClockDisagreement; c.usingDaemonClock {
		return daemon, true
	}
	return c.localOrigin, true
}

// isPlausibleTime reports whether t could come from a clock that has been set.
func isPlausibleTime(t time.Time) bool {
	return t.Year() >= minPlausibleYear && t.Year() <= maxPlausibleYear
}

func laterOf(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
