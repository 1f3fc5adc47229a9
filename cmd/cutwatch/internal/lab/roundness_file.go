package lab

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"cutwatch/analyze/metrology"
	"cutwatch/internal/table"
)

// Coordinates says what the two columns of a profile hold.
type Coordinates int

// The kinds of coordinates.
const (
	// AutoDetect goes by the header. It takes a table without one as x and y, unless it could be polar.
	AutoDetect Coordinates = iota
	Cartesian              // x and y
	Polar                  // degrees and radius
)

// readPoints reads a roundness profile.
func readPoints(name string, r *table.Reader, kind Coordinates) ([]metrology.Point, error) {
	columns, headerKind, perTurn := pointColumns(r, kind)
	if headerKind == AutoDetect && len(columns) != 2 && len(columns) != 3 {
		return nil, fmt.Errorf("%s: has the columns %s: give x and y, or angle_deg and radius", name, r.List())
	}
	if headerKind == AutoDetect && kind == AutoDetect && r.HasHeader() {
		return nil, fmt.Errorf("%s: has the columns %s: name them x and y, or angle_deg and radius, or give --xy or --polar", name, r.List())
	}
	if headerKind == Cartesian {
		x, y := r.Columns()[columns[0]], r.Columns()[columns[1]]
		xFactor, _ := unitFactor(x, table.Length)
		yFactor, _ := unitFactor(y, table.Length)
		if xFactor != yFactor && hasUnit(x) && hasUnit(y) {
			return nil, fmt.Errorf("%s: the columns %s and %s are in different units: give both in one", name, x.Heading, y.Heading)
		}
	}
	values, _, err := readNumbers(r, columns)
	if err != nil {
		return nil, err
	}
	if len(values[0]) == 0 {
		return nil, fmt.Errorf("%s: holds no points: give one a line", name)
	}
	if len(values) == 3 {
		// A coordinate measuring machine writes three coordinates. One is constant in a section.
		spans := []float64{extent(values[0]), extent(values[1]), extent(values[2])}
		constantAxis := slices.Index(spans, slices.Min(spans))
		// If the header names the axes, the points may lie out of plane by a hundredth of their extent.
		const minExtentToFlatness = 100
		if spans[constantAxis] > 0 && (headerKind == AutoDetect || spans[constantAxis] > slices.Max(spans)/minExtentToFlatness) {
			return nil, fmt.Errorf("%s: has three columns and none is constant: keep only the two in the plane of the circle", name)
		}
		values = slices.Delete(values, constantAxis, constantAxis+1)
	}
	if headerKind != AutoDetect {
		kind = headerKind
	}
	if kind == AutoDetect && couldBePolar(values[0], values[1]) {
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

// pointColumns returns the columns of coordinates that the header names, and
// their kind, or else all columns and AutoDetect. perTurn is a whole turn in the
// unit of the angle.
func pointColumns(r *table.Reader, kind Coordinates) (columns []int, headerKind Coordinates, perTurn float64) {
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
	return columns, AutoDetect, 360
}

// hasUnit reports whether a coordinate is headed as in "x (mm)" or "x_mm".
func hasUnit(c table.Column) bool { return c.Unit != "" || strings.Contains(c.Name, "_") }

func extent(values []float64) float64 { return slices.Max(values) - slices.Min(values) }

// couldBePolar reports whether the first column spans much of a turn in
// degrees while the second stays positive and varies far less.
func couldBePolar(first, second []float64) bool {
	// The angles cover from a quarter turn to two turns, and the radii vary by under a tenth of that.
	const minSpanDeg, maxSpanDeg, minAngleToRadiusSpan = 90, 720, 10
	span := extent(first)
	return span >= minSpanDeg && span <= maxSpanDeg && slices.Min(second) > 0 && extent(second) < span/minAngleToRadiusSpan
}

// fromPolar converts, in place, points that hold an angle as X and a radius as Y.
func fromPolar(name string, points []metrology.Point, perTurn float64) ([]metrology.Point, error) {
	maxAngle := 0.0
	for i, p := range points {
		if p.Y <= 0 {
			return nil, fmt.Errorf("%s: point %d has the radius %g: give radii, not deviations, by adding the nominal radius", name, i+1, p.Y)
		}
		maxAngle = max(maxAngle, math.Abs(p.X))
		sin, cos := math.Sincos(2 * math.Pi * p.X / perTurn)
		points[i] = metrology.Point{X: p.Y * cos, Y: p.Y * sin}
	}
	// Angles that end between about π and 2π are more likely radians than degrees.
	const minRadians, maxRadians = 3, 6.3
	if perTurn == 360 && maxAngle > minRadians && maxAngle < maxRadians {
		return nil, fmt.Errorf("%s: the angles end at %.3g, as radians would: name the column angle_rad, or give so short an arc as x and y", name, maxAngle)
	}
	return points, nil
}
