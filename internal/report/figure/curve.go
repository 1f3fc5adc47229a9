package figure

import (
	"math"
	"slices"

	"cutwatch/result"
)

func isDrawable(c *result.Curve) bool { return c != nil && len(c.Measured) > 1 && c.Step > 0 }

func horizontalAxis(c *result.Curve, scale float64) axis {
	return axis{scale * c.Start, scale * (c.Start + c.Step*float64(len(c.Measured)-1)), left, right}
}

// Signal draws the measured and the modelled signal against time, or returns nil.
func Signal(c *result.Curve) *Figure {
	if !isDrawable(c) {
		return nil
	}
	both := slices.Concat(c.Measured, c.Modelled)
	const msPerS = 1000
	p := newPlot("The signal against time", horizontalAxis(c, msPerS), verticalAxis(slices.Min(both), slices.Max(both)), "ms", c.Role+", "+c.Unit)
	p.drawYAxis(p.y.ticks(), tickText)
	return p.drawCurves(c, func(v float64) float64 { return v })
}

// Spectrum draws the measured and the modelled spectrum on a logarithmic scale,
// or returns nil.
func Spectrum(c *result.Curve) *Figure {
	if !isDrawable(c) || slices.Max(c.Measured) <= 0 {
		return nil
	}
	const maxDecades = 5 // lower levels show only the roll-off of the converter's filter
	high := math.Ceil(math.Log10(slices.Max(slices.Concat(c.Measured, c.Modelled))))
	low := high - maxDecades
	if least := slices.Min(c.Measured); least > 0 {
		low = min(max(low, math.Floor(math.Log10(least))), high-1)
	}
	p := newPlot("The spectrum of the signal", horizontalAxis(c, 1), axis{low, high, bottom, top}, "Hz", c.Role+", "+c.Unit)
	var decades []float64
	for d := low; d <= high; d++ {
		decades = append(decades, d)
	}
	p.drawYAxis(decades, func(d float64) string { return tickText(math.Pow(10, d)) })
	return p.drawCurves(c, math.Log10)
}

func (p *plot) drawCurves(c *result.Curve, scale func(float64) float64) *Figure {
	p.drawXAxis(p.x.ticks(), tickText)
	trace := func(values []float64) *pathBuilder {
		var line pathBuilder
		command := byte('M')
		for i, v := range values[:min(len(values), len(c.Measured))] {
			if v = scale(v); math.IsInf(v, 0) || math.IsNaN(v) {
				command = 'M' // a model's spectrum is zero outside the band that was fitted
				continue
			}
			line.add(command, left+(right-left)*float64(i)/float64(len(c.Measured)-1), p.y.at(v))
			command = 'L'
		}
		return &line
	}
	p.draw("measured", trace(c.Measured))
	p.draw("modelled", trace(c.Modelled))
	return &p.Figure
}
