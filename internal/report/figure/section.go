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
		width, height  = 420, 300
		x0, y0         = width / 2, height / 2
		inner, outer   = 56, 122
		rim, rimLabels = 130, 136
	)
	f := &Figure{Description: "The predicted section of the part", Width: width, Height: height}
	spanUM := p.Value
	if p.Limit != nil {
		spanUM = max(spanUM, *p.Limit)
	}
	radius := axis{-spanUM / 2, spanUM / 2, inner, outer}

	if p.Limit != nil {
		f.draw("ring", new(pathBuilder).circle(x0, y0, radius.at(-*p.Limit/2)).circle(x0, y0, radius.at(*p.Limit/2)))
	}
	f.draw("grid", new(pathBuilder).circle(x0, y0, rim).line(x0-rim, y0, x0+rim, y0).line(x0, y0-rim, x0, y0+rim))
	f.label("start", x0+rimLabels, y0+4, "0°")
	f.label("middle", x0, y0-rimLabels, "90°")
	f.label("end", x0-rimLabels, y0+4, "180°")
	f.label("middle", x0, y0+rimLabels+10, "270°")

	valley, peak := slices.Min(shapeUM), slices.Max(shapeUM)
	stretch := axis{valley, peak, -p.Value / 2, p.Value / 2}
	var outline pathBuilder
	for i, deviation := range shapeUM {
		sin, cos := math.Sincos(2 * math.Pi * float64(i) / float64(len(shapeUM)))
		r := radius.at(stretch.at(deviation))
		outline.lineTo(x0+r*cos, y0-r*sin)
	}
	f.draw("outline "+string(p.Verdict), outline.add('Z'))

	// The scale bar.
	barUM := roundStep(spanUM / 3)
	barEnd := 12 + barUM/spanUM*(outer-inner)
	f.draw("axis", new(pathBuilder).add('M', 12, height-16).add('V', height-10).add('H', barEnd).add('V', height-16))
	f.label("start", 12, height-22, fmt.Sprintf("%s µm", tickText(barUM)))
	return f
}
