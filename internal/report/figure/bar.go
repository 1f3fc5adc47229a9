package figure

import (
	"math"

	"cutwatch/result"
)

const barWidth = 200

// Gauge draws a prediction and its interval on a bar where the tolerance is
// shaded, or returns nil if there is no limit. The limits are always at the
// same positions, so that bars can be compared at a glance.
func Gauge(p *result.Prediction) *Figure {
	if p.Limit == nil && p.LowerLimit == nil {
		return nil
	}
	const height, middle, inset = 20, 10, 7
	const trackMargin, dotRadius = 4, 5
	f := &Figure{Description: "The value and its interval against the limits", Width: barWidth, Height: height}
	x := gaugeAxis(p)
	x.from, x.to = inset, barWidth-inset
	f.draw("track", new(pathBuilder).box(x.from, trackMargin, x.to, height-trackMargin))
	from, to := x.from, x.to
	var limits pathBuilder
	if p.LowerLimit != nil {
		from = x.at(*p.LowerLimit)
		limits.line(from, 0, from, height)
	}
	if p.Limit != nil {
		to = x.at(*p.Limit)
		limits.line(to, 0, to, height)
	}
	f.draw("zone", new(pathBuilder).box(from, trackMargin, to, height-trackMargin))
	f.draw("stop", &limits)
	f.draw("range "+string(p.Verdict), new(pathBuilder).line(x.at(p.Low), middle, x.at(p.High), middle))
	valueX, mark := x.at(p.Value), new(pathBuilder)
	switch {
	case p.Value > x.high: // off the scale: an arrow
		mark.add('M', valueX-7, 2).add('L', valueX+6, middle).add('L', valueX-7, height-2).add('Z')
	case p.Value < x.low:
		mark.add('M', valueX+7, 2).add('L', valueX-6, middle).add('L', valueX+7, height-2).add('Z')
	default:
		mark.circle(valueX, middle, dotRadius)
	}
	f.draw("needle "+string(p.Verdict), mark)
	return f
}

func gaugeAxis(p *result.Prediction) axis {
	const marginShare = 0.6 // the scale extends beyond the tolerance by this share of its width
	if p.Limit != nil && p.LowerLimit != nil {
		margin := marginShare / 2 * (*p.Limit - *p.LowerLimit)
		return axis{low: *p.LowerLimit - margin, high: *p.Limit + margin}
	}
	if p.Limit != nil && *p.Limit > 0 && p.Low >= 0 {
		return axis{high: (1 + marginShare) * *p.Limit}
	}
	low, high := min(0, p.Low), max(0, p.High)
	for _, limit := range []*float64{p.Limit, p.LowerLimit} {
		if limit != nil {
			low, high = min(low, *limit), max(high, *limit)
		}
	}
	return axis{low: (1 + marginShare) * low, high: (1 + marginShare) * high}
}

// Share draws a value's magnitude as a bar. The bar is full at fullScale.
func Share(value, fullScale float64) *Figure {
	const height = 10
	f := &Figure{Description: "The size as a bar", Width: barWidth, Height: height}
	f.draw("track", new(pathBuilder).box(0, 0, barWidth, height))
	f.draw("share", new(pathBuilder).box(0, 0, axis{0, fullScale, 0, barWidth}.at(math.Abs(value)), height))
	return f
}
