package cutwatch_test

import (
	"bytes"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"cutwatch/internal/testenv"
)

// list returns, for each package that matches, the packages in a field of `go list`.
func list(t *testing.T, field, pattern string) map[string][]string {
	t.Helper()
	// go test caches a result until something that the test itself opened has changed.
	err := filepath.WalkDir(".", func(path string, entry fs.DirEntry, err error) error {
		if path == ".git" && entry.IsDir() {
			return fs.SkipDir
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	out, err := exec.Command("go", "list", "-f", `{{.ImportPath}} {{join .`+field+` " "}}`, pattern).Output()
	if err != nil {
		t.Fatalf("go list: %v", err)
	}
	packages := map[string][]string{}
	for line := range strings.Lines(string(out)) {
		words := strings.Fields(line)
		packages[words[0]] = words[1:]
	}
	return packages
}

func under(path string, roots ...string) bool {
	return slices.ContainsFunc(roots, func(root string) bool { return path == root || strings.HasPrefix(path, root+"/") })
}

// folder names the top folder of one of our packages.
func folder(path string) string {
	name, _, _ := strings.Cut(strings.TrimPrefix(path, "cutwatch/"), "/")
	return name
}

func TestFoldersImportOnlyWhatTheyMay(t *testing.T) {
	// A package takes the rules of every entry that it lies under.
	may := map[string][]string{
		"sample":  {},
		"result":  {},
		"analyze": {"sample", "result", "analyze", "internal/lumped"},
		// A rig reports its health, and a stack light shows a status, in the wire's types.
		"acquire": {"sample", "result", "acquire", "internal", "pipeline/wire"},
		// The simulator tests the fits, so it may import none of them.
		"acquire/simulate":           {"analyze/job", "analyze/cutting"},
		"store":                      {"sample", "result", "store", "internal"},
		"config":                     {"sample", "result", "analyze", "acquire", "pipeline", "config", "internal"},
		"pipeline":                   {"sample", "result", "analyze", "acquire", "store", "pipeline", "internal"},
		"pipeline/server":            {"config"},
		"pipeline/internal/daemon":   {"config"},
		"pipeline/internal/loadtest": {"config", "testdata/jobs"},
		"pipeline/demo":              {"testdata/jobs"},
		"internal":                   {"sample", "result", "internal"},
		"internal/auth":              {"pipeline/wire"},
		"internal/lumped":            {"analyze/job"},
		"internal/testenv":           {"store"},
	}
	for pkg, imports := range list(t, "Imports", "./...") {
		if _, ruled := may[folder(pkg)]; !ruled {
			continue
		}
		var allowed []string
		for from, to := range may {
			if under(pkg, "cutwatch/"+from) {
				allowed = append(allowed, to...)
			}
		}
		for _, imported := range imports {
			if ours, ok := strings.CutPrefix(imported, "cutwatch/"); ok && !under(ours, allowed...) {
				t.Errorf("%s imports %s", pkg, imported)
			}
		}
	}
}

func TestTheInfluxDBServerIsConfinedToOnePackage(t *testing.T) {
	for pkg, imports := range list(t, "Imports", "./...") {
		for _, imported := range imports {
			if under(imported, "github.com/influxdata/influxdb") && pkg != "cutwatch/store/embedded" {
				t.Errorf("%s imports %s", pkg, imported)
			}
		}
	}
}

func TestRootInternalHoldsOnlySharedUtilities(t *testing.T) {
	users := map[string]map[string]bool{}
	for _, field := range []string{"Deps", "TestImports", "XTestImports"} {
		for pkg, deps := range list(t, field, "./...") {
			for _, dep := range deps {
				if users[dep] == nil {
					users[dep] = map[string]bool{}
				}
				if folder(pkg) != "internal" {
					users[dep][folder(pkg)] = true
				}
			}
		}
	}
	var lines, internalLines int
	for pkg, files := range list(t, "GoFiles", "./...") {
		shared := folder(pkg) == "internal"
		if shared && len(users[pkg]) < 2 {
			t.Errorf("only %v uses %s: move it into that folder's own internal", users[pkg], pkg)
		}
		for _, file := range files {
			source := testenv.Must(os.ReadFile(filepath.Join(strings.TrimPrefix(pkg, "cutwatch/"), file)))
			count := bytes.Count(source, []byte("\n"))
			if lines += count; shared {
				internalLines += count
			}
		}
	}
	const maxPercent = 15
	percent := 100 * float64(internalLines) / float64(lines)
	if t.Logf("%d of %d lines, or %.1f%%, are in the root's internal", internalLines, lines, percent); percent > maxPercent {
		t.Errorf("that is over %d%%", maxPercent)
	}
}

func TestAnalysisAndItsHelpersDoNoIO(t *testing.T) {
	imports := list(t, "Imports", "./...")
	for pkg, deps := range list(t, "Deps", "./...") {
		if folder(pkg) != "analyze" {
			continue
		}
		for _, ours := range append(deps, pkg) {
			for _, imported := range imports[ours] {
				if under(imported, "os", "net", "log", "syscall", "io/fs", "crypto/rand") {
					t.Errorf("%s is pure maths, but %s imports %s", pkg, ours, imported)
				}
			}
		}
	}
}

func TestAgentLinksNoServerAndNoGonum(t *testing.T) {
	deps := list(t, "Deps", "./cmd/cutwatch-agent")["cutwatch/cmd/cutwatch-agent"]
	if !slices.Contains(deps, "cutwatch/pipeline/wire") {
		t.Fatalf("the agent's dependencies were not listed: %v", deps)
	}
	for _, dep := range deps {
		if under(dep, "gonum.org", "github.com/nats-io", "github.com/influxdata") {
			t.Errorf("the agent links %s", dep)
		}
	}
}

// typeChecked is the source of a package, without its tests, and the types of its expressions.
type typeChecked struct {
	files []*ast.File
	info  types.Info
}

// typeCheckUsersOf type-checks a package and all of ours that depend on it.
func typeCheckUsersOf(t *testing.T, positions *token.FileSet, used string) map[string]*typeChecked {
	t.Helper()
	var users []string
	for pkg, deps := range list(t, "Deps", "./...") {
		if pkg == used || slices.Contains(deps, used) {
			users = append(users, pkg)
		}
	}
	command := exec.Command("go", append([]string{"list", "-deps", "-export", "-f", "{{.ImportPath}} {{.Export}}"}, users...)...)
	command.Stderr = t.Output()
	exports := map[string]string{}
	for line := range strings.Lines(string(testenv.Must(command.Output()))) {
		pkg, file, _ := strings.Cut(strings.TrimSpace(line), " ")
		exports[pkg] = file
	}
	config := types.Config{Importer: importer.ForCompiler(positions, "gc", func(pkg string) (io.ReadCloser, error) { return os.Open(exports[pkg]) })}
	sources, checked := list(t, "GoFiles", "./..."), map[string]*typeChecked{}
	for _, pkg := range users {
		c := &typeChecked{info: types.Info{Types: map[ast.Expr]types.TypeAndValue{}, Uses: map[*ast.Ident]types.Object{}}}
		for _, file := range sources[pkg] {
			c.files = append(c.files, testenv.Must(parser.ParseFile(positions, filepath.Join(strings.TrimPrefix(pkg, "cutwatch/"), file), nil, 0)))
		}
		if _, err := config.Check(pkg, positions, c.files, &c.info); err != nil {
			t.Fatal(err)
		}
		checked[pkg] = c
	}
	return checked
}

// modelSections returns the fields of a job that hold a model's section: the
// pointers that Job.completeModel looks at.
func modelSections(jobSource *typeChecked) map[string]bool {
	sections := map[string]bool{}
	for _, file := range jobSource.files {
		for _, decl := range file.Decls {
			if function, ok := decl.(*ast.FuncDecl); !ok || function.Name.Name != "completeModel" {
				continue
			}
			for node := range ast.Preorder(decl) {
				if selector, ok := node.(*ast.SelectorExpr); ok {
					if _, pointer := jobSource.info.TypeOf(selector).(*types.Pointer); pointer {
						sections[selector.Sel.Name] = true
					}
				}
			}
		}
	}
	return sections
}

func TestOnlyJobsTheSimulatorAndTheModelsKnowTheModels(t *testing.T) {
	const jobPackage = "cutwatch/analyze/job"
	positions := token.NewFileSet()
	packages := typeCheckUsersOf(t, positions, jobPackage)
	sections := modelSections(packages[jobPackage])
	if len(sections) < 4 {
		t.Fatalf("found only the sections %v", sections)
	}
	for pkg, source := range packages {
		var named []ast.Node
		isModel := false
		for name, object := range source.info.Uses {
			switch object := object.(type) {
			case *types.Func:
				isModel = isModel || object.FullName() == "cutwatch/analyze/internal/model.Register"
			case *types.Var:
				if object.IsField() && object.Pkg().Path() == jobPackage && sections[object.Name()] {
					named = append(named, name)
				}
			}
		}
		if isModel || under(pkg, jobPackage, "cutwatch/acquire/simulate") {
			continue
		}
		// This also finds a model that is spelt as a string literal.
		for expression, typed := range source.info.Types {
			if typed.Value != nil && typed.Type.String() == jobPackage+".Model" {
				named = append(named, expression)
			}
		}
		for _, node := range named {
			t.Errorf("%s names a model or its section of the job: ask for a trait of the model instead", positions.Position(node.Pos()))
		}
	}
}
