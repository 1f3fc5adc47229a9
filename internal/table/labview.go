package table

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"time"
)

// LabVIEW holds the header of the present segment of a LabVIEW measurement
// file (.lvm).
type LabVIEW struct {
	// Segment counts the headers so far, from 1.
	Segment int
	// Start is when the segment began, or zero if the header does not say. The
	// file gives no time zone, so UTC is assumed.
	Start time.Time
	// Steps holds each column's Delta_X as it is written, since its digits
	// show how far it was rounded.
	Steps []string
	// Domain is the X_Dimension: "Time", or "Frequency" for a spectrum.
	Domain string
}

// LabVIEW returns the header of a LabVIEW file, or nil for any other table.
func (r *Reader) LabVIEW() *LabVIEW { return r.labVIEW }

func isLabVIEW(head []line) bool { return hasKey(head[0].text, "LabVIEW Measurement") }

func hasKey(text []byte, key string) bool {
	text = bytes.TrimPrefix(text, []byte(`"`))
	return len(text) >= len(key) && bytes.EqualFold(text[:len(key)], []byte(key))
}

func (r *Reader) startLabVIEW(head []line) error {
	// The character after the key "Separator" is the separator, even if a
	// spreadsheet has changed it since the header was written.
	r.separator = '\t'
	for _, l := range head {
		if key := "Separator"; hasKey(l.text, key) && len(l.text) > len(key) && isSeparator(l.text[len(key)]) {
			r.separator = l.text[len(key)]
		}
	}
	r.labVIEW = &LabVIEW{}
	if err := r.readSegmentHeader(); err != nil {
		return err
	}
	// Older files do not declare their decimal mark, and LabVIEW never groups thousands.
	r.style.decimalMark = '.'
	for _, row := range splitRows(r.lines.ahead, r.separator) {
		for i, cell := range row.cells {
			if row.kinds[i] == numberCell && bytes.Contains(cell, []byte(",")) {
				r.style.decimalMark = ','
			}
		}
	}
	return nil
}

// readSegmentHeader reads up to and including the row of column names.
func (r *Reader) readSegmentHeader() error {
	values := map[string][]string{}
	const maxLines = 10000 // special blocks can be long
	for range maxLines {
		text, err := r.lines.next()
		if err != nil {
			break
		}
		cells := (&row{cells: split(nil, text, r.separator)}).texts(r.separator)
		if len(cells) == 0 {
			continue
		}
		switch key := strings.ToLower(cells[0]); key {
		case "x_value":
			r.header = bytes.Clone(text)
			return r.startSegment(cells, values)
		case "date", "time", "delta_x", "y_unit_label", "x_dimension":
			values[key] = cells
		}
	}
	return fmt.Errorf("%s: the LabVIEW header has no X_Value row that names the columns: the file is cut short, so copy it again", r.name)
}

func (r *Reader) startSegment(headings []string, values map[string][]string) error {
	value := func(key string, column int) string {
		if column >= len(values[key]) {
			return ""
		}
		return values[key][column]
	}
	var columns []Column
	steps := make([]string, len(headings))
	for i, heading := range headings {
		unit := ""
		if i > 0 {
			unit, steps[i] = value("y_unit_label", i), value("delta_x", i)
		}
		columns = append(columns, newColumn(heading, unit))
	}
	if r.columns == nil {
		r.columns = columns
	} else if !slices.EqualFunc(columns, r.columns, func(a, b Column) bool { return a.Heading == b.Heading }) {
		return r.Errorf("this segment has other channels than the first: split the file here")
	}
	start, problem := parseDate(value("date", 1) + " " + value("time", 1))
	if problem != "" {
		start = time.Time{}
	}
	*r.labVIEW = LabVIEW{Segment: r.labVIEW.Segment + 1, Start: start, Steps: steps, Domain: value("x_dimension", 1)}
	return nil
}

// skipLabVIEWBlock reports whether a line starts a segment header or a special
// block, and if so reads past it.
func (r *Reader) skipLabVIEWBlock(text []byte) bool {
	switch {
	case hasKey(text, "***Start_Special***"):
		for !hasKey(text, "***End_Special***") {
			var err error
			if text, err = r.lines.next(); err != nil {
				r.err = r.Errorf("the file ends inside a special block: copy it again")
				break
			}
		}
	case bytes.Equal(text, r.header):
	case slices.ContainsFunc(segmentKeys, func(key string) bool { return hasKey(text, key) }):
		r.err = r.readSegmentHeader()
	default:
		return false
	}
	return true
}

// segmentKeys are the keys with which a segment's header can start.
var segmentKeys = []string{"LabVIEW Measurement", "Channels", "Notes", "Test_", "UUT_"}
