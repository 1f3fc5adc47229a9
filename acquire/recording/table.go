package recording

import (
	"fmt"
	"io"
	"math"
	"slices"

	"cutwatch/internal/table"
	"cutwatch/sample"
)

// tableSource reads a recording that is a table.
type tableSource struct {
	*timeline
	table       *table.Reader
	inputs      []input
	clock       *rowClock
	flagsColumn int // the column of a Writer's flags, or -1

	// tachoClassified is set once it is known whether the tacho's column holds
	// samples or pulses.
	tachoClassified bool
	tachoOnlyRows   int // rows that hold nothing but the tacho
}

// input connects a column of the file to its channel.
type input struct {
	*channel
	column int
	scale  float64 // converts the column's values to the role's unit
}

func newTableSource(t *timeline, in io.Reader, opts Options) (*tableSource, error) {
	tab, err := table.NewReader(t.name, in)
	if err != nil {
		return nil, err
	}
	columns := tab.Columns()
	bound, err := bind(opts.Channels, tab.Find)
	if err != nil {
		return nil, err
	}
	if bound, err = bindNamed(t.name, columns, bound); err != nil {
		return nil, err
	}
	r := &tableSource{timeline: t, table: tab, flagsColumn: -1}
	for _, b := range bound {
		if b.Role == timeRole || b.Role == ignoreRole {
			continue
		}
		scale, err := t.unitScale(b, columns[b.index])
		if err != nil {
			return nil, err
		}
		c := &channel{role: b.Role}
		r.inputs, t.channels = append(r.inputs, input{c, b.index, scale}), append(t.channels, c)
	}
	switch {
	case len(r.inputs) == 0 && tab.HasHeader():
		return nil, fmt.Errorf("%s: no column is named after a role: say what its columns (%s) hold, as in --channel '%s=force.radial'", t.name, tab.List(), columns[min(1, len(columns)-1)].Name)
	case len(r.inputs) == 0:
		return nil, fmt.Errorf("%s: has no header: say by number what its %d columns hold, as in --channel %d=force.radial", t.name, len(columns), min(2, len(columns)))
	case opts.RateHz > 0 && tab.MayBeOneColumn() && len(bound) == 1 && bound[0].index == 0:
		return nil, fmt.Errorf("%s: could be two columns, or one with decimal commas: add a header row, or --channel 2=ignore", t.name)
	}
	t.warnOfMisspeltRoles(columns, bound)
	if r.clock, err = newRowClock(t, tab, bound, opts.RateHz); err != nil {
		return nil, err
	}
	for _, c := range t.channels {
		c.series.RateHz = r.clock.rateHz
	}
	if columns[0].Heading == timeHeading {
		if r.flagsColumn = slices.IndexFunc(columns, func(c table.Column) bool { return c.Heading == flagsHeading }); r.flagsColumn < 0 {
			r.flagsColumn = len(columns)
		}
	}
	return r, nil
}

func (s *tableSource) read(n int) error {
	for ; n > 0 && s.table.Next(); n-- {
		if s.table.Unfinished() {
			s.warn("its last line, %d, is cut short and is left out", s.table.Line())
		} else if err := s.readRow(); err != nil {
			return err
		}
	}
	if err := s.table.Err(); err != nil {
		return err
	}
	s.classifyTacho()
	if n > 0 {
		return io.EOF
	}
	return nil
}

func (s *tableSource) readRow() error {
	flagged := s.flagsColumn >= 0 && !s.table.Empty(s.flagsColumn)
	if s.clock.column >= 0 && !flagged && s.isBlank() {
		return nil
	}
	stamp, err := s.clock.read()
	if err != nil {
		return err
	}
	if flagged {
		if err := s.readFlags(stamp); err != nil {
			return err
		}
	}
	samples, hasTacho := 0, false
	for i := range s.inputs {
		in := &s.inputs[i]
		// An empty cell is not a sample, since the channel may be slower than the
		// rows. If it is not slower, the gap in its grid becomes a missed
		// conversion.
		if s.table.Empty(in.column) && s.clock.column >= 0 {
			continue
		}
		value, err := s.table.NumberOrNaN(in.column)
		if err != nil {
			return err
		}
		if in.isPulses && value != 1 {
			return s.table.Errorf("the tacho's column held pulses, each a 1, and now holds %g: give it a value in every row, or only pulses", value)
		}
		if value *= in.scale; math.IsInf(value, 0) {
			return s.table.Errorf("column %s is too large once it is scaled: check --channel", s.table.Label(in.column))
		}
		in.add(stamp, value)
		samples++
		hasTacho = hasTacho || !s.tachoClassified && in.role == sample.Tacho
	}
	if samples == 1 && hasTacho {
		s.tachoOnlyRows++
	}
	if samples > 0 {
		s.addRow(stamp)
	}
	return nil
}

func (s *tableSource) isBlank() bool {
	for i := range s.inputs {
		if !s.table.Empty(s.inputs[i].column) {
			return false
		}
	}
	return true
}

// classifyTacho decides from the first rows whether the tacho's column holds
// pulses: a 1 at the time of each edge, and otherwise nothing.
func (s *tableSource) classifyTacho() {
	if s.tachoClassified || s.rows == 0 {
		return
	}
	s.tachoClassified = true
	for _, in := range s.inputs {
		if in.role == sample.Tacho && !slices.ContainsFunc(in.values, func(v float64) bool { return v != in.scale }) {
			in.isPulses = s.tachoOnlyRows > 0 || 2*in.added() < s.rows
		}
	}
}

func (s *tableSource) checkRate(rateHz float64) error { return s.clock.checkRate(rateHz) }
