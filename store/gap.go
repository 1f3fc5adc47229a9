package store

import (
	"context"
	"slices"
	"time"
)

// Gap is a run of frames, From up to but not including To, that is permanently
// missing. If To equals From, the stream ended unexpectedly at that frame and
// the number of missing frames is unknown.
type Gap struct {
	Machine string    `json:"machine"`
	Stream  string    `json:"stream"`
	From    uint64    `json:"from_frame"`
	To      uint64    `json:"to_frame"`
	Start   time.Time `json:"start"`
	End     time.Time `json:"end"`
	Reason  string    `json:"reason"`
	// Omitted marks frames that were analysed but deliberately not stored, as
	// opposed to lost.
	Omitted bool `json:"-"`
}

// The values of [Gap.Omitted].
const omittedFrames, lostFrames = true, false

// gapMeasurement returns the InfluxDB measurement that holds a kind of gap.
func gapMeasurement(onPurpose bool) string {
	if onPurpose {
		return "omitted"
	}
	return "gap"
}

// Point returns the gap as a point, which overwrites any gap of the stream with
// the same start.
func (g Gap) Point() Point {
	return newLine(gapMeasurement(g.Omitted)).tag("machine", g.Machine).tag("stream", g.Stream).
		integer("from_seq", int64(g.From)).integer("frames", int64(g.To-g.From)).
		integer("duration_ns", int64(g.End.Sub(g.Start))).text("reason", g.Reason).point(ResultsDatabase, g.Start)
}

// Gaps returns a machine's gaps of lost frames that overlap a span, oldest first.
// Adjacent gaps with the same reason are merged.
func (s *Store) Gaps(ctx context.Context, machine string, span Span) ([]Gap, error) {
	return s.gaps(ctx, machine, span, lostFrames)
}

// Omitted is like [Store.Gaps], but returns the frames that were deliberately not
// stored.
func (s *Store) Omitted(ctx context.Context, machine string, span Span) ([]Gap, error) {
	return s.gaps(ctx, machine, span, omittedFrames)
}

func (s *Store) gaps(ctx context.Context, machine string, span Span, onPurpose bool) ([]Gap, error) {
	statement := "SELECT stream, from_seq, frames, duration_ns, reason FROM " + gapMeasurement(onPurpose) +
		" WHERE machine = $machine AND " + Span{To: span.To}.where()
	rows, err := s.query(ctx, ResultsDatabase, statement, params{"machine": machine})
	if err != nil {
		return nil, err
	}
	const streamColumn, fromColumn, framesColumn, durationColumn, reasonColumn = 1, 2, 3, 4, 5 // after the time
	var gaps []Gap
	last := map[string]int{} // the index in gaps of each stream's latest gap
	for _, r := range rows {
		g := Gap{Machine: machine, Stream: r.text(streamColumn), From: uint64(r.integer(fromColumn)), Start: r.time(), Reason: r.text(reasonColumn), Omitted: onPurpose}
		g.To = g.From + uint64(r.integer(framesColumn))
		g.End = g.Start.Add(time.Duration(r.integer(durationColumn)))
		if i, ok := last[g.Stream]; !ok || !gaps[i].Merge(g) {
			last[g.Stream], gaps = len(gaps), append(gaps, g)
		}
	}
	return slices.DeleteFunc(gaps, func(g Gap) bool { return g.End.Before(span.From) }), nil
}

// Merge extends g by a later gap of the same stream, and reports whether it did.
// The two must have the same reason and be adjacent or overlap. They can overlap
// when a gap is written again after a crash.
func (g *Gap) Merge(later Gap) bool {
	if later.Reason != g.Reason || later.From < g.From || later.From > g.To {
		return false
	}
	g.To = max(g.To, later.To)
	if later.End.After(g.End) {
		g.End = later.End
	}
	return true
}

// RecordFramesLost writes gaps that cover every stored frame that starts in a
// span. It is called before those frames are deleted.
func (s *Store) RecordFramesLost(ctx context.Context, span Span, reason string) error {
	statement := "SELECT seq FROM frame WHERE " + span.where() + " GROUP BY machine, stream ORDER BY time "
	firsts, err := s.query(ctx, RawDatabase, statement+"ASC LIMIT 1", nil)
	if err != nil {
		return err
	}
	lasts, err := s.query(ctx, RawDatabase, statement+"DESC LIMIT 1", nil)
	if err != nil {
		return err
	}
	key := func(r row) [2]string { return [2]string{r.tags["machine"], r.tags["stream"]} }
	lastOf := map[[2]string]row{}
	for _, r := range lasts {
		lastOf[key(r)] = r
	}
	var points []Point
	for _, first := range firsts {
		last, ok := lastOf[key(first)]
		if !ok {
			continue // The stream's frames expired between the two queries.
		}
		g := Gap{
			Machine: first.tags["machine"], Stream: first.tags["stream"], Reason: reason,
			From: uint64(first.integer(1)), To: uint64(last.integer(1)) + 1, Start: first.time(), End: last.time(),
		}
		// Frames' end times are not stored, so the last frame is assumed to be as long as
		// the mean of the others.
		g.End = g.End.Add(g.End.Sub(g.Start) / time.Duration(max(1, g.To-g.From-1)))
		points = append(points, g.Point())
	}
	return s.WriteStrict(ctx, points...)
}
