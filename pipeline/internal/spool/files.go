package spool

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"cutwatch/internal/fsutil"
)

// Files is the folder that holds a spool. Tests supply an implementation that
// simulates power cuts and a full disk.
type Files interface {
	// List returns the size of each file, by name.
	List() (map[string]int64, error)
	// Read returns a file's content, or on an error as much as could be read.
	Read(name string) ([]byte, error)
	// Create makes an empty file, replacing any file of that name.
	Create(name string) (File, error)
	Rename(from, to string) error
	Remove(name string) error
	// Sync flushes the directory, so that created, renamed and removed files stay so
	// after a power cut.
	Sync() error
}

// File is a file that is only appended to.
type File interface {
	io.WriteCloser
	// Sync makes what was written survive a power cut.
	Sync() error
}

// Dir is a folder on disk, locked against a second agent until it is closed.
type Dir struct {
	path string
	io.Closer
}

// OpenDir creates the folder if need be, and locks it.
func OpenDir(path string) (*Dir, error) {
	lock, err := fsutil.LockDir(path)
	if errors.Is(err, fsutil.ErrInUse) {
		return nil, fmt.Errorf("spool %s is in use by another agent: stop that one, or give each its own spool folder", path)
	} else if err != nil {
		return nil, fmt.Errorf("cannot use the spool: %w: choose a folder that this user can write", err)
	}
	return &Dir{path: path, Closer: lock}, nil
}

// List implements [Files].
func (d *Dir) List() (map[string]int64, error) {
	entries, err := os.ReadDir(d.path)
	if err != nil {
		return nil, err
	}
	sizes := make(map[string]int64, len(entries))
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && info.Mode().IsRegular() {
			sizes[entry.Name()] = info.Size()
		}
	}
	return sizes, nil
}

// Read implements [Files].
func (d *Dir) Read(name string) ([]byte, error) { return os.ReadFile(filepath.Join(d.path, name)) }

// Create implements [Files].
func (d *Dir) Create(name string) (File, error) {
	return os.OpenFile(filepath.Join(d.path, name), os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
}

// Rename implements [Files].
func (d *Dir) Rename(from, to string) error {
	return os.Rename(filepath.Join(d.path, from), filepath.Join(d.path, to))
}

// Remove implements [Files].
func (d *Dir) Remove(name string) error { return os.Remove(filepath.Join(d.path, name)) }

// Sync implements [Files].
func (d *Dir) Sync() error {
	dir, err := os.Open(d.path)
	if err != nil {
		return err
	}
	defer dir.Close()
	return dir.Sync()
}
