package figure

import (
	"math"
	"strconv"
)

// The size of a plot with axes, and the edges of its frame.
const (
	plotWidth, plotHeight    = 420, 220
	left, right, top, bottom = 52, 408, 24, 178
)

// axis maps values in the range [low, high] linearly to positions in the range
// [from, to].
type axis struct{ low, high, from, to float64 }

// at returns a value's position, clamped to the ends of the axis.
func (a axis) at(value float64) float64 {
	share := (value - a.low) / (a.high - a.low)
	if !(share > 0) {
		share = 0
	}
	return a.from + min(share, 1)*(a.to-a.from)
}

// roundStep returns the least of 1, 2 or 5 times a power of ten that is at least minStep.
func roundStep(minStep float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(minStep)))
	for _, factor := range []float64{1, 2, 5} {
		if factor*power >= minStep {
			return factor * power
		}
	}
	return 10 * power
}

// maxSteps is about how many intervals an axis is divided into. Rounding its
// ends outwards can add one at each end.
const maxSteps = 5

// verticalAxis returns an axis that ends on round numbers, so that it does not
// move with every small change in the values.
func verticalAxis(low, high float64) axis {
	if !(high > low) {
		low, high = low-1, low+1
	}
	step := roundStep((high - low) / maxSteps)
	return axis{math.Floor(low/step) * step, math.Ceil(high/step) * step, bottom, top}
}

func (a axis) ticks() []float64 {
	step := roundStep((a.high - a.low) / (maxSteps + 2))
	const tolerance = 1e-9 // keeps a tick that rounding puts just past an end
	var ticks []float64
	for i := range maxSteps + 3 {
		if tick := (math.Ceil(a.low/step-tolerance) + float64(i)) * step; tick <= a.high+tolerance*step {
			ticks = append(ticks, tick)
		}
	}
	return ticks
}

func tickText(value float64) string {
	if value < 0 {
		return "−" + tickText(-value)
	}
	return strconv.FormatFloat(math.Abs(value), 'g', 6, 64) // without the sign of a negative zero
}

// plot is a figure with two axes.
type plot struct {
	Figure
	x, y axis
}

func newPlot(description string, x, y axis, xTitle, yTitle string) *plot {
	p := &plot{Figure{Description: description, Width: plotWidth, Height: plotHeight}, x, y}
	p.label("middle", (left+right)/2, plotHeight-4, xTitle)
	p.label("start", 2, top-12, yTitle)
	return p
}

// drawYAxis draws a horizontal grid line with a label at each value.
func (p *plot) drawYAxis(values []float64, text func(float64) string) {
	var grid pathBuilder
	for _, v := range values {
		grid.line(left, p.y.at(v), right, p.y.at(v))
		p.label("end", left-6, p.y.at(v)+4, text(v))
	}
	p.draw("grid", &grid)
}

// drawXAxis draws the baseline, with a labelled tick at each value.
func (p *plot) drawXAxis(values []float64, text func(float64) string) {
	marks := new(pathBuilder).line(left, bottom, right, bottom)
	for _, v := range values {
		marks.line(p.x.at(v), bottom, p.x.at(v), bottom+4)
		p.label("middle", p.x.at(v), bottom+18, text(v))
	}
	p.draw("axis", marks)
}
