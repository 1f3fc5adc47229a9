package recording

import (
	"fmt"
	"io"
	"math"
	"slices"

	"cutwatch/internal/table"
	"cutwatch/sample"
)

// rows reads a recording that is a table.
type rows struct {
	*timeline
	table  *table.Reader
	inputs []input
	clock  *clock
	flags  int // the column of a Writer's flags, or -1

	// sorted is set once a tacho's column is known to hold samples or pulses.
	sorted     bool
	tachoAlone int // rows that hold nothing but the tacho
}

// input is a column on its way into a channel.
type input struct {
	*channel
	column int
	scale  float64
}

func newRows(t *timeline, in io.Reader, opts Options) (*rows, error) {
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
	r := &rows{timeline: t, table: tab, flags: -1}
	for _, b := range bound {
		if b.Role == Time || b.Role == Ignore {
			continue
		}
		scale, err := t.scale(b, columns[b.index])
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
	t.warnOfMisspelt(columns, bound)
	if r.clock, err = newClock(t, tab, bound, opts.RateHz); err != nil {
		return nil, err
	}
	for _, c := range t.channels {
		c.series.RateHz = r.clock.rateHz
	}
	if columns[0].Heading == timeHeading {
		if r.flags = slices.IndexFunc(columns, func(c table.Column) bool { return c.Heading == flagsHeading }); r.flags < 0 {
			r.flags = len(columns)
		}
	}
	return r, nil
}

func (r *rows) read(n int) error {
	for ; n > 0 && r.table.Next(); n-- {
		if r.table.Unfinished() {
			r.warn("its last line, %d, is cut short and is left out", r.table.Line())
		} else if err := r.readRow(); err != nil {
			return err
		}
	}
	if err := r.table.Err(); err != nil {
		return err
	}
	r.sortTacho()
	if n > 0 {
		return io.EOF
	}
	return nil
}

func (r *rows) readRow() error {
	flagged := r.flags >= 0 && !r.table.Empty(r.flags)
	if r.clock.column >= 0 && !flagged && r.isBlank() {
		return nil
	}
	stamp, err := r.clock.read()
	if err != nil {
		return err
	}
	if flagged {
		if err := r.readFlags(stamp); err != nil {
			return err
		}
	}
	samples, hasTacho := 0, false
	for i := range r.inputs {
		in := &r.inputs[i]
		// An empty cell is no sample: the channel may be slower than the rows.
		// If it is not, its grid shows the conversion as missed.
		if r.table.Empty(in.column) && r.clock.column >= 0 {
			continue
		}
		value, err := r.table.NumberOrNaN(in.column)
		if err != nil {
			return err
		}
		if in.pulses && value != 1 {
			return r.table.Errorf("the tacho's column held pulses, each a 1, and now holds %g: give it a value in every row, or only pulses", value)
		}
		if value *= in.scale; math.IsInf(value, 0) {
			return r.table.Errorf("column %s is too large once it is scaled: check --channel", r.table.Label(in.column))
		}
		in.add(stamp, value)
		samples++
		hasTacho = hasTacho || !r.sorted && in.role == sample.Tacho
	}
	if samples == 1 && hasTacho {
		r.tachoAlone++
	}
	if samples > 0 {
		r.row(stamp)
	}
	return nil
}

func (r *rows) isBlank() bool {
	for i := range r.inputs {
		if !r.table.Empty(r.inputs[i].column) {
			return false
		}
	}
	return true
}

// sortTacho decides from the first rows whether the tacho's column holds
// pulses: a 1 at the time of each edge, and otherwise nothing.
func (r *rows) sortTacho() {
	if r.sorted || r.rows == 0 {
		return
	}
	r.sorted = true
	for _, in := range r.inputs {
		if in.role == sample.Tacho && !slices.ContainsFunc(in.values, func(v float64) bool { return v != in.scale }) {
			in.pulses = r.tachoAlone > 0 || 2*in.count() < r.rows
		}
	}
}

func (r *rows) check(rateHz float64) error { return r.clock.check(rateHz) }
