// Package auth keeps the accounts of machines, people and programs, and
// decides where a login is needed. docs/access.md states the rules.
package auth

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"cutwatch/internal/fsutil"
	"cutwatch/pipeline/wire"
)

// AccountsFile is the name of the accounts' file in the data folder.
const AccountsFile = "accounts.json"

const fileVersion = 1

// Role is what an account may do.
type Role string

// The roles. The first two are for HTTP, and the others for MQTT.
const (
	Viewer   Role = "viewer"   // reads the page and the API
	Operator Role = "operator" // also acts there
	Machine  Role = "machine"  // is the agent of the machine that the account is named after
	Listener Role = "listener" // hears every machine's results
)

// Protocol is a way into the daemon. An account opens only one.
type Protocol string

// The doors. InfluxDB keeps its own users.
const (
	HTTP Protocol = "HTTP"
	MQTT Protocol = "MQTT"
)

var doors = map[Role]Protocol{Viewer: HTTP, Operator: HTTP, Machine: MQTT, Listener: MQTT}

// Account is one holder of a secret.
type Account struct {
	Name  string    `json:"name"`
	Role  Role      `json:"role"`
	Added time.Time `json:"added"`
	// A revoked account stays listed, so that revoking the last one opens no door.
	Revoked time.Time `json:"revoked,omitzero"`
	SHA256  string    `json:"sha256,omitempty"`
}

// Accounts is the content of the file.
type Accounts []Account

type document struct {
	Version  int      `json:"version"`
	Accounts Accounts `json:"accounts"`
}

// digest can be fast and unsalted because nobody chooses a secret: each has
// 128 random bits. A slow hash would only let strangers burn the daemon's CPU.
func digest(secret string) string {
	sum := sha256.Sum256([]byte(secret))
	return hex.EncodeToString(sum[:])
}

// Holder returns the account that a secret belongs to, if it opens this door.
func (all Accounts) Holder(door Protocol, secret string) (holder Account, ok bool) {
	given := []byte(digest(secret))
	for _, a := range all {
		if subtle.ConstantTimeCompare(given, []byte(a.SHA256)) == 1 && a.Revoked.IsZero() && doors[a.Role] == door {
			holder, ok = a, true
		}
	}
	return holder, ok
}

// Guard reports whether a door has ever had an account.
func (all Accounts) Guard(door Protocol) bool {
	return slices.ContainsFunc(all, func(a Account) bool { return doors[a.Role] == door })
}

func (all Accounts) index(name string) int {
	return slices.IndexFunc(all, func(a Account) bool { return a.Name == name })
}

// ReadAccounts returns the accounts of a data folder, which has none at first.
func ReadAccounts(dir string) (Accounts, error) {
	path := filepath.Join(dir, AccountsFile)
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, fmt.Errorf("cannot read the accounts (%w): run as the data folder's owner, or choose another with --data", err)
	}
	all, err := parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s %w", path, err)
	}
	return all, nil
}

func parse(text []byte) (Accounts, error) {
	damaged := errors.New("is damaged: restore it from a backup, or delete it and add the accounts again")
	var d document
	err := json.Unmarshal(text, &d)
	if d.Version > fileVersion {
		return nil, fmt.Errorf("has version %d, and this cutwatch knows only %d: upgrade cutwatch", d.Version, fileVersion)
	}
	if err != nil || d.Version < 1 {
		return nil, damaged
	}
	for i, a := range d.Accounts {
		if check(a.Name, a.Role) != nil || d.Accounts.index(a.Name) != i {
			return nil, damaged
		}
	}
	return d.Accounts, nil
}

func (all Accounts) format() ([]byte, error) {
	text, err := json.MarshalIndent(document{fileVersion, all}, "", "  ")
	return append(text, '\n'), err
}

func check(name string, role Role) error {
	if wire.CheckMachine(name) != nil {
		return fmt.Errorf("%.80q cannot name an account: use 1 to 64 letters, digits, - and _", name)
	}
	if doors[role] == "" {
		return fmt.Errorf("%.80q is no role: use viewer, operator or listener", role)
	}
	return nil
}

// Grant asks for an account.
type Grant struct {
	Name string
	Role Role
	// Replace allows an account of that name to exist. Its old secret stops working.
	Replace bool
}

// AddAccount makes an account with a new secret, which only deliver ever sees. If that
// fails, the accounts stay as they were.
func AddAccount(dir string, g Grant, deliver func(secret string) error) error {
	if err := check(g.Name, g.Role); err != nil {
		return err
	}
	return edit(dir, func(all Accounts) (Accounts, error) {
		secret := rand.Text()
		fresh := Account{Name: g.Name, Role: g.Role, Added: now(), SHA256: digest(secret)}
		switch i := all.index(g.Name); {
		case i < 0:
			all = append(all, fresh)
		case doors[all[i].Role] != doors[g.Role]:
			return nil, fmt.Errorf("the name %s is taken, with the role %s: choose another", g.Name, all[i].Role)
		case all[i].Revoked.IsZero() && !g.Replace:
			return nil, fmt.Errorf("%s has an account already: add --replace to give it a new secret and end the old one", g.Name)
		default:
			all[i] = fresh
		}
		return all, deliver(secret)
	})
}

// RevokeAccount ends an account's secret.
func RevokeAccount(dir, name string) error {
	return edit(dir, func(all Accounts) (Accounts, error) {
		i := all.index(name)
		if i < 0 {
			return nil, fmt.Errorf("%s has no account %.80q: see `cutwatch account list`, and check --data", dir, name)
		}
		if all[i].Revoked.IsZero() {
			all[i].Revoked, all[i].SHA256 = now(), ""
		}
		return all, nil
	})
}

func now() time.Time { return time.Now().UTC().Truncate(time.Second) }

func edit(dir string, change func(Accounts) (Accounts, error)) error {
	return fsutil.WithDirLock(dir, func() error {
		all, err := ReadAccounts(dir)
		if err != nil {
			return err
		}
		if all, err = change(all); err != nil {
			return err
		}
		text, err := all.format()
		if err == nil {
			err = fsutil.WritePrivate(filepath.Join(dir, AccountsFile), text)
		}
		if err != nil {
			return fmt.Errorf("cannot save the accounts, so nothing has changed (%w): run as the data folder's owner", err)
		}
		return nil
	})
}
