package recording

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"cutwatch/sample"
)

// A table of a converter's samples ends in a column of flags, which holds what
// the values alone cannot show. The flags are separated by spaces:
//
//	format=1                      the version of the flags, in the first row
//	start=2026-01-05T07:30:00Z    the wall-clock time of the first row
//	filter:ROLE=30000x5/7500x1    each sinc stage's first null in Hz and its order, from this row on
//	counts:ROLE=0.25/-12.5        the value of one count and of count zero, from this row on
//	clipped:ROLE                  this row's value is at the end of the range
//	lost                          data is lost from this row's time to the next row's
const (
	timeHeading  = "time_s"
	flagsHeading = "flags"
	flagsFormat  = "1"
)

// A stretch of lost data starts lossMarginS before the time of its "lost" row, so that
// a conversion that was due just then counts as lost however its time is rounded.
const lossMarginS = 10 * sameRowS

func formatFloat(value float64) string { return strconv.FormatFloat(value, 'g', -1, 64) }

func formatFilter(filter sample.Filter) string {
	var stages []string
	for _, stage := range filter {
		stages = append(stages, formatFloat(stage.NullHz)+"x"+strconv.Itoa(stage.Order))
	}
	return strings.Join(stages, "/")
}

func parseFinite(text string) (float64, bool) {
	value, err := strconv.ParseFloat(text, 64)
	return value, err == nil && !math.IsNaN(value) && !math.IsInf(value, 0)
}

func parseFilter(text string) (filter sample.Filter, ok bool) {
	if text == "" {
		return nil, true
	}
	for stage := range strings.SplitSeq(text, "/") {
		null, order, _ := strings.Cut(stage, "x")
		nullHz, ok := parseFinite(null)
		n, err := strconv.Atoi(order)
		if !ok || err != nil || nullHz <= 0 || n <= 0 {
			return nil, false
		}
		filter = append(filter, sample.Sinc{NullHz: nullHz, Order: n})
	}
	return filter, true
}

// readFlags applies the present row's flags, before its samples are added.
// Unknown words are taken for a user's remarks, and ignored.
func (s *tableSource) readFlags(rowS float64) error {
	for word := range strings.FieldsSeq(s.table.Text(s.flagsColumn)) {
		key, value, hasValue := strings.Cut(word, "=")
		key, role, hasRole := strings.Cut(key, ":")
		ok := true
		switch {
		case key == "format" && hasValue && value != flagsFormat:
			return s.table.Errorf("was written in format %s, and this program reads format %s: update cutwatch", value, flagsFormat)
		case key == "start" && hasValue && s.rows == 0:
			if err := s.clock.setEpoch(parseStart(value)); err != nil {
				ok = false
			}
		case word == "lost" && s.rows > 0:
			if n := len(s.gaps); n == 0 || !math.IsInf(s.gaps[n-1].toS, 1) {
				s.gaps = append(s.gaps, gap{fromS: max(rowS-lossMarginS, s.lastS+sameRowS), toS: math.Inf(1), isDeclared: true})
			}
		case hasRole:
			ok = s.annotateChannel(key, role, value)
		}
		if !ok {
			return s.table.Errorf("the flag %.60q is damaged: export the recording again", word)
		}
	}
	return nil
}

func parseStart(text string) (time.Time, error) {
	start, err := time.Parse(time.RFC3339Nano, text)
	return start.UTC(), err
}

// annotateChannel applies a flag to the channels that read the column of that heading.
func (s *tableSource) annotateChannel(key, heading, value string) (ok bool) {
	at := slices.IndexFunc(s.inputs, func(in input) bool { return s.table.Columns()[in.column].Heading == heading })
	if at < 0 || s.inputs[at].isPulses {
		return true
	}
	in := s.inputs[at]
	note := annotation{sample: in.added()}
	switch key {
	case "clipped":
		note.clipped, ok = true, true
	case "filter":
		var filter sample.Filter
		filter, ok = parseFilter(value)
		note.filter = &filter
	case "counts":
		perCount, offset, _ := strings.Cut(value, "/")
		a, okA := parseFinite(perCount)
		b, okB := parseFinite(offset)
		note.scale, ok = &sample.Scale{PerCount: a, Offset: b}, okA && okB
		if in.scale != 1 {
			note.scale = nil // scaled values are no longer whole counts
		}
	default:
		return true
	}
	in.annotations = append(in.annotations, note)
	return ok
}
