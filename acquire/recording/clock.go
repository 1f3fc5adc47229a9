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

// maxDurationS limits a recording to a year, within which a float64 holds a
// time to 4 ns.
const maxDurationS = 366 * dayS

const dayS = 86400

const (
	// maxChannelSkewS is how far the time columns of a LabVIEW file's channels may differ in one row.
	maxChannelSkewS = 1e-3
	// A first timestamp in this range of seconds, the years 2001 to 2096, is taken as Unix time.
	minUnixS, maxUnixS = 1e9, 4e9
	// A start outside these years is taken for a misread date.
	minYear, maxYear = 1900, 2150
	// rateTolerance is the share by which the time column may disagree with --rate.
	rateTolerance = 0.02
	// A time column without a unit is read as seconds. If it is really in ms, the
	// rate comes out 1,000 times too low. The slowest converter in use gives 10
	// samples a second, so a rate under minAssumedRateHz is refused. The slowest
	// converter that sees vibration gives several hundred, so a rate over safeAssumedRateHz
	// is accepted without a warning.
	minAssumedRateHz, safeAssumedRateHz = 5, 100
)

// rowClock gives each row of a table its time, in seconds from the first row.
type rowClock struct {
	*timeline
	table *table.Reader

	column           int   // the time column, or -1 if the rows are evenly spaced at rateHz
	dateColumns      []int // the columns of the date and time, where the time is not a number
	otherTimeColumns []int // LabVIEW's time columns of the other channels
	signalColumns    []int // the channels' columns
	rateHz           float64
	// unitsPerSecond is the number of the column's units in a second. unitAssumed is
	// set if the file names no unit, so that seconds are assumed.
	unitsPerSecond float64
	unitAssumed    bool

	rowsRead  int64   // rows so far
	first     float64 // the time column's value in the first row
	firstDate time.Time
	shiftS    float64 // added to the column, which may start again at midnight or in a segment
	previousS float64 // the previous row's time
	segment   int     // the present segment of a LabVIEW file
	started   bool
}

// timeWords are the words that start the name of a time column, as English and
// other European loggers write it.
var timeWords = []string{"time", "t", "timestamp", "datetime", "unix", "epoch", "elapsed", "date", "zeit", "temps", "tiempo", "tempo", "czas", "време", "время"}

// secondsPerUnit returns the seconds in a column's unit, or 0 if it names none.
func secondsPerUnit(c table.Column) float64 {
	suffix, _ := suffixUnit(table.Fold(c.Name))
	for _, name := range []string{c.Unit, suffix, c.Name} {
		if unit, _ := table.ParseUnit(name); unit.Dimension == table.Time {
			return unit.Size
		}
	}
	return 0
}

