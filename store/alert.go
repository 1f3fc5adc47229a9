package store

import (
	"context"
	"fmt"
	"slices"

	"cutwatch/result"
)

// AlertPoint returns an alert's latest change of state as a point.
// Acknowledging an alert keeps its timestamp and tags, so the new point
// replaces the old one in the database.
func AlertPoint(a *result.Alert) (Point, error) {
	return newLine("alert").tag("job", a.Job).tag("kind", string(a.Kind)).tag("machine", a.Machine).
		tag("state", string(a.State)).tag("subject", a.Subject).
		text("id", a.ID).text("summary", a.Summary).flag("firing", a.State == result.Firing).flag("late", a.Late).
		pointWithJSON(a, a.Changed)
}

// Alerts returns the newest state changes of a machine's alerts in a span, at
// most limit of them, oldest first.
func (s *Store) Alerts(ctx context.Context, machine string, span Span, limit int) ([]result.Alert, error) {
	statement := fmt.Sprintf("SELECT json FROM alert WHERE machine = $machine AND %s ORDER BY time DESC LIMIT %d", span.where(), limit)
	alerts, err := queryJSON[result.Alert](ctx, s, statement, params{"machine": machine})
	slices.Reverse(alerts)
	return alerts, err
}
