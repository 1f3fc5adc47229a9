package agent

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"sync"
	"time"

	"cutwatch/pipeline/internal/spool"
	"cutwatch/pipeline/wire"
)

const (
	healthEvery = 2 * time.Second
	// The daemon sends its status every two seconds, so this is three missed.
	daemonLostAfter = 7 * time.Second
)

// reports is what the link has heard from the daemon and told others.
type reports struct {
	status              wire.Status
	statusAt, confirmAt time.Time
	healthAt            time.Time

	began    bool
	shown    wire.Status // the zero value while the daemon is lost
	progress Progress
}

func (l *link) report(streams []spool.Stream, now time.Time) {
	r := &l.reports
	if now.Sub(r.statusAt) > daemonLostAfter {
		r.status = wire.Status{}
	}
	if !r.began {
		r.confirmAt = now
	}
	if (!r.began || r.status != r.shown) && l.opts.OnStatus != nil {
		l.opts.OnStatus(r.status, r.status != wire.Status{})
	}
	r.began, r.shown = true, r.status

	if n := len(streams); n > 0 && !l.closed {
		l.reportProgress(Progress{Stream: streams[n-1].ID, Frames: streams[n-1].Next, Stored: streams[n-1].Stored})
	}
	if now.Sub(r.healthAt) >= healthEvery {
		r.healthAt = now
		l.checkDelivery(streams, now)
		l.publishHealth(l.health(streams))
	}
}

func (l *link) reportProgress(p Progress) {
	if p != l.reports.progress && l.opts.OnProgress != nil {
		l.opts.OnProgress(p)
	}
	l.reports.progress = p
}

// checkDelivery warns of a silent daemon and of losses.
func (l *link) checkDelivery(streams []spool.Stream, now time.Time) {
	if now.Sub(l.reports.confirmAt) <= daemonLostAfter {
		l.warnings.clear("daemon")
	} else if l.client.Connected() && (l.answered || l.opts.Replay == nil) {
		l.warnings.raise("daemon", "no daemon takes the samples, so they wait in the spool")
	}
	for _, s := range streams {
		for _, loss := range s.Lost {
			l.warnings.raise(loss.Reason, fmt.Sprintf("samples are lost: %s", loss.Reason))
		}
	}
}

func (l *link) health(streams []spool.Stream) wire.Health {
	h := wire.Health{Agent: l.spool.Agent(), Online: true, Version: l.opts.Version, SpoolBytes: l.spool.Bytes()}
	_, h.ClockSynced = l.clock.origin()
	for _, s := range streams {
		h.BacklogFrames += s.Next - s.Oldest
	}
	h.Warnings = l.warnings.current()
	if l.opts.Health != nil {
		sensors, warnings := l.opts.Health()
		h.Sensors, h.Warnings = slices.Clone(sensors), append(h.Warnings, warnings...)
	}
	// JSON has no NaN, and a broken sensor must not silence the report of it.
	for i, s := range h.Sensors {
		if math.IsNaN(s.RateHz) || math.IsInf(s.RateHz, 0) {
			h.Sensors[i].RateHz = 0
		}
	}
	return h
}

func (l *link) publishHealth(h wire.Health) {
	publishJSON(l, wire.TopicHealth, h, l.client.PublishRetained)
}

// warnings holds the latest warning on each subject. Any goroutine may use it.
type warnings struct {
	tell   func(string)
	mu     sync.Mutex
	active map[string]warning
}

type warning struct {
	text string
	seen time.Time
}

func newWarnings(tell func(string)) *warnings {
	return &warnings{tell: tell, active: map[string]warning{}}
}

func (w *warnings) raise(subject, text string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if time.Since(w.active[subject].seen) > warningLasts && w.tell != nil {
		w.tell(text)
	}
	w.active[subject] = warning{text, time.Now()}
}

func (w *warnings) clear(subject string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	delete(w.active, subject)
}

func (w *warnings) current() (texts []string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, subject := range slices.Sorted(maps.Keys(w.active)) {
		if active := w.active[subject]; time.Since(active.seen) <= warningLasts {
			texts = append(texts, active.text)
		}
	}
	return texts
}