// findTimeColumn returns the column that is most likely the time, or -1. The
// scores only rank the columns: a name from timeWords with a unit of time is the best, and an
// ambiguous name such as "t" or "date" the weakest.
func findTimeColumn(columns []table.Column, bound []binding) int {
	best, bestScore := -1, 0
	for i, c := range columns {
		words := strings.Split(table.Fold(c.Name), "_")
		named := slices.Contains(timeWords, words[0]) || words[len(words)-1] == "time"
		_, otherUnit := table.ParseUnit(c.Unit)
		score := 0
		switch {
		case isBound(bound, i):
		case named && secondsPerUnit(c) > 0:
			score = 5
		case otherUnit && secondsPerUnit(c) == 0: // such as a temperature, "T (°C)"
		case named && words[0] != "date" && words[0] != "t":
			score = 4
		case secondsPerUnit(c) > 0 && i == 0:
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

func newRowClock(t *timeline, tab *table.Reader, bound []binding, rateHz float64) (*rowClock, error) {
	c := &rowClock{timeline: t, table: tab, column: -1, rateHz: rateHz}
	for _, b := range bound {
		if b.Role != timeRole && b.Role != ignoreRole {
			c.signalColumns = append(c.signalColumns, b.index)
		}
	}
	columns := tab.Columns()
	switch at := slices.IndexFunc(bound, func(b binding) bool { return b.Role == timeRole }); {
	case at >= 0:
		c.column = bound[at].index
		if c.unitsPerSecond = 1; bound[at].Scale > 0 {
			c.unitsPerSecond = roundToDigits(1/bound[at].Scale, float64Digits)
			return c, nil
		}
	case tab.LabVIEW() != nil:
		return c, c.useLabVIEW(bound)
	case tab.HasHeader():
		if c.column = findTimeColumn(columns, bound); c.column < 0 && tab.StartsWithDate() {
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
	if unit := secondsPerUnit(columns[c.column]); unit > 0 {
		c.unitsPerSecond = roundToDigits(1/unit, float64Digits)
	} else {
		c.unitsPerSecond, c.unitAssumed = 1, c.unitsPerSecond == 0
	}
	return c, nil
}

// read returns the present row's time.
func (c *rowClock) read() (float64, error) {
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
	c.rowsRead++
	// A time of day without a date is parsed as one in 1970.
	if c.dateColumns != nil && c.firstDate.Year() == 1970 && stamp+c.shiftS < c.previousS-dayS/2 {
		c.shiftS += dayS // a time of day has passed midnight
	}
	switch stamp += c.shiftS; {
	case stamp < c.previousS:
		return 0, c.table.Errorf("time runs backwards, by %.6g s: sort the rows by time, or split the file here", c.previousS-stamp)
	case !(stamp <= maxDurationS):
		return 0, c.table.Errorf("time is more than a year after the first row's: check the cell, and the column's unit")
	}
	c.previousS = stamp
	return stamp, nil
}

// columnS returns the present row's time from the first row's, before shiftS is
// added.
func (c *rowClock) columnS() (float64, error) {
	if c.column < 0 {
		return float64(c.rowsRead) / c.rateHz, nil
	}
	if c.dateColumns != nil {
		date, err := c.table.Date(c.dateColumns...)
		return date.Sub(c.firstDate).Seconds(), err
	}
	value, err := c.table.Number(c.column)
	if err != nil {
		return 0, err
	}
	for _, column := range c.otherTimeColumns {
		if other, err := c.table.NumberOrNaN(column); err == nil && math.Abs(other-value) > maxChannelSkewS {
			return 0, c.table.Errorf("the channels have different times: read those of one rate at a time")
		}
	}
	if c.unitsPerSecond == 1 {
		return value - c.first, nil
	}
	return (value - c.first) / c.unitsPerSecond, nil
}

// start learns from the first row what kind of time the column holds.
func (c *rowClock) start() (err error) {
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
			c.dateColumns = []int{c.column, after}
		case before >= 0 && c.table.IsDate(before) && !hasClock(before) && strings.IndexByte(c.table.Text(c.column), ':') <= 2:
			c.dateColumns = []int{before, c.column}
		default:
			c.dateColumns = []int{c.column}
		}
		c.firstDate, err = c.table.Date(c.dateColumns...)
		c.unitAssumed = false
		return c.setEpoch(c.firstDate, err)
	}
	if c.first, err = c.table.Number(c.column); err != nil {
		return err
	}
	// The magnitude of a Unix time shows whether it counts s, ms, µs or ns.
	for _, perSecond := range []float64{1, 1e3, 1e6, 1e9} {
		if unixS := c.first / perSecond; unixS > minUnixS && unixS < maxUnixS && (c.unitAssumed || perSecond == c.unitsPerSecond) {
			whole, fraction := math.Modf(unixS)
			c.unitsPerSecond, c.unitAssumed = perSecond, false
			c.epoch = time.Unix(int64(whole), 1000*int64(math.Round(fraction*1e6))).UTC()
		}
	}
	for _, ch := range c.channels {
		ch.subtractedS = math.Abs(c.first) / c.unitsPerSecond
	}
	return nil
}

func (c *rowClock) setEpoch(epoch time.Time, err error) error {
	if err != nil {
		return err
	}
	if epoch.Year() < minYear || epoch.Year() > maxYear {
		return c.table.Errorf("the recording starts in the year %d: check the date", epoch.Year())
	}
	c.epoch = epoch
	return nil
}

// checkRate returns an error if the rate shows that the time column has been
// misread.
func (c *rowClock) checkRate(rateHz float64) error {
	if c.column < 0 {
		return nil
	}
	label, number := c.table.Label(c.column), c.column+1
	found := fmt.Sprintf("time column %s gives %.6g samples a second", label, rateHz)
	inMS := fmt.Sprintf("--channel '%d=time*0.001'", number)
	needsHighRate := slices.ContainsFunc(c.channels, func(ch *channel) bool {
		return strings.HasPrefix(string(ch.role), "accel") || ch.role == sample.Tacho && !ch.isPulses
	})
	switch {
	case c.rateHz > 0 && math.Abs(rateHz/c.rateHz-1) > rateTolerance:
		return fmt.Errorf("%s: %s, but --rate says %g: leave out --rate, give the column's unit (%s for ms), or set it aside with --channel %d=ignore", c.name, found, c.rateHz, inMS, number)
	case rateHz > maxFittedRateHz, rateHz < minRateHz:
		return fmt.Errorf("%s: %s, and the limits are %g and %g: give the column's unit, as in %s for ms", c.name, found, minRateHz, maxRateHz, inMS)
	case !c.unitAssumed || c.rateHz > 0 || rateHz > safeAssumedRateHz:
	case rateHz < minAssumedRateHz || needsHighRate:
		return fmt.Errorf("%s: %s if it is in seconds, but it names no unit: use %s for ms, or --channel %d=time for seconds", c.name, found, inMS, number)
	default:
		c.warn("%s, as it is taken to be in seconds; if it is in ms, use %s", found, inMS)
	}
	return nil
}
