// Package spooltest provides an in-memory disk that can fill up, corrupt files
// and lose power.
package spooltest

import (
	"maps"
	"slices"
	"sync"
	"syscall"

	"cutwatch/pipeline/internal/spool"
)

// Disk implements [spool.Files]. Neither a file's content nor its name survives a
// power cut unless it was synced. The zero value is an empty disk of unlimited
// size.
type Disk struct {
	mu                 sync.Mutex
	files, syncedFiles map[string]*file
	capacityBytes      int
}

type file struct {
	disk        *Disk
	data        []byte
	syncedBytes int
}

// SetCapacity makes writes fail once the files total that many bytes. Zero means
// no limit.
func (d *Disk) SetCapacity(bytes int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.capacityBytes = bytes
}

// AfterPowerCut returns a new disk with what a power cut now would leave.
func (d *Disk) AfterPowerCut() *Disk {
	d.mu.Lock()
	defer d.mu.Unlock()
	after := &Disk{files: map[string]*file{}, capacityBytes: d.capacityBytes}
	for name, f := range d.syncedFiles {
		after.files[name] = &file{disk: after, data: slices.Clone(f.data[:f.syncedBytes]), syncedBytes: f.syncedBytes}
	}
	after.syncedFiles = maps.Clone(after.files)
	return after
}

// Damage replaces a file's content with the result of change.
func (d *Disk) Damage(name string, change func([]byte) []byte) {
	d.mu.Lock()
	defer d.mu.Unlock()
	f := d.files[name]
	f.data = change(f.data)
	f.syncedBytes = len(f.data)
}

// List implements [spool.Files].
func (d *Disk) List() (map[string]int64, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	sizes := map[string]int64{}
	for name, f := range d.files {
		sizes[name] = int64(len(f.data))
	}
	return sizes, nil
}

// Read implements [spool.Files].
func (d *Disk) Read(name string) ([]byte, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if f := d.files[name]; f != nil {
		return slices.Clone(f.data), nil
	}
	return nil, syscall.ENOENT
}

// Create implements [spool.Files].
func (d *Disk) Create(name string) (spool.File, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.files == nil {
		d.files = map[string]*file{}
	}
	d.files[name] = &file{disk: d}
	return d.files[name], nil
}

// Rename implements [spool.Files].
func (d *Disk) Rename(from, to string) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.files[from] == nil {
		return syscall.ENOENT
	}
	d.files[to] = d.files[from]
	delete(d.files, from)
	return nil
}

// Remove implements [spool.Files].
func (d *Disk) Remove(name string) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.files[name] == nil {
		return syscall.ENOENT
	}
	delete(d.files, name)
	return nil
}

// Sync implements [spool.Files].
func (d *Disk) Sync() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.syncedFiles = maps.Clone(d.files)
	return nil
}

// Write fills the last free byte before it fails, as a real disk does.
func (f *file) Write(p []byte) (int, error) {
	f.disk.mu.Lock()
	defer f.disk.mu.Unlock()
	n := len(p)
	if free := f.disk.capacityBytes; free > 0 {
		for _, other := range f.disk.files {
			free -= len(other.data)
		}
		n = max(0, min(n, free))
	}
	f.data = append(f.data, p[:n]...)
	if n < len(p) {
		return n, syscall.ENOSPC
	}
	return n, nil
}

func (f *file) Sync() error {
	f.disk.mu.Lock()
	defer f.disk.mu.Unlock()
	f.syncedBytes = len(f.data)
	return nil
}

func (f *file) Close() error { return nil }
