package web

import (
	"context"
	"net/http"
	"slices"
	"time"

	"cutwatch/analyze/job"
	"cutwatch/internal/report"
	"cutwatch/pipeline/internal/daemon"
	"cutwatch/pipeline/wire"
	"cutwatch/result"
	"cutwatch/store"
)

const (
	// listedCuts and listedReadings keep the page short. The history page has all cuts.
	listedCuts, listedReadings = 8, 8
	// detailTimeout keeps the page updating while InfluxDB hangs. The page then lacks only its plots.
	detailTimeout = time.Second
)

type machinePage struct {
	layout
	Tile tile
	// Job is nil if the machine has none, or if its file is gone.
	Job      *job.Job
	Learning daemon.Learning
	Trends   []trend
	Parts    partList
	Readings []readingView
	Sensors  []sensorView
}

// partList is a table of cuts, newest first.
type partList struct {
	Cuts   []report.Cut
	MayAct bool
}

func newPartList(cuts []result.Cut, mayAct bool) partList {
	list := partList{MayAct: mayAct}
	for i := range slices.Backward(cuts) {
		list.Cuts = append(list.Cuts, report.Cut{Cut: &cuts[i]})
	}
	return list
}

func (h handlers) machinePage(w http.ResponseWriter, r *http.Request) error {
	m, err := h.daemon.Machine(r.PathValue("id"))
	if err != nil {
		return h.errorPage(w, r, err)
	}
	learning, err := h.daemon.Learning(m.ID, m.Job)
	if err != nil {
		return h.errorPage(w, r, err)
	}
	p := newMachinePage(h.layout(r, m.ID), m, learning, h.daemon.RecentCuts(m.ID))
	p.Job = h.daemon.Jobs().Find(m.Job)
	if shown := p.Tile.Shown; shown != nil && shown.Detail == nil {
		ctx, cancel := context.WithTimeout(r.Context(), detailTimeout)
		defer cancel()
		if full, err := h.daemon.Cut(ctx, m.ID, shown.ID); err == nil {
			p.Tile.Shown = &full
		}
	}
	return render(w, r, http.StatusOK, "machine.html", p)
}

func newMachinePage(l layout, m daemon.Machine, learning daemon.Learning, recent []result.Cut) machinePage {
	p := machinePage{
		layout: l, Tile: newTile(m, l.MayAct), Learning: learning, Trends: trends(recent, learning),
		Parts: newPartList(recent[max(0, len(recent)-listedCuts):], l.MayAct), Sensors: sensorViews(m),
	}
	p.Live = true
	for _, g := range slices.Backward(learning.Gauged[max(0, len(learning.Gauged)-listedReadings):]) {
		p.Readings = append(p.Readings, readingView{g, report.Quantity{Key: g.Reading.Quantity, Prediction: predictionOf(g)}})
	}
	return p
}

type readingView struct {
	result.Gauged
	Predicted report.Quantity
}

// predictionOf returns the cut's prediction of the quantity that was gauged, in µm, or nil.
func predictionOf(g result.Gauged) *result.Prediction {
	if w := g.Cut.Wear; w != nil && g.Reading.Quantity == result.FlankWear {
		return &result.Prediction{Value: w.FlankMM.Value * umPerMM, Low: w.FlankMM.Low * umPerMM, High: w.FlankMM.High * umPerMM}
	}
	return g.Cut.Prediction(g.Reading.Quantity)
}

// sensorView combines the agent's report on a channel with the level of its latest samples.
type sensorView struct {
	wire.Sensor
	Level *store.Envelope
	Badge report.Badge
}

func sensorViews(m daemon.Machine) []sensorView {
	var views []sensorView
	if m.Agent != nil {
		for _, s := range m.Agent.Sensors {
			views = append(views, sensorView{Sensor: s})
		}
	}
	for i, level := range m.Levels {
		at := slices.IndexFunc(views, func(v sensorView) bool { return v.Role == level.Role })
		if at < 0 {
			at, views = len(views), append(views, sensorView{Sensor: wire.Sensor{Role: level.Role}})
		}
		views[at].Level = &m.Levels[i]
	}
	for i := range views {
		views[i].Badge = views[i].badge(tile{Machine: m}.IsOutdated())
	}
	return views
}

func (v sensorView) badge(outdated bool) report.Badge {
	switch {
	case v.Fault != "":
		return report.Badge{Tone: report.Bad, Text: "Fault"}
	case outdated:
		return report.Badge{Tone: report.Plain, Text: "Unknown"}
	case v.Level != nil && v.Level.Clipped > 0:
		return report.Badge{Tone: report.Warning, Text: "Clipping"}
	}
	return report.Badge{Tone: report.Good, Text: "Working"}
}
