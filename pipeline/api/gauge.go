package api

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"

	"cutwatch/internal/table"
	"cutwatch/result"
)

// Diameter is the quantity of a reading that is entered as a diameter in mm. The
// daemon stores it as the deviation from the nominal diameter, in µm.
const Diameter result.Quantity = "diameter_mm"

// GaugeQuantities returns the quantities that a [GaugeEntry] may have.
func GaugeQuantities() []result.Quantity {
	return append(result.Quantities(), Diameter, result.FlankWear)
}

// GaugeEntry is a gauge reading as an operator enters it. It identifies the part
// by the id of its cut or by its serial number.
type GaugeEntry struct {
	Cut      string          `json:"cut,omitempty"`
	Serial   string          `json:"serial,omitempty"`
	Quantity result.Quantity `json:"quantity"`
	// Value is in the quantity's unit.
	Value *Number `json:"value"`
	// ErrorUM is the gauge's stated ± error, or zero to use the one that the job gives.
	ErrorUM Number `json:"error_um,omitempty"`
	Note    string `json:"note,omitempty"`
}

// Number is a float64 that JSON may also give as a string, with either a decimal
// point or a decimal comma.
type Number float64

// ParseNumber parses a number that has either a decimal point or a decimal comma.
func ParseNumber(text string) (Number, error) {
	value, ok := table.ParseNumber(text)
	if !ok {
		return 0, fmt.Errorf("%.40q is not a number: write it like 2.5 or 2,5", text)
	}
	return Number(value), nil
}

// UnmarshalJSON implements [json.Unmarshaler].
func (n *Number) UnmarshalJSON(data []byte) error {
	var text string
	if len(data) == 0 || data[0] != '"' || json.Unmarshal(data, &text) != nil {
		return json.Unmarshal(data, (*float64)(n))
	}
	var err error
	*n, err = ParseNumber(text)
	return err
}

// column is a column of readings of one quantity.
type column struct {
	quantity result.Quantity
	index    int
	// scale converts from the column's unit to the quantity's.
	scale float64
}

// ReadGaugeTable reads a table that has a row for each part. It needs a column
// "cut" or "serial", and a column for each quantity that was gauged. The columns
// "error_um" and "note" are optional. Errors refer to the table by name.
func ReadGaugeTable(name string, in io.Reader) ([]GaugeEntry, error) {
	t, err := table.NewReader(name, in)
	if err != nil {
		return nil, err
	}
	cut, hasCut := t.Lookup("cut", "cut_id", "id")
	serial, hasSerial := t.Lookup("serial", "serial_number", "part")
	if !hasCut && !hasSerial {
		return nil, fmt.Errorf("%s has no column cut or serial to name the part: its columns are %s", name, t.List())
	}
	columns, err := readingColumns(name, t)
	if err != nil {
		return nil, err
	}
	gaugeError, hasError := t.Lookup("error_um", "gauge_error_um")
	note, hasNote := t.Lookup("note", "notes", "comment")

	var entries []GaugeEntry
	for t.Next() {
		var part GaugeEntry
		if hasCut {
			part.Cut = t.Text(cut)
		}
		if hasSerial {
			part.Serial = t.Text(serial)
		}
		if hasNote {
			part.Note = t.Text(note)
		}
		if hasError && !t.Empty(gaugeError) {
			value, err := t.Number(gaugeError)
			if err != nil {
				return nil, err
			}
			part.ErrorUM = Number(value)
		}
		if entries, err = appendRow(entries, t, part, columns); err != nil {
			return nil, err
		}
	}
	if err := t.Err(); err != nil {
		return nil, err
	}
	if len(entries) == 0 {
		return nil, fmt.Errorf("%s holds no reading: add a row for each gauged part", name)
	}
	return entries, nil
}

// appendRow appends an entry for each reading in the table's current row.
func appendRow(entries []GaugeEntry, t *table.Reader, part GaugeEntry, columns []column) ([]GaugeEntry, error) {
	for _, c := range columns {
		if t.Empty(c.index) {
			continue
		}
		if part.Cut == "" && part.Serial == "" {
			return nil, t.Errorf("this reading names no part: give its cut or serial number")
		}
		value, err := t.Number(c.index)
		if err != nil {
			return nil, err
		}
		part.Quantity, part.Value = c.quantity, new(Number(value*c.scale))
		entries = append(entries, part)
	}
	return entries, nil
}

// readingColumns finds the columns that hold readings, and their units.
func readingColumns(name string, t *table.Reader) ([]column, error) {
	var columns []column
	for _, q := range GaugeQuantities() {
		nameWithoutUnit, unitName, _ := strings.Cut(string(q), "_")
		index, ok := t.Lookup(string(q), nameWithoutUnit, nameWithoutUnit+"_um", nameWithoutUnit+"_mm")
		if !ok {
			continue
		}
		heading := t.Columns()[index]
		columnUnit := heading.Unit
		if _, suffix, found := strings.Cut(table.Fold(heading.Name), "_"); found && columnUnit == "" {
			columnUnit = suffix
		}
		c := column{q, index, 1}
		if columnUnit != "" {
			from, ok := table.ParseUnit(columnUnit)
			if !ok || from.Dimension != table.Length {
				return nil, fmt.Errorf("%s: column %s is in %q, which is no length: give it in %s", name, t.Label(index), columnUnit, unitName)
			}
			to, _ := table.ParseUnit(unitName)
			c.scale = from.Size / to.Size
		}
		columns = append(columns, c)
	}
	if len(columns) == 0 {
		return nil, fmt.Errorf("%s has no column roundness_um, ra_um, size_um, diameter_mm or wear_mm: its columns are %s", name, t.List())
	}
	return columns, nil
}
