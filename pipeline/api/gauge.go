package api

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"

	"cutwatch/internal/table"
	"cutwatch/result"
)

// This file reads gauge readings as people enter them.

// Diameter is a reading in mm, which is kept as its size error in µm.
const Diameter result.Quantity = "diameter_mm"

// GaugeQuantities returns what can be entered.
func GaugeQuantities() []result.Quantity { return append(result.Quantities(), Diameter) }

// GaugeEntry is a reading as it is entered. The part is named by its cut or by its
// serial number.
type GaugeEntry struct {
	Cut      string          `json:"cut,omitempty"`
	Serial   string          `json:"serial,omitempty"`
	Quantity result.Quantity `json:"quantity"`
	// Value is in the quantity's unit.
	Value   *Number `json:"value"`
	ErrorUM Number  `json:"error_um,omitempty"`
	Note    string  `json:"note,omitempty"`
}

// Number is a number that JSON may also give as typed text, with a decimal
// point or comma.
type Number float64

// ParseNumber reads a typed number.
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
	// toUnit turns the column's unit into the quantity's.
	toUnit float64
}

// ReadGaugeTable reads a table with a row for each part: a column cut or serial, a
// column for each quantity that was gauged, and perhaps error_um and note.
// Errors call it by name.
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
		part.Quantity, part.Value = c.quantity, new(Number(value*c.toUnit))
		entries = append(entries, part)
	}
	return entries, nil
}

func readingColumns(name string, t *table.Reader) ([]column, error) {
	var columns []column
	for _, q := range GaugeQuantities() {
		bare, unitName, _ := strings.Cut(string(q), "_")
		index, ok := t.Lookup(string(q), bare, bare+"_um", bare+"_mm")
		if !ok {
			continue
		}
		heading := t.Columns()[index]
		given := heading.Unit
		if _, suffix, found := strings.Cut(table.Fold(heading.Name), "_"); found && given == "" {
			given = suffix
		}
		c := column{q, index, 1}
		if given != "" {
			from, ok := table.ParseUnit(given)
			if !ok || from.Dimension != table.Length {
				return nil, fmt.Errorf("%s: column %s is in %q, which is no length: give it in %s", name, t.Label(index), given, unitName)
			}
			to, _ := table.ParseUnit(unitName)
			c.toUnit = from.Size / to.Size
		}
		columns = append(columns, c)
	}
	if len(columns) == 0 {
		return nil, fmt.Errorf("%s has no column roundness_um, ra_um, size_um or diameter_mm: its columns are %s", name, t.List())
	}
	return columns, nil
}
