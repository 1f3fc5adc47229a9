package recording

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"cutwatch/internal/table"
)

// useLabVIEW finds the X_Value columns that hold the channels' times. A file
// has one for all channels, or one before each.
func (c *rowClock) useLabVIEW(bound []binding) error {
	if domain := c.table.LabVIEW().Domain; domain != "" && !strings.EqualFold(domain, "Time") {
		return fmt.Errorf("%s: holds values against %s: give a recording against time", c.name, domain)
	}
	c.unitsPerSecond = 1
	columns := c.table.Columns()
	for _, b := range bound {
		if b.Role == ignoreRole {
			continue
		}
		x := b.index
		for x > 0 && !strings.EqualFold(columns[x].Heading, "X_Value") {
			x--
		}
		switch {
		case x == b.index:
			return fmt.Errorf("%s: column %d is LabVIEW's X_Value, the time: give --channel one of the others in %s", c.name, x+1, c.table.List())
		case c.column < 0:
			c.column = x
		case x != c.column && !slices.Contains(c.otherTimeColumns, x):
			c.otherTimeColumns = append(c.otherTimeColumns, x)
		}
	}
	if isBound(bound, c.column) {
		c.column, c.otherTimeColumns = -1, nil
	}
	return nil
}

// startLabVIEW takes the start from the header, and the rate too if the rows have no time.
func (c *rowClock) startLabVIEW(lv *table.LabVIEW) (err error) {
	c.segment, c.firstDate = lv.Segment, lv.Start
	if !lv.Start.IsZero() {
		if err := c.setEpoch(lv.Start, nil); err != nil {
			return err
		}
	}
	if c.column >= 0 && !c.table.Empty(c.column) {
		c.first, err = c.table.Number(c.column)
		return err
	}
	if c.column = -1; c.rateHz > 0 {
		return nil
	}
	step := ""
	for i, column := range c.signalColumns {
		if i > 0 && lv.Steps[column] != step {
			return fmt.Errorf("%s: the channels have different rates (Delta_X): read those of one rate at a time", c.name)
		}
		step = lv.Steps[column]
	}
	rateHz, exact := rateOfStep(step)
	if !(rateHz >= minRateHz && rateHz <= maxRateHz) {
		return fmt.Errorf("%s: has no times, and its Delta_X of %q gives no usable rate: give the samples a second with --rate", c.name, step)
	}
	if !exact {
		c.warn("Delta_X is rounded to %s, which is taken as %.7g samples a second; if that is wrong, use --rate", step, rateHz)
	}
	c.rateHz = rateHz
	for _, ch := range c.channels {
		ch.series.RateHz = rateHz
	}
	return nil
}

const (
	// rateDigits drops the rounding error of taking a period's reciprocal.
	rateDigits = 12
	// exactRateDigits is the most significant digits of a rate whose period is taken as exact.
	exactRateDigits = 4
)

// rateOfStep returns the most likely sampling rate for a period that was
// rounded to the digits in text, and whether the period is exact.
func rateOfStep(text string) (rateHz float64, exact bool) {
	stepS, _ := table.ParseNumber(text)
	if !(stepS > 0) {
		return 0, false
	}
	digits, exponent, _ := strings.Cut(strings.ToLower(strings.Replace(text, ",", ".", 1)), "e")
	_, decimals, _ := strings.Cut(digits, ".")
	power, _ := strconv.Atoi(exponent) // zero if there is none
	halfLastDigitS := 0.5 * math.Pow10(power-len(decimals))
	fits := func(rateHz float64) bool { return math.Abs(1/rateHz-stepS) <= halfLastDigitS }

	rateHz = roundToDigits(1/stepS, rateDigits)
	if rateHz == roundToDigits(rateHz, exactRateDigits) {
		return rateHz, true
	}
	// Signal analysers have rates that are a power of two times 1, 10 or 100,
	// such as 1,024 and 25,600.
	for _, base := range []float64{1, 10, 100} {
		if binary := base * math.Exp2(math.Round(math.Log2(rateHz/base))); fits(binary) && !fits(roundToDigits(rateHz, 1)) {
			return binary, false
		}
	}
	for n := 1; n < rateDigits; n++ {
		if fits(roundToDigits(rateHz, n)) {
			return roundToDigits(rateHz, n), false
		}
	}
	return rateHz, false
}

// joinSegment sets shiftS so that a new segment follows the last one, or starts
// at its header's time if the recording paused. stamp is the unshifted time of
// its first row.
func (c *rowClock) joinSegment(lv *table.LabVIEW, stamp float64) {
	c.segment = lv.Segment
	if c.column >= 0 && stamp+c.shiftS > c.previousS {
		return // the time column continues from the last segment
	}
	startS := stamp + c.shiftS
	if c.column >= 0 {
		periodS, _ := table.ParseNumber(lv.Steps[c.signalColumns[0]])
		startS = c.previousS + periodS
	}
	// A header's time comes from the computer's clock and jitters, so a small
	// difference is ignored.
	if headerS := lv.Start.Sub(c.firstDate).Seconds(); !c.firstDate.IsZero() && headerS > startS+minGapS {
		startS = headerS
	}
	c.shiftS = startS - stamp
}
