package table

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"cutwatch/internal/textutil"
)

// Column describes one column of a table.
type Column struct {
	// Heading is the header's cell, and Name is that without a unit in
	// brackets or after a slash. Both are empty in a table without a header.
	Heading, Name string
	// Unit comes from the heading, a row of units or a LabVIEW header.
	Unit string
}

// headingUnit matches a name (group 1) with its unit in round brackets (2), in
// square brackets (3), or after a slash, a comma or " in " (4).
var headingUnit = regexp.MustCompile(`^(.+?)\s*(?:\(([^()]*)\)|\[([^\[\]]*)\]|(?:/|,| in )\s*(\S+))$`)

func newColumn(heading, unit string) Column {
	heading = strings.Join(strings.Fields(typography.Replace(heading)), " ")
	c := Column{Heading: heading, Name: heading}
	if m := headingUnit.FindStringSubmatch(heading); m != nil && (m[4] == "" || isUnit(m[4])) {
		c.Name, c.Unit = m[1], strings.TrimSpace(m[2]+m[3]+m[4])
	}
	if unit = strings.Trim(unit, "[]() "); unit != "" && unit != "-" {
		c.Unit = unit
	}
	return c
}

// Columns returns the table's columns. The caller must not change them.
func (r *Reader) Columns() []Column { return r.columns }

// HasHeader reports whether the columns have names.
func (r *Reader) HasHeader() bool { return r.header != nil }

// Label returns a column's heading in quotes, or else its number from 1, for a message.
func (r *Reader) Label(column int) string {
	if column < len(r.columns) && r.columns[column].Heading != "" {
		return fmt.Sprintf("%.60q", r.columns[column].Heading)
	}
	return strconv.Itoa(column + 1)
}

// Fold returns a name in the form in which names are compared: in lower case,
// and with one underscore for each run of spaces and punctuation.
func Fold(name string) string {
	name = strings.NewReplacer("µ", "u", "μ", "u").Replace(strings.ToLower(name))
	return strings.Join(strings.FieldsFunc(name, func(r rune) bool { return strings.ContainsRune(" _-.()[]/,", r) }), "_")
}

// bestMatches returns the columns that match a name, by the strictest
// comparison that any column passes.
func (r *Reader) bestMatches(name string) []int {
	folded := Fold(name)
	for _, fits := range []func(Column) bool{
		// An exact match comes first, to distinguish "f" from "F" in a table that
		// has both.
		func(c Column) bool { return c.Heading == name },
		func(c Column) bool { return c.Name == name },
		func(c Column) bool {
			return Fold(c.Heading) == folded || Fold(c.Name) == folded || Fold(c.Name+" "+c.Unit) == folded
		},
	} {
		var found []int
		for i, c := range r.columns {
			if c.Heading != "" && fits(c) {
				found = append(found, i)
			}
		}
		if found != nil {
			return found
		}
	}
	return nil
}

// Lookup tries the names in order, and returns the index of the column for the
// first that matches exactly one. Letter case, punctuation and a unit in
// brackets do not matter: "angle_deg" finds "Angle (deg)", and so does "angle".
func (r *Reader) Lookup(names ...string) (column int, ok bool) {
	for _, name := range names {
		if found := r.bestMatches(name); len(found) == 1 {
			return found[0], true
		}
	}
	return 0, false
}

// Find is like [Reader.Lookup], for a column that a user gives by name or by
// its number from 1. Its error lists the columns that the table has.
func (r *Reader) Find(name string) (column int, err error) {
	name = strings.TrimSpace(name)
	found := r.bestMatches(name)
	number, parseErr := strconv.Atoi(name)
	switch {
	case len(found) == 1:
		return found[0], nil
	case len(found) > 1:
		return 0, fmt.Errorf("%s: columns %d and %d are both called %q: rename one, or give its number", r.name, found[0]+1, found[1]+1, name)
	case parseErr == nil && number >= 1 && number <= len(r.columns):
		return number - 1, nil
	case !r.HasHeader():
		return 0, fmt.Errorf("%s: has no column %q, and no header: give a column's number, from 1 to %d", r.name, name, len(r.columns))
	}
	var names []string
	for _, c := range r.columns {
		names = append(names, c.Name)
	}
	if nearest, near := textutil.Nearest(name, names); near {
		return 0, fmt.Errorf("%s: has no column %q: did you mean %q? Its columns are %s", r.name, name, nearest, r.List())
	}
	return 0, fmt.Errorf("%s: has no column %q: use one of %s", r.name, name, r.List())
}

// List returns the columns' labels, for a message.
func (r *Reader) List() string {
	const maxListed = 20
	var labels []string
	for i := range min(len(r.columns), maxListed) {
		labels = append(labels, r.Label(i))
	}
	if len(r.columns) > maxListed {
		labels = append(labels, "…")
	}
	return strings.Join(labels, ", ")
}
