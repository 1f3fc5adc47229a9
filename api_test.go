package cutwatch_test

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"cutwatch/internal/testenv"
)

func TestExportedNamesAreThosePromised(t *testing.T) {
	// Each release lists the names that it added. Only this list may still change.
	const unreleased = "testdata/api/v2.txt"
	var exported []string
	for _, pkg := range publicPackages(t) {
		for _, line := range describe(pkg) {
			if strings.Contains(line, "internal/") {
				t.Errorf("no other program can name the internal type in\n\t%s", line)
			}
			exported = append(exported, line)
		}
	}
	slices.Sort(exported)
	for _, path := range testenv.Must(filepath.Glob("testdata/api/v*.txt")) {
		if path == unreleased && os.Getenv("CUTWATCH_GOLDEN") == "write" {
			continue
		}
		promised := strings.Split(strings.TrimSpace(string(testenv.Must(os.ReadFile(path)))), "\n")
		if gone := without(promised, exported); len(gone) > 0 {
			t.Errorf("%s promises these, but they are gone or changed. Restore them:\n%s", path, strings.Join(gone, "\n"))
		}
		exported = without(exported, promised)
	}
	added := strings.Join(exported, "\n")
	if os.Getenv("CUTWATCH_GOLDEN") == "write" {
		if err := os.WriteFile(unreleased, []byte(added+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if added != "" {
		t.Errorf("these are exported, but not in %s. Hide them, or add them with CUTWATCH_GOLDEN=write and keep them for good:\n%s", unreleased, added)
	}
}

// without returns the lines that others lacks.
func without(lines, others []string) []string {
	return slices.DeleteFunc(slices.Clone(lines), func(line string) bool { return slices.Contains(others, line) })
}

// publicPackages reads the compiler's own account of each package that another
// module can import. Unlike the source, that shows what embedding promotes.
func publicPackages(t *testing.T) []*types.Package {
	t.Helper()
	args := []string{"list", "-export", "-f", "{{.ImportPath}} {{.Export}}"}
	for path, files := range list(t, "GoFiles", "./...") {
		if len(files) > 0 && !slices.Contains(strings.Split(path, "/"), "internal") && !under(path, "cutwatch/cmd") {
			args = append(args, path)
		}
	}
	command := exec.Command("go", args...)
	command.Stderr = t.Output()
	out, err := command.Output()
	if err != nil {
		t.Fatalf("go list -export: %v", err)
	}
	var packages []*types.Package
	for line := range strings.Lines(string(out)) {
		path, file, _ := strings.Cut(strings.TrimSpace(line), " ")
		pkg, err := importer.ForCompiler(token.NewFileSet(), "gc", func(string) (io.ReadCloser, error) { return os.Open(file) }).Import(path)
		if err != nil {
			t.Fatal(err)
		}
		packages = append(packages, pkg)
	}
	return packages
}

// describe returns a line for each thing in a package that a program can rely on.
func describe(pkg *types.Package) (lines []string) {
	add := func(format string, args ...any) {
		lines = append(lines, strings.TrimSpace(strings.TrimPrefix(pkg.Path(), "cutwatch/")+": "+fmt.Sprintf(format, args...)))
	}
	for _, name := range pkg.Scope().Names() {
		if !token.IsExported(name) {
			continue
		}
		switch object := pkg.Scope().Lookup(name).(type) {
		case *types.Const:
			add("const %s %s = %s", name, spell(pkg, object.Type()), object.Val().ExactString())
		case *types.Var:
			add("var %s %s", name, spell(pkg, object.Type()))
		case *types.Func:
			add("func %s%s", name, strings.TrimPrefix(spell(pkg, object.Type()), "func"))
		case *types.TypeName:
			describeType(object, add)
		}
	}
	return lines
}

func describeType(object *types.TypeName, add func(string, ...any)) {
	pkg, name, typ := object.Pkg(), object.Name(), object.Type()
	if object.IsAlias() {
		add("type %s = %s", name, spell(pkg, types.Unalias(typ)))
	}
	if fields, ok := typ.Underlying().(*types.Struct); ok {
		add("type %s struct", name)
		// A new slice or map field would break ==. An opaque struct is only used by pointer.
		if types.Comparable(typ) && slices.ContainsFunc(slices.Collect(fields.Fields()), (*types.Var).Exported) {
			add("type %s is comparable", name)
		}
		describeFields(pkg, name, typ, add)
	} else {
		// An interface is one line, since a new method would break those who implement it.
		add("type %s %s", name, spell(pkg, typ.Underlying()))
	}
	for method := range types.NewMethodSet(types.NewPointer(typ)).Methods() {
		if m := method.Obj(); m.Exported() {
			receiver := name
			if types.NewMethodSet(typ).Lookup(pkg, m.Name()) == nil {
				receiver = "*" + name
			}
			add("type %s method (%s) %s%s", name, receiver, m.Name(), strings.TrimPrefix(spell(pkg, m.Type()), "func"))
		}
	}
}

// describeFields includes tags, which hold the keys of JSON and of job files.
func describeFields(pkg *types.Package, owner string, typ types.Type, add func(string, ...any)) {
	if pointer, ok := typ.(*types.Pointer); ok {
		typ = pointer.Elem()
	}
	fields, ok := typ.Underlying().(*types.Struct)
	for i := 0; ok && i < fields.NumFields(); i++ {
		switch f := fields.Field(i); {
		case f.Exported() && f.Embedded():
			add("type %s embeds %s %s", owner, spell(pkg, f.Type()), fields.Tag(i))
		case f.Exported():
			add("type %s field %s %s %s", owner, f.Name(), spell(pkg, f.Type()), fields.Tag(i))
		case f.Embedded():
			describeFields(pkg, owner, f.Type(), add)
		}
	}
}

// spell writes a type without the names of parameters, which are free to change.
func spell(pkg *types.Package, typ types.Type) string {
	return types.TypeString(unnamed(typ), types.RelativeTo(pkg))
}

func unnamed(typ types.Type) types.Type {
	signature, ok := typ.(*types.Signature)
	if !ok {
		return typ
	}
	strip := func(tuple *types.Tuple) *types.Tuple {
		var vars []*types.Var
		for v := range tuple.Variables() {
			vars = append(vars, types.NewParam(token.NoPos, nil, "", unnamed(v.Type())))
		}
		return types.NewTuple(vars...)
	}
	return types.NewSignatureType(nil, nil, nil, strip(signature.Params()), strip(signature.Results()), signature.Variadic())
}
