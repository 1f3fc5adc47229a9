package lab

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"cutwatch/analyze/metrology"
	"cutwatch/internal/table"
)

// This file reads the tables that come from beside the machine: a gauge's
// points, a hammer test and a plan of trials.

// Coordinates says what the two columns of a profile hold.
type Coordinates int

// Detect goes by the header, and takes a table without one as x and y unless it could be polar.
const (
	Detect Coordinates = iota
	Cartesian
	Polar // degrees and radius
)

// ReadPoints reads a roundness profile.
func ReadPoints(name string, r *table.Reader, kind Coordinates) ([]metrology.Point, error) {
	columns, named, perTurn := pointColumns(r, kind)
	if named == Detect && len(columns) != 2 && len(columns) != 3 {
		return nil, fmt.Errorf("%s: has the columns %s: give x and y, or angle_deg and radius", name, r.List())
	}
	if named == Detect && kind == Detect && r.HasHeader() {
		return nil, fmt.Errorf("%s: has the columns %s: name them x and y, or angle_deg and radius, or give --xy or --polar", name, r.List())
	}
	if named == Cartesian {
		x, y := r.Columns()[columns[0]], r.Columns()[columns[1]]
		xSize, _ := unitSize(x, table.Length)
		ySize, _ := unitSize(y, table.Length)
		if xSize != ySize && hasUnit(x) && hasUnit(y) {
			return nil, fmt.Errorf("%s: the columns %s and %s are in different units: give both in one", name, x.Heading, y.Heading)
		}
	}
	values, _, err := numbers(r, columns)
	if err != nil {
		return nil, err
	}
	if len(values[0]) == 0 {
		return nil, fmt.Errorf("%s: holds no points: give one a line", name)
	}
	if len(values) == 3 {
		// A measuring machine writes three coordinates, of which a section keeps one constant.
		spans := []float64{extent(values[0]), extent(values[1]), extent(values[2])}
		flat := slices.Index(spans, slices.Min(spans))
		// Named coordinates may wander a little out of their plane.
		if spans[flat] > 0 && (named == Detect || spans[flat] > slices.Max(spans)/100) {
			return nil, fmt.Errorf("%s: has three columns and none is constant: keep only the two in the plane of the circle", name)
		}
		values = slices.Delete(values, flat, flat+1)
	}
	if named != Detect {
		kind = named
	}
	if kind == Detect && couldBePolar(values[0], values[1]) {
		return nil, fmt.Errorf("%s: has no header, and its first column could be an angle: give --polar or --xy", name)
	}
	points := make([]metrology.Point, len(values[0]))
	for i, first := range values[0] {
		points[i] = metrology.Point{X: first, Y: values[1][i]}
	}
	if kind == Polar {
		return fromPolar(name, points, perTurn)
	}
	return points, nil
}

// pointColumns returns the columns that the header names, or else all of them, and the angle of a whole turn.
func pointColumns(r *table.Reader, kind Coordinates) (columns []int, named Coordinates, perTurn float64) {
	x, hasX := r.Lookup("x", "x_mm", "x_um", "x_in")
	y, hasY := r.Lookup("y", "y_mm", "y_um", "y_in")
	if hasX && hasY && kind != Polar {
		if z, hasZ := r.Lookup("z", "z_mm", "z_um", "z_in"); hasZ {
			return []int{x, y, z}, Cartesian, 0
		}
		return []int{x, y}, Cartesian, 0
	}
	angle, hasAngle := r.Lookup("angle_deg", "angle_rad", "angle", "theta_deg", "theta_rad", "theta", "phi", "deg", "degrees")
	radius, hasRadius := r.Lookup("radius", "radius_mm", "radius_um", "radius_in", "r", "r_mm", "r_um")
	if hasAngle && hasRadius && kind != Cartesian {
		c := r.Columns()[angle]
		if table.Fold(c.Unit) == "rad" || slices.Contains([]string{"angle_rad", "theta_rad"}, table.Fold(c.Name)) {
			return []int{angle, radius}, Polar, 2 * math.Pi
		}
		return []int{angle, radius}, Polar, 360
	}
	for i := range r.Columns() {
		columns = append(columns, i)
	}
	return columns, Detect, 360
}

// hasUnit reports whether a coordinate is headed as in "x (mm)" or "x_mm".
func hasUnit(c table.Column) bool { return c.Unit != "" || strings.Contains(c.Name, "_") }

func extent(values []float64) float64 { return slices.Max(values) - slices.Min(values) }

// couldBePolar reports whether the first column spans much of a turn in
// degrees while the second stays positive and varies far less.
func couldBePolar(first, second []float64) bool {
	span := extent(first)
	return span >= 90 && span <= 720 && slices.Min(second) > 0 && extent(second) < span/10
}

func fromPolar(name string, points []metrology.Point, perTurn float64) ([]metrology.Point, error) {
	widest := 0.0
	for i, p := range points {
		if p.Y <= 0 {
			return nil, fmt.Errorf("%s: point %d has the radius %g: give radii, not deviations, by adding the nominal radius", name, i+1, p.Y)
		}
		widest = max(widest, math.Abs(p.X))
		sin, cos := math.Sincos(2 * math.Pi * p.X / perTurn)
		points[i] = metrology.Point{X: p.Y * cos, Y: p.Y * sin}
	}
	if perTurn == 360 && widest > 3 && widest < 6.3 {
		return nil, fmt.Errorf("%s: the angles end at %.3g, as radians would: name the column angle_rad, or give so short an arc as x and y", name, widest)
	}
	return points, nil
}

// numbers reads the rest of a table's given columns, and each row's line.
func numbers(r *table.Reader, columns []int) (values [][]float64, lines []int, err error) {
	values = make([][]float64, len(columns))
	for r.Next() {
		for i, column := range columns {
			value, err := r.Number(column)
			if err != nil {
				return nil, nil, err
			}
			values[i] = append(values[i], value)
		}
		lines = append(lines, r.Line())
	}
	return values, lines, r.Err()
}
