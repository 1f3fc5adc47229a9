package store

import (
	"context"
	"encoding/base64"
	"fmt"
	"slices"
	"time"
)

// Frame is one frame of samples as it is stored. Data is its encoding in the
// format of package wire.
type Frame struct {
	Machine, Stream string
	Seq             uint64
	Start, End      time.Time
	Data            []byte
}

// Point returns the frame as a point.
func (f Frame) Point() Point {
	p := newLine("frame").tag("machine", f.Machine).tag("stream", f.Stream).
		integer("seq", int64(f.Seq)).binary("data", f.Data).point(RawDatabase, f.Start)
	p.gapIfRejected = &Gap{Machine: f.Machine, Stream: f.Stream, From: f.Seq, To: f.Seq + 1, Start: f.Start, End: f.End}
	return p
}

// Streams returns the ids of a machine's streams that have frames in a span,
// ordered by their first frame in it.
func (s *Store) Streams(ctx context.Context, machine string, span Span) ([]string, error) {
	rows, err := s.query(ctx, RawDatabase, "SELECT seq FROM frame WHERE machine = $machine AND "+span.where()+" GROUP BY stream LIMIT 1", params{"machine": machine})
	if err != nil {
		return nil, err
	}
	slices.SortStableFunc(rows, func(a, b row) int { return a.time().Compare(b.time()) })
	streams := make([]string, len(rows))
	for i, r := range rows {
		streams[i] = r.tags["stream"]
	}
	return streams, nil
}

// Frames calls visit with each of a stream's frames that start in a span, in
// order. The frames' End is not stored, and is left zero.
func (s *Store) Frames(ctx context.Context, machine, stream string, span Span, visit func(Frame) error) error {
	// Each query reads 30 s of a stream, which bounds the memory used.
	const framesPerQuery = 300
	const seqColumn, dataColumn = 1, 2 // after the time
	for {
		statement := fmt.Sprintf("SELECT seq, data FROM frame WHERE machine = $machine AND stream = $stream AND %s LIMIT %d", span.where(), framesPerQuery)
		rows, err := s.query(ctx, RawDatabase, statement, params{"machine": machine, "stream": stream})
		if err != nil {
			return err
		}
		for _, r := range rows {
			f := Frame{Machine: machine, Stream: stream, Seq: uint64(r.integer(seqColumn)), Start: r.time()}
			if f.Data, err = base64.RawStdEncoding.DecodeString(r.text(dataColumn)); err != nil {
				f.Data = nil // The caller's decoder reports the frame as damaged.
			}
			if err := visit(f); err != nil {
				return err
			}
			span.From = f.Start.Add(time.Nanosecond)
		}
		if len(rows) < framesPerQuery {
			return nil
		}
	}
}
