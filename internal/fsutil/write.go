// Package fsutil replaces files atomically and locks folders.
package fsutil

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"time"
)

// WritePrivate replaces a file atomically, so that neither a reader nor a power
// cut can leave or see half of it. Only the file's owner may read it.
func WritePrivate(path string, content []byte) error { return replaceAtomically(path, content, 0o600) }

// WritePublic is like [WritePrivate], for a file that anyone may read.
func WritePublic(path string, content []byte) error { return replaceAtomically(path, content, 0o644) }

func replaceAtomically(path string, content []byte, mode os.FileMode) error {
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer dir.Close()
	temp, err := os.CreateTemp(dir.Name(), ".draft-*") // mode 0600
	if err != nil {
		return err
	}
	defer os.Remove(temp.Name())
	_, err = temp.Write(content)
	// Readers detect a change by the modification time, and the kernel's own is
	// too coarse to distinguish two writes in quick succession.
	timeErr := os.Chtimes(temp.Name(), time.Time{}, time.Now())
	if err := errors.Join(err, timeErr, temp.Chmod(mode), chownToDirOwner(temp, dir), temp.Sync(), temp.Close()); err != nil {
		return err
	}
	if err := os.Rename(temp.Name(), path); err != nil {
		return err
	}
	return dir.Sync()
}

// chownToDirOwner gives a file that root has written to the folder's owner.
// Otherwise a command run under sudo would lock the service out of its own
// file.
func chownToDirOwner(file, dir *os.File) error {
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
