package chart

import (
	"fmt"
	"image/color"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// palette is Okabe and Ito's, which colour-blind readers can tell apart.
var palette = []color.NRGBA{
	{0x00, 0x72, 0xb2, 0xff}, {0xd5, 0x5e, 0x00, 0xff}, {0x00, 0x9e, 0x73, 0xff}, {0xcc, 0x79, 0xa7, 0xff},
	{0xe6, 0x9f, 0x00, 0xff}, {0x56, 0xb4, 0xe9, 0xff}, {0x00, 0x00, 0x00, 0xff},
}

// markDashes tell a panel's marks apart, since all are grey.
var markDashes = [][]vg.Length{{6, 3}, {1.5, 2.5}, {6, 2, 1.5, 2}, {12, 3}}

// The look of a panel. Lengths are in points.
const (
	fontSize, titlePadding, legendPadding = 9.5, 4, 2
	curveWidth, markWidth, dotRadius      = 1.5, 1, 3
	gridGrey, markGrey, bandOpacity       = 0xe4, 0x40, 0x30
)

var curveDashes = []vg.Length{5, 3}

// A value beyond these magnitudes is not drawn, since the arithmetic of axes and
// ticks might overflow. The lower limit applies to a logarithmic axis.
const minMagnitude, maxMagnitude = 1e-100, 1e100

// build returns the panel's plot, and its legend, which is drawn separately.
func (panel Panel) build() (*plot.Plot, plot.Legend, error) {
	p, legend := plot.New(), plot.NewLegend()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = panel.Title, panel.XLabel, panel.YLabel
	p.Title.Padding = titlePadding
	legend.Top, legend.Left, legend.Padding = true, true, legendPadding
	legend.YPosition = draw.PosCenter
	for _, style := range []*text.Style{&p.X.Label.TextStyle, &p.Y.Label.TextStyle, &p.X.Tick.Label, &p.Y.Tick.Label, &legend.TextStyle} {
		style.Font.Variant, style.Font.Size = "Sans", fontSize
	}
	p.Title.TextStyle.Font.Variant = "Sans"
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{Y: gridGrey}, color.Gray{Y: gridGrey}
	p.Add(grid)

	for i, s := range panel.Series {
		if len(s.X) != len(s.Y) || len(s.Low) != len(s.High) || len(s.Low) != 0 && len(s.Low) != len(s.X) {
			return nil, legend, fmt.Errorf("the coordinates of %q differ in length", s.Name)
		}
		symbol := panel.addSeries(p, s, palette[i%len(palette)])
		if s.Name != "" && symbol != nil {
			legend.Add(s.Name, symbol)
		}
	}
	panel.setRanges(p)
	for i, m := range panel.Marks {
		if !panel.canDrawMark(m) {
			continue
		}
		line := &plotter.Line{XYs: plotter.XYs{{X: p.X.Min, Y: m.Value}, {X: p.X.Max, Y: m.Value}}}
		if m.Vertical {
			line.XYs = plotter.XYs{{X: m.Value, Y: p.Y.Min}, {X: m.Value, Y: p.Y.Max}}
		}
		line.LineStyle = draw.LineStyle{Color: color.Gray{Y: markGrey}, Width: markWidth, Dashes: markDashes[i%len(markDashes)]}
		p.Add(line)
		if m.Name != "" {
			legend.Add(m.Name, line)
		}
	}
	return p, legend, nil
}

// addSeries draws a series, and returns its symbol for the legend, or nil if
// no point of the series can be drawn.
func (panel Panel) addSeries(p *plot.Plot, s Series, colour color.NRGBA) (symbol plot.Thumbnailer) {
	for _, run := range panel.unbrokenRuns(s) {
		curve, low, high := selectPoints(s.X, s.Y, run), selectPoints(s.X, s.Low, run), selectPoints(s.X, s.High, run)
		if len(low) > 1 {
			slices.Reverse(high)
			p.Add(&plotter.Polygon{XYs: []plotter.XYs{append(low, high...)}, Color: color.NRGBA{colour.R, colour.G, colour.B, bandOpacity}})
		}
		if s.Style == Points || len(curve) == 1 {
			dots := &plotter.Scatter{XYs: curve, GlyphStyle: draw.GlyphStyle{Color: colour, Radius: dotRadius, Shape: draw.CircleGlyph{}}}
			p.Add(dots)
			symbol = dots
			continue
		}
		line := &plotter.Line{XYs: curve, LineStyle: draw.LineStyle{Color: colour, Width: curveWidth}}
		if s.Style == Dashed {
			line.Dashes = curveDashes
		}
		p.Add(line)
		symbol = line
	}
	return symbol
}

// unbrokenRuns returns the indices of each unbroken run of points that can be drawn.
func (panel Panel) unbrokenRuns(s Series) (runs [][]int) {
	var run []int
	for i := range s.X {
		if isDrawable(s.X[i]) && panel.canDrawY(s.Y[i]) && (len(s.Low) == 0 || panel.canDrawY(s.Low[i]) && panel.canDrawY(s.High[i])) {
			run = append(run, i)
		} else if len(run) > 0 {
			runs, run = append(runs, run), nil
		}
	}
	if len(run) > 0 {
		runs = append(runs, run)
	}
	return runs
}

func selectPoints(x, y []float64, indices []int) (points plotter.XYs) {
	if len(y) == 0 {
		return nil
	}
	for _, i := range indices {
		points = append(points, plotter.XY{X: x[i], Y: y[i]})
	}
	return points
}

func isDrawable(v float64) bool { return math.Abs(v) < maxMagnitude }

func (panel Panel) canDrawY(y float64) bool {
	return isDrawable(y) && (!panel.LogY || y > minMagnitude)
}

func (panel Panel) canDrawMark(m Mark) bool {
	if m.Vertical {
		return isDrawable(m.Value)
	}
	return panel.canDrawY(m.Value) && (panel.MaxY == 0 || m.Value <= panel.MaxY)
}

// setRanges sets the range and the ticks of both axes.
func (panel Panel) setRanges(p *plot.Plot) {
	const (
		// A curve that varies by less than this share is constant but for rounding.
		minRelativeRange = 1e-6
		// These leave a little room above the highest point.
		linearHeadroom, logHeadroom = 0.05, 1.2
	)
	for _, m := range panel.Marks {
		axis := &p.Y
		if m.Vertical {
			axis = &p.X
		}
		if panel.canDrawMark(m) {
			axis.Min, axis.Max = min(axis.Min, m.Value), max(axis.Max, m.Value)
		}
	}
	if panel.FromZero && !panel.LogY {
		p.Y.Min, p.Y.Max = min(p.Y.Min, 0), max(p.Y.Max, 0)
	}
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		if axis.Min > axis.Max { // nothing was drawn
			axis.Min, axis.Max = 1, 10
		}
		// A constant curve gets a range of a tenth of its value to either side, or ±1 at zero.
		if magnitude := math.Abs(axis.Max); axis.Max-axis.Min <= minRelativeRange*magnitude {
			if magnitude == 0 {
				magnitude = 10
			}
			axis.Min, axis.Max = axis.Min-magnitude/10, axis.Max+magnitude/10
		}
		axis.Tick.Marker = plot.TickerFunc(roundTicks)
	}
	if panel.LogY {
		p.Y.Scale, p.Y.Tick.Marker = plot.LogScale{}, plot.TickerFunc(logTicks)
		p.Y.Max *= logHeadroom
	} else {
		p.Y.Max += linearHeadroom * (p.Y.Max - p.Y.Min)
	}
	if panel.MaxY > p.Y.Min && panel.MaxY != 0 {
		p.Y.Max = min(p.Y.Max, panel.MaxY)
	}
}

