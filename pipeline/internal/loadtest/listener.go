package main

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"cutwatch/pipeline/mqtt"
	"cutwatch/pipeline/wire"
	"cutwatch/result"
)

const (
	// watched machines have their live estimates timed. To listen to all would
	// load the broker with traffic that no shop has.
	watched = 10
	// A cut is over only after at least this much air, so its last analysis
	// window ends this long after the time that its messages bear.
	closingAir = 300 * time.Millisecond
)

// listener times the daemon's messages, as any subscriber would get them.
type listener struct {
	client *mqtt.Client

	mu           sync.Mutex
	alerts, live []arrival
	cuts         []arrival
}

// arrival is a message about the samples up to a time.
type arrival struct {
	machine          string
	sampled, arrived time.Time
	// judged is set for a complete cut that has its model fitted and its roundness predicted.
	judged bool
}

func listen(ctx context.Context, brokerURL string) (l *listener, err error) {
	l = new(listener)
	topics := []string{wire.TopicAlerts.For("+"), wire.TopicCuts.For("+")}
	for n := range watched {
		topics = append(topics, wire.TopicLive.For(machineID(n)))
	}
	l.client, err = mqtt.Dial(ctx, mqtt.Options{URL: brokerURL, ClientID: "bench", Subscriptions: topics, OnMessage: l.hear})
	return l, err
}

func (l *listener) hear(m mqtt.Message) {
	now := time.Now()
	_, topic, _ := wire.ParseTopic(m.Topic) // the filters match only good ones
	l.mu.Lock()
	defer l.mu.Unlock()
	if topic == wire.TopicAlerts {
		// An alert about the monitor itself has no cut, and no sample behind it.
		var a result.Alert
		if json.Unmarshal(m.Payload, &a) == nil && a.Cut != "" {
			l.alerts = append(l.alerts, arrival{machine: a.Machine, sampled: a.Changed, arrived: now})
		}
		return
	}
	var c result.Cut
	if json.Unmarshal(m.Payload, &c) != nil {
		return
	}
	heard := arrival{machine: c.Machine, sampled: c.End(), arrived: now, judged: !c.Incomplete && c.Fit != nil && c.RoundnessUM != nil}
	if c.Live {
		l.live = append(l.live, heard)
	} else {
		l.cuts = append(l.cuts, heard)
	}
}

// delays are times from a sample to the arrival of a message, in rising order.
type delays []time.Duration

func (d delays) percentile(share float64) time.Duration {
	return d[int(math.Ceil(share*float64(len(d))))-1]
}

func (d delays) String() string {
	if len(d) == 0 {
		return "none"
	}
	return fmt.Sprintf("median %d ms, 99%% within %d ms, slowest %d ms, of %d",
		d.percentile(0.5).Milliseconds(), d.percentile(0.99).Milliseconds(), d.percentile(1).Milliseconds(), len(d))
}

// heard is what arrived in a stretch of time.
type heard struct {
	// These are timed from the end of the analysis window.
	alerts, liveInCut delays
	// alertsAtEnd are those of finished cuts, timed from the last sample in metal.
	alertsAtEnd  delays
	cuts, judged int
}

// between sums up the messages that arrived between two times, but for those of one machine.
func (l *listener) between(from, to time.Time, except string) heard {
	l.mu.Lock()
	defer l.mu.Unlock()
	ends := map[string][]time.Time{}
	for _, c := range l.cuts {
		ends[c.machine] = append(ends[c.machine], c.sampled)
	}
	atEnd := func(a arrival) bool {
		return slices.ContainsFunc(ends[a.machine], func(end time.Time) bool { return end.Sub(a.sampled).Abs() < time.Millisecond })
	}
	within := func(all []arrival) []arrival {
		return slices.DeleteFunc(slices.Clone(all), func(a arrival) bool {
			return a.arrived.Before(from) || a.arrived.After(to) || a.machine == except
		})
	}
	var h heard
	for _, a := range within(l.alerts) {
		delay := a.arrived.Sub(a.sampled)
		if atEnd(a) {
			h.alertsAtEnd = append(h.alertsAtEnd, delay)
			delay -= closingAir
		}
		h.alerts = append(h.alerts, delay)
	}
	for _, a := range within(l.live) {
		if !atEnd(a) {
			h.liveInCut = append(h.liveInCut, a.arrived.Sub(a.sampled))
		}
	}
	for _, c := range within(l.cuts) {
		if h.cuts++; c.judged {
			h.judged++
		}
	}
	for _, d := range []delays{h.alerts, h.alertsAtEnd, h.liveInCut} {
		slices.Sort(d)
	}
	return h
}
