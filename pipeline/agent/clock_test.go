package agent

import (
	"sync/atomic"
	"testing"
	"time"

	"cutwatch/pipeline/wire"
)

// setClockOffset gives the agent a wall clock that is wrong by off. The test can
// change the offset, in nanoseconds, through the returned value.
func setClockOffset(f *fixture, off time.Duration, synced bool) *atomic.Int64 {
	offset := new(atomic.Int64)
	offset.Store(int64(off))
	f.hooks.WallClock = func() (time.Time, bool) { return time.Now().Add(time.Duration(offset.Load())), synced }
	return offset
}

func offsetTo1970() time.Duration { return -time.Since(time.Unix(30, 0)) }

func checkRecent(t *testing.T, s streamLog) {
	t.Helper()
	for _, f := range s.frames {
		if off := time.Since(f.Epoch).Abs(); off > 10*time.Minute {
			t.Fatalf("frame %d has its epoch at %v", f.Seq, f.Epoch)
		}
	}
}

func TestWrongClockTakesTheDaemonsTime(t *testing.T) {
	t.Parallel()
	for name, off := range map[string]time.Duration{"1970": offsetTo1970(), "behind": -30 * time.Minute, "ahead": 24 * time.Hour} {
		t.Run(name, func(t *testing.T) {
			f, b := newParallelFixture(t)
			f.opts.SpoolBytes = minSpoolBytes
			offset := setClockOffset(f, off, false)
			a := f.start(nil)
			a.feed(300)
			f.awaitDurable(300)
			d := startFakeDaemon(t, b.URL(), "shop")
			f.awaitProgress(300, 300)
			a.feed(10)
			offset.Store(0) // NTP arrives.
			a.feed(10)
			a.finish()
			s := d.checkStream(0, 320, wire.Complete, true)
			checkRecent(t, s)
			if !s.gaps[0].End.Equal(startOf(s.frames[0])) || !s.frames[0].ClockSynced {
				t.Errorf("gap %+v before a frame at %v", s.gaps[0], startOf(s.frames[0]))
			}
		})
	}
}

func TestStreamsOfAClockNeverSetAreKept(t *testing.T) {
	f, b := newParallelFixture(t)
	for range 2 {
		setClockOffset(f, offsetTo1970(), false)
		a := f.start(nil)
		a.feed(10)
		f.awaitProgress(10, 0)
		if err := a.stop(); err != nil {
			t.Fatal(err)
		}
	}
	d := startFakeDaemon(t, b.URL(), "shop")
	a := f.start(nil)
	a.feed(10)
	a.finish()
	var last time.Time
	for nth, end := range []wire.End{wire.Stopped, wire.Stopped, wire.Complete} {
		s := d.checkStream(nth, 10, end, false)
		checkRecent(t, s)
		if first := s.frames[0]; !startOf(first).After(last) || first.ClockSynced != (end == wire.Complete) {
			t.Errorf("stream %d starts at %v, synced %v, after %v", nth, startOf(first), first.ClockSynced, last)
		}
		last = startOf(s.frames[9])
	}
}

func TestClockSteps(t *testing.T) {
	f, b := newParallelFixture(t)
	d := startFakeDaemon(t, b.URL(), "shop")
	offset := setClockOffset(f, 0, true)
	a := f.start(nil)
	for i, step := range []time.Duration{0, time.Hour, -3 * time.Second} {
		offset.Add(int64(step))
		a.feed(10)
		d.awaitFrames(0, 10*(i+1))
	}
	offset.Add(int64(-time.Hour))
	a.feed(10)
	a.finish()

	frames := d.checkStream(0, 30, wire.Stopped, false).frames
	if step := frames[19].Epoch.Sub(frames[9].Epoch); (step - time.Hour).Abs() > time.Second {
		t.Errorf("a step forward of an hour moved the epoch by %v", step)
	}
	if slew := frames[29].Epoch.Sub(frames[28].Epoch); slew != -20*time.Microsecond {
		t.Errorf("a small step back moves the epoch by %v a frame", slew)
	}
	checkRecent(t, d.checkStream(1, 10, wire.Complete, false))
}

func TestLateConfirmationDoesNotSetTheClockBack(t *testing.T) {
	c := newClock(func() (time.Time, bool) { return time.Unix(0, 0), false })
	now := time.Now()
	c.observeDaemonTime(now, now)
	first, _ := c.origin()
	c.observeDaemonTime(now, now.Add(time.Minute))
	c.observeDaemonTime(time.Time{}, now)
	if origin, verified := c.origin(); !origin.Equal(first) || !verified || !isPlausibleTime(origin) {
		t.Errorf("the origin went from %v to %v", first, origin)
	}
}
