package all

import (
	"go/ast"
	"go/parser"
	"go/token"
	"path/filepath"
	"strconv"
	"testing"

	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/job"
	"cutwatch/config/jobfile"
	"cutwatch/internal/testenv"
)

// declaredModels returns the constants of type Model in the source of package
// job, so that a new one is tested without being listed here.
func declaredModels(t *testing.T) (models []job.Model) {
	t.Helper()
	for _, path := range testenv.Must(filepath.Glob("../../../job/*.go")) {
		for node := range ast.Preorder(testenv.Must(parser.ParseFile(token.NewFileSet(), path, nil, 0))) {
			spec, ok := node.(*ast.ValueSpec)
			if !ok {
				continue
			}
			if typ, ok := spec.Type.(*ast.Ident); ok && typ.Name == "Model" {
				for _, value := range spec.Values {
					models = append(models, job.Model(testenv.Must(strconv.Unquote(value.(*ast.BasicLit).Value))))
				}
			}
		}
	}
	if len(models) < 4 {
		t.Fatalf("found only the models %q", models)
	}
	return models
}

func TestEachModelOfAJobIsRegistered(t *testing.T) {
	for _, name := range declaredModels(t) {
		if kind, ok := model.Lookup(name); !ok {
			t.Errorf("%s is not registered: call model.Register in its package, and import that in all.go", name)
		} else if kind.Traits == nil || kind.NewFit == nil || kind.Mechanics == nil {
			t.Errorf("%s is registered in part: %+v", name, kind)
		}
	}
}

func TestTraitsAndMechanicsAgreeOnTheExampleJobs(t *testing.T) {
	paths := testenv.Must(filepath.Glob("../../../../testdata/jobs/*.toml"))
	if len(paths) == 0 {
		t.Fatal("no example jobs were found")
	}
	for _, path := range paths {
		j := testenv.Must(jobfile.Load(path))
		kind, ok := model.Lookup(j.Model)
		if !ok {
			t.Fatalf("%s: %s is not registered", j.Name, j.Model)
		}
		traits, mechanics := kind.Traits(j), kind.Mechanics(j)
		if traits.Interrupted() != (mechanics.Impacts != nil) {
			t.Errorf("%s has %d impacts a revolution, but its mechanics have %v", j.Name, traits.ImpactsPerRev, mechanics.Impacts)
		}
		if s := mechanics.Structure(model.Clamp{}); len(s.ComplianceUMN) != traits.Cutters || len(s.DepthShares) != traits.Cutters {
			t.Errorf("%s has %d cutters, but the structure %+v", j.Name, traits.Cutters, s)
		}
	}
}
