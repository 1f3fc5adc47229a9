package lab

import (
	"fmt"

	"cutwatch/analyze/plan"
	"cutwatch/internal/table"
)

// ReadProfile reads the radius of a blank or a part along its axis.
func ReadProfile(path string) (plan.Profile, error) {
	r, err := table.Open(path)
	if err != nil {
		return plan.Profile{}, err
	}
	defer r.Close()
	position, hasPosition := r.Lookup("z_mm", "z", "position_mm", "position")
	radius, hasRadius := r.Lookup("radius_mm", "radius", "r_mm", "r")
	const umPerMM = 1000
	scales := [2]float64{1, 1} // from the two columns to position and radius in mm
	if !hasRadius {
		radius, hasRadius = r.Lookup("diameter_mm", "diameter", "d_mm", "d")
		scales[1] = 0.5
	}
	if !r.HasHeader() && len(r.Columns()) == 2 {
		position, radius, scales[1] = 0, 1, 1
	} else if !hasPosition || !hasRadius {
		return plan.Profile{}, fmt.Errorf("%s has the columns %s: name one z_mm, and one radius_mm or diameter_mm", path, r.List())
	}
	columns := [2]int{position, radius}
	for i, column := range columns {
		if name := r.Columns()[column].Unit; name != "" {
			unit, ok := table.ParseUnit(name)
			if !ok || unit.Dimension != table.Length {
				return plan.Profile{}, fmt.Errorf("%s gives column %s in %q: use mm", path, r.Label(column), name)
			}
			scales[i] *= unit.Size / umPerMM
		}
	}
	values, _, err := readNumbers(r, columns[:])
	if err != nil {
		return plan.Profile{}, err
	}
	for i, column := range values {
		for k := range column {
			column[k] *= scales[i]
		}
	}
	profile, err := plan.ProfileFromPoints(values[0], values[1])
	if err != nil {
		return profile, fmt.Errorf("%s: %w", path, err)
	}
	return profile, nil
}
