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
	// Description is the drawing's text for a screen reader.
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

func (f *Figure) draw(class string, p *pathBuilder) {
	if p.Len() > 0 {
		f.Paths = append(f.Paths, Path{class, p.String()})
	}
}

func (f *Figure) label(class string, x, y float64, text string) {
	f.Labels = append(f.Labels, Label{class, text, roundToTenths(x), roundToTenths(y)})
}

// roundToTenths rounds a coordinate to what a screen can show, which keeps a
// page small.
func roundToTenths(v float64) float64 { return math.Round(10*v) / 10 }

// pathBuilder builds SVG path data.
type pathBuilder struct{ strings.Builder }

func (p *pathBuilder) add(command byte, numbers ...float64) *pathBuilder {
	p.WriteByte(command)
	for i, n := range numbers {
		if i > 0 {
			p.WriteByte(' ')
		}
		p.WriteString(strconv.FormatFloat(roundToTenths(n), 'f', -1, 64))
	}
	return p
}

// lineTo extends the path to a point, or starts it there if it is empty.
func (p *pathBuilder) lineTo(x, y float64) {
	if p.Len() == 0 {
		p.add('M', x, y)
		return
	}
	p.add('L', x, y)
}

func (p *pathBuilder) line(x0, y0, x1, y1 float64) *pathBuilder {
	return p.add('M', x0, y0).add('L', x1, y1)
}

func (p *pathBuilder) box(x0, y0, x1, y1 float64) *pathBuilder {
	return p.add('M', x0, y0).add('H', x1).add('V', y1).add('H', x0).add('Z')
}

func (p *pathBuilder) circle(x, y, r float64) *pathBuilder {
	return p.add('M', x-r, y).add('A', r, r, 0, 1, 0, x+r, y).add('A', r, r, 0, 1, 0, x-r, y).add('Z')
}

func (p *pathBuilder) diamond(x, y, r float64) *pathBuilder {
	return p.add('M', x-r, y).add('L', x, y-r).add('L', x+r, y).add('L', x, y+r).add('Z')
}

func (p *pathBuilder) cross(x, y, r float64) *pathBuilder {
	return p.line(x-r, y-r, x+r, y+r).line(x-r, y+r, x+r, y-r)
}
