// Package export turns a machine's stored frames back into a recording.
package export

import (
	"context"
	"fmt"
	"io"
	"slices"
	"sort"
	"time"

	"cutwatch/acquire/recording"
	"cutwatch/pipeline/wire"
	"cutwatch/sample"
	"cutwatch/store"
)

// streamPauseS parts two streams whose times overlap, so that nothing reads
// them as one.
const streamPauseS = 1

// Request says what to export.
type Request struct {
	Machine string
	// Stream, if set, leaves out the machine's other streams.
	Stream string
	Span   store.Span
	// Note is told where the table's time starts, and of all that is missing from it.
	Note func(string)
}

// extent is what a stream has in the span.
type extent struct {
	stream       string
	start        time.Time
	startS, endS float64
	lastFrame    time.Time
}

// Write writes the samples as a table, with time in seconds from the first.
// Inside a stream the time is the sample clock's, whatever the wall clock did.
func Write(ctx context.Context, db *store.Store, r Request, out io.Writer) error {
	// The header needs every role, so the frames are read twice.
	extents, roles, err := survey(ctx, db, r)
	if err != nil {
		return err
	}
	if err := noteGaps(ctx, db, r); err != nil {
		return err
	}
	if len(extents) == 0 {
		return fmt.Errorf("no samples of machine %q are stored for that time: check --machine, --from and --to, and the retention of raw data", r.Machine)
	}
	table := recording.NewWriter(out, roles)
	endS := 0.0
	for i, e := range extents {
		startS := e.start.Sub(extents[0].start).Seconds()
		if i > 0 && startS < endS {
			startS = endS + streamPauseS
		}
		r.Note(fmt.Sprintf("stream %s starts at time_s %g, which is %s", e.stream, startS, e.start.UTC().Format(time.RFC3339Nano)))
		// A stream that is still growing might bring a role that the header lacks.
		err := blocks(ctx, db, r, e.stream, e.lastFrame.Add(time.Nanosecond), func(string) {}, func(b *sample.Block, _ time.Time) error {
			shift(b, startS-e.startS)
			return table.Write(*b)
		})
		if err != nil {
			return err
		}
		endS = startS + e.endS - e.startS
	}
	return table.Close()
}

func survey(ctx context.Context, db *store.Store, r Request) ([]extent, []sample.Role, error) {
	streams, err := db.Streams(ctx, r.Machine, widened(r.Span))
	if err != nil {
		return nil, nil, err
	}
	var extents []extent
	seen := map[sample.Role]bool{}
	for _, stream := range streams {
		if r.Stream != "" && stream != r.Stream {
			continue
		}
		var e extent
		err := blocks(ctx, db, r, stream, r.Span.To, r.Note, func(b *sample.Block, frame time.Time) error {
			if e.stream == "" {
				e = extent{stream: stream, start: b.Time(b.StartS), startS: b.StartS}
			}
			e.endS, e.lastFrame = b.EndS, frame
			seen[sample.Tacho] = seen[sample.Tacho] || len(b.PulsesS) > 0
			for _, s := range b.Series {
				seen[s.Role] = true
			}
			return nil
		})
		if err != nil {
			return nil, nil, err
		}
		if e.stream != "" {
			extents = append(extents, e)
		}
	}
	return extents, slices.DeleteFunc(sample.Roles(), func(role sample.Role) bool { return !seen[role] }), nil
}

// widened takes in the frame that starts before a span and reaches into it.
func widened(span store.Span) store.Span {
	if !span.From.IsZero() {
		span.From = span.From.Add(-wire.MaxDurationS * time.Second)
	}
	return span
}

// blocks visits what lies in the request's span of each frame that starts before until.
func blocks(ctx context.Context, db *store.Store, r Request, stream string, until time.Time, note func(string), visit func(*sample.Block, time.Time) error) error {
	return db.Frames(ctx, r.Machine, stream, widened(store.Span{From: r.Span.From, To: until}), func(stored store.Frame) error {
		var f wire.Frame
		if err := f.UnmarshalBinary(stored.Data); err != nil {
			note(fmt.Sprintf("frame %d of stream %s is damaged and left out: %v", stored.Seq, stream, err))
			return nil
		}
		if !trim(&f.Block, r.Span) {
			return nil
		}
		return visit(&f.Block, stored.Start)
	})
}

func noteGaps(ctx context.Context, db *store.Store, r Request) error {
	lost, err := db.Gaps(ctx, r.Machine, r.Span)
	if err != nil {
		return err
	}
	omitted, err := db.Omitted(ctx, r.Machine, r.Span)
	for _, g := range append(lost, omitted...) {
		if r.Stream != "" && g.Stream != r.Stream {
			continue
		}
		kind, frames := "gap", fmt.Sprintf("frames %d to %d", g.From, g.To-1)
		if g.OnPurpose {
			kind = "left out on purpose"
		}
		if g.To == g.From {
			frames = fmt.Sprintf("any frames from %d on", g.From)
		}
		r.Note(fmt.Sprintf("%s: %s of stream %s, from %s for %s: %s",
			kind, frames, g.Stream, g.Start.Format(time.RFC3339Nano), g.End.Sub(g.Start).Round(time.Millisecond), g.Reason))
	}
	return err
}

// trim cuts a block down to a span, and reports whether any of it is left.
func trim(b *sample.Block, span store.Span) bool {
	startS, endS := b.StartS, b.EndS
	if !span.From.IsZero() {
		startS = max(startS, span.From.Sub(b.Epoch).Seconds())
	}
	if !span.To.IsZero() {
		endS = min(endS, span.To.Sub(b.Epoch).Seconds())
	}
	if startS == b.StartS && endS == b.EndS || startS >= endS {
		return startS < endS
	}
	b.StartS, b.EndS = startS, endS
	b.PulsesS = slices.DeleteFunc(b.PulsesS, func(t float64) bool { return t < startS || t >= endS })
	for i := range b.Series {
		s := &b.Series[i]
		first := sort.Search(len(s.Values), func(k int) bool { return s.TimeS(k) >= startS })
		end := sort.Search(len(s.Values), func(k int) bool { return s.TimeS(k) >= endS })
		s.Clipped = slices.DeleteFunc(s.Clipped, func(k int) bool { return k < first || k >= end })
		for k := range s.Clipped {
			s.Clipped[k] -= first
		}
		s.First, s.Values = s.First+int64(first), s.Values[first:end]
	}
	return true
}

func shift(b *sample.Block, byS float64) {
	b.StartS += byS
	b.EndS += byS
	for i := range b.Series {
		b.Series[i].OriginS += byS
	}
	for i := range b.PulsesS {
		b.PulsesS[i] += byS
	}
}
