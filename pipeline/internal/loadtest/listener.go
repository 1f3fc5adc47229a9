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
	// Live estimates are timed for only this many machines. Subscribing to all of
	// them would load the broker with traffic that no shop has.
	liveTimedMachines = 10
	// The analyser declares a cut over only after at least cutEndDelay of air
	// cutting. So a cut's last analysis window ends this long after the timestamp in
	// its messages.
	cutEndDelay = 300 * time.Millisecond
	// A message is about the end of a cut if its timestamp is within cutEndTolerance
	// of it, which allows for rounding.
	cutEndTolerance = time.Millisecond
)

// listener subscribes to the daemon's messages and records when each arrives.
type listener struct {
	client *mqtt.Client

	mu           sync.Mutex
	alerts, live []arrival
	cuts         []arrival
}

// arrival is one message received. lastSampleAt is the time of the last sample
// that the message is based on.
type arrival struct {
	machine               string
	lastSampleAt, arrived time.Time
	// predicted is set for a complete cut that has its model fitted and its roundness predicted.
	predicted bool
}

func listen(ctx context.Context, brokerURL string) (l *listener, err error) {
	l = new(listener)
	topics := []string{wire.TopicAlerts.For("+"), wire.TopicCuts.For("+")}
	for n := range liveTimedMachines {
		topics = append(topics, wire.TopicLive.For(machineID(n)))
	}
	l.client, err = mqtt.Dial(ctx, mqtt.Options{URL: brokerURL, ClientID: "loadtest", Subscriptions: topics, OnMessage: l.onMessage})
	return l, err
}

func (l *listener) onMessage(m mqtt.Message) {
	now := time.Now()
	_, topic, _ := wire.ParseTopic(m.Topic) // The subscriptions match only valid topics.
	l.mu.Lock()
	defer l.mu.Unlock()
	if topic == wire.TopicAlerts {
		// An alert about cutwatch itself has no cut, and so no sample from which to time
		// it.
		var a result.Alert
		if json.Unmarshal(m.Payload, &a) == nil && a.Cut != "" {
			l.alerts = append(l.alerts, arrival{machine: a.Machine, lastSampleAt: a.Changed, arrived: now})
		}
		return
	}
	var c result.Cut
	if json.Unmarshal(m.Payload, &c) != nil {
		return
	}
	received := arrival{machine: c.Machine, lastSampleAt: c.End(), arrived: now, predicted: !c.Incomplete && c.Fit != nil && c.RoundnessUM != nil}
	if c.Live {
		l.live = append(l.live, received)
	} else {
		l.cuts = append(l.cuts, received)
	}
}

// latencies are times from a sample to the arrival of a message, in ascending
// order.
type latencies []time.Duration

func (l latencies) percentile(fraction float64) time.Duration {
	return l[int(math.Ceil(fraction*float64(len(l))))-1]
}

func (l latencies) String() string {
	if len(l) == 0 {
		return "none"
	}
	return fmt.Sprintf("median %d ms, 99%% within %d ms, slowest %d ms, of %d",
		l.percentile(0.5).Milliseconds(), l.percentile(0.99).Milliseconds(), l.percentile(1).Milliseconds(), len(l))
}

// messageStats summarises the messages that arrived in a period.
type messageStats struct {
	// These are timed from the end of the analysis window.
	alerts, liveInCut latencies
	// alertsAtEnd are the alerts of finished cuts, timed from the last sample of
	// cutting.
	alertsAtEnd         latencies
	cuts, predictedCuts int
}

// statsBetween summarises the messages that arrived between two times, leaving
// out those of the machine whose id is except.
func (l *listener) statsBetween(from, to time.Time, except string) messageStats {
	l.mu.Lock()
	defer l.mu.Unlock()
	ends := map[string][]time.Time{}
	for _, c := range l.cuts {
		ends[c.machine] = append(ends[c.machine], c.lastSampleAt)
	}
	atEnd := func(a arrival) bool {
		return slices.ContainsFunc(ends[a.machine], func(end time.Time) bool { return end.Sub(a.lastSampleAt).Abs() < cutEndTolerance })
	}
	inPeriod := func(all []arrival) []arrival {
		return slices.DeleteFunc(slices.Clone(all), func(a arrival) bool {
			return a.arrived.Before(from) || a.arrived.After(to) || a.machine == except
		})
	}
	var stats messageStats
	for _, a := range inPeriod(l.alerts) {
		delay := a.arrived.Sub(a.lastSampleAt)
		if atEnd(a) {
			stats.alertsAtEnd = append(stats.alertsAtEnd, delay)
			delay -= cutEndDelay
		}
		stats.alerts = append(stats.alerts, delay)
	}
	for _, a := range inPeriod(l.live) {
		if !atEnd(a) {
			stats.liveInCut = append(stats.liveInCut, a.arrived.Sub(a.lastSampleAt))
		}
	}
	for _, c := range inPeriod(l.cuts) {
		if stats.cuts++; c.predicted {
			stats.predictedCuts++
		}
	}
	for _, d := range []latencies{stats.alerts, stats.alertsAtEnd, stats.liveInCut} {
		slices.Sort(d)
	}
	return stats
}
