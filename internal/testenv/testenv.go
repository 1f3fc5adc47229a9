// Package testenv finds what tests need from outside the repository,
// skips a test that cannot have it, and holds the checks that tests share.
package testenv

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// skipOrFail skips a test that lacks something. If CUTWATCH_NO_SKIP is set,
// everything should be installed, so it fails the test instead.
func skipOrFail(t testing.TB, format string, args ...any) {
	t.Helper()
	if os.Getenv("CUTWATCH_NO_SKIP") != "" {
		t.Fatalf(format, args...)
	}
	t.Skipf(format, args...)
}

// Data returns a path inside the folder of outside recordings that
// CUTWATCH_DATA names.
func Data(t testing.TB, elem ...string) string {
	t.Helper()
	root := os.Getenv("CUTWATCH_DATA")
	if root == "" {
		skipOrFail(t, "needs the outside data: set CUTWATCH_DATA (see docs/development.md)")
	}
	path := filepath.Join(append([]string{root}, elem...)...)
	if _, err := os.Stat(path); err != nil {
		skipOrFail(t, "needs the outside data: %v", err)
	}
	return path
}

// Program returns the path of an installed program.
func Program(t testing.TB, name string) string {
	t.Helper()
	// Debian puts servers in /usr/sbin, which is not on a user's PATH.
	for _, candidate := range []string{name, filepath.Join("/usr/sbin", name)} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	skipOrFail(t, "needs the program %s", name)
	return ""
}

// FreeAddr returns a loopback address that nothing listens on, for a server
// that cannot be given port 0 or must come back on the same port.
func FreeAddr(t testing.TB) string {
	t.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	return l.Addr().String()
}

// File writes text into a new folder, and returns its path.
func File(t testing.TB, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}
