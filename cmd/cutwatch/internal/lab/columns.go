package lab

import (
	"strings"

	"cutwatch/internal/table"
)

// readNumbers reads the given columns of a table's remaining rows. It also
// returns the line number of each row.
func readNumbers(r *table.Reader, columns []int) (values [][]float64, lines []int, err error) {
	values = make([][]float64, len(columns))
	for r.Next() {
		for i, column := range columns {
			value, err := r.Number(column)
			if err != nil {
				return nil, nil, err
			}
			values[i] = append(values[i], value)
		}
		lines = append(lines, r.Line())
	}
	return values, lines, r.Err()
}

// unitFactor returns the factor that converts a column to its dimension's base
// unit. The unit comes from the heading, or from the end of the name, and without
// one the factor is 1. ok is false if the heading gives a unit that is unknown
// or of another dimension.
func unitFactor(c table.Column, dimension table.Dimension) (factor float64, ok bool) {
	if c.Unit != "" {
		unit, known := table.ParseUnit(c.Unit)
		return unit.Size, known && unit.Dimension == dimension
	}
	if i := strings.LastIndex(c.Name, "_"); i >= 0 {
		if unit, known := table.ParseUnit(c.Name[i+1:]); known && unit.Dimension == dimension {
			return unit.Size, true
		}
	}
	return 1, true
}

// findColumns returns the index of each named column.
func findColumns(r *table.Reader, names []string) (columns []int, err error) {
	for _, name := range names {
		column, err := r.Find(strings.TrimSpace(name))
		if err != nil {
			return nil, err
		}
		columns = append(columns, column)
	}
	return columns, nil
}
