package recording

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"cutwatch/internal/table"
	"cutwatch/sample"
)

// longestS bounds a recording's time, a year, so that it stays exact to 4 ns.
const longestS = 366 * 86400

// clock gives each row of a table its time, in seconds from the first row.
type clock struct {
	*timeline
	table *table.Reader

	column  int   // of the time, or -1 where the rows are counted at rateHz
	dates   []int // the columns of the date and time, where the time is not a number
	twins   []int // LabVIEW's time columns of the other channels
	signals []int // the channels' columns
	rateHz  float64
	// perSecond is the column's units in a second. Guessed is set if nothing says so.
	perSecond float64
	guessed   bool

	count     int64 // rows so far
	first     float64
	firstDate time.Time
	shiftS    float64 // added to the column, which may start again at midnight or in a segment
	previousS float64
	segment   int
	started   bool
}

// timeWords start the name of a time column, as English and other European loggers write it.
var timeWords = []string{"time", "t", "timestamp", "datetime", "unix", "epoch", "elapsed", "date", "zeit", "temps", "tiempo", "tempo", "czas", "време", "время"}

// timeUnit returns the seconds in a column's unit, or 0 if it names none.
func timeUnit(c table.Column) float64 {
	suffix, _ := suffixUnit(table.Fold(c.Name))
	for _, name := range []string{c.Unit, suffix, c.Name} {
		if unit, _ := table.ParseUnit(name); unit.Dimension == table.Time {
			return unit.Size
		}
	}
	return 0
}

// findTime returns the column that is most surely the time, or -1.
func findTime(columns []table.Column, bound []binding) int {
	best, bestScore := -1, 0
	for i, c := range columns {
		words := strings.Split(table.Fold(c.Name), "_")
		named := slices.Contains(timeWords, words[0]) || words[len(words)-1] == "time"
		_, otherUnit := table.ParseUnit(c.Unit)
		score := 0
		switch {
		case isBound(bound, i):
		case named && timeUnit(c) > 0:
			score = 5
		case otherUnit && timeUnit(c) == 0: // such as a temperature, "T (°C)"
		case named && words[0] != "date" && words[0] != "t":
			score = 4
		case timeUnit(c) > 0 && i == 0:
			score = 3
		case named && len(words) <= 2:
			score = 2
		}
		if score > bestScore {
			best, bestScore = i, score
		}
	}
	return best
}

func newClock(t *timeline, tab *table.Reader, bound []binding, rateHz float64) (*clock, error) {
	c := &clock{timeline: t, table: tab, column: -1, rateHz: rateHz}
	for _, b := range bound {
		if b.Role != Time && b.Role != Ignore {
			c.signals = append(c.signals, b.index)
		}
	}
	columns := tab.Columns()
	switch at := slices.IndexFunc(bound, func(b binding) bool { return b.Role == Time }); {
	case at >= 0:
		c.column = bound[at].index
		if c.perSecond = 1; bound[at].Scale > 0 {
			c.perSecond = roundTo(1/bound[at].Scale, 15)
			return c, nil
		}
	case tab.LabVIEW() != nil:
		return c, c.useLabVIEW(bound)
	case tab.HasHeader():
		if c.column = findTime(columns, bound); c.column < 0 && tab.StartsWithDate() {
			c.column = 0
		}
	case rateHz == 0 && !isBound(bound, 0):
		c.column = 0
	}
	if c.column < 0 {
		if rateHz == 0 {
			return nil, fmt.Errorf("%s: has no time column among %s: give the samples a second with --rate, or name the column, as in --channel 1=time", t.name, tab.List())
		}
		return c, nil
	}
	if unit := timeUnit(columns[c.column]); unit > 0 {
		c.perSecond = roundTo(1/unit, 15)
	} else {
		c.perSecond, c.guessed = 1, c.perSecond == 0
	}
	return c, nil
}

// read returns the present row's time.
func (c *clock) read() (float64, error) {
	if !c.started {
		if err := c.start(); err != nil {
			return 0, err
		}
	}
	stamp, err := c.columnS()
	if err != nil {
		return 0, err
	}
	if lv := c.table.LabVIEW(); lv != nil && lv.Segment != c.segment {
		c.joinSegment(lv, stamp)
	}
	c.count++
	const dayS = 86400
	if c.dates != nil && c.firstDate.Year() == 1970 && stamp+c.shiftS < c.previousS-dayS/2 {
		c.shiftS += dayS // a time of day has passed midnight
	}
	switch stamp += c.shiftS; {
	case stamp < c.previousS:
		return 0, c.table.Errorf("time runs backwards, by %.6g s: sort the rows by time, or split the file here", c.previousS-stamp)
	case !(stamp <= longestS):
		return 0, c.table.Errorf("time is more than a year after the first row's: check the cell, and the column's unit")
	}
	c.previousS = stamp
	return stamp, nil
}

