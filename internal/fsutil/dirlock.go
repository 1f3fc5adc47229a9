package fsutil

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"syscall"
)

// This file keeps two programs from using one folder at once.

// ErrInUse means that another holder has the folder.
var ErrInUse = errors.New("the folder is in use")

// LockDir creates the folder if need be, and holds it until the result is closed.
// The kernel releases the lock when the process dies, so none is ever stale.
func LockDir(dir string) (io.Closer, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	file, err := os.OpenFile(filepath.Join(dir, "lock"), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	if err := syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		file.Close()
		if errors.Is(err, syscall.EWOULDBLOCK) {
			return nil, ErrInUse
		}
		return nil, &os.PathError{Op: "lock", Path: file.Name(), Err: err}
	}
	return held{file}, nil
}

type held struct{ file *os.File }

func (h held) Close() error {
	// A child between fork and exec shares the descriptor, so closing alone
	// could leave the folder locked for a moment.
	return errors.Join(syscall.Flock(int(h.file.Fd()), syscall.LOCK_UN), h.file.Close())
}
