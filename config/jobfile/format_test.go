package jobfile

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"cutwatch/internal/testenv"
)

// A version hashes every value and default, so this also shows a default that
// has moved. To calibration, a job whose version changes has been edited.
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