func (c *clock) columnS() (float64, error) {
	if c.column < 0 {
		return float64(c.count) / c.rateHz, nil
	}
	if c.dates != nil {
		date, err := c.table.Date(c.dates...)
		return date.Sub(c.firstDate).Seconds(), err
	}
	value, err := c.table.Number(c.column)
	if err != nil {
		return 0, err
	}
	for _, twin := range c.twins {
		if other, err := c.table.NumberOrNaN(twin); err == nil && math.Abs(other-value) > 1e-3 {
			return 0, c.table.Errorf("the channels have different times: read those of one rate at a time")
		}
	}
	if c.perSecond == 1 {
		return value - c.first, nil
	}
	return (value - c.first) / c.perSecond, nil
}

// start learns from the first row what kind of time the column holds.
func (c *clock) start() (err error) {
	c.started = true
	if lv := c.table.LabVIEW(); lv != nil {
		return c.startLabVIEW(lv)
	}
	if c.column < 0 {
		return nil
	}
	if c.table.IsDate(c.column) {
		// The date and the time of day may stand in neighbouring columns.
		hasClock := func(column int) bool { return strings.Contains(c.table.Text(column), ":") }
		switch before, after := c.column-1, c.column+1; {
		case !hasClock(c.column) && c.table.IsDate(after):
			c.dates = []int{c.column, after}
		case before >= 0 && c.table.IsDate(before) && !hasClock(before) && strings.IndexByte(c.table.Text(c.column), ':') <= 2:
			c.dates = []int{before, c.column}
		default:
			c.dates = []int{c.column}
		}
		c.firstDate, err = c.table.Date(c.dates...)
		c.guessed = false
		return c.setEpoch(c.firstDate, err)
	}
	if c.first, err = c.table.Number(c.column); err != nil {
		return err
	}
	// A time from 2001 to 2096 shows by its size whether it counts s, ms, µs or ns from 1970.
	for _, perSecond := range []float64{1, 1e3, 1e6, 1e9} {
		if unixS := c.first / perSecond; unixS > 1e9 && unixS < 4e9 && (c.guessed || perSecond == c.perSecond) {
			whole, fraction := math.Modf(unixS)
			c.perSecond, c.guessed = perSecond, false
			c.epoch = time.Unix(int64(whole), 1000*int64(math.Round(fraction*1e6))).UTC()
		}
	}
	for _, ch := range c.channels {
		ch.zeroS = math.Abs(c.first) / c.perSecond
	}
	return nil
}

func (c *clock) setEpoch(epoch time.Time, err error) error {
	if err != nil {
		return err
	}
	if epoch.Year() < 1900 || epoch.Year() > 2150 {
		return c.table.Errorf("the recording starts in the year %d: check the date", epoch.Year())
	}
	c.epoch = epoch
	return nil
}

// check refuses a rate that shows the time column to have been misread.
func (c *clock) check(rateHz float64) error {
	if c.column < 0 {
		return nil
	}
	label, number := c.table.Label(c.column), c.column+1
	found := fmt.Sprintf("time column %s gives %.6g samples a second", label, rateHz)
	inMS := fmt.Sprintf("--channel '%d=time*0.001'", number)
	// The slowest converter in use gives 10 a second, and the slowest that sees vibration several hundred.
	needsSpeed := slices.ContainsFunc(c.channels, func(ch *channel) bool {
		return strings.HasPrefix(string(ch.role), "accel") || ch.role == sample.Tacho && !ch.pulses
	})
	switch {
	case c.rateHz > 0 && math.Abs(rateHz/c.rateHz-1) > 0.02:
		return fmt.Errorf("%s: %s, but --rate says %g: leave out --rate, give the column's unit (%s for ms), or set it aside with --channel %d=ignore", c.name, found, c.rateHz, inMS, number)
	case rateHz > MaxRateHz*1.01, rateHz < MinRateHz:
		return fmt.Errorf("%s: %s, and the limits are %g and %g: give the column's unit, as in %s for ms", c.name, found, MinRateHz, MaxRateHz, inMS)
	case !c.guessed || c.rateHz > 0 || rateHz > 100:
	case rateHz < 5 || needsSpeed:
		return fmt.Errorf("%s: %s if it is in seconds, but it names no unit: use %s for ms, or --channel %d=time for seconds", c.name, found, inMS, number)
	default:
		c.warn("%s, as it is taken to be in seconds; if it is in ms, use %s", found, inMS)
	}
	return nil
}
