package testenv

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

// Reporter is a test, or one case of a property test.
type Reporter interface {
	Helper()
	Errorf(format string, args ...any)
}

// Must returns the value of a set-up step, and panics on its error. It cannot
// take a testing.TB, because Go allows no other argument beside a call that
// returns two results.
func Must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Near checks that got is within a relative tolerance of want. NaN is near nothing.
func Near(t Reporter, what string, got, want, relativeTolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= relativeTolerance*math.Abs(want)) {
		t.Errorf("%s is %.8g, want %.8g within %g%%", what, got, want, 100*relativeTolerance)
	}
}

// Eventually waits until a condition holds. Its timeout only turns a hang into a
// failure, and is no claim about speed.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	const timeout, pollInterval = 3 * time.Minute, 20 * time.Millisecond
	for deadline := time.Now().Add(timeout); !holds(); time.Sleep(pollInterval) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// Golden compares got with a file under testdata. With CUTWATCH_GOLDEN=write it
// creates a missing file. It never overwrites one, since an existing file
// records a released format.
func Golden(t testing.TB, name string, got []byte) {
	t.Helper()
	path := filepath.Join("testdata", name)
	want, err := os.ReadFile(path)
	if os.IsNotExist(err) && os.Getenv("CUTWATCH_GOLDEN") == "write" {
		want, err = got, errors.Join(os.MkdirAll("testdata", 0o755), os.WriteFile(path, got, 0o644))
	}
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(string(want), string(got)); diff != "" {
		t.Errorf("%s differs (-golden +got):\n%s", path, diff)
	}
}
