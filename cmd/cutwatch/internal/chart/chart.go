// Package chart draws the plots that the commands save on request: panels of
// curves, one above the other, as SVG or PNG.
package chart

import (
	"errors"
	"fmt"
	"image/color"
	"io"
	"os"
	"path/filepath"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgsvg"
)

// Style is how a series is drawn.
type Style int

// The styles.
const (
	Line Style = iota
	Dashed
	Points
)

// Series is one curve. A point that is not finite, or not positive on a
// logarithmic axis, leaves a gap, so NaN can split one series into pieces.
type Series struct {
	// Name is its entry in the legend, if it should have one.
	Name  string
	X, Y  []float64
	Style Style
	// Low and High, if given, bound a band that is shaded round the curve.
	Low, High []float64
}

// Mark is a labelled line across a panel, such as a limit.
type Mark struct {
	Name  string
	Value float64
	// Vertical puts it at a value of X, and not of Y.
	Vertical bool
}

// Panel is one pair of axes.
type Panel struct {
	Title, XLabel, YLabel string
	LogY                  bool
	// FromZero extends the Y axis to zero.
	FromZero bool
	// MaxY, if not zero, cuts off curves that rise out of the range of interest.
	MaxY   float64
	Series []Series
	Marks  []Mark
}

// The page is a little wider than A4, and grows in height with each panel.
const (
	width       = 22 * vg.Centimeter
	panelHeight = 8 * vg.Centimeter
	legendWidth = 5 * vg.Centimeter
	margin      = 3 * vg.Millimeter
	// pngDPI makes a picture about a thousand pixels wide.
	pngDPI = 120
)

// CheckPath returns an error unless the file's name gives a format that [Save] writes.
func CheckPath(path string) error {
	if ext := strings.ToLower(filepath.Ext(path)); ext != ".svg" && ext != ".png" {
		return fmt.Errorf("cannot plot to %s: end the name in .svg or .png", path)
	}
	return nil
}

// Save draws the panels into a file, in the format that its name ends in.
func Save(path string, panels ...Panel) error {
	if err := CheckPath(path); err != nil {
		return err
	}
	if len(panels) == 0 {
		return fmt.Errorf("cannot plot to %s: there is nothing to draw", path)
	}
	height := panelHeight*vg.Length(len(panels)) + 2*margin
	var canvas interface {
		vg.CanvasSizer
		io.WriterTo
	}
	if strings.EqualFold(filepath.Ext(path), ".svg") {
		canvas = vgsvg.New(width, height)
	} else {
		canvas = vgimg.PngCanvas{Canvas: vgimg.NewWith(vgimg.UseWH(width, height), vgimg.UseDPI(pngDPI))}
	}
	if err := render(draw.New(canvas), panels); err != nil {
		return fmt.Errorf("cannot plot to %s: %w", path, err)
	}
	file, err := os.Create(path)
	if err != nil {
		return fmt.Errorf("cannot save the plot: %w", err)
	}
	_, err = canvas.WriteTo(file)
	return errors.Join(err, file.Close())
}

func render(page draw.Canvas, panels []Panel) error {
	// An SVG has no background of its own, and black text is lost on a dark viewer.
	page.SetColor(color.White)
	page.Fill(page.Path())
	plots := make([][]*plot.Plot, len(panels))
	legends := make([]plot.Legend, len(panels))
	for i, panel := range panels {
		p, legend, err := panel.build()
		if err != nil {
			return err
		}
		plots[i], legends[i] = []*plot.Plot{p}, legend
	}
	tiles := draw.Tiles{
		Rows: len(panels), Cols: 1, PadY: 2 * margin,
		PadTop: margin, PadBottom: margin, PadLeft: margin, PadRight: legendWidth,
	}
	for i, row := range plot.Align(plots, tiles, page) {
		plots[i][0].Draw(row[0])
		// Beside the axes, a legend never hides a curve.
		beside := plots[i][0].DataCanvas(row[0])
		beside.Min.X, beside.Max.X = width-legendWidth+margin, width
		legends[i].Draw(beside)
	}
	return nil
}
