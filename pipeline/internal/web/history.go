package web

import (
	"net/http"
	"slices"
	"time"

	"cutwatch/result"
	"cutwatch/store"
)

// historyCuts and historyAlertChanges limit one page of the history. An alert that fires and is resolved has up to three changes.
const historyCuts, historyAlertChanges = 50, 200

// historyPage shows a machine's cuts over a period, with the alerts and the lost
// data of that period.
type historyPage struct {
	layout
	Parts       partList
	FiredAlerts []alertView
	Gaps        []store.Gap
	// Until is the end of the period, or zero for now. Older is the end of the
	// period before it, or zero if there are no older cuts.
	Until, Older time.Time
}

func (h handlers) historyPage(w http.ResponseWriter, r *http.Request) error {
	p, err := h.loadHistoryPage(r)
	if err != nil {
		return h.errorPage(w, r, err)
	}
	return render(w, r, http.StatusOK, "history.html", p)
}

func (h handlers) loadHistoryPage(r *http.Request) (p historyPage, err error) {
	q, err := parseCutQuery(r)
	if err != nil {
		return p, err
	}
	p.layout, p.Until, q.Limit = h.layout(r, "History of "+q.Machine), q.To, historyCuts+1
	cuts, err := h.daemon.Cuts(r.Context(), q)
	if err != nil {
		return p, err
	}
	if len(cuts) > historyCuts {
		cuts = cuts[1:]
		p.Older, q.From = cuts[0].Start, cuts[0].Start
	}
	p.Parts = newPartList(cuts, p.MayAct)

	changes, err := h.daemon.AlertHistory(r.Context(), q.Machine, q.Span, historyAlertChanges)
	if err != nil {
		return p, err
	}
	p.FiredAlerts = firedAlerts(changes)
	p.Gaps, err = h.daemon.Gaps(r.Context(), q.Machine, q.Span)
	p.Gaps = p.Gaps[max(0, len(p.Gaps)-historyCuts):]
	slices.Reverse(p.Gaps)
	return p, err
}

// firedAlerts returns the last change of each alert that fired, newest first.
func firedAlerts(changes []result.Alert) []alertView {
	var views []alertView
	seen := map[string]bool{}
	for i, change := range slices.Backward(changes) {
		if !seen[change.ID] && !change.Fired.IsZero() {
			const mayAct = false // the history offers no buttons for alerts
			views = append(views, alertViews(changes[i:i+1], mayAct)...)
		}
		seen[change.ID] = true
	}
	return views
}
