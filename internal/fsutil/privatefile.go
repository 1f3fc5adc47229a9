// Package fsutil replaces files atomically and locks folders.
package fsutil

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"time"
)

// WritePrivate replaces a file whole, so that neither a reader nor a power cut meets
// half of it. Only its owner may read it.
func WritePrivate(path string, content []byte) error { return replace(path, content, 0o600) }

// WritePublic is [Write] for a file that anyone may read.
func WritePublic(path string, content []byte) error { return replace(path, content, 0o644) }

func replace(path string, content []byte, mode os.FileMode) error {
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer dir.Close()
	draft, err := os.CreateTemp(dir.Name(), ".draft-*") // mode 0600
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	_, err = draft.Write(content)
	// The kernel's own stamp is too coarse to tell two quick versions apart.
	stamp := os.Chtimes(draft.Name(), time.Time{}, time.Now())
	if err := errors.Join(err, stamp, draft.Chmod(mode), handOver(draft, dir), draft.Sync(), draft.Close()); err != nil {
		return err
	}
	if err := os.Rename(draft.Name(), path); err != nil {
		return err
	}
	return dir.Sync()
}

// handOver gives what root writes to the folder's owner. Otherwise a command
// run under sudo would lock the service out of its own file.
func handOver(file, dir *os.File) error {
	if os.Geteuid() != 0 {
		return nil
	}
	info, err := dir.Stat()
	if err != nil {
		return err
	}
	owner := info.Sys().(*syscall.Stat_t)
	if owner.Uid == 0 {
		return nil
	}
	return file.Chown(int(owner.Uid), int(owner.Gid))
}

// WithDirLock makes a folder if need be, and runs change while no other process's
// change runs there. It waits for its turn.
func WithDirLock(dir string, change func() error) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	folder, err := os.Open(dir)
	if err != nil {
		return err
	}
	defer folder.Close() // which frees the lock
	if err := syscall.Flock(int(folder.Fd()), syscall.LOCK_EX); err != nil {
		return &os.PathError{Op: "lock", Path: dir, Err: err}
	}
	return change()
}
