package figure

import (
	"math"

	"cutwatch/result"
)

// Trend is a quantity from part to part.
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
	// fewestParts keeps the first parts of a job from spreading over the whole axis.
	fewestParts = 10
	// farthestForecast is how many parts ahead a forecast is drawn.
	farthestForecast = 25
)

// Draw returns the trend's figure, or nil if no part has a value.
func (t Trend) Draw() *Figure {
	low, high, latest := t.extent()
	if latest == nil {
		return nil
	}
	ahead := 0.0
	if t.PartsLeft != nil && t.PartsLeft.Low < farthestForecast {
		ahead = min(t.PartsLeft.High+1, farthestForecast)
	}
	x := axis{0.3 - float64(max(len(t.Parts), fewestParts)), ahead + 0.7, left, right}
	p := newPlot(t.Description, x, upright(low, high), "parts from the latest", t.Unit)
	p.rule(p.y.ticks(), tickText)
	p.graduate(x.ticks(), tickText)
	var limits pen
	for _, limit := range t.Limits {
		limits.line(left, p.y.at(limit), right, p.y.at(limit))
		p.label("start halo", left+4, p.y.at(limit)-5, "limit "+tickText(limit))
	}
	p.draw("limit", &limits)
	if ahead > 0 && len(t.Limits) > 0 {
		t.drawForecast(p, latest.Value)
	}
	t.drawParts(p)
	return &p.Figure
}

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
	// The first bad part is the one after those that are left. A line that
	// leaves the frame before then stops short of the limit.
	towards := func(partsLeft float64) (x, y float64) {
		reached := min(1, p.x.high/(partsLeft+1))
		return p.x.at(partsLeft + 1), p.y.at(value + reached*(limit-value))
	}
	var fan, line pen
	fan.through(p.x.at(0), p.y.at(value))
	fan.through(towards(t.PartsLeft.Low))
	farX, farY := towards(t.PartsLeft.High)
	fan.through(farX, p.y.at(limit))
	fan.through(farX, farY)
	line.through(p.x.at(0), p.y.at(value))
	line.through(towards(t.PartsLeft.Value))
	p.draw("fan", fan.put('Z'))
	p.draw("forecast", &line)
}

func (t Trend) drawParts(p *plot) {
	var ranges, good, doubtful, bad, gauged, changes pen
	for i, part := range t.Parts {
		position := float64(i + 1 - len(t.Parts))
		x := p.x.at(position)
		if part.NewTool {
			between := p.x.at(position - 0.5)
			changes.line(between, top, between, bottom)
			p.label("end halo", between+26, top-4, "new tool")
		}
		for _, reading := range part.Readings {
			gauged.box(x-5, p.y.at(reading)-5, x+5, p.y.at(reading)+5)
		}
		if part.Estimate == nil {
			continue
		}
		ranges.line(x, p.y.at(part.Estimate.Low), x, p.y.at(part.Estimate.High))
		switch y := p.y.at(part.Estimate.Value); part.Verdict {
		case result.Fail:
			bad.cross(x, y, 3.5)
		case result.Undecided:
			doubtful.diamond(x, y, 4.5)
		default:
			good.circle(x, y, 3)
		}
	}
	p.draw("axis", &changes)
	p.draw("whisker", &ranges)
	p.draw("dot", &good)
	p.draw("diamond", &doubtful)
	p.draw("cross", &bad)
	p.draw("gauged", &gauged)
}
