package lab

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"cutwatch/analyze/trials"
	"cutwatch/internal/table"
)

// TrialColumns names the columns of a table of trials.
type TrialColumns struct {
	Target  string
	Factors []string
	// Group names the columns whose values identify a condition. They need not be factors.
	Group []string
	// Categories names factors that are categorical even though they hold numbers.
	Categories []string
}

// entry is one cell of a table of trials.
type entry struct {
	text   string
	number float64 // NaN for a label or a missing value
	// parseErr says why the cell is not a number, if it holds a label.
	parseErr error
}

func readEntry(r *table.Reader, column int) entry {
	number, err := r.NumberOrNaN(column)
	if err != nil {
		number = math.NaN()
	}
	return entry{r.Text(column), number, err}
}

// label returns the cell as a category's label. It is the same for 2, 2.0 and 2,0.
func (e entry) label() string {
	if math.IsNaN(e.number) {
		return e.text
	}
	return strconv.FormatFloat(e.number, 'f', -1, 64)
}

// readTrials reads the named columns of a table of trials. Rows that lack a value are left out, with a warning.
func readTrials(name string, r *table.Reader, names TrialColumns) (data trials.Data, warnings []string, err error) {
	columns, categories, err := names.find(name, r)
	if err != nil {
		return data, nil, err
	}
	entries := make([][]entry, len(columns))
	var lines []int
	for r.Next() {
		for i, column := range columns {
			entries[i] = append(entries[i], readEntry(r, column))
		}
		lines = append(lines, r.Line())
	}
	if err := r.Err(); err != nil {
		return data, nil, err
	}

	// The target comes first, then the factors, then the group.
	firstGroup := 1 + len(names.Factors)
	isCategory := make([]bool, len(columns))
	for i, column := range columns {
		if isCategory[i] = i >= firstGroup || slices.Contains(categories, column); !isCategory[i] {
			isTarget := i == 0
			if isCategory[i], err = holdsLabels(entries[i], isTarget); err != nil {
				return data, nil, err
			}
		}
	}
	rows, skipped := completeRows(entries, isCategory)
	if len(rows) == 0 {
		return data, nil, fmt.Errorf("%s: no row has a value in every named column: fill them in, or leave out a column that is empty", name)
	}
	if len(skipped) > 0 {
		warnings = append(warnings, fmt.Sprintf("%d of %d rows lack a value and were left out, the first on line %d", len(skipped), len(lines), lines[skipped[0]]))
	}
	for i, column := range columns {
		c := toColumn(entries[i], rows, isCategory[i])
		c.Name = columnName(r, column)
		switch {
		case i == 0:
			data.Target, data.Values = c.Name, c.Numbers
		case i < firstGroup:
			data.Factors = append(data.Factors, c)
		case i == firstGroup:
			data.Conditions = c.Labels
		default:
			for row, label := range c.Labels {
				data.Conditions[row] += "\x00" + label
			}
		}
	}
	return data, warnings, nil
}

// find returns the columns of the target, the factors and the group, in that
// order, and those that were named as categories.
func (c TrialColumns) find(name string, r *table.Reader) (all, categories []int, err error) {
	if all, err = findColumns(r, slices.Concat([]string{c.Target}, c.Factors, c.Group)); err != nil {
		return nil, nil, err
	}
	if categories, err = findColumns(r, c.Categories); err != nil {
		return nil, nil, err
	}
	factors := all[1 : 1+len(c.Factors)]
	for i, column := range factors {
		if slices.Contains(all[:i+1], column) {
			return nil, nil, fmt.Errorf("%s: column %s is named twice among the target and the factors: name it once", name, r.Label(column))
		}
	}
	for _, column := range categories {
		if !slices.Contains(factors, column) {
			return nil, nil, fmt.Errorf("%s: column %s is in --categories only: add it to --factors", name, r.Label(column))
		}
	}
	return all, categories, nil
}

// columnName returns the shortest name by which [table.Reader.Find] finds the column.
func columnName(r *table.Reader, column int) string {
	c := r.Columns()[column]
	for _, name := range []string{c.Name, c.Heading} {
		if found, err := r.Find(name); name != "" && err == nil && found == column {
			return name
		}
	}
	return strconv.Itoa(column + 1)
}

// holdsLabels reports whether a column is categorical. A few labels among numbers
// are an error: they are typing mistakes, which must not turn every number into a
// level of its own.
func holdsLabels(entries []entry, isTarget bool) (bool, error) {
	const maxNumbersPerLabel = 3
	var firstErr error
	labels, numbers := 0, 0
	for _, e := range entries {
		if e.parseErr != nil {
			labels, firstErr = labels+1, cmp.Or(firstErr, e.parseErr)
		} else if !math.IsNaN(e.number) {
			numbers++
		}
	}
	switch {
	case labels > 0 && isTarget:
		return false, firstErr
	case labels > 0 && numbers > maxNumbersPerLabel*labels:
		return false, fmt.Errorf("%w (if the column is a category, name it in --categories)", firstErr)
	}
	return labels > 0, nil
}

// completeRows separates the rows that have a value in every column from the rest.
func completeRows(entries [][]entry, isCategory []bool) (rows, skipped []int) {
	for row := range entries[0] {
		complete := true
		for i, column := range entries {
			complete = complete && column[row].text != "" && (isCategory[i] || !math.IsNaN(column[row].number))
		}
		if complete {
			rows = append(rows, row)
		} else {
			skipped = append(skipped, row)
		}
	}
	return rows, skipped
}

// toColumn returns the given rows of a column. Labels that differ only in letter
// case are all spelled as the first of them.
func toColumn(entries []entry, rows []int, isCategory bool) (c trials.Column) {
	spelling := map[string]string{}
	for _, row := range rows {
		if !isCategory {
			c.Numbers = append(c.Numbers, entries[row].number)
			continue
		}
		label := entries[row].label()
		key := strings.ToLower(label)
		spelling[key] = cmp.Or(spelling[key], label)
		c.Labels = append(c.Labels, spelling[key])
	}
	return c
}

// PredictedRow is the prediction for one line of a table.
type PredictedRow struct {
	Line int `json:"line"`
	trials.Prediction
}

// predictRows evaluates a model on each row of a table that has its factors.
func predictRows(r *table.Reader, model *trials.Model) (rows []PredictedRow, err error) {
	var names []string
	for _, f := range model.Factors {
		names = append(names, f.Name)
	}
	columns, err := findColumns(r, names)
	if err != nil {
		return nil, err
	}
	point := make([]float64, len(columns))
	for r.Next() {
		for i, f := range model.Factors {
			if !f.IsCategory() {
				if point[i], err = r.Number(columns[i]); err != nil {
					return nil, err
				}
			} else if point[i], err = f.Level(readEntry(r, columns[i]).label()); err != nil {
				return nil, r.Errorf("%v", err)
			}
		}
		prediction, err := model.Predict(point)
		if err != nil {
			return nil, r.Errorf("%v", err)
		}
		rows = append(rows, PredictedRow{r.Line(), prediction})
	}
	return rows, r.Err()
}