// roundTicks labels four to ten multiples of 1, 2 or 5 times a power of ten.
// The library's own ticks number about three, too few to read a value from.
func roundTicks(low, high float64) (ticks []plot.Tick) {
	const maxTicks = 10
	step := math.Pow(10, math.Floor(math.Log10((high-low)/maxTicks)))
	// These factors raise the step from 1 to 2, 5 and 10 times the power of ten.
	for _, factor := range []float64{2, 2.5, 2} {
		if (high-low)/step > maxTicks {
			step *= factor
		}
	}
	for i := math.Ceil(low / step); i*step <= high; i++ {
		ticks = append(ticks, newTick(i*step+0)) // adding zero turns −0 into 0
	}
	return ticks
}

// logTicks labels 1, 2 and 5 in each decade, or only the powers of ten on a long axis.
func logTicks(low, high float64) (ticks []plot.Tick) {
	const longAxisDecades = 3
	factors := []float64{1, 2, 5}
	switch decades := math.Log10(high / low); {
	case decades < 1:
		return roundTicks(low, high)
	case decades > longAxisDecades:
		factors = factors[:1]
	}
	for power := math.Floor(math.Log10(low)); power <= math.Log10(high); power++ {
		for _, factor := range factors {
			if value := factor * math.Pow(10, power); value >= low && value <= high {
				ticks = append(ticks, newTick(value))
			}
		}
	}
	return ticks
}

func newTick(value float64) plot.Tick {
	return plot.Tick{Value: value, Label: strconv.FormatFloat(value, 'g', 8, 64)}
}
