package recording

import (
	"fmt"
	"slices"
	"strings"

	"cutwatch/internal/table"
	"cutwatch/internal/textutil"
	"cutwatch/sample"
)

// A column can be mapped to these in place of a role.
const (
	// timeRole marks the time column. Its scale converts it to seconds.
	timeRole sample.Role = "time"
	// ignoreRole leaves out a column that would otherwise be read.
	ignoreRole sample.Role = "ignore"
)

// Mapping gives a column its role.
type Mapping struct {
	// Column is a name, or a number from 1.
	Column string
	// Role is a channel's role, "time" for the time column, or "ignore" to
	// leave out a column that would otherwise be read.
	Role sample.Role
	// Scale converts the column's values to the role's unit. If it is zero, the
	// unit that the file names decides.
	Scale float64
}

// ParseMappings parses mappings that are written as COLUMN=ROLE[*SCALE], as for
// the flag --channel.
func ParseMappings(texts []string) ([]Mapping, error) {
	var mappings []Mapping
	for _, text := range texts {
		at := strings.LastIndexByte(text, '=')
		if at <= 0 {
			return nil, fmt.Errorf("--channel %q: write it as COLUMN=ROLE or COLUMN=ROLE*SCALE, such as Fy=force.radial", text)
		}
		role, scale, scaled := strings.Cut(text[at+1:], "*")
		m := Mapping{Column: strings.TrimSpace(text[:at]), Role: sample.Role(strings.ToLower(strings.TrimSpace(role)))}
		if m.Role != timeRole && m.Role != ignoreRole {
			if _, err := sample.ParseRole(role); err != nil {
				return nil, fmt.Errorf("--channel %q: %w", text, err)
			}
		}
		if scaled {
			if m.Scale, _ = table.ParseNumber(scale); m.Scale == 0 || m.Role == timeRole && m.Scale < 0 {
				return nil, fmt.Errorf("--channel %q: %q is not a scale: give the number that turns the column into the role's unit, such as 9.81", text, scale)
			}
		}
		mappings = append(mappings, m)
	}
	return mappings, nil
}

// binding is a mapping whose column has been found.
type binding struct {
	Mapping
	index int
	named bool // the column is named after its role
}

// bind finds each mapping's column.
func bind(mappings []Mapping, find func(column string) (int, error)) ([]binding, error) {
	var bound []binding
	for _, m := range mappings {
		index, err := find(m.Column)
		if err != nil {
			return nil, err
		}
		for _, other := range bound {
			if other.Role == m.Role && m.Role != ignoreRole {
				return nil, fmt.Errorf("--channel gives both %q and %q the role %s: a role can have one column", other.Column, m.Column, m.Role)
			}
		}
		bound = append(bound, binding{Mapping: m, index: index})
	}
	return bound, nil
}

func isBound(bound []binding, index int) bool {
	return slices.ContainsFunc(bound, func(b binding) bool { return b.index == index })
}

// bindNamed binds the columns that are named after a role, unless a mapping has
// given that role to another column.
func bindNamed(name string, columns []table.Column, bound []binding) ([]binding, error) {
	for _, role := range sample.Roles() {
		for i, column := range columns {
			unit, ok := strings.CutPrefix(table.Fold(column.Name), table.Fold(string(role)))
			if _, isUnit := suffixUnit(unit); !ok || unit != "" && (!isUnit || unit[0] != '_') || isBound(bound, i) {
				continue
			}
			other := slices.IndexFunc(bound, func(b binding) bool { return b.Role == role })
			if other < 0 {
				bound = append(bound, binding{Mapping: Mapping{Column: column.Heading, Role: role}, index: i, named: true})
			} else if bound[other].named {
				return nil, fmt.Errorf("%s: columns %d and %d are both named %s: choose one, as in --channel %d=%[4]s", name, bound[other].index+1, i+1, role, i+1)
			}
		}
	}
	return bound, nil
}

// warnOfMisspeltRoles points out a column that is left out although its name is nearly a role's.
func (t *timeline) warnOfMisspeltRoles(columns []table.Column, bound []binding) {
	var unusedRoles []string
	for _, role := range sample.Roles() {
		if !slices.ContainsFunc(bound, func(b binding) bool { return b.Role == role }) {
			unusedRoles = append(unusedRoles, string(role))
		}
	}
	for i, column := range columns {
		if role, near := textutil.Nearest(column.Name, unusedRoles); near && !isBound(bound, i) {
			t.warn("column %q has no role and is not read; if it is %s, use --channel '%s=%[2]s'", column.Name, role, column.Name)
		}
	}
}

// suffixUnit returns the unit at the end of a name from [table.Fold], as in
// "fz_kn" or "accel_m_s2".
func suffixUnit(folded string) (string, bool) {
	words := strings.Split(folded, "_")
	for _, n := range []int{2, 1} {
		if len(words) > n {
			unit := strings.Join(words[len(words)-n:], "/")
			if _, ok := table.ParseUnit(unit); ok {
				return unit, true
			}
		}
	}
	return "", false
}

// unitScale returns the factor that converts a column to its role's unit. A
// scale that the user gave overrides any unit in the file.
func (t *timeline) unitScale(b binding, column table.Column) (float64, error) {
	want, hasUnit := table.ParseUnit(b.Role.Unit())
	if b.Scale != 0 {
		return b.Scale, nil
	}
	name := column.Unit
	if suffix, ok := suffixUnit(table.Fold(column.Name)); ok && name == "" {
		// The end of a name such as "F_h" may not be meant as a unit.
		if unit, _ := table.ParseUnit(suffix); unit.Dimension == want.Dimension || b.named {
			name = suffix
		}
	}
	if !hasUnit || name == "" {
		return 1, nil
	}
	unit, known := table.ParseUnit(name)
	remedy := fmt.Sprintf("--channel '%s=%s*SCALE'", b.Column, b.Role)
	switch {
	case unit.Dimension == want.Dimension:
		if unit.Size != 1 {
			t.warn("column %q is in %s, and is converted to %s", column.Name, name, b.Role.Unit())
		}
		return unit.Size, nil
	case known && b.named:
		return 0, fmt.Errorf("%s: column %q is in %s, but %s is in %s: give the factor between them, as in %s", t.name, column.Name, name, b.Role, b.Role.Unit(), remedy)
	}
	// Acquisition software keeps its default label, mostly Volts, on channels that it has scaled.
	t.warn("column %q is labelled %s but is read as %s; if that is wrong, use %s", column.Name, name, b.Role.Unit(), remedy)
	return 1, nil
}
