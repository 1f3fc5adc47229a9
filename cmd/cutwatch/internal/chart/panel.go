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

func (panel Panel) build() (*plot.Plot, plot.Legend, error) {
	p, legend := plot.New(), plot.NewLegend()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = panel.Title, panel.XLabel, panel.YLabel
	p.Title.Padding = 4
	legend.Top, legend.Left, legend.Padding = true, true, 2
	legend.YPosition = draw.PosCenter
	for _, style := range []*text.Style{&p.X.Label.TextStyle, &p.Y.Label.TextStyle, &p.X.Tick.Label, &p.Y.Tick.Label, &legend.TextStyle} {
		style.Font.Variant, style.Font.Size = "Sans", 9.5
	}
	p.Title.TextStyle.Font.Variant = "Sans"
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{Y: 0xe4}, color.Gray{Y: 0xe4}
	p.Add(grid)

	for i, s := range panel.Series {
		if len(s.X) != len(s.Y) || len(s.Low) != len(s.High) || len(s.Low) != 0 && len(s.Low) != len(s.X) {
			return nil, legend, fmt.Errorf("the coordinates of %q differ in length", s.Name)
		}
		thumb := panel.addSeries(p, s, palette[i%len(palette)])
		if s.Name != "" && thumb != nil {
			legend.Add(s.Name, thumb)
		}
	}
	panel.setRanges(p)
	for i, m := range panel.Marks {
		if !panel.shows(m) {
			continue
		}
		line := &plotter.Line{XYs: plotter.XYs{{X: p.X.Min, Y: m.Value}, {X: p.X.Max, Y: m.Value}}}
		if m.Vertical {
			line.XYs = plotter.XYs{{X: m.Value, Y: p.Y.Min}, {X: m.Value, Y: p.Y.Max}}
		}
		line.LineStyle = draw.LineStyle{Color: color.Gray{Y: 0x40}, Width: 1, Dashes: markDashes[i%len(markDashes)]}
		p.Add(line)
		if m.Name != "" {
			legend.Add(m.Name, line)
		}
	}
	return p, legend, nil
}

// addSeries returns the series' symbol for the legend, or nil if none of it can be drawn.
func (panel Panel) addSeries(p *plot.Plot, s Series, ink color.NRGBA) (thumb plot.Thumbnailer) {
	for _, piece := range panel.pieces(s) {
		curve, low, high := pick(s.X, s.Y, piece), pick(s.X, s.Low, piece), pick(s.X, s.High, piece)
		if len(low) > 1 {
			slices.Reverse(high)
			p.Add(&plotter.Polygon{XYs: []plotter.XYs{append(low, high...)}, Color: color.NRGBA{ink.R, ink.G, ink.B, 0x30}})
		}
		if s.Style == Points || len(curve) == 1 {
			dots := &plotter.Scatter{XYs: curve, GlyphStyle: draw.GlyphStyle{Color: ink, Radius: 3, Shape: draw.CircleGlyph{}}}
			p.Add(dots)
			thumb = dots
			continue
		}
		line := &plotter.Line{XYs: curve, LineStyle: draw.LineStyle{Color: ink, Width: 1.5}}
		if s.Style == Dashed {
			line.Dashes = []vg.Length{5, 3}
		}
		p.Add(line)
		thumb = line
	}
	return thumb
}

// pieces returns the indices of each unbroken run of points that can be drawn.
func (panel Panel) pieces(s Series) (runs [][]int) {
	var run []int
	for i := range s.X {
		if finite(s.X[i]) && panel.fits(s.Y[i]) && (len(s.Low) == 0 || panel.fits(s.Low[i]) && panel.fits(s.High[i])) {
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

func pick(x, y []float64, indices []int) (points plotter.XYs) {
	if len(y) == 0 {
		return nil
	}
	for _, i := range indices {
		points = append(points, plotter.XY{X: x[i], Y: y[i]})
	}
	return points
}

// finite leaves room for the arithmetic of axes and ticks.
func finite(v float64) bool { return math.Abs(v) < 1e100 }

func (panel Panel) fits(y float64) bool { return finite(y) && (!panel.LogY || y > 1e-100) }

func (panel Panel) shows(m Mark) bool {
	if m.Vertical {
		return finite(m.Value)
	}
	return panel.fits(m.Value) && (panel.MaxY == 0 || m.Value <= panel.MaxY)
}

func (panel Panel) setRanges(p *plot.Plot) {
	for _, m := range panel.Marks {
		axis := &p.Y
		if m.Vertical {
			axis = &p.X
		}
		if panel.shows(m) {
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
		// A constant curve, give or take its rounding, has no range of its own.
		if size := math.Abs(axis.Max); axis.Max-axis.Min <= 1e-6*size {
			if size == 0 {
				size = 10
			}
			axis.Min, axis.Max = axis.Min-size/10, axis.Max+size/10
		}
		axis.Tick.Marker = plot.TickerFunc(roundTicks)
	}
	if panel.LogY {
		p.Y.Scale, p.Y.Tick.Marker = plot.LogScale{}, plot.TickerFunc(logTicks)
		p.Y.Max *= 1.2
	} else {
		p.Y.Max += 0.05 * (p.Y.Max - p.Y.Min)
	}
	if panel.MaxY > p.Y.Min && panel.MaxY != 0 {
		p.Y.Max = min(p.Y.Max, panel.MaxY)
	}
}

// roundTicks labels four to ten multiples of 1, 2 or 5 times a power of ten.
// The library's own give about three, too few to read a value from.
func roundTicks(low, high float64) (ticks []plot.Tick) {
	const most = 10
	step := math.Pow(10, math.Floor(math.Log10((high-low)/most)))
	for _, factor := range []float64{2, 2.5, 2} {
		if (high-low)/step > most {
			step *= factor
		}
	}
	for i := math.Ceil(low / step); i*step <= high; i++ {
		ticks = append(ticks, tick(i*step+0)) // adding zero turns −0 into 0
	}
	return ticks
}

func logTicks(low, high float64) (ticks []plot.Tick) {
	factors := []float64{1, 2, 5}
	switch decades := math.Log10(high / low); {
	case decades < 1:
		return roundTicks(low, high)
	case decades > 3:
		factors = factors[:1]
	}
	for power := math.Floor(math.Log10(low)); power <= math.Log10(high); power++ {
		for _, factor := range factors {
			if value := factor * math.Pow(10, power); value >= low && value <= high {
				ticks = append(ticks, tick(value))
			}
		}
	}
	return ticks
}

func tick(value float64) plot.Tick {
	return plot.Tick{Value: value, Label: strconv.FormatFloat(value, 'g', 8, 64)}
}
