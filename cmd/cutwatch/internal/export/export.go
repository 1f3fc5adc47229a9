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

// streamPauseS is inserted between two streams whose times overlap, so that a
// reader of the table does not take them for one continuous stream.
const streamPauseS = 1

// Request says what to export.
type Request struct {
	Machine string
	// Stream, if set, leaves out the machine's other streams.
	Stream string
	Span   store.Span
	// Note is called with a message for the start time of each stream, and for
	// everything that is missing from the table.
	Note func(string)
}

// streamExtent is the part of a stream that lies in the requested span.
type streamExtent struct {
	stream       string
	start        time.Time // on the wall clock
	startS, endS float64   // in stream time
	lastFrame    time.Time // the stored timestamp of the last frame
}

// Write writes the samples as a table, with time in seconds from the first
// sample. Within a stream the times follow the sample clock, so steps of the wall
// clock do not affect them.
func Write(ctx context.Context, db *store.Store, r Request, out io.Writer) error {
	// The header needs every role, so the frames are read twice.
	extents, roles, err := scanStreams(ctx, db, r)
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
		// Stop at the last frame that was scanned, since a stream that is still growing
		// might add a role that the header lacks.
		err := forEachBlock(ctx, db, r, e.stream, e.lastFrame.Add(time.Nanosecond), func(string) {}, func(b *sample.Block, _ time.Time) error {
			shiftTimes(b, startS-e.startS)
			return table.Write(*b)
		})
		if err != nil {
			return err
		}
		endS = startS + e.endS - e.startS
	}
	return table.Close()
}

// scanStreams returns the extent of each stream in the request, and the roles
// that occur in them.
func scanStreams(ctx context.Context, db *store.Store, r Request) ([]streamExtent, []sample.Role, error) {
	streams, err := db.Streams(ctx, r.Machine, widenByOneFrame(r.Span))
	if err != nil {
		return nil, nil, err
	}
	var extents []streamExtent
	seen := map[sample.Role]bool{}
	for _, stream := range streams {
		if r.Stream != "" && stream != r.Stream {
			continue
		}
		var e streamExtent
		err := forEachBlock(ctx, db, r, stream, r.Span.To, r.Note, func(b *sample.Block, frame time.Time) error {
			if e.stream == "" {
				e = streamExtent{stream: stream, start: b.Time(b.StartS), startS: b.StartS}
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

// widenByOneFrame moves a span's start back, to include a frame that starts
// before the span and reaches into it.
func widenByOneFrame(span store.Span) store.Span {
	if !span.From.IsZero() {
		span.From = span.From.Add(-wire.MaxDurationS * time.Second)
	}
	return span
}

// forEachBlock decodes each of a stream's frames that start before until, trims
// it to the request's span, and calls visit with the block and the frame's stored
// timestamp.
func forEachBlock(ctx context.Context, db *store.Store, r Request, stream string, until time.Time, note func(string), visit func(*sample.Block, time.Time) error) error {
	return db.Frames(ctx, r.Machine, stream, widenByOneFrame(store.Span{From: r.Span.From, To: until}), func(stored store.Frame) error {
		var f wire.Frame
		if err := f.UnmarshalBinary(stored.Data); err != nil {
			note(fmt.Sprintf("frame %d of stream %s is damaged and left out: %v", stored.Seq, stream, err))
			return nil
		}
		if !trimToSpan(&f.Block, r.Span) {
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
		if g.Omitted {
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

// trimToSpan removes the samples and pulses outside a span, and reports whether
// any of the block is left.
func trimToSpan(b *sample.Block, span store.Span) bool {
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

func shiftTimes(b *sample.Block, byS float64) {
	b.StartS += byS
	b.EndS += byS
	for i := range b.Series {
		b.Series[i].OriginS += byS
	}
	for i := range b.PulsesS {
		b.PulsesS[i] += byS
	}
}
