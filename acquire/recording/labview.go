package recording

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"cutwatch/internal/table"
)

// useLabVIEW picks the X_Value columns that time the channels. There is one
// for all of them, or one before each.
func (c *clock) useLabVIEW(bound []binding) error {
	if domain := c.table.LabVIEW().Domain; domain != "" && !strings.EqualFold(domain, "Time") {
		return fmt.Errorf("%s: holds values against %s: give a recording against time", c.name, domain)
	}
	c.perSecond = 1
	columns := c.table.Columns()
	for _, b := range bound {
		if b.Role == Ignore {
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
		case x != c.column && !slices.Contains(c.twins, x):
			c.twins = append(c.twins, x)
		}
	}
	if isBound(bound, c.column) {
		c.column, c.twins = -1, nil
	}
	return nil
}

// startLabVIEW takes the start from the header, and the rate too if the rows have no time.
func (c *clock) startLabVIEW(lv *table.LabVIEW) (err error) {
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
	for i, column := range c.signals {
		if i > 0 && lv.Steps[column] != step {
			return fmt.Errorf("%s: the channels have different rates (Delta_X): read those of one rate at a time", c.name)
		}
		step = lv.Steps[column]
	}
	rateHz, exact := rateOfStep(step)
	if !(rateHz >= MinRateHz && rateHz <= MaxRateHz) {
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

// rateOfStep returns the likeliest rate behind a period that was rounded to the digits written.
func rateOfStep(text string) (rateHz float64, exact bool) {
	stepS, _ := table.ParseNumber(text)
	if !(stepS > 0) {
		return 0, false
	}
	digits, exponent, _ := strings.Cut(strings.ToLower(strings.Replace(text, ",", ".", 1)), "e")
	_, decimals, _ := strings.Cut(digits, ".")
	power, _ := strconv.Atoi(exponent) // zero if there is none
	halfS := 0.5 * math.Pow10(power-len(decimals))
	fits := func(rateHz float64) bool { return math.Abs(1/rateHz-stepS) <= halfS }

	rateHz = roundTo(1/stepS, 12)
	if rateHz == roundTo(rateHz, 4) {
		return rateHz, true
	}
	// Analysers divide their clocks by powers of two: 1,024, 25,600, 51,200.
	for _, base := range []float64{1, 10, 100} {
		if binary := base * math.Exp2(math.Round(math.Log2(rateHz/base))); fits(binary) && !fits(roundTo(rateHz, 1)) {
			return binary, false
		}
	}
	for n := 1; n < 12; n++ {
		if fits(roundTo(rateHz, n)) {
			return roundTo(rateHz, n), false
		}
	}
	return rateHz, false
}

// joinSegment places a new segment after the last, or at its own start if the
// recording paused. Stamp is the time that its first row has without that.
func (c *clock) joinSegment(lv *table.LabVIEW, stamp float64) {
	c.segment = lv.Segment
	if c.column >= 0 && stamp+c.shiftS > c.previousS {
		return // the column runs on
	}
	startS := stamp + c.shiftS
	if c.column >= 0 {
		periodS, _ := table.ParseNumber(lv.Steps[c.signals[0]])
		startS = c.previousS + periodS
	}
	// A header's time comes from the computer's clock, and jitters.
	if ownS := lv.Start.Sub(c.firstDate).Seconds(); !c.firstDate.IsZero() && ownS > startS+holeS {
		startS = ownS
	}
	c.shiftS = startS - stamp
}
