package store

import (
	"encoding/base64"
	"encoding/json"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Point is one line of InfluxDB's line protocol, bound for one database.
type Point struct {
	db   string
	line string
	// frame is set on the point of a frame, so that its loss can be recorded.
	frame *Gap
	// machine and at place the record of its rejection.
	machine string
	at      time.Time
}

// Size returns the bytes that the point holds in memory while it waits.
func (p Point) Size() int { return len(p.line) }

var (
	// stateTime is the time of every point that holds state and is rewritten in place.
	stateTime = time.Unix(0, 0)
	// InfluxDB's times are 64 bits of nanoseconds.
	earliest = time.Date(1700, 1, 1, 0, 0, 0, 0, time.UTC)
	latest   = time.Date(2250, 1, 1, 0, 0, 0, 0, time.UTC)
)

func clamp(t time.Time) time.Time {
	switch {
	case t.Before(earliest):
		return earliest
	case t.After(latest):
		return latest
	}
	return t
}

// line builds a point: first its tags, in order of their keys, then its fields.
// The client library's encoder is not used, because it lets a backslash at the
// end of a tag swallow the separator, and fails a whole batch for one NaN.
type line struct {
	buf     []byte
	fields  int
	machine string
}

func newLine(measurement string) *line {
	return &line{buf: append(make([]byte, 0, 256), measurement...)}
}

var (
	tagEscaper  = strings.NewReplacer(",", `\,`, "=", `\=`, " ", `\ `)
	textEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", " ", "\r", " ")
	// Line protocol has no way to write these in a tag.
	trappedBackslashes = regexp.MustCompile(`\\+($|[,= ])`)
	controls           = regexp.MustCompile(`[[:cntrl:]]`)
)

// tagValue returns the nearest text to s that a tag can hold. The exact text
// is always in the point's JSON field too.
func tagValue(s string) string {
	s = controls.ReplaceAllString(strings.ToValidUTF8(s, "\uFFFD"), "\uFFFD")
	return trappedBackslashes.ReplaceAllStringFunc(s, func(match string) string {
		return strings.ReplaceAll(match, `\`, "＼")
	})
}

func (l *line) tag(key, value string) *line {
	if key == "machine" {
		l.machine = value
	}
	if strings.ContainsFunc(value, needsCare) {
		value = tagEscaper.Replace(tagValue(value))
	}
	if value != "" {
		l.buf = append(l.buf, ","+key+"="+value...)
	}
	return l
}

// needsCare is false for all of a machine's id, a stream's or a role, which so
// pass no regular expression.
func needsCare(r rune) bool { return r <= ' ' || r > '~' || r == ',' || r == '=' || r == '\\' }

func (l *line) key(key string) {
	separator := byte(',')
	if l.fields == 0 {
		separator = ' '
	}
	l.fields++
	l.buf = append(append(append(l.buf, separator), key...), '=')
}

func (l *line) text(key, value string) *line {
	if value != "" {
		l.key(key)
		l.buf = append(l.buf, '"')
		l.buf = append(l.buf, textEscaper.Replace(value)...)
		l.buf = append(l.buf, '"')
	}
	return l
}

// binary writes bytes as unpadded base64, which needs no escapes.
func (l *line) binary(key string, data []byte) *line {
	const ending = 32 // the quotes and the time
	l.key(key)
	l.buf = append(slices.Grow(l.buf, base64.RawStdEncoding.EncodedLen(len(data))+ending), '"')
	l.buf = append(base64.RawStdEncoding.AppendEncode(l.buf, data), '"')
	return l
}

func (l *line) number(key string, value float64) *line {
	if !math.IsNaN(value) && !math.IsInf(value, 0) {
		l.key(key)
		l.buf = strconv.AppendFloat(l.buf, value, 'g', -1, 64)
	}
	return l
}

// known writes a number unless it is unknown.
func (l *line) known(key string, value *float64) *line {
	if value != nil {
		l.number(key, *value)
	}
	return l
}

// nonzero writes a number for which zero means unknown.
func (l *line) nonzero(key string, value float64) *line {
	if value != 0 {
		l.number(key, value)
	}
	return l
}

func (l *line) integer(key string, value int64) *line {
	l.key(key)
	l.buf = append(strconv.AppendInt(l.buf, value, 10), 'i')
	return l
}

// flag writes 0 or 1, which Grafana can plot and sum and a boolean it cannot.
func (l *line) flag(key string, value bool) *line {
	if value {
		return l.integer(key, 1)
	}
	return l.integer(key, 0)
}

// document ends the line with the whole record as JSON. The fields before it
// are copies for dashboards.
func (l *line) document(record any, at time.Time) (Point, error) {
	text, err := json.Marshal(record)
	if err != nil {
		return Point{}, err
	}
	return l.text("json", string(text)).point(Results, at), nil
}

func (l *line) point(db string, at time.Time) Point {
	return Point{db: db, line: string(strconv.AppendInt(append(l.buf, ' '), clamp(at).UnixNano(), 10)), machine: l.machine, at: at}
}
