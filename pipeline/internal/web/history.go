package web

import (
	"net/http"
	"slices"
	"time"

	"cutwatch/result"
	"cutwatch/store"
)

const historyCuts, historyAlertChanges = 50, 200

// historyPage is a stretch of a machine's past: its cuts, and the alerts and
// lost data of the same time.
type historyPage struct {
	frame
	Parts partList
	Past  []alertView
	Gaps  []store.Gap
	// Until is where the stretch ends, or zero for now. Older is where the one
	// before it does, or zero if there is none.
	Until, Older time.Time
}

func (a handlers) historyPage(w http.ResponseWriter, r *http.Request) error {
	p, err := a.history(r)
	if err != nil {
		return a.errorPage(w, r, err)
	}
	return render(w, r, http.StatusOK, "history.html", p)
}

func (a handlers) history(r *http.Request) (p historyPage, err error) {
	q, err := selection(r)
	if err != nil {
		return p, err
	}
	p.frame, p.Until, q.Limit = a.frame(r, "History of "+q.Machine), q.To, historyCuts+1
	cuts, err := a.d.Cuts(r.Context(), q)
	if err != nil {
		return p, err
	}
	if len(cuts) > historyCuts {
		cuts = cuts[1:]
		p.Older, q.From = cuts[0].Start, cuts[0].Start
	}
	p.Parts = newPartList(cuts, p.MayAct)

	changes, err := a.d.AlertHistory(r.Context(), q.Machine, q.Span, historyAlertChanges)
	if err != nil {
		return p, err
	}
	p.Past = episodes(changes)
	p.Gaps, err = a.d.Gaps(r.Context(), q.Machine, q.Span)
	p.Gaps = p.Gaps[max(0, len(p.Gaps)-historyCuts):]
	slices.Reverse(p.Gaps)
	return p, err
}

// episodes returns the last change of each alert that fired, newest first.
func episodes(changes []result.Alert) []alertView {
	var views []alertView
	seen := map[string]bool{}
	for i, change := range slices.Backward(changes) {
		if !seen[change.ID] && !change.Fired.IsZero() {
			views = append(views, alertViews(changes[i:i+1], false)...)
		}
		seen[change.ID] = true
	}
	return views
}
