package cutwatch_test

import (
	"io/fs"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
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

// layer names the top folder of one of our packages, be it public or internal.
func layer(path string) string {
	name, _, _ := strings.Cut(strings.TrimPrefix(strings.TrimPrefix(path, "cutwatch/"), "internal/"), "/")
	return name
}

func TestLayersImportOnlyWhatTheyMay(t *testing.T) {
	layers := []string{"sample", "result", "analyze", "acquire", "store", "config", "pipeline", "cmd"}
	may := map[string][]string{
		"sample":   {},
		"result":   {},
		"analyze":  {"sample", "result", "analyze"},
		"acquire":  {"sample", "result", "acquire"},
		"store":    {"sample", "result", "store"},
		"config":   {"sample", "result", "analyze", "acquire", "pipeline", "config"},
		"pipeline": {"sample", "result", "analyze", "acquire", "store", "pipeline"},
	}
	exceptions := map[string]string{
		"cutwatch/internal/acquire/simulate": "analyze",
		"cutwatch/internal/pipeline/daemon":  "config",
		"cutwatch/internal/pipeline/server":  "config",
	}
	for pkg, imports := range list(t, "Imports", "./...") {
		allowed, ruled := may[layer(pkg)]
		for _, imported := range imports {
			to := layer(imported)
			if imported == "cutwatch/pipeline/wire" && layer(pkg) == "acquire" {
				continue // a rig reports its health, and a stack light shows a status, in the wire's types
			}
			if ruled && under(imported, "cutwatch") && slices.Contains(layers, to) && !slices.Contains(allowed, to) && exceptions[pkg] != to {
				t.Errorf("%s imports %s", pkg, imported)
			}
			if under(imported, "github.com/influxdata/influxdb") && pkg != "cutwatch/internal/store/embedded" {
				t.Errorf("%s imports the InfluxDB server, which is confined to one package", pkg)
			}
		}
	}
}

func TestAnalysisAndItsHelpersDoNoIO(t *testing.T) {
	imports := list(t, "Imports", "./...")
	for pkg, deps := range list(t, "Deps", "./...") {
		if layer(pkg) != "analyze" {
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
