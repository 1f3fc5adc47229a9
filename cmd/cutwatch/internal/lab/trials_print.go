package lab

import (
	"fmt"
	"io"
	"strings"

	"cutwatch/analyze/trials"
)

// PrintTrials writes the report of a fit as text. The accuracy and the warnings
// come first, and the long tables last.
func PrintTrials(out io.Writer, r *trials.Report, modelFile string) error {
	w := newTabWriter(out)
	response := r.Target
	if r.Model[0].Response == "log" {
		response = "ln(" + r.Target + ")"
	}
	fmt.Fprintf(w, "Fitted %s to %d rows in %d conditions, and wrote %s.\n", response, r.Rows, r.Conditions, modelFile)
	fmt.Fprintf(w, "On conditions left out: R² %.2f, mean error %.3g", r.LeftOut.R2, r.LeftOut.MeanError)
	if r.LeftOut.MeanErrorPercent > 0 {
		fmt.Fprintf(w, " (%.1f%%)", r.LeftOut.MeanErrorPercent)
	}
	fmt.Fprintln(w, ".")
	printWarnings(w, r.Warnings)

	fmt.Fprintf(w, "\nfactor\teffect\t%s across the valid range\n", r.Target)
	for _, e := range r.Effects {
		var steps []string
		for i, at := range e.At {
			steps = append(steps, fmt.Sprintf("%.4g at %s", e.Values[i], at))
		}
		fmt.Fprintf(w, "%s\t%.3g\t%s\n", e.Factor, e.Span, strings.Join(steps, ", "))
	}
	printForms(w, r)
	fmt.Fprintf(w, "\nAnalysis of variance of the first form\nsource\tdof\tsum of squares\tF\tp\n")
	for _, row := range r.ANOVA {
		test := "\t"
		if row.F != nil {
			test = fmt.Sprintf("%.4g\t%.4f", *row.F, *row.P)
		}
		fmt.Fprintf(w, "%s\t%d\t%.5g\t%s\n", row.Name, row.DOF, row.SumSquares, test)
	}
	printCoefficients(w, "Coefficients of "+response+", in the table's units", r.Coefficients)
	if r.Linear != nil {
		printCoefficients(w, "For comparison, the linear fit in every factor", r.Linear)
	}
	return w.Flush()
}

// printForms lists the forms of the model, then the best of the others, and
// for comparison the linear form, the quadratic form and the mean.
func printForms(w io.Writer, r *trials.Report) {
	fmt.Fprintln(w, "\nform\tresponse\tterms\tR²\tleft-out R²\tweight in the model")
	shown := map[trials.Form]bool{}
	show := func(f trials.Form, weight string) {
		if f.Weight = 0; shown[f] {
			return
		}
		shown[f] = true
		terms := fmt.Sprint(f.Terms)
		if f.Rank < f.Terms {
			terms += fmt.Sprintf(" (rank %d)", f.Rank)
		}
		fmt.Fprintf(w, "%s\t%s\t%s\t%.4f\t%.4f\t%s\n", f.Name, f.Response, terms, f.R2, f.LeftOutR2, weight)
	}
	for _, f := range r.Model {
		show(f, fmt.Sprintf("%.2f", f.Weight))
	}
	const bestShown = 5
	for i, f := range r.Compared {
		if i < bestShown || f.Name == "linear" || f.Name == "quadratic" || f.Terms == 1 {
			show(f, "-")
		}
	}
}

func printCoefficients(w io.Writer, title string, coefficients []trials.Coefficient) {
	fmt.Fprintf(w, "\n%s\nterm\tvalue\tstandard error\n", title)
	for _, c := range coefficients {
		fmt.Fprintf(w, "%s\t%.6g\t%.2g\n", c.Term, c.Value, c.StdError)
	}
}

// PrintPredictions writes predicted rows as a table.
func PrintPredictions(out io.Writer, target string, rows []PredictedRow) error {
	w := newTabWriter(out)
	fmt.Fprintf(w, "line\t%s\t90%% interval\n", target)
	for _, row := range rows {
		fmt.Fprintf(w, "%d\t%.5g\t%.5g to %.5g", row.Line, row.Value, row.Low, row.High)
		if row.Warning != "" {
			fmt.Fprintf(w, "  Warning: %s", row.Warning)
		}
		fmt.Fprintln(w)
	}
	return w.Flush()
}
