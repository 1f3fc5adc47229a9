// Package trials fits a response surface to a table of trials, and says how
// well it predicts.
//
// [Fit] tries several forms: linear, quadratic and power-law, with a plain or a
// logarithmic response. It compares them by cross-validation that leaves out whole
// conditions, where a condition is a group of rows that share their settings.
// The best form's own score is optimistic, so the accuracy and the intervals come
// from nested cross-validation, which repeats the whole selection without each
// condition in turn.
package trials

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
)

// Column holds the values of one factor: either Numbers or, for a category, Labels.
type Column struct {
	Name    string
	Numbers []float64
	Labels  []string
}

// Data is a table of trials. All its columns have one entry for each row.
type Data struct {
	// Target names the measured result, and Values holds it.
	Target  string
	Values  []float64
	Factors []Column
	// Conditions names each row's condition, the group with which
	// cross-validation leaves it out. If it is nil, rows with the same numeric
	// factors are one condition.
	Conditions []string
}

const (
	// minConditions allows for two conditions on which to compare forms, and a third to
	// predict.
	minConditions = 3
	// maxFolds bounds the work. Beyond it, conditions are left out several at a time.
	maxFolds = 32
	// maxMagnitude keeps sums of squares finite.
	maxMagnitude = 1e100
)

// cell holds the rows that share a condition and all their factors.
type cell struct {
	point  []float64 // the value of each factor
	values []float64 // the target in each row
	fold   int
}

// dataset is the data, coded and sorted so that the order of the rows does not matter.
type dataset struct {
	factors        []Factor
	distinctCounts []int // how many different values each factor has
	cells          []cell
	rows           int
	conditions     int
	folds          int
	isPositive     bool // the target is above zero in every row
}

func newDataset(d Data) (*dataset, error) {
	if err := d.check(); err != nil {
		return nil, err
	}
	s := &dataset{rows: len(d.Values), isPositive: slices.Min(d.Values) > 0}
	points := make([][]float64, s.rows)
	for _, column := range d.Factors {
		factor, values := column.encode()
		s.factors = append(s.factors, factor)
		s.distinctCounts = append(s.distinctCounts, len(distinct(values)))
		for i, value := range values {
			points[i] = append(points[i], value)
		}
	}
	conditions := d.Conditions
	if conditions == nil {
		conditions = s.defaultConditions(points)
	}
	names := distinct(conditions)
	s.conditions, s.folds = len(names), min(len(names), maxFolds)
	if s.conditions < minConditions {
		return nil, fmt.Errorf("the trials have only %d different conditions, and checking a fit takes %d: add trials, or name more columns as the group", s.conditions, minConditions)
	}

	cells := map[string]cell{}
	for i, point := range points {
		condition, _ := slices.BinarySearch(names, conditions[i])
		key := fmt.Sprint(condition, point)
		cells[key] = cell{point, append(cells[key].values, d.Values[i]), condition % s.folds}
	}
	for _, key := range slices.Sorted(maps.Keys(cells)) {
		s.cells = append(s.cells, cells[key])
	}
	return s, nil
}

func (d Data) check() error {
	if len(d.Values) == 0 || len(d.Factors) == 0 {
		return errors.New("there are no trials to fit: give rows with a target and at least one factor")
	}
	if d.Conditions != nil && len(d.Conditions) != len(d.Values) {
		return errors.New("not every row has a condition")
	}
	for _, c := range append([]Column{{Name: d.Target, Numbers: d.Values}}, d.Factors...) {
		if len(c.Numbers)+len(c.Labels) != len(d.Values) || min(len(c.Numbers), len(c.Labels)) > 0 {
			return fmt.Errorf("%s does not have one value a row", c.Name)
		}
		for _, value := range c.Numbers {
			if size := math.Abs(value); !(size < maxMagnitude) || size != 0 && size < 1/maxMagnitude {
				return fmt.Errorf("%s holds %g, which is no measurement: correct or remove that row", c.Name, value)
			}
		}
	}
	if slices.Min(d.Values) == slices.Max(d.Values) {
		return fmt.Errorf("%s is %g in every row, so there is nothing to fit: choose another target", d.Target, d.Values[0])
	}
	return nil
}

// encode returns the column's factor and its values. A label becomes the index of its level.
func (c Column) encode() (Factor, []float64) {
	if len(c.Labels) == 0 {
		return Factor{Name: c.Name, Min: slices.Min(c.Numbers), Max: slices.Max(c.Numbers)}, c.Numbers
	}
	levels, values := distinct(c.Labels), make([]float64, len(c.Labels))
	for i, label := range c.Labels {
		level, _ := slices.BinarySearch(levels, label)
		values[i] = float64(level)
	}
	return Factor{Name: c.Name, Levels: levels}, values
}

// defaultConditions groups the rows by their numeric factors, since a
// prediction is asked for at new numeric values but never for a new label. If
// the numeric factors have too few distinct combinations to leave one out and
// still fit them, the rows are grouped by the categorical factors as well.
func (d *dataset) defaultConditions(points [][]float64) []string {
	settings, whole := make([]string, len(points)), make([]string, len(points))
	numbers := 0
	for i, point := range points {
		var setting []float64
		for k, f := range d.factors {
			if !f.IsCategory() && d.distinctCounts[k] > 1 {
				setting = append(setting, point[k])
			}
		}
		settings[i], whole[i], numbers = fmt.Sprint(setting), fmt.Sprint(point), len(setting)
	}
	if len(distinct(settings)) < numbers+1+minConditions {
		return whole
	}
	return settings
}

func distinct[T float64 | string](values []T) []T {
	return slices.Compact(slices.Sorted(slices.Values(values)))
}
