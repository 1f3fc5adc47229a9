package tomlfile

import (
	"bytes"
	"encoding"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"

	"cutwatch/internal/textutil"
)

// entry is a key or a section heading in a file.
type entry struct {
	path         []string
	line, offset int
}

func (e entry) key() string { return strings.Join(e.path, ".") }

// entries lists the file's keys in order, up to its first error of syntax.
func (f *File) entries() []entry {
	var list []entry
	last := entry{line: 1}
	add := func(parent []string, n *unstable.Node) []string {
		e := entry{path: slices.Clone(parent), offset: last.offset}
		for key := n.Key(); key.Next(); {
			e.path = append(e.path, string(key.Node().Data))
			e.offset = max(e.offset, int(key.Node().Raw.Offset))
		}
		e.line = last.line + bytes.Count(f.text[last.offset:e.offset], []byte("\n"))
		list, last = append(list, e), e
		return e.path
	}
	var walk func(parent []string, n *unstable.Node)
	walk = func(parent []string, n *unstable.Node) {
		// Each entry copies its path, so memory grows with the square of the depth. No valid
		// file nests half as deep as this limit.
		const maxDepth = 16
		switch {
		case len(parent) > maxDepth:
		case n.Kind == unstable.KeyValue:
			walk(add(parent, n), n.Value())
		case n.Kind == unstable.Array, n.Kind == unstable.InlineTable:
			for child := n.Children(); child.Next(); {
				walk(parent, child.Node())
			}
		}
	}
	var parser unstable.Parser
	var section []string
	for parser.Reset(f.text); parser.NextExpression(); {
		if n := parser.Expression(); n.Kind == unstable.Table || n.Kind == unstable.ArrayTable {
			section = add(nil, n)
		} else {
			walk(section, n)
		}
	}
	return list
}

// entryAt returns the last entry that starts at or before an offset.
func entryAt(entries []entry, offset int) (entry, bool) {
	for _, e := range slices.Backward(entries) {
		if e.offset <= offset {
			return e, true
		}
	}
	return entry{}, false
}

// elementType returns the type behind any pointers and lists.
func elementType(t reflect.Type) reflect.Type {
	for t.Kind() == reflect.Pointer || t.Kind() == reflect.Slice || t.Kind() == reflect.Array {
		t = t.Elem()
	}
	return t
}

func isTextValue(t reflect.Type) bool {
	return reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]())
}

// field is a key that a struct accepts.
type field struct {
	name string
	typ  reflect.Type
}

func fields(t reflect.Type) []field {
	if t = elementType(t); t.Kind() != reflect.Struct || isTextValue(t) {
		return nil
	}
	var list []field
	for f := range t.Fields() {
		name, _, _ := strings.Cut(f.Tag.Get("toml"), ",")
		switch {
		case f.Anonymous && name == "":
			list = append(list, fields(f.Type)...)
		case name == "-" || !f.IsExported():
		case name == "":
			list = append(list, field{strings.ToLower(f.Name), f.Type})
		default:
			list = append(list, field{name, f.Type})
		}
	}
	return list
}

// Keys returns every dotted key that a file for target may hold, without the
// sections themselves. A star stands for a name of the user's choice.
func Keys(target any) []string { return keys(reflect.TypeOf(target), "") }

func keys(t reflect.Type, prefix string) []string {
	if t = elementType(t); t.Kind() == reflect.Map {
		return keys(t.Elem(), prefix+"*.")
	}
	var list []string
	for _, f := range fields(t) {
		list = append(list, keys(f.typ, prefix+f.name+".")...)
	}
	if list == nil && prefix != "" {
		return []string{strings.TrimSuffix(prefix, ".")}
	}
	return list
}

// resolve returns the type of the value at a path, or says why there is none.
func resolve(root reflect.Type, path []string) (t reflect.Type, problem string) {
	t = root
	for i, name := range path {
		switch parent := elementType(t); parent.Kind() {
		case reflect.Interface:
			return t, ""
		case reflect.Map:
			t = parent.Elem()
			continue
		}
		known := fields(t)
		if len(known) == 0 {
			return t, fmt.Sprintf("%s is not a section: give %s", strings.Join(path[:i], "."), describeType(t))
		}
		at := slices.IndexFunc(known, func(f field) bool { return strings.EqualFold(f.name, name) })
		if at < 0 {
			return t, fmt.Sprintf("unknown key %q: %s", strings.Join(path[:i+1], "."), suggest(root, known, name))
		}
		t = known[at].typ
	}
	return t, ""
}

// hasMapKey reports whether a path holds a name that the user chose, such as a
// machine's. Such names are case-sensitive.
func hasMapKey(root reflect.Type, path []string) bool {
	for i := range path {
		if t, _ := resolve(root, path[:i]); elementType(t).Kind() == reflect.Map {
			return true
		}
	}
	return false
}

// suggest says what to write in place of an unknown key.
func suggest(root reflect.Type, known []field, name string) string {
	var names []string
	for _, f := range known {
		names = append(names, f.name)
	}
	var sections []string
	for _, key := range keys(root, "") {
		if strings.EqualFold(key, name) {
			sections = append(sections, "at the top, before the first section")
		} else if section, ok := strings.CutSuffix(key, "."+strings.ToLower(name)); ok {
			sections = append(sections, "under ["+strings.ReplaceAll(section, "*", "NAME")+"]")
		}
	}
	nearest, near := textutil.Nearest(name, names)
	switch {
	case near && len(sections) > 0:
		return fmt.Sprintf("did you mean %q? If not, move it %s", nearest, strings.Join(sections, " or "))
	case near:
		return fmt.Sprintf("did you mean %q?", nearest)
	case len(sections) > 0:
		return "move it " + strings.Join(sections, " or ")
	}
	return "use one of " + strings.Join(names, ", ")
}

// describeType names the kind of TOML value that decodes into a type.
func describeType(t reflect.Type) string {
	if isTextValue(t) {
		return "text in quotes"
	}
	switch t.Kind() {
	case reflect.Pointer:
		return describeType(t.Elem())
	case reflect.String:
		return "text in quotes"
	case reflect.Bool:
		return "true or false, without quotes"
	case reflect.Float32, reflect.Float64:
		return "a number, without quotes"
	case reflect.Slice, reflect.Array:
		return "a list in square brackets, each item " + describeType(t.Elem())
	case reflect.Struct, reflect.Map:
		return "a table of keys, as a [section] or in { }"
	}
	return "a whole number, without quotes"
}
