package fsutil

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"
)

// ErrInUse means that the folder is already locked.
var ErrInUse = errors.New("the folder is in use")

// LockDir keeps two programs from using one folder at once. It creates the
// folder if need be, and locks it until the result is closed. The kernel
// releases the lock when the process dies, so a lock is never stale.
//
// Every version of cutwatch must use flock(2) on the file "lock", so that
// different versions exclude each other.
func LockDir(dir string) (io.Closer, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	// Opening for writing makes a read-only folder fail here, not at the first write.
	lock := flock.New(filepath.Join(dir, "lock"), flock.SetFlag(os.O_RDWR|os.O_CREATE))
	switch locked, err := lock.TryLock(); {
	case err != nil:
		return nil, lockError(lock, err)
	case !locked:
		return nil, ErrInUse
	}
	return lock, nil
}

// WithDirLock creates a folder if need be, waits until no other call of
// WithDirLock runs on it in any process, and runs change. It locks the folder
// itself, and so is independent of [LockDir].
func WithDirLock(dir string, change func() error) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	lock := flock.New(dir, flock.SetFlag(os.O_RDONLY))
	if err := lock.Lock(); err != nil {
		return lockError(lock, err)
	}
	defer lock.Close()
	return change()
}

// lockError adds the path to an error that lacks it.
func lockError(lock *flock.Flock, err error) error {
	if _, hasPath := errors.AsType[*fs.PathError](err); hasPath {
		return err
	}
	return &fs.PathError{Op: "lock", Path: lock.Path(), Err: err}
}
