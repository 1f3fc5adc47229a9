package agent

import (
	"fmt"
	"math"
	"slices"
	"time"

	"cutwatch/pipeline/internal/spool"
	"cutwatch/pipeline/wire"
)

const (
	// healthInterval is the time between health reports, as docs/protocol.md
	// promises.
	healthInterval = 2 * time.Second
	// The daemon sends its status every two seconds, so a silence of
	// daemonSilenceLimit means that three in a row have been missed.
	daemonSilenceLimit = 7 * time.Second
)

// reportState holds the daemon's latest status, and what the link last passed to
// the callbacks and published, so that only changes are reported.
type reportState struct {
	status              wire.Status
	statusAt, confirmAt time.Time // when the latest status and confirmation arrived
	healthAt            time.Time // when the latest health report was published

	started        bool        // report has been called before
	reportedStatus wire.Status // last passed to OnStatus; zero while the daemon is silent
	progress       Progress
}

// report calls the status and progress callbacks on a change, and publishes the
// health report when it is due.
func (l *link) report(streams []spool.Stream, now time.Time) {
	r := &l.reports
	if now.Sub(r.statusAt) > daemonSilenceLimit {
		r.status = wire.Status{}
	}
	if !r.started {
		r.confirmAt = now
	}
	if (!r.started || r.status != r.reportedStatus) && l.opts.OnStatus != nil {
		l.opts.OnStatus(r.status, r.status != wire.Status{})
	}
	r.started, r.reportedStatus = true, r.status

	if n := len(streams); n > 0 && !l.streamClosed {
		l.reportProgress(Progress{Stream: streams[n-1].ID, Frames: streams[n-1].Next, Stored: streams[n-1].Stored})
	}
	if now.Sub(r.healthAt) >= healthInterval {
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

// checkDelivery raises warnings for a silent daemon and for lost frames.
func (l *link) checkDelivery(streams []spool.Stream, now time.Time) {
	if now.Sub(l.reports.confirmAt) <= daemonSilenceLimit {
		l.warnings.clear("daemon")
	} else if l.client.Connected() && (l.daemonAnswered || l.opts.Replay == nil) {
		l.warnings.raise("daemon", "no daemon takes the samples, so they wait in the spool")
	}
	for _, s := range streams {
		for _, loss := range s.Lost {
			l.warnings.raise(loss.Reason, fmt.Sprintf("samples are lost: %s", loss.Reason))
		}
	}
}

func (l *link) health(streams []spool.Stream) wire.Health {
	h := wire.Health{Agent: l.spool.AgentID(), Online: true, Version: l.opts.Version, SpoolBytes: l.spool.Bytes()}
	_, h.ClockSynced = l.clock.origin()
	for _, s := range streams {
		h.BacklogFrames += s.Next - s.Oldest
	}
	h.Warnings = l.warnings.current()
	if l.opts.Health != nil {
		sensors, warnings := l.opts.Health()
		h.Sensors, h.Warnings = slices.Clone(sensors), append(h.Warnings, warnings...)
	}
	// JSON cannot encode NaN or infinity, and a broken sensor's rate must not prevent
	// the report of its fault.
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
