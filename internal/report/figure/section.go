package figure

import (
	"fmt"
	"math"
	"slices"

	"cutwatch/result"
)

// Section draws a part's cross-section as a polar plot, as a roundness gauge
// would, or returns nil.
//
// The shape is scaled to the predicted roundness, which includes the gauge's
// calibration and the spindle's error. So the outline leaves the tolerance ring
// exactly when the predicted value is over the limit.
func Section(shapeUM []float64, p *result.Prediction) *Figure {
	if len(shapeUM) < 3 || p == nil || !(p.Value > 0) {
		return nil
	}
	const (
		width, height            = 420, 300
		x0, y0                   = width / 2, height / 2
		innerRadius, outerRadius = 56, 122
		rimRadius, labelRadius   = 130, 136
	)
	f := &Figure{Description: "The predicted section of the part", Width: width, Height: height}
	spanUM := p.Value
	if p.Limit != nil {
		spanUM = max(spanUM, *p.Limit)
	}
	radius := axis{-spanUM / 2, spanUM / 2, innerRadius, outerRadius}

	if p.Limit != nil {
		f.draw("ring", new(pathBuilder).circle(x0, y0, radius.at(-*p.Limit/2)).circle(x0, y0, radius.at(*p.Limit/2)))
	}
	f.draw("grid", new(pathBuilder).circle(x0, y0, rimRadius).line(x0-rimRadius, y0, x0+rimRadius, y0).line(x0, y0-rimRadius, x0, y0+rimRadius))
	f.label("start", x0+labelRadius, y0+4, "0°")
	f.label("middle", x0, y0-labelRadius, "90°")
	f.label("end", x0-labelRadius, y0+4, "180°")
	f.label("middle", x0, y0+labelRadius+10, "270°")

	valley, peak := slices.Min(shapeUM), slices.Max(shapeUM)
	toPredictedUM := axis{valley, peak, -p.Value / 2, p.Value / 2}
	var outline pathBuilder
	for i, deviationUM := range shapeUM {
		sin, cos := math.Sincos(2 * math.Pi * float64(i) / float64(len(shapeUM)))
		r := radius.at(toPredictedUM.at(deviationUM))
		outline.lineTo(x0+r*cos, y0-r*sin)
	}
	f.draw("outline "+string(p.Verdict), outline.add('Z'))

	// The scale bar shows a round length of at least a third of the radial span.
	const barStart = 12
	barUM := roundStep(spanUM / 3)
	barEnd := barStart + barUM/spanUM*(outerRadius-innerRadius)
	f.draw("axis", new(pathBuilder).add('M', barStart, height-16).add('V', height-10).add('H', barEnd).add('V', height-16))
	f.label("start", barStart, height-22, fmt.Sprintf("%s µm", tickText(barUM)))
	return f
}
