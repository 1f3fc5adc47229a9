package plan

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sort"
)

// maxSizeMM bounds every position and radius, so that their powers stay finite. No lathe
// is a kilometre long.
const maxSizeMM = 1e6

// Profile gives the radius of a part or a blank as a function of the position along its axis,
// both in mm.
type Profile struct {
	// Either the points are set, or the coefficients.
	positions, radii []float64
	coefficients     []float64
}

// PolynomialProfile returns the profile c₀ + c₁·z + … + c₄·z⁴.
func PolynomialProfile(coefficients ...float64) (Profile, error) {
	if len(coefficients) < 1 || len(coefficients) > 5 {
		return Profile{}, fmt.Errorf("the polynomial has %d coefficients: give 1 to 5, the constant first", len(coefficients))
	}
	return Profile{coefficients: coefficients}, nil
}

// ProfileFromPoints returns the profile that joins points by straight lines. The positions
// rise or fall throughout, and one that is given twice makes a shoulder.
func ProfileFromPoints(positionsMM, radiiMM []float64) (Profile, error) {
	p := Profile{positions: slices.Clone(positionsMM), radii: slices.Clone(radiiMM)}
	last := len(p.positions) - 1
	if last < 1 || len(p.radii) != last+1 || p.positions[0] == p.positions[last] {
		return Profile{}, errors.New("a profile needs at least two points at different positions")
	}
	falling := p.positions[0] > p.positions[last]
	for i, z := range p.positions[1:] {
		if before := p.positions[i]; falling && !(z <= before) || !falling && !(z >= before) {
			return Profile{}, fmt.Errorf("point %d, at %g mm, turns back along the axis: list the points in order", i+2, z)
		}
	}
	if falling {
		slices.Reverse(p.positions)
		slices.Reverse(p.radii)
	}
	return p, nil
}

// Span returns the first and last positions of a profile made from points. For a polynomial,
// ok is false.
func (p Profile) Span() (fromMM, toMM float64, ok bool) {
	if len(p.positions) == 0 {
		return math.Inf(-1), math.Inf(1), false
	}
	return p.positions[0], p.positions[len(p.positions)-1], true
}

// RadiusMM returns the radius at a position.
func (p Profile) RadiusMM(z float64) float64 {
	if len(p.positions) == 0 {
		radius := 0.0
		for _, c := range slices.Backward(p.coefficients) {
			radius = radius*z + c
		}
		return radius
	}
	i := sort.SearchFloat64s(p.positions, z)
	if i == 0 || i == len(p.positions) {
		return p.radii[max(i-1, 0)]
	}
	share := (z - p.positions[i-1]) / (p.positions[i] - p.positions[i-1])
	return p.radii[i-1] + share*(p.radii[i]-p.radii[i-1])
}
