package auth

import (
	"io/fs"
	"os"
	"path/filepath"
	"sync"
)

// AccountCache holds the accounts of a data folder, and reloads them when their
// file changes. It is safe for concurrent use.
type AccountCache struct {
	dir  string
	warn func(error)

	mu         sync.Mutex
	accounts   Accounts
	loadedFile fs.FileInfo // nil while there is no file
	failing    bool        // the latest reload failed, and warn has been called
}

// OpenAccountCache reads the accounts. If their file later becomes unreadable,
// the last good accounts stay in force, and warn is called once.
func OpenAccountCache(dir string, warn func(error)) (*AccountCache, error) {
	c := &AccountCache{dir: dir, warn: warn}
	c.loadedFile = c.stat()
	var err error
	c.accounts, err = ReadAccounts(dir)
	return c, err
}

func (c *AccountCache) stat() fs.FileInfo {
	info, _ := os.Stat(filepath.Join(c.dir, AccountsFile)) // ReadAccounts reports what is wrong
	return info
}

// Current returns the accounts as they are now, for the price of one stat.
// The caller must not change them.
func (c *AccountCache) Current() Accounts {
	c.mu.Lock()
	defer c.mu.Unlock()
	info := c.stat()
	// Deleting the file must not switch logins off in a running daemon, so a
	// deletion takes effect only at the next start.
	if info == nil || c.loadedFile != nil && os.SameFile(info, c.loadedFile) && info.ModTime().Equal(c.loadedFile.ModTime()) && info.Size() == c.loadedFile.Size() {
		return c.accounts
	}
	accounts, err := ReadAccounts(c.dir)
	if err == nil {
		c.accounts, c.loadedFile = accounts, info
	} else if !c.failing {
		c.warn(err)
	}
	c.failing = err != nil
	return c.accounts
}
