package fsutil

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

func TestFileIsPrivateToTheFoldersOwner(t *testing.T) {
	dir, owner := t.TempDir(), os.Geteuid()
	if owner == 0 {
		owner = 4321
		if err := os.Chown(dir, owner, owner); err != nil {
			t.Fatal(err)
		}
	}
	path := filepath.Join(dir, "secret")
	if err := os.WriteFile(path, []byte("old"), 0o644); err != nil {
		t.Fatal(err)
	}
	if err := WritePrivate(path, []byte("new")); err != nil {
		t.Fatal(err)
	}
	info, _ := os.Stat(path)
	text, _ := os.ReadFile(path)
	entries, _ := os.ReadDir(dir)
	if uid := int(info.Sys().(*syscall.Stat_t).Uid); uid != owner || info.Mode() != 0o600 || string(text) != "new" || len(entries) != 1 {
		t.Errorf("got %q of user %d with mode %v, among %v", text, uid, info.Mode(), entries)
	}
}
