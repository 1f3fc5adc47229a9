package daemon

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

// dropReason says why a message was not taken. None of these loses data, since
// an agent sends a frame until it is confirmed.
type dropReason string

const (
	dropMalformed   dropReason = "malformed"
	dropForeign     dropReason = "other_database"
	dropUnannounced dropReason = "unannounced"
	dropDoubled     dropReason = "doubled"
	dropEarly       dropReason = "out_of_order"
	dropBusy        dropReason = "busy"
	dropStreams     dropReason = "too_many_streams"
	dropFuture      dropReason = "ahead_of_clock"
	dropFull        dropReason = "memory_limit"
)

type metrics struct {
	registry                                          *prometheus.Registry
	frames, lost, rejected, cuts, faults, undelivered prometheus.Counter
	dropped, alerts                                   *prometheus.CounterVec
}

func newMetrics(d *Daemon) *metrics {
	m := &metrics{registry: prometheus.NewRegistry()}
	m.registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	with := promauto.With(m.registry)
	counter := func(name, help string) prometheus.CounterOpts {
		return prometheus.CounterOpts{Namespace: "cutwatch", Name: name, Help: help}
	}
	m.frames = with.NewCounter(counter("frames_total", "Frames taken from agents."))
	m.lost = with.NewCounter(counter("frames_lost_total", "Frames that the daemon recorded as gaps."))
	m.rejected = with.NewCounter(counter("points_rejected_total", "Points that InfluxDB would not store."))
	m.cuts = with.NewCounter(counter("cuts_total", "Finished cuts."))
	m.faults = with.NewCounter(counter("analyser_faults_total", "Times that an analyser failed and started afresh."))
	m.undelivered = with.NewCounter(counter("alert_changes_abandoned_total", "Changes of alerts given up because a receiver stayed away."))
	m.dropped = with.NewCounterVec(counter("messages_dropped_total", "MQTT messages not taken. Agents send frames again."), []string{"reason"})
	m.alerts = with.NewCounterVec(counter("alert_changes_total", "Changes of an alert's state."), []string{"kind", "state"})

	gauge := func(name, help string, value func() float64) {
		with.NewGaugeFunc(prometheus.GaugeOpts{Namespace: "cutwatch", Name: name, Help: help}, value)
	}
	truth := map[bool]float64{true: 1}
	gauge("machines", "Machines that the daemon serves.", func() float64 { return float64(len(d.all()) - 1) })
	gauge("unsaved_bytes", "Data that waits for InfluxDB.", func() float64 { return float64(d.writer.unsavedBytes.Load()) })
	gauge("storage_up", "1 while writes to InfluxDB succeed.", func() float64 { return truth[d.writer.trouble().err == nil] })
	gauge("broker_up", "1 while the MQTT broker is connected.", func() float64 { return truth[d.broker.Connected()] })
	return m
}

func (m *metrics) drop(reason dropReason) { m.dropped.WithLabelValues(string(reason)).Inc() }

// Metrics returns the daemon's Prometheus metrics.
func (d *Daemon) Metrics() prometheus.Gatherer { return d.metrics.registry }
