package recording

import (
	"bufio"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"time"

	"cutwatch/sample"
)

// sameRowS is how close in time samples must be to share a row. It is far below
// the nanosecond to which times are kept.
const sameRowS = 1e-11

// Writer writes blocks as a CSV table that a [Reader] reads back with the same
// values, and the same times to a nanosecond.
//
// The first column is the stream time, and each role has its own. A cell is
// empty where a channel has no sample at the row's time, and NaN for a missed
// conversion. A tacho's pulse is a 1. A lost stretch has no rows. Samples from
// a converter get a last column of flags.
type Writer struct {
	out     *bufio.Writer
	columns []*writerColumn
	line    []byte
	flags   []byte

	started  bool // the header is written
	hasFlags bool
	hasRows  bool
	lastS    float64 // the time of the last row
	endS     float64 // the end of the last block
}

// writerColumn iterates over one role's samples in a block.
type writerColumn struct {
	role   sample.Role
	runs   []sample.Series
	at     int // the index of the next sample in runs[0]
	pulses []float64
	nextS  float64 // the time of the next sample or pulse, or infinity if none is left

	// filter and scale are the values that the flags last gave.
	filter sample.Filter
	scale  sample.Scale
}

// NewWriter returns a writer of a table with these roles. The caller closes it.
func NewWriter(out io.Writer, roles []sample.Role) *Writer {
	w := &Writer{out: bufio.NewWriterSize(out, 1<<16)}
	for _, role := range roles {
		w.columns = append(w.columns, &writerColumn{role: role})
	}
	return w
}

// Write adds a block, which must not start before the last one's samples.
func (w *Writer) Write(b sample.Block) error {
	if err := w.load(b); err != nil {
		return err
	}
	if !w.started && math.IsInf(w.nextS(), 1) {
		return nil // the header depends on the first samples
	}
	w.writeHeader(b)
	if w.hasRows && w.hasFlags && b.StartS-w.endS > sameRowS+roundoffS(w.endS) {
		w.flags = append(w.flags, " lost"...)
		w.writeRow(w.endS, flagsOnly)
	}
	w.endS = b.EndS
	for timeS := w.nextS(); !math.IsInf(timeS, 1); timeS = w.nextS() {
		if w.hasRows && !(timeS >= w.lastS-sameRowS) {
			return fmt.Errorf("a sample at %g s follows one at %g s: blocks must be written in order of time", timeS, w.lastS)
		}
		if !w.hasRows && w.hasFlags {
			w.flags = fmt.Appendf(w.flags, " format=%s", flagsFormat)
			if !b.Epoch.IsZero() {
				w.flags = fmt.Appendf(w.flags, " start=%s", b.Time(timeS).UTC().Format(time.RFC3339Nano))
			}
		}
		w.writeRow(timeS, samplesAndFlags)
	}
	_, err := w.out.Write(nil) // a bufio.Writer keeps its first error
	return err
}

// load gives each column its samples from a block.
func (w *Writer) load(b sample.Block) error {
	column := func(role sample.Role) (*writerColumn, error) {
		at := slices.IndexFunc(w.columns, func(c *writerColumn) bool { return c.role == role })
		if at < 0 {
			return nil, fmt.Errorf("the table has no column for %s", role)
		}
		return w.columns[at], nil
	}
	for _, c := range w.columns {
		c.runs, c.at, c.pulses = nil, 0, nil
	}
	for _, s := range b.Series {
		c, err := column(s.Role)
		if err != nil {
			return err
		}
		if !(s.RateHz > 0) || math.IsNaN(s.OriginS) {
			return fmt.Errorf("%s has a rate of %g and an origin of %g", s.Role, s.RateHz, s.OriginS)
		}
		if len(s.Values) > 0 {
			c.runs = append(c.runs, s)
		}
	}
	if len(b.PulsesS) > 0 {
		c, err := column(sample.Tacho)
		if err != nil {
			return err
		}
		if c.pulses = b.PulsesS; len(c.runs) > 0 {
			return fmt.Errorf("the tacho has both samples and pulses at %g s", b.StartS)
		}
	}
	for _, c := range w.columns {
		c.updateNextS()
	}
	return nil
}

