package lab

import (
	"fmt"
	"os"

	"cutwatch/analyze/trials"
	"cutwatch/internal/table"
)

// FitTrials fits a model to a table of trials, and writes it to the file out.
func FitTrials(path string, columns TrialColumns, options trials.Options, out string) (*trials.Report, error) {
	source, sourceErr := os.Stat(path)
	if existing, err := os.Stat(out); err == nil && sourceErr == nil && os.SameFile(source, existing) {
		return nil, fmt.Errorf("%s: is the table of trials: give --out another file", out)
	}
	r, err := table.Open(path)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	data, warnings, err := readTrials(path, r, columns)
	if err != nil {
		return nil, err
	}
	model, report, err := trials.Fit(data, options)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	report.Warnings = append(report.Warnings, warnings...)
	text, err := model.Encode()
	if err != nil {
		return nil, fmt.Errorf("%s: the fit overflows (%w): look for a wild value", path, err)
	}
	if err := os.WriteFile(out, text, 0o644); err != nil {
		return nil, fmt.Errorf("%w: give --out a file that can be written", err)
	}
	return report, nil
}

// PredictTrials predicts each row of a table. It also returns the name of the model's target.
func PredictTrials(modelFile, path string) (string, []PredictedRow, error) {
	text, err := os.ReadFile(modelFile)
	if err != nil {
		return "", nil, fmt.Errorf("%w: give the file that `cutwatch trials fit` wrote", err)
	}
	model, err := trials.Decode(text)
	if err != nil {
		return "", nil, fmt.Errorf("%s: is %w", modelFile, err)
	}
	r, err := table.Open(path)
	if err != nil {
		return "", nil, err
	}
	defer r.Close()
	rows, err := predictRows(r, model)
	if err != nil {
		return "", nil, err
	}
	if len(rows) == 0 {
		return "", nil, fmt.Errorf("%s: has no rows: give one for each setting to predict", path)
	}
	return model.Target, rows, nil
}
