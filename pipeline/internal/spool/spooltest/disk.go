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
	mu            sync.Mutex
	names, synced map[string]*file
	capacity      int
}

type file struct {
	disk   *Disk
	data   []byte
	synced int
}

// SetCapacity makes writes fail once the files total that many bytes. Zero means
// no limit.
func (d *Disk) SetCapacity(bytes int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.capacity = bytes
}

// AfterPowerCut returns a new disk with what a power cut now would leave.
func (d *Disk) AfterPowerCut() *Disk {
	d.mu.Lock()
	defer d.mu.Unlock()
	after := &Disk{names: map[string]*file{}, capacity: d.capacity}
	for name, f := range d.synced {
		after.names[name] = &file{disk: after, data: slices.Clone(f.data[:f.synced]), synced: f.synced}
	}
	after.synced = maps.Clone(after.names)
	return after
}

// Damage replaces a file's content with the result of change.
func (d *Disk) Damage(name string, change func([]byte) []byte) {
	d.mu.Lock()
	defer d.mu.Unlock()
	f := d.names[name]
	f.data = change(f.data)
	f.synced = len(f.data)
}

// List implements [spool.Files].
func (d *Disk) List() (map[string]int64, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	sizes := map[string]int64{}
	for name, f := range d.names {
		sizes[name] = int64(len(f.data))
	}
	return sizes, nil
}

// Read implements [spool.Files].
func (d *Disk) Read(name string) ([]byte, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if f := d.names[name]; f != nil {
		return slices.Clone(f.data), nil
	}
	return nil, syscall.ENOENT
}

// Create implements [spool.Files].
func (d *Disk) Create(name string) (spool.File, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.names == nil {
		d.names = map[string]*file{}
	}
	d.names[name] = &file{disk: d}
	return d.names[name], nil
}

// Rename implements [spool.Files].
func (d *Disk) Rename(from, to string) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.names[from] == nil {
		return syscall.ENOENT
	}
	d.names[to] = d.names[from]
	delete(d.names, from)
	return nil
}

// Remove implements [spool.Files].
func (d *Disk) Remove(name string) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.names[name] == nil {
		return syscall.ENOENT
	}
	delete(d.names, name)
	return nil
}

// Sync implements [spool.Files].
func (d *Disk) Sync() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.synced = maps.Clone(d.names)
	return nil
}

// Write fills the last free byte before it fails, as a real disk does.
func (f *file) Write(p []byte) (int, error) {
	f.disk.mu.Lock()
	defer f.disk.mu.Unlock()
	n := len(p)
	if free := f.disk.capacity; free > 0 {
		for _, other := range f.disk.names {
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
	f.synced = len(f.data)
	return nil
}

func (f *file) Close() error { return nil }