func (w *Writer) nextS() float64 {
	timeS := math.Inf(1)
	for _, c := range w.columns {
		timeS = min(timeS, c.nextS)
	}
	return timeS
}

func (w *Writer) writeHeader(first sample.Block) {
	if w.started {
		return
	}
	w.started = true
	// Without a converter the table stays one of plain numbers, which any program reads.
	w.hasFlags = slices.ContainsFunc(first.Series, func(s sample.Series) bool {
		return len(s.Filter) > 0 || len(s.Clipped) > 0 || s.Scale != sample.Scale{}
	})
	line := []byte(timeHeading)
	for _, c := range w.columns {
		line = append(append(line, ','), c.role...)
	}
	if w.hasFlags {
		line = append(line, ","+flagsHeading...)
	}
	_, _ = w.out.Write(append(line, '\n')) // Write and Close report the error
}

// The values of writeRow's withSamples.
const samplesAndFlags, flagsOnly = true, false

// writeRow writes a row with the flags gathered so far and, if withSamples is set,
// the samples that are due at timeS.
func (w *Writer) writeRow(timeS float64, withSamples bool) {
	untilS := timeS + sameRowS + roundoffS(timeS)
	if w.hasRows {
		timeS = max(timeS, w.lastS)
	}
	w.hasRows, w.lastS = true, timeS
	line := strconv.AppendFloat(w.line[:0], timeS, 'f', -1, 64)
	for _, c := range w.columns {
		if line = append(line, ','); withSamples && c.nextS <= untilS {
			line, w.flags = c.appendCell(line, w.flags)
		}
	}
	// A flag is written even if the header has no column for it, so that clipping
	// is never hidden.
	if w.hasFlags || len(w.flags) > 0 {
		line = append(append(line, ','), w.flags[min(1, len(w.flags)):]...)
	}
	w.line, w.flags = append(line, '\n'), w.flags[:0]
	_, _ = w.out.Write(w.line) // Write and Close report the error
}

// appendCell appends the column's next sample and its flags, and advances to
// the sample after it.
func (c *writerColumn) appendCell(line, flags []byte) (newLine, newFlags []byte) {
	defer c.updateNextS()
	if len(c.pulses) > 0 {
		c.pulses = c.pulses[1:]
		return append(line, '1'), flags
	}
	run := &c.runs[0]
	if c.at == 0 && !slices.Equal(run.Filter, c.filter) {
		c.filter = slices.Clone(run.Filter)
		flags = fmt.Appendf(flags, " filter:%s=%s", c.role, formatFilter(c.filter))
	}
	if c.at == 0 && run.Scale != c.scale {
		c.scale = run.Scale
		flags = fmt.Appendf(flags, " counts:%s=%s/%s", c.role, formatFloat(c.scale.PerCount), formatFloat(c.scale.Offset))
	}
	if _, clipped := slices.BinarySearch(run.Clipped, c.at); clipped {
		flags = fmt.Appendf(flags, " clipped:%s", c.role)
	}
	line = strconv.AppendFloat(line, run.Values[c.at], 'g', -1, 64)
	if c.at++; c.at == len(run.Values) {
		c.runs, c.at = c.runs[1:], 0
	}
	return line, flags
}

func (c *writerColumn) updateNextS() {
	switch {
	case len(c.pulses) > 0:
		c.nextS = c.pulses[0]
	case len(c.runs) > 0:
		c.nextS = c.runs[0].TimeS(c.at)
	default:
		c.nextS = math.Inf(1)
	}
}

// Close writes what is buffered. It does not close the underlying writer.
func (w *Writer) Close() error {
	w.writeHeader(sample.Block{})
	return w.out.Flush()
}
