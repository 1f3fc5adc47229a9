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

// Point is one line of InfluxDB's line protocol, with the database that it is
// written to.
type Point struct {
	db   string
	line string
	// gapIfRejected is set on the point of a frame. It is the gap to record if
	// InfluxDB rejects the point.
	gapIfRejected *Gap
	// machine and at are the machine tag and timestamp of the "lost" record that
	// is written if InfluxDB rejects the point.
	machine string
	at      time.Time
}

// Size returns the length of the point's line in bytes.
func (p Point) Size() int { return len(p.line) }

var (
	// stateTime is the fixed timestamp of the points that hold state, so that each
	// write overwrites the last.
	stateTime = time.Unix(0, 0)
	// InfluxDB's timestamps are 64 bits of nanoseconds, which cover a little more
	// than this range.
	minTime = time.Date(1700, 1, 1, 0, 0, 0, 0, time.UTC)
	maxTime = time.Date(2250, 1, 1, 0, 0, 0, 0, time.UTC)
)

func clampTime(t time.Time) time.Time {
	switch {
	case t.Before(minTime):
		return minTime
	case t.After(maxTime):
		return maxTime
	}
	return t
}

// lineBuilder builds a point. Add its tags first, in the order of their keys, and
// then its fields.
//
// The client library's encoder is not used, because it lets a backslash at the
// end of a tag escape the separator, and it fails a whole batch for one NaN.
type lineBuilder struct {
	buf     []byte
	fields  int
	machine string
}

func newLine(measurement string) *lineBuilder {
	const typicalLineBytes = 256
	return &lineBuilder{buf: append(make([]byte, 0, typicalLineBytes), measurement...)}
}

var (
	tagEscaper  = strings.NewReplacer(",", `\,`, "=", `\=`, " ", `\ `)
	textEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", " ", "\r", " ")
	// Line protocol cannot represent these in a tag: backslashes before a separator
	// or at the end, and control characters.
	unescapableBackslashes = regexp.MustCompile(`\\+($|[,= ])`)
	controlCharacters      = regexp.MustCompile(`[[:cntrl:]]`)
)

// sanitizeTag replaces the characters that a tag cannot hold with look-alikes or
// U+FFFD. The exact text is always in the point's JSON field too.
func sanitizeTag(s string) string {
	s = controlCharacters.ReplaceAllString(strings.ToValidUTF8(s, "\uFFFD"), "\uFFFD")
	return unescapableBackslashes.ReplaceAllStringFunc(s, func(match string) string {
		return strings.ReplaceAll(match, `\`, "＼")
	})
}

func (l *lineBuilder) tag(key, value string) *lineBuilder {
	if key == "machine" {
		l.machine = value
	}
	if strings.ContainsFunc(value, mayNeedEscaping) {
		value = tagEscaper.Replace(sanitizeTag(value))
	}
	if value != "" {
		l.buf = append(l.buf, ","+key+"="+value...)
	}
	return l
}

// mayNeedEscaping is false for every character of a machine id, a stream id or a
// role, so those common tags skip the regular expressions.
func mayNeedEscaping(r rune) bool { return r <= ' ' || r > '~' || r == ',' || r == '=' || r == '\\' }

// startField writes the separator, the key and the equals sign.
func (l *lineBuilder) startField(key string) {
	separator := byte(',')
	if l.fields == 0 {
		separator = ' '
	}
	l.fields++
	l.buf = append(append(append(l.buf, separator), key...), '=')
}

// text writes a string field unless it is empty.
func (l *lineBuilder) text(key, value string) *lineBuilder {
	if value != "" {
		l.startField(key)
		l.buf = append(l.buf, '"')
		l.buf = append(l.buf, textEscaper.Replace(value)...)
		l.buf = append(l.buf, '"')
	}
	return l
}

// binary writes bytes as unpadded base64, which needs no escapes.
func (l *lineBuilder) binary(key string, data []byte) *lineBuilder {
	const trailerBytes = 32 // room for the quotes and the timestamp
	l.startField(key)
	l.buf = append(slices.Grow(l.buf, base64.RawStdEncoding.EncodedLen(len(data))+trailerBytes), '"')
	l.buf = append(base64.RawStdEncoding.AppendEncode(l.buf, data), '"')
	return l
}

// number writes a float field unless it is NaN or infinite, which InfluxDB
// rejects.
func (l *lineBuilder) number(key string, value float64) *lineBuilder {
	if !math.IsNaN(value) && !math.IsInf(value, 0) {
		l.startField(key)
		l.buf = strconv.AppendFloat(l.buf, value, 'g', -1, 64)
	}
	return l
}

// optionalNumber writes a float field unless the value is nil.
func (l *lineBuilder) optionalNumber(key string, value *float64) *lineBuilder {
	if value != nil {
		l.number(key, *value)
	}
	return l
}

// nonzeroNumber writes a float field unless it is zero, which means unknown.
func (l *lineBuilder) nonzeroNumber(key string, value float64) *lineBuilder {
	if value != 0 {
		l.number(key, value)
	}
	return l
}

func (l *lineBuilder) integer(key string, value int64) *lineBuilder {
	l.startField(key)
	l.buf = append(strconv.AppendInt(l.buf, value, 10), 'i')
	return l
}

// flag writes a boolean as 0 or 1, because Grafana can plot and sum integers but
// not booleans.
func (l *lineBuilder) flag(key string, value bool) *lineBuilder {
	if value {
		return l.integer(key, 1)
	}
	return l.integer(key, 0)
}

// pointWithJSON adds the whole record as a JSON field, and returns the point for
// the results database. Queries read only that field; the others are copies for
// dashboards.
func (l *lineBuilder) pointWithJSON(record any, at time.Time) (Point, error) {
	text, err := json.Marshal(record)
	if err != nil {
		return Point{}, err
	}
	return l.text("json", string(text)).point(ResultsDatabase, at), nil
}

func (l *lineBuilder) point(db string, at time.Time) Point {
	return Point{db: db, line: string(strconv.AppendInt(append(l.buf, ' '), clampTime(at).UnixNano(), 10)), machine: l.machine, at: at}
}
