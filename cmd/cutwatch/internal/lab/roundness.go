package lab

import (
	"fmt"
	"io"
	"math"

	"cutwatch/analyze/metrology"
	"cutwatch/internal/table"
)

// RoundnessReport holds the four reference circles. One that the points do not
// define is left out, and a warning says why.
type RoundnessReport struct {
	Points   int               `json:"points"`
	LSC      *metrology.Circle `json:"lsc"`
	MZC      *metrology.Circle `json:"mzc,omitempty"`
	MIC      *metrology.Circle `json:"mic,omitempty"`
	MCC      *metrology.Circle `json:"mcc,omitempty"`
	Warnings []string          `json:"warnings,omitempty"`
}

// Roundness fits the circles to a table of points, after a Gaussian filter at filterUPR
// undulations a revolution. Zero means no filter.
func Roundness(path string, kind Coordinates, filterUPR float64) (*RoundnessReport, error) {
	r, err := table.Open(path)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	points, err := readPoints(path, r, kind)
	if err != nil {
		return nil, err
	}
	if filterUPR != 0 {
		if points, err = metrology.FilterUndulations(points, filterUPR); err != nil {
			return nil, fmt.Errorf("%s: cannot be filtered: %w: change --filter-upr or leave it out", path, err)
		}
	}
	report, err := fitReferenceCircles(points)
	if err != nil {
		return nil, fmt.Errorf("%s: %w: give points from round one section of the part", path, err)
	}
	return &report, nil
}

func fitReferenceCircles(points []metrology.Point) (RoundnessReport, error) {
	lsc, err := metrology.LeastSquaresCircle(points)
	if err != nil {
		return RoundnessReport{}, err
	}
	report := RoundnessReport{Points: len(points), LSC: &lsc}
	optional := func(name string, fit func([]metrology.Point) (metrology.Circle, error)) *metrology.Circle {
		circle, err := fit(points)
		if err != nil {
			report.Warnings = append(report.Warnings, fmt.Sprintf("there is no %s circle: %v", name, err))
			return nil
		}
		return &circle
	}
	report.MZC = optional("minimum-zone", metrology.MinimumZoneCircle)
	report.MIC = optional("inscribed", metrology.MaximumInscribedCircle)
	report.MCC = optional("circumscribed", metrology.MinimumCircumscribedCircle)
	if report.MIC == nil && report.MCC != nil {
		report.Warnings = append(report.Warnings, "the circumscribed circle of an open arc spans its chord, and is no measure of its roundness")
	}
	// No turned part is out of round by a twentieth of its radius, but such a
	// result appears if a probe's deviations are mistaken for radii.
	const minRadiusToRoundness = 20
	if lsc.Roundness > lsc.Radius/minRadiusToRoundness {
		report.Warnings = append(report.Warnings, fmt.Sprintf("the roundness error is %.0f%% of the radius: check that the table holds true radii or coordinates, not deviations, and no stray point", 100*lsc.Roundness/lsc.Radius))
	}
	// Four contacts fix a minimum zone, so a few more points show almost no form error.
	const minPoints = 7
	if len(points) < minPoints {
		report.Warnings = append(report.Warnings, fmt.Sprintf("%d points understate the roundness error: measure more", len(points)))
	}
	return report, nil
}

// Print writes the report as a table.
func (r *RoundnessReport) Print(out io.Writer) error {
	// Show three digits of the roundness, unless it is so small that the digits are rounding error.
	const digits, minShareOfRadius = 3, 1e-7
	decimals := max(0, digits-1-int(math.Floor(math.Log10(max(r.LSC.Roundness, minShareOfRadius*r.LSC.Radius)))))
	w := newTabWriter(out)
	fmt.Fprintf(w, "%d points, in the file's unit\n\ncircle\troundness\tradius\tx\ty\n", r.Points)
	names := []string{"least squares (LSC)", "minimum zone (MZC)", "largest inscribed (MIC)", "smallest circumscribed (MCC)"}
	for i, c := range []*metrology.Circle{r.LSC, r.MZC, r.MIC, r.MCC} {
		if c != nil {
			fmt.Fprintf(w, "%s\t%.*f\t%.*f\t%.*f\t%.*f\n", names[i], decimals, c.Roundness, decimals, c.Radius, decimals, c.X, decimals, c.Y)
		}
	}
	printWarnings(w, r.Warnings)
	return w.Flush()
}
