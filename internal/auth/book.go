package auth

import (
	"io/fs"
	"os"
	"path/filepath"
	"sync"
)

// AccountCache follows the accounts of a data folder as commands change them. It is
// safe for concurrent use.
type AccountCache struct {
	dir  string
	warn func(error)

	mu       sync.Mutex
	accounts Accounts
	seen     fs.FileInfo // nil while there is no file
	failing  bool
}

// OpenAccountCache reads the accounts. If their file later turns bad, the last good one
// stays in force, and warn is told once.
func OpenAccountCache(dir string, warn func(error)) (*AccountCache, error) {
	b := &AccountCache{dir: dir, warn: warn}
	b.seen = b.stat()
	var err error
	b.accounts, err = ReadAccounts(dir)
	return b, err
}

func (b *AccountCache) stat() fs.FileInfo {
	info, _ := os.Stat(filepath.Join(b.dir, AccountsFile)) // Read reports what is wrong
	return info
}

// Current returns the accounts as they are now, for the price of one stat.
// The caller must not change them.
func (b *AccountCache) Current() Accounts {
	b.mu.Lock()
	defer b.mu.Unlock()
	info := b.stat()
	// A file that has vanished must open no door, so it counts only at the next start.
	if info == nil || b.seen != nil && os.SameFile(info, b.seen) && info.ModTime().Equal(b.seen.ModTime()) && info.Size() == b.seen.Size() {
		return b.accounts
	}
	accounts, err := ReadAccounts(b.dir)
	if err == nil {
		b.accounts, b.seen = accounts, info
	} else if !b.failing {
		b.warn(err)
	}
	b.failing = err != nil
	return b.accounts
}
