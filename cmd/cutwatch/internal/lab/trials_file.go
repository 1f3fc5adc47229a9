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
	// Group makes a condition. Its columns need not be factors.
	Group []string
	// Categories are factors to take as words even where they are numbers.
	Categories []string
}

// entry is one cell of a table of trials.
type entry struct {
	text   string
	number float64 // NaN for a word or a missing value
	// fault says why the cell is no number, if it is a word.
	fault error
}

func readEntry(r *table.Reader, column int) entry {
	number, err := r.NumberOrNaN(column)
	if err != nil {
		number = math.NaN()
	}
	return entry{r.Text(column), number, err}
}

// word is the same for 2, 2.0 and 2,0.
func (e entry) word() string {
	if math.IsNaN(e.number) {
		return e.text
	}
	return strconv.FormatFloat(e.number, 'f', -1, 64)
}

// ReadTrials reads the columns of a plan. Rows that lack a value are left out, with a warning.
func ReadTrials(name string, r *table.Reader, plan TrialColumns) (data trials.Data, warnings []string, err error) {
	columns, forced, err := plan.columns(name, r)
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
	group := 1 + len(plan.Factors)
	words := make([]bool, len(columns))
	for i, column := range columns {
		if words[i] = i >= group || slices.Contains(forced, column); !words[i] {
			if words[i], err = holdsWords(entries[i], i == 0); err != nil {
				return data, nil, err
			}
		}
	}
	rows, skipped := completeRows(entries, words)
	if len(rows) == 0 {
		return data, nil, fmt.Errorf("%s: no row has a value in every named column: fill them in, or leave out a column that is empty", name)
	}
	if len(skipped) > 0 {
		warnings = append(warnings, fmt.Sprintf("%d of %d rows lack a value and were left out, the first on line %d", len(skipped), len(lines), lines[skipped[0]]))
	}
	for i, column := range columns {
		c := pick(entries[i], rows, words[i])
		c.Name = columnName(r, column)
		switch {
		case i == 0:
			data.Target, data.Values = c.Name, c.Numbers
		case i < group:
			data.Factors = append(data.Factors, c)
		case i == group:
			data.Conditions = c.Words
		default:
			for row, word := range c.Words {
				data.Conditions[row] += "\x00" + word
			}
		}
	}
	return data, warnings, nil
}

func (p TrialColumns) columns(name string, r *table.Reader) (all, categories []int, err error) {
	if all, err = findAll(r, slices.Concat([]string{p.Target}, p.Factors, p.Group)); err != nil {
		return nil, nil, err
	}
	if categories, err = findAll(r, p.Categories); err != nil {
		return nil, nil, err
	}
	factors := all[1 : 1+len(p.Factors)]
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

// columnName returns the shortest name by which a column is found again.
func columnName(r *table.Reader, column int) string {
	c := r.Columns()[column]
	for _, name := range []string{c.Name, c.Heading} {
		if found, err := r.Find(name); name != "" && err == nil && found == column {
			return name
		}
	}
	return strconv.Itoa(column + 1)
}

// holdsWords tells a category from numbers. A few words among numbers are
// slips, which must not turn every number into a level of its own.
func holdsWords(entries []entry, target bool) (bool, error) {
	var first error
	words, numbers := 0, 0
	for _, e := range entries {
		if e.fault != nil {
			words, first = words+1, cmp.Or(first, e.fault)
		} else if !math.IsNaN(e.number) {
			numbers++
		}
	}
	switch {
	case words > 0 && target:
		return false, first
	case words > 0 && numbers > 3*words:
		return false, fmt.Errorf("%w (if the column is a category, name it in --categories)", first)
	}
	return words > 0, nil
}

func completeRows(entries [][]entry, words []bool) (rows, skipped []int) {
	for row := range entries[0] {
		complete := true
		for i, column := range entries {
			complete = complete && column[row].text != "" && (words[i] || !math.IsNaN(column[row].number))
		}
		if complete {
			rows = append(rows, row)
		} else {
			skipped = append(skipped, row)
		}
	}
	return rows, skipped
}

// pick spells each word as it first stood, whatever its letter case later.
func pick(entries []entry, rows []int, words bool) (c trials.Column) {
	spelling := map[string]string{}
	for _, row := range rows {
		if !words {
			c.Numbers = append(c.Numbers, entries[row].number)
			continue
		}
		word := entries[row].word()
		key := strings.ToLower(word)
		spelling[key] = cmp.Or(spelling[key], word)
		c.Words = append(c.Words, spelling[key])
	}
	return c
}

// Predicted is the prediction for one line of a table.
type Predicted struct {
	Line int `json:"line"`
	trials.Prediction
}

// PredictRows evaluates a model on each row of a table that has its factors.
func PredictRows(r *table.Reader, model *trials.Model) (rows []Predicted, err error) {
	var names []string
	for _, f := range model.Factors {
		names = append(names, f.Name)
	}
	columns, err := findAll(r, names)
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
			} else if point[i], err = f.Level(readEntry(r, columns[i]).word()); err != nil {
				return nil, r.Errorf("%v", err)
			}
		}
		prediction, err := model.Predict(point)
		if err != nil {
			return nil, r.Errorf("%v", err)
		}
		rows = append(rows, Predicted{r.Line(), prediction})
	}
	return rows, r.Err()
}
