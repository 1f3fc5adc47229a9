package main

import (
	"bytes"
	"io/fs"
	"os"
	"os/exec"
	"strings"
	"testing"
)

func TestCommittedFilesAreUpToDate(t *testing.T) {
	files, err := generate()
	if err != nil {
		t.Fatal(err)
	}
	committed := os.DirFS("../../grafana")
	for name, want := range files {
		if got, err := fs.ReadFile(committed, name); err != nil || !bytes.Equal(got, want) {
			t.Errorf("deploy/grafana/%s is out of date: run `go generate ./deploy/internal/dashboards`", name)
		}
	}
	err = fs.WalkDir(committed, ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() && files[name] == nil {
			t.Errorf("deploy/grafana/%s is not generated: delete it", name)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestTheProgramsDoNotLinkTheSDK(t *testing.T) {
	deps, err := exec.Command("go", "list", "-deps", "cutwatch/cmd/...").Output()
	if err != nil {
		t.Fatalf("go list: %v", err)
	}
	if strings.Contains(string(deps), "grafana-foundation-sdk") {
		t.Error("a shipped program links the Grafana SDK")
	}
}
