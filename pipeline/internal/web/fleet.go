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
	frame
	Tiles []tile
	// Wanting are the machines that need attention, whether or not only they are shown.
	Wanting                    []tile
	Machines, Cutting, NotLive int
	OnlyWanting                bool
}

func (a handlers) fleetPage(w http.ResponseWriter, r *http.Request) error {
	f, fleet := a.frame(r, "All machines"), a.survey(w, r)
	f.Alerts, f.Troubles = alertViews(fleet.Own, f.MayAct), append(f.Troubles, fleet.troubles...)
	return render(w, r, http.StatusOK, "fleet.html", newFleetPage(f, fleet.Machines, r.URL.Query().Has("attention")))
}

func newFleetPage(f frame, machines []daemon.Machine, onlyWanting bool) fleetPage {
	p := fleetPage{frame: f, Machines: len(machines), OnlyWanting: onlyWanting}
	p.Live = true
	for _, m := range machines {
		t := newTile(m, f.MayAct)
		if m.State == daemon.Cutting {
			p.Cutting++
		} else if t.Old() {
			p.NotLive++
		}
		// A machine that is off on purpose is offline without an alert.
		wanting := m.Light != wire.Green || m.State == daemon.Stale
		if wanting {
			p.Wanting = append(p.Wanting, t)
		}
		if wanting || !onlyWanting {
			p.Tiles = append(p.Tiles, t)
		}
	}
	if len(p.Wanting) > 0 {
		p.Title = fmt.Sprintf("(%d) %s", len(p.Wanting), p.Title)
	}
	return p
}

// tile is a machine at a glance.
type tile struct {
	daemon.Machine
	// Shown is the cut whose predictions are shown, or nil.
	Shown  *result.Cut
	Active []alertView
}

// settledS is how long a cut runs before it replaces the last part on the
// screen. Its first estimates are rough, and would only make the page flicker.
const settledS = 1.0

func newTile(m daemon.Machine, mayAct bool) tile {
	t := tile{Machine: m, Shown: m.LastCut, Active: alertViews(m.Alerts, mayAct)}
	if m.Live != nil && (m.Live.DurationS >= settledS || m.LastCut == nil) {
		t.Shown = m.Live
	}
	return t
}

// Old reports whether what is shown is not of the present.
func (t tile) Old() bool { return t.State != daemon.Cutting && t.State != daemon.Idle }

// StateName returns the state in words.
func (t tile) StateName() string { return strings.ReplaceAll(string(t.State), "-", " ") }

// tileAlerts is how many alerts a tile has room for.
const tileAlerts = 2

// First returns the alerts that fit on the tile.
func (t tile) First() []alertView { return t.Active[:min(len(t.Active), tileAlerts)] }

// More counts those that do not.
func (t tile) More() int { return len(t.Active) - len(t.First()) }

type alertView struct {
	result.Alert
	Tone   string
	MayAct bool
}

// alertViews returns alerts with the most pressing first. Acknowledging one
// does not move it, so that a finger on its way to the next still hits that.
func alertViews(alerts []result.Alert, mayAct bool) []alertView {
	views := make([]alertView, len(alerts))
	for i, a := range alerts {
		views[i] = alertView{a, report.Doubt, mayAct}
		if a.State != result.Firing {
			views[i].Tone = report.Plain
		} else if alert.IsSevere(a.Kind) {
			views[i].Tone = report.Bad
		}
	}
	order := []string{report.Bad, report.Doubt, report.Plain}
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
