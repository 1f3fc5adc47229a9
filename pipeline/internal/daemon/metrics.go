package daemon

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

// dropReason says why a message was dropped. None of these loses data, since
// an agent keeps sending a frame until it is confirmed.
type dropReason string

const (
	dropMalformed      dropReason = "malformed"
	dropOtherDatabase  dropReason = "other_database"
	dropUnannounced    dropReason = "unannounced"
	dropDuplicate      dropReason = "doubled"
	dropOutOfOrder     dropReason = "out_of_order"
	dropBusy           dropReason = "busy"
	dropTooManyStreams dropReason = "too_many_streams"
	dropAheadOfClock   dropReason = "ahead_of_clock"
	dropMemoryLimit    dropReason = "memory_limit"
)

type metrics struct {
	registry                               *prometheus.Registry
	frames, lostFrames, rejectedPoints     prometheus.Counter
	cuts, analyzerPanics, abandonedNotices prometheus.Counter
	droppedMessages, alertChanges          *prometheus.CounterVec
}

func newMetrics(d *Daemon) *metrics {
	m := &metrics{registry: prometheus.NewRegistry()}
	m.registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	factory := promauto.With(m.registry)
	counter := func(name, help string) prometheus.CounterOpts {
		return prometheus.CounterOpts{Namespace: "cutwatch", Name: name, Help: help}
	}
	m.frames = factory.NewCounter(counter("frames_total", "Frames taken from agents."))
	m.lostFrames = factory.NewCounter(counter("frames_lost_total", "Frames that the daemon recorded as gaps."))
	m.rejectedPoints = factory.NewCounter(counter("points_rejected_total", "Points that InfluxDB would not store."))
	m.cuts = factory.NewCounter(counter("cuts_total", "Finished cuts."))
	m.analyzerPanics = factory.NewCounter(counter("analyser_faults_total", "Times that an analyser failed and started afresh."))
	m.abandonedNotices = factory.NewCounter(counter("alert_changes_abandoned_total", "Changes of alerts given up because a receiver stayed away."))
	m.droppedMessages = factory.NewCounterVec(counter("messages_dropped_total", "MQTT messages not taken. Agents send frames again."), []string{"reason"})
	m.alertChanges = factory.NewCounterVec(counter("alert_changes_total", "Changes of an alert's state."), []string{"kind", "state"})

	gauge := func(name, help string, value func() float64) {
		factory.NewGaugeFunc(prometheus.GaugeOpts{Namespace: "cutwatch", Name: name, Help: help}, value)
	}
	oneIf := map[bool]float64{true: 1}
	// The daemon's own entry is not counted.
	gauge("machines", "Machines that the daemon serves.", func() float64 { return float64(len(d.allMachines()) - 1) })
	gauge("unsaved_bytes", "Data that waits for InfluxDB.", func() float64 { return float64(d.writer.unsavedBytes.Load()) })
	gauge("storage_up", "1 while writes to InfluxDB succeed.", func() float64 { return oneIf[d.writer.storageUp()] })
	gauge("broker_up", "1 while the MQTT broker is connected.", func() float64 { return oneIf[d.brokerConnected()] })
	return m
}

func (m *metrics) drop(reason dropReason) { m.droppedMessages.WithLabelValues(string(reason)).Inc() }

// Metrics returns the daemon's Prometheus metrics.
func (d *Daemon) Metrics() prometheus.Gatherer { return d.metrics.registry }
