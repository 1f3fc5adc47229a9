package lab

import (
	"fmt"
	"io"

	"cutwatch/analyze/modal"
	"cutwatch/cmd/cutwatch/internal/chart"
	"cutwatch/internal/format"
)

// Print writes the report as text.
func (r *TapReport) Print(out io.Writer) error {
	w := newTabWriter(out)
	if r.Hits > 0 {
		fmt.Fprintf(w, "Hits used: %d. ", r.Hits)
	}
	fmt.Fprintf(w, "The fit explains %.1f%% of the response from %.0f to %.0f Hz.\n", 100*r.Explained, r.FromHz, r.ToHz)
	printWarnings(w, r.Warnings)
	fmt.Fprintln(w, "\nfrequency, Hz\tdamping ratio\tstiffness, N/µm\tpeak, µm/N")
	for _, m := range r.Modes {
		fmt.Fprintf(w, "%.1f ± %.1f\t%.4f ± %.4f\t%.4g ± %s\t%.3g\n", m.FrequencyHz, m.StdError.FrequencyHz,
			m.DampingRatio, m.StdError.DampingRatio, m.StiffnessNUM, format.Number(m.StdError.StiffnessNUM), 1/(2*m.DampingRatio*m.StiffnessNUM))
	}
	fmt.Fprintf(w, "\nStable at every speed up to a cutting stiffness of %.3g N/µm; beyond it, chatter starts near %.0f Hz.\n", r.Limit.StiffnessNUM, r.Limit.ChatterHz)
	if r.Limit.WidthMM > 0 {
		fmt.Fprintf(w, "That is a width of cut of %.3g mm.\n", r.Limit.WidthMM)
	}
	if r.Limit.DepthMM > 0 {
		fmt.Fprintf(w, "That is a depth of %.3g mm at the job's feed and speed.\n", r.Limit.DepthMM)
	}
	if r.Advice != "" {
		fmt.Fprintln(w, r.Advice)
	} else if r.Limit.WidthMM == 0 {
		fmt.Fprintln(w, "Give --job to have that as a depth of cut, and --plot to see the lobes.")
	}
	fmt.Fprintf(w, "\nFor the job file, the mode that chatters first:\n\n%s", r.JobLines)
	return w.Flush()
}

// Plot draws the receptance and the lobes into a file.
func (r *TapReport) Plot(path string) error {
	response := chart.Panel{Title: "Receptance", XLabel: "frequency, Hz", YLabel: "µm/N"}
	add := func(name string, g modal.Receptance, part func(complex128) float64, style chart.Style) {
		series := chart.Series{Name: name, X: g.Hz, Style: style}
		for _, value := range g.UMN {
			series.Y = append(series.Y, part(value))
		}
		response.Series = append(response.Series, series)
	}
	re, im := func(z complex128) float64 { return real(z) }, func(z complex128) float64 { return imag(z) }
	add("real", r.Measured, re, chart.Line)
	add("imaginary", r.Measured, im, chart.Line)
	add("real, fitted", r.Fitted, re, chart.Dashed)
	add("imaginary, fitted", r.Fitted, im, chart.Dashed)

	lobes := chart.Panel{Title: "Stability lobes: a cut above the curve chatters", XLabel: "spindle speed, rpm", YLabel: "cutting stiffness, N/µm", FromZero: true}
	height := func(s StabilityLimit) float64 { return s.StiffnessNUM }
	if r.Limit.DepthMM > 0 {
		lobes.YLabel, height = "depth of cut, mm", func(s StabilityLimit) float64 { return s.DepthMM }
		lobes.Marks = []chart.Mark{{Name: "job", Value: r.process.cut.Conditions.DepthMM}, {Value: r.process.speedRPM, Vertical: true}}
	} else if r.Limit.WidthMM > 0 {
		lobes.YLabel, height = "width of cut, mm", func(s StabilityLimit) float64 { return s.WidthMM }
	}
	var curve chart.Series
	for _, point := range r.Lobes {
		if height(point) > 0 {
			curve.X, curve.Y = append(curve.X, point.SpeedRPM), append(curve.Y, height(point))
		}
	}
	lobes.Series = []chart.Series{curve}
	return chart.Save(path, response, lobes)
}
