package web

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"cutwatch/internal/report"
	"cutwatch/pipeline/internal/alert"
	"cutwatch/pipeline/internal/daemon"
	"cutwatch/pipeline/wire"
	"cutwatch/result"
)

type fleetPage struct {
	layout
	Tiles []tile
	// NeedAttention are the machines that need attention, even when OnlyAttention is not set.
	NeedAttention              []tile
	Machines, Cutting, NotLive int
	OnlyAttention              bool
}

func (h handlers) fleetPage(w http.ResponseWriter, r *http.Request) error {
	page, fleet := h.layout(r, "All machines"), h.gatherFleet(w, r)
	page.Alerts, page.Problems = alertViews(fleet.DaemonAlerts, page.MayAct), append(page.Problems, fleet.problems...)
	return render(w, r, http.StatusOK, "fleet.html", newFleetPage(page, fleet.Machines, r.URL.Query().Has("attention")))
}

func newFleetPage(l layout, machines []daemon.Machine, onlyAttention bool) fleetPage {
	p := fleetPage{layout: l, Machines: len(machines), OnlyAttention: onlyAttention}
	p.Live = true
	for _, m := range machines {
		t := newTile(m, l.MayAct)
		if m.State == daemon.Cutting {
			p.Cutting++
		} else if t.IsOutdated() {
			p.NotLive++
		}
		// Being offline does not call for attention, since a machine may be off on purpose.
		// One that went offline unexpectedly has an alert.
		needsAttention := m.Light != wire.Green || m.State == daemon.Stale
		if needsAttention {
			p.NeedAttention = append(p.NeedAttention, t)
		}
		if needsAttention || !onlyAttention {
			p.Tiles = append(p.Tiles, t)
		}
	}
	if len(p.NeedAttention) > 0 {
		p.Title = fmt.Sprintf("(%d) %s", len(p.NeedAttention), p.Title)
	}
	return p
}

// tile is the summary of one machine.
type tile struct {
	daemon.Machine
	// Shown is the cut whose predictions are shown, or nil.
	Shown        *result.Cut
	ActiveAlerts []alertView
}

// minLiveDurationS is how long a cut runs before it replaces the last part
// on the screen. Its first estimates are rough, and would only make the page flicker.
const minLiveDurationS = 1.0

func newTile(m daemon.Machine, mayAct bool) tile {
	t := tile{Machine: m, Shown: m.LastCut, ActiveAlerts: alertViews(m.Alerts, mayAct)}
	if m.Live != nil && (m.Live.DurationS >= minLiveDurationS || m.LastCut == nil) {
		t.Shown = m.Live
	}
	return t
}

// IsOutdated reports whether the tile shows data that is not live.
func (t tile) IsOutdated() bool { return t.State != daemon.Cutting && t.State != daemon.Idle }

// StateName returns the state in words.
func (t tile) StateName() string { return strings.ReplaceAll(string(t.State), "-", " ") }

// maxTileAlerts is how many alerts a tile has room for.
const maxTileAlerts = 2

// FirstAlerts returns the alerts that fit on the tile.
func (t tile) FirstAlerts() []alertView {
	return t.ActiveAlerts[:min(len(t.ActiveAlerts), maxTileAlerts)]
}

// MoreAlerts returns the number of alerts that do not fit.
func (t tile) MoreAlerts() int { return len(t.ActiveAlerts) - len(t.FirstAlerts()) }

type alertView struct {
	result.Alert
	Tone   string
	MayAct bool
}

// alertViews returns alerts with the most severe first. Acknowledging an alert
// does not change the order, so the buttons stay put while an operator taps them.
func alertViews(alerts []result.Alert, mayAct bool) []alertView {
	views := make([]alertView, len(alerts))
	for i, a := range alerts {
		views[i] = alertView{a, report.Warning, mayAct}
		if a.State != result.Firing {
			views[i].Tone = report.Plain
		} else if alert.IsSevere(a.Kind) {
			views[i].Tone = report.Bad
		}
	}
	order := []string{report.Bad, report.Warning, report.Plain}
	slices.SortStableFunc(views, func(a, b alertView) int {
		return cmp.Or(slices.Index(order, a.Tone)-slices.Index(order, b.Tone), a.Since.Compare(b.Since))
	})
	return views
}

// KindName returns the alert's kind in words.
func (a alertView) KindName() string {
	if a.Kind == result.AlertViolation {
		return "out of tolerance"
	}
	return strings.ReplaceAll(string(a.Kind), "-", " ")
}
