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
	// requestBytes is well under the smallest request limit of any InfluxDB, 10 MB.
	requestBytes = 4 << 20

	lostMeasurement = "lost"
	// maxLostLine keeps the record of a point that was too long from being so itself.
	maxLostLine = 32 << 10
)

// Write stores points, and can be repeated after an error since the same point
// twice is one point. A point that InfluxDB rejects holds up no other: the
// reasons are returned, a frame is recorded as a gap, and a result as lost.
func (s *Store) Write(ctx context.Context, points []Point) (rejected []string, err error) {
	var records []Point
	var unrecorded error
	err = s.send(ctx, points, func(p Point, reason string) {
		rejected = append(rejected, p.measurement()+": "+reason)
		switch {
		case p.frame != nil:
			gap := *p.frame
			gap.Reason = "InfluxDB rejected it: " + reason
			records = append(records, gap.Point())
		case p.measurement() == lostMeasurement:
			unrecorded = fmt.Errorf("InfluxDB at %s rejects even the record of a rejected point: %s", s.url, reason)
		case p.db == Results:
			records = append(records, p.lost(reason))
		}
	})
	if err = cmp.Or(err, unrecorded); err != nil || len(records) == 0 {
		return rejected, err
	}
	more, err := s.Write(ctx, records)
	return append(rejected, more...), err
}

// WriteNow stores points for someone who waits, so a rejection is an error.
func (s *Store) WriteNow(ctx context.Context, points ...Point) error {
	var rejection error
	err := s.send(ctx, points, func(p Point, reason string) {
		rejection = cmp.Or(rejection, fmt.Errorf("InfluxDB rejected %s: %s", p.measurement(), reason))
	})
	return cmp.Or(err, rejection)
}

func (p Point) measurement() string { return p.line[:max(0, strings.IndexAny(p.line, ", "))] }

// lost returns the record of a rejected point, from which it can be written again.
func (p Point) lost(reason string) Point {
	return newLine(lostMeasurement).tag("machine", p.machine).tag("measurement", p.measurement()).
		text("reason", reason).text("line", fmt.Sprintf("%.*s", maxLostLine, p.line)).point(Results, p.at)
}

// send writes raw data first, so that no result is ever ahead of its samples.
func (s *Store) send(ctx context.Context, points []Point, reject func(Point, string)) error {
	for _, db := range []string{Raw, Results} {
		var request []Point
		size := 0
		for _, p := range points {
			if p.db != db {
				continue
			}
			if size += p.Size(); size > requestBytes {
				if err := s.sift(ctx, request, reject); err != nil {
					return err
				}
				request, size = request[:0], p.Size()
			}
			request = append(request, p)
		}
		if err := s.sift(ctx, request, reject); err != nil {
			return err
		}
	}
	return nil
}

// blamesPoints tells InfluxDB's verdict on a point from the refusal of a proxy
// or of a TLS port, which would otherwise cost every point that it meets.
func blamesPoints(failure *influxhttp.Error) bool {
	switch failure.StatusCode {
	case http.StatusRequestEntityTooLarge, http.StatusUnprocessableEntity:
		return true
	case http.StatusBadRequest:
		return strings.Contains(failure.Error(), "partial write") || strings.Contains(failure.Error(), "to parse")
	}
	return false
}

// sift writes points of one database. InfluxDB does not say which point of a
// request it rejects, so the request is halved until the point stands alone.
func (s *Store) sift(ctx context.Context, points []Point, reject func(Point, string)) error {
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
	reason := fmt.Sprintf("%.200s", failure.Error())
	switch failure.StatusCode {
	case 0:
		return s.unreachable(failure.Err)
	case http.StatusUnauthorized, http.StatusForbidden:
		return s.refused()
	}
	if !blamesPoints(failure) {
		return fmt.Errorf("InfluxDB at %s failed a write: %s", s.url, reason)
	}
	if len(points) == 1 {
		reject(points[0], reason)
		return nil
	}
	half := len(points) / 2
	if err := s.sift(ctx, points[:half], reject); err != nil {
		return err
	}
	return s.sift(ctx, points[half:], reject)
}
