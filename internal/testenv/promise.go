package testenv

import (
	"cmp"
	"encoding"
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// Promised checks that lines still hold everything in a golden file of released
// names. They may hold more. A line is a name, or "name: parts", in which case
// each part must still be there too.
func Promised(t testing.TB, name string, lines []string) {
	t.Helper()
	golden, err := os.ReadFile(filepath.Join("testdata", name))
	if err != nil {
		Golden(t, name, []byte(strings.Join(lines, "\n")+"\n"))
	}
	present := splitPromises(lines)
	for _, promise := range splitPromises(strings.Split(string(golden), "\n")) {
		if !slices.Contains(present, promise) {
			t.Errorf("%s is gone, though %s promises it", promise, name)
		}
	}
}

func splitPromises(lines []string) (all []string) {
	for _, line := range lines {
		name, parts, _ := strings.Cut(line, ": ")
		if name != "" {
			all = append(all, name)
		}
		for part := range strings.FieldsSeq(parts) {
			all = append(all, name+": "+part)
		}
	}
	return all
}

// Commands returns a line for [Promised] for each command, with its flags.
func Commands(cmd *cobra.Command) []string {
	var flags []string
	add := func(f *pflag.Flag) { flags = append(flags, "--"+f.Name) }
	cmd.InheritedFlags().VisitAll(add)
	cmd.LocalFlags().VisitAll(add)
	var lines []string
	if !cmd.HasSubCommands() {
		lines = append(lines, cmd.CommandPath()+": "+strings.Join(flags, " "))
	}
	for _, sub := range cmd.Commands() {
		lines = append(lines, Commands(sub)...)
	}
	return lines
}

// JSONKeys returns a line for [Promised] for each object in the JSON of a T, with its keys.
func JSONKeys[T any](name string) []string { return jsonKeys(name, reflect.TypeFor[T]()) }

func jsonKeys(name string, t reflect.Type) []string {
	var keys, inner []string
	for _, f := range jsonFields(t) {
		keys, inner = append(keys, f.Name), append(inner, jsonKeys(name+"."+f.Name, f.Type)...)
	}
	if keys == nil {
		return nil
	}
	return append([]string{name + ": " + strings.Join(keys, " ")}, inner...)
}

// jsonFields returns the fields of the struct behind any pointers, lists and maps, under their keys.
func jsonFields(t reflect.Type) (fields []reflect.StructField) {
	for slices.Contains([]reflect.Kind{reflect.Pointer, reflect.Slice, reflect.Array, reflect.Map}, t.Kind()) {
		t = t.Elem()
	}
	if t.Kind() != reflect.Struct || t.Implements(reflect.TypeFor[json.Marshaler]()) || t.Implements(reflect.TypeFor[encoding.TextMarshaler]()) {
		return nil
	}
	for f := range t.Fields() {
		switch key, _, _ := strings.Cut(f.Tag.Get("json"), ","); {
		case f.Anonymous && key == "":
			fields = append(fields, jsonFields(f.Type)...)
		case f.IsExported() && key != "-":
			f.Name = cmp.Or(key, f.Name)
			fields = append(fields, f)
		}
	}
	return fields
}
