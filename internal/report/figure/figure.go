// Package figure lays out the plots of the page and the report as paths and
// labels, which a template writes as SVG.
//
// A figure has classes and no colours, so one style sheet serves a light
// screen, a dark one and paper, and the page needs no inline style.
package figure

import (
	"math"
	"strconv"
	"strings"
)

// Figure is a drawing, with its origin at the top left.
type Figure struct {
	// Description stands for the drawing in a screen reader.
	Description   string
	Width, Height float64
	Paths         []Path
	Labels        []Label
}

// Path is SVG path data with the class that styles it.
type Path struct{ Class, Data string }

// Label is text at a point. Its class aligns it.
type Label struct {
	Class, Text string
	X, Y        float64
}

func (f *Figure) draw(class string, p *pen) {
	if p.Len() > 0 {
		f.Paths = append(f.Paths, Path{class, p.String()})
	}
}

func (f *Figure) label(class string, x, y float64, text string) {
	f.Labels = append(f.Labels, Label{class, text, tenths(x), tenths(y)})
}

// tenths is as fine as a screen shows, and keeps a page small.
func tenths(v float64) float64 { return math.Round(10*v) / 10 }

// pen writes path data.
type pen struct{ strings.Builder }

func (p *pen) put(command byte, numbers ...float64) *pen {
	p.WriteByte(command)
	for i, n := range numbers {
		if i > 0 {
			p.WriteByte(' ')
		}
		p.WriteString(strconv.FormatFloat(tenths(n), 'f', -1, 64))
	}
	return p
}

// through starts a line at a point, or carries it on.
func (p *pen) through(x, y float64) {
	if p.Len() == 0 {
		p.put('M', x, y)
		return
	}
	p.put('L', x, y)
}

func (p *pen) line(x0, y0, x1, y1 float64) *pen { return p.put('M', x0, y0).put('L', x1, y1) }

func (p *pen) box(x0, y0, x1, y1 float64) *pen {
	return p.put('M', x0, y0).put('H', x1).put('V', y1).put('H', x0).put('Z')
}

func (p *pen) circle(x, y, r float64) *pen {
	return p.put('M', x-r, y).put('A', r, r, 0, 1, 0, x+r, y).put('A', r, r, 0, 1, 0, x-r, y).put('Z')
}

func (p *pen) diamond(x, y, r float64) *pen {
	return p.put('M', x-r, y).put('L', x, y-r).put('L', x+r, y).put('L', x, y+r).put('Z')
}

func (p *pen) cross(x, y, r float64) *pen { return p.line(x-r, y-r, x+r, y+r).line(x-r, y+r, x+r, y-r) }
