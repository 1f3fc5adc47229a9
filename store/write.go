package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"

	influxhttp "github.com/influxdata/influxdb-client-go/v2/api/http"
)

const (
	// maxRequestBytes is well under 10 MB, the smallest request limit of any
	// InfluxDB.
	maxRequestBytes = 4 << 20

	// lostMeasurement holds a record of each result that InfluxDB rejected.
	lostMeasurement = "lost"
	// maxReasonLength bounds the characters kept of InfluxDB's error message, which
	// may quote a whole line.
	maxReasonLength = 200
	// maxLostLineLength truncates the line in such a record, so that the record of a
	// point that was too long is not rejected as well.
	maxLostLineLength = 32 << 10
)

// Write stores points. It is idempotent, so it can be repeated after an error.
//
// A point that InfluxDB rejects does not block the others and is not an error.
// Its reason is returned in rejected. A rejected frame is recorded as a gap, and
// a rejected result in the measurement "lost".
func (s *Store) Write(ctx context.Context, points []Point) (rejected []string, err error) {
	var records []Point
	var unrecorded error
	err = s.send(ctx, points, func(p Point, reason string) {
		rejected = append(rejected, p.measurement()+": "+reason)
		switch {
		case p.gapIfRejected != nil:
			gap := *p.gapIfRejected
			gap.Reason = "InfluxDB rejected it: " + reason
			records = append(records, gap.Point())
		case p.measurement() == lostMeasurement:
			unrecorded = fmt.Errorf("InfluxDB at %s rejects even the record of a rejected point: %s", s.url, reason)
		case p.db == ResultsDatabase:
			records = append(records, p.lostRecord(reason))
		}
	})
	if err = cmp.Or(err, unrecorded); err != nil || len(records) == 0 {
		return rejected, err
	}
	more, err := s.Write(ctx, records)
	return append(rejected, more...), err
}

// WriteStrict is like [Store.Write], but returns an error for a rejected point
// instead of recording it. It suits a caller that must know whether each point
// was stored.
func (s *Store) WriteStrict(ctx context.Context, points ...Point) error {
	var rejection error
	err := s.send(ctx, points, func(p Point, reason string) {
		rejection = cmp.Or(rejection, fmt.Errorf("InfluxDB rejected %s: %s", p.measurement(), reason))
	})
	return cmp.Or(err, rejection)
}

func (p Point) measurement() string { return p.line[:max(0, strings.IndexAny(p.line, ", "))] }

// lostRecord returns the record of a rejected point. It holds the point's line,
// so that the point can be written again by hand.
func (p Point) lostRecord(reason string) Point {
	return newLine(lostMeasurement).tag("machine", p.machine).tag("measurement", p.measurement()).
		text("reason", reason).text("line", fmt.Sprintf("%.*s", maxLostLineLength, p.line)).point(ResultsDatabase, p.at)
}

// send writes points in requests of limited size, and calls reject for each that
// InfluxDB rejects. It writes raw data first, so that a result is never stored
// before its samples.
func (s *Store) send(ctx context.Context, points []Point, reject func(Point, string)) error {
	for _, db := range []string{RawDatabase, ResultsDatabase} {
		var request []Point
		size := 0
		for _, p := range points {
			if p.db != db {
				continue
			}
			if size += p.Size(); size > maxRequestBytes {
				if err := s.writeBisecting(ctx, request, reject); err != nil {
					return err
				}
				request, size = request[:0], p.Size()
			}
			request = append(request, p)
		}
		if err := s.writeBisecting(ctx, request, reject); err != nil {
			return err
		}
	}
	return nil
}

// isPointRejection reports whether InfluxDB rejected the points themselves. A 400
// can also come from a proxy, or from a TLS port that is sent plain HTTP, and
// treating that as a rejection would discard every point.
func isPointRejection(failure *influxhttp.Error) bool {
	switch failure.StatusCode {
	case http.StatusRequestEntityTooLarge, http.StatusUnprocessableEntity:
		return true
	case http.StatusBadRequest:
		return strings.Contains(failure.Error(), "partial write") || strings.Contains(failure.Error(), "to parse")
	}
	return false
}

// writeBisecting writes points of one database. InfluxDB does not say which point
// of a request it rejects, so a rejected request is halved recursively until each
// bad point is isolated.
func (s *Store) writeBisecting(ctx context.Context, points []Point, reject func(Point, string)) error {
	if len(points) == 0 {
		return nil
	}
	lines := make([]string, len(points))
	for i, p := range points {
		lines[i] = p.line
	}
	err := s.client.WriteAPIBlocking(s.org, points[0].db).WriteRecord(ctx, lines...)
	failure, ok := errors.AsType[*influxhttp.Error](err)
	if !ok {
		return err
	}
	reason := fmt.Sprintf("%.*s", maxReasonLength, failure.Error())
	switch failure.StatusCode {
	case 0:
		return s.unreachableError(failure.Err)
	case http.StatusUnauthorized, http.StatusForbidden:
		return s.unauthorizedError()
	}
	if !isPointRejection(failure) {
		return fmt.Errorf("InfluxDB at %s failed a write: %s", s.url, reason)
	}
	if len(points) == 1 {
		reject(points[0], reason)
		return nil
	}
	half := len(points) / 2
	if err := s.writeBisecting(ctx, points[:half], reject); err != nil {
		return err
	}
	return s.writeBisecting(ctx, points[half:], reject)
}
