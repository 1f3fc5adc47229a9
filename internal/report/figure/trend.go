package figure

import (
	"math"

	"cutwatch/result"
)

// Trend is the history of one quantity over successive parts.
type Trend struct {
	Description, Unit string
	// Parts are oldest first. One with no Estimate leaves a gap.
	Parts []Part
	// Limits are those in force now.
	Limits []float64
	// PartsLeft is the forecast of when a limit is crossed, if there is one.
	PartsLeft *result.Interval
}

// Part is one point of a trend.
type Part struct {
	Estimate *result.Interval
	Verdict  result.Verdict
	Readings []float64
	// NewTool marks the first part after a tool change.
	NewTool bool
}

const (
	// minParts keeps the first parts of a job from spreading over the whole axis.
	minParts = 10
	// maxForecastParts is how many parts ahead a forecast is drawn.
	maxForecastParts = 25
	// marginParts keeps the first and the last mark clear of the frame.
	marginParts = 0.7
)

// Draw returns the trend's figure, or nil if no part has a value.
func (t Trend) Draw() *Figure {
	low, high, latest := t.extent()
	if latest == nil {
		return nil
	}
	partsAhead := 0.0
	if t.PartsLeft != nil && t.PartsLeft.Low < maxForecastParts {
		partsAhead = min(t.PartsLeft.High+1, maxForecastParts)
	}
	x := axis{1 - marginParts - float64(max(len(t.Parts), minParts)), partsAhead + marginParts, left, right}
	p := newPlot(t.Description, x, verticalAxis(low, high), "parts from the latest", t.Unit)
	p.drawYAxis(p.y.ticks(), tickText)
	p.drawXAxis(x.ticks(), tickText)
	var limits pathBuilder
	for _, limit := range t.Limits {
		limits.line(left, p.y.at(limit), right, p.y.at(limit))
		p.label("start halo", left+4, p.y.at(limit)-5, "limit "+tickText(limit))
	}
	p.draw("limit", &limits)
	if partsAhead > 0 && len(t.Limits) > 0 {
		t.drawForecast(p, latest.Value)
	}
	t.drawParts(p)
	return &p.Figure
}

// extent returns the range that holds zero, the limits, the readings and the
// intervals. It also returns the latest estimate, or nil.
func (t Trend) extent() (low, high float64, latest *result.Interval) {
	include := func(values ...float64) {
		for _, v := range values {
			low, high = min(low, v), max(high, v)
		}
	}
	const headroom = 1.08 // for a limit's label
	for _, limit := range t.Limits {
		include(headroom * limit)
	}
	for _, part := range t.Parts {
		include(part.Readings...)
		if part.Estimate != nil {
			latest = part.Estimate
			include(latest.Low, latest.High)
		}
	}
	return low, high, latest
}

// drawForecast draws a fan from the latest value to where the nearer limit may be crossed.
func (t Trend) drawForecast(p *plot, value float64) {
	limit := t.Limits[0]
	for _, other := range t.Limits {
		if math.Abs(other-value) < math.Abs(limit-value) {
			limit = other
		}
	}
	// The limit is crossed one part after those that are left. If that is beyond
	// the frame, the line ends at the frame without reaching the limit.
	towards := func(partsLeft float64) (x, y float64) {
		reached := min(1, p.x.high/(partsLeft+1))
		return p.x.at(partsLeft + 1), p.y.at(value + reached*(limit-value))
	}
	var fan, line pathBuilder
	fan.lineTo(p.x.at(0), p.y.at(value))
	fan.lineTo(towards(t.PartsLeft.Low))
	farX, farY := towards(t.PartsLeft.High)
	fan.lineTo(farX, p.y.at(limit))
	fan.lineTo(farX, farY)
	line.lineTo(p.x.at(0), p.y.at(value))
	line.lineTo(towards(t.PartsLeft.Value))
	p.draw("fan", fan.add('Z'))
	p.draw("forecast", &line)
}

func (t Trend) drawParts(p *plot) {
	const boxHalfWidth, crossRadius, diamondRadius, dotRadius = 5, 3.5, 4.5, 3
	var intervals, passed, undecided, failed, gauged, toolChanges pathBuilder
	for i, part := range t.Parts {
		position := float64(i + 1 - len(t.Parts))
		x := p.x.at(position)
		if part.NewTool {
			between := p.x.at(position - 0.5)
			toolChanges.line(between, top, between, bottom)
			p.label("end halo", between+26, top-4, "new tool")
		}
		for _, reading := range part.Readings {
			gauged.box(x-boxHalfWidth, p.y.at(reading)-boxHalfWidth, x+boxHalfWidth, p.y.at(reading)+boxHalfWidth)
		}
		if part.Estimate == nil {
			continue
		}
		intervals.line(x, p.y.at(part.Estimate.Low), x, p.y.at(part.Estimate.High))
		switch y := p.y.at(part.Estimate.Value); part.Verdict {
		case result.Fail:
			failed.cross(x, y, crossRadius)
		case result.Undecided:
			undecided.diamond(x, y, diamondRadius)
		default:
			passed.circle(x, y, dotRadius)
		}
	}
	p.draw("axis", &toolChanges)
	p.draw("whisker", &intervals)
	p.draw("dot", &passed)
	p.draw("diamond", &undecided)
	p.draw("cross", &failed)
	p.draw("gauged", &gauged)
}
