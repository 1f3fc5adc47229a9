package fsutil

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"cutwatch/internal/testenv"
)

// lockAsRelease1 takes the lock that release 1 takes on a path, without waiting.
func lockAsRelease1(t *testing.T, path string, flag int) (*os.File, error) {
	file := testenv.Must(os.OpenFile(path, flag, 0o600))
	t.Cleanup(func() { file.Close() })
	return file, syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
}

func TestLockDirAndRelease1ExcludeEachOther(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "lock")
	old, err := lockAsRelease1(t, path, os.O_RDWR|os.O_CREATE)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := LockDir(dir); !errors.Is(err, ErrInUse) {
		t.Fatalf("locking a folder that release 1 holds gave %v", err)
	}
	old.Close()

	lock := testenv.Must(LockDir(dir))
	if _, err := lockAsRelease1(t, path, os.O_RDWR); !errors.Is(err, syscall.EWOULDBLOCK) {
		t.Fatalf("release 1, locking a folder that is held, got %v", err)
	}
	lock.Close()
	if _, err := lockAsRelease1(t, path, os.O_RDWR); err != nil {
		t.Errorf("the folder is still locked: %v", err)
	}
}

func TestWithDirLockExcludesRelease1(t *testing.T) {
	dir := t.TempDir()
	tryLock := func() error {
		_, err := lockAsRelease1(t, dir, os.O_RDONLY)
		return err
	}
	if err := WithDirLock(dir, tryLock); !errors.Is(err, syscall.EWOULDBLOCK) {
		t.Errorf("locking during a change gave %v", err)
	}
	if err := tryLock(); err != nil {
		t.Errorf("the folder is still locked: %v", err)
	}
}
