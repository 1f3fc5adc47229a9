package report

import (
	"cmp"
	"encoding/csv"
	"io"
	"strconv"
	"strings"
	"unicode"

	"cutwatch/internal/format"
	"cutwatch/result"
)

// CSVHeader writes the first line of a table of cuts. Its byte order mark
// tells a spreadsheet that the text is UTF-8.
func CSVHeader(w io.Writer) error {
	if _, err := io.WriteString(w, "\ufeff"); err != nil {
		return err
	}
	return csv.NewWriter(w).WriteAll([][]string{newRow(&result.Cut{}).names})
}

// CSVRows writes a line for each cut.
func CSVRows(w io.Writer, cuts []result.Cut) error {
	lines := make([][]string, len(cuts))
	for i := range cuts {
		lines[i] = newRow(&cuts[i]).cells
	}
	return csv.NewWriter(w).WriteAll(lines)
}

// row holds each cell with its column's name, so that the header and the rows
// always agree.
type row struct{ names, cells []string }

func newRow(c *result.Cut) *row {
	r := &row{}
	r.text("id", c.ID)
	r.text("machine", c.Machine)
	r.text("job", c.Job)
	r.text("job_version", c.JobVersion)
	r.text("serial", c.Serial)
	r.text("program", c.Program)
	r.text("tool", c.Tool)
	r.number("pass", nilIfZero(float64(c.Pass)))
	r.text("start", c.Start.UTC().Format("2006-01-02T15:04:05.000Z"))
	r.number("duration_s", &c.DurationS)
	r.text("outcome", strings.ToLower(format.Outcome(c)))
	r.add("incomplete", strconv.FormatBool(c.Incomplete))
	r.add("roughing", strconv.FormatBool(c.Roughing))
	for _, q := range result.Quantities() {
		r.prediction(q, c.Prediction(q), c.Unknown[q])
	}
	r.number("speed_rpm", nilIfZero(c.SpeedRPM))
	r.number("feed_mm_rev", nilIfZero(c.FeedMMRev))
	r.number("depth_mm", nilIfZero(c.DepthMM))
	r.number("force_radial_n", c.ForceN.Radial)
	r.number("force_tangential_n", c.ForceN.Tangential)
	r.number("force_axial_n", c.ForceN.Axial)
	chatter := cmp.Or(c.Chatter, &result.Chatter{})
	r.flag("chatter", chatter.Detected, c.Chatter != nil)
	r.number("chatter_hz", nilIfZero(chatter.FrequencyHz))
	var flankMM *float64
	if c.Wear != nil {
		flankMM = &c.Wear.FlankMM.Value
	}
	r.number("flank_wear_mm", flankMM)
	r.flag("fit_ok", c.Fit != nil && c.Fit.OK, c.Fit != nil)
	r.text("notes", strings.Join(c.Notes, " | "))
	return r
}

func (r *row) prediction(q result.Quantity, p *result.Prediction, whyUnknown string) {
	var value, low, high *float64
	if p != nil {
		value, low, high = &p.Value, &p.Low, &p.High
	} else {
		p = &result.Prediction{Reason: whyUnknown}
	}
	stem := strings.TrimSuffix(string(q), "um")
	r.number(stem+"um", value)
	r.number(stem+"low_um", low)
	r.number(stem+"high_um", high)
	if q == result.Size {
		r.number(stem+"lower_limit_um", p.LowerLimit)
	}
	r.number(stem+"limit_um", p.Limit)
	r.number(stem+"p_violation", p.PViolation)
	r.text(stem+"verdict", string(p.Verdict))
	r.flag(stem+"calibrated", p.Calibrated, value != nil)
	r.text(stem+"reason", p.Reason)
}

func (r *row) add(name, cell string) { r.names, r.cells = append(r.names, name), append(r.cells, cell) }

// text adds a cell of text, with an apostrophe before it if a spreadsheet would
// otherwise read it as a formula.
func (r *row) text(name, text string) {
	visible := strings.TrimLeftFunc(text, func(c rune) bool { return unicode.IsSpace(c) || !unicode.IsPrint(c) })
	if strings.IndexAny(visible, "=+-@") == 0 {
		text = "'" + text
	}
	r.add(name, text)
}

func (r *row) number(name string, value *float64) {
	if value == nil {
		r.add(name, "")
		return
	}
	r.add(name, strconv.FormatFloat(*value, 'g', 6, 64))
}

// flag adds a cell of true or false, or an empty one if the value is not known.
func (r *row) flag(name string, value, known bool) {
	if !known {
		r.add(name, "")
		return
	}
	r.add(name, strconv.FormatBool(value))
}

func nilIfZero(value float64) *float64 {
	if value == 0 {
		return nil
	}
	return &value
}
