package jobfile

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"cutwatch/internal/testenv"
)

// A version hashes every value and default, so this test also detects a changed default. That
// matters because calibration treats a new version as an edit of the job.
func TestFormat1KeepsItsMeaning(t *testing.T) {
	paths, err := filepath.Glob("testdata/v1/*.toml")
	if err != nil {
		t.Fatal(err)
	}
	var versions []byte
	for _, path := range paths {
		j, err := Load(path)
		if err != nil {
			t.Fatal(err)
		}
		versions = fmt.Appendln(versions, j.Name, j.Model, j.Version)
	}
	testenv.Golden(t, "v1/versions.txt", versions)
}

func TestALaterFormatAsksForAnUpgrade(t *testing.T) {
	if _, err := Parse("j.toml", []byte("format = 2\nlater = true")); err == nil || !strings.Contains(err.Error(), "j.toml:1: format is 2") {
		t.Errorf("got %v", err)
	}
}
