// Package auth keeps the accounts of machines, people and programs, and decides
// where a login is needed. It also makes the TLS settings of servers and
// clients, and is a certificate authority for a shop that has none.
// docs/access.md states the rules.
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
	Operator Role = "operator" // also makes changes through them
	Machine  Role = "machine"  // is the agent of the machine that the account is named after
	Listener Role = "listener" // subscribes to every machine's results
)

// Protocol is a way to connect to the daemon. An account is valid for only one.
type Protocol string

// The protocols. InfluxDB keeps its own users.
const (
	HTTP Protocol = "HTTP"
	MQTT Protocol = "MQTT"
)

var protocolOfRole = map[Role]Protocol{Viewer: HTTP, Operator: HTTP, Machine: MQTT, Listener: MQTT}

// Account is a name with a role and the hash of its secret.
type Account struct {
	Name  string    `json:"name"`
	Role  Role      `json:"role"`
	Added time.Time `json:"added"`
	// A revoked account stays listed, so that revoking the last one does not
	// switch logins off.
	Revoked time.Time `json:"revoked,omitzero"`
	SHA256  string    `json:"sha256,omitempty"`
}

// Accounts is the content of the file.
type Accounts []Account

type document struct {
	Version  int      `json:"version"`
	Accounts Accounts `json:"accounts"`
}

// hashSecret returns the hash that is stored for a secret. It can be fast and
// unsalted because nobody chooses a secret: each has 128 random bits. A slow
// hash would only let strangers use up the daemon's CPU.
func hashSecret(secret string) string {
	sum := sha256.Sum256([]byte(secret))
	return hex.EncodeToString(sum[:])
}

// Authenticate returns the account that a secret belongs to, if that account is
// valid for the protocol.
func (all Accounts) Authenticate(protocol Protocol, secret string) (account Account, ok bool) {
	given := []byte(hashSecret(secret))
	for _, a := range all {
		if subtle.ConstantTimeCompare(given, []byte(a.SHA256)) == 1 && a.Revoked.IsZero() && protocolOfRole[a.Role] == protocol {
			account, ok = a, true
		}
	}
	return account, ok
}

// ExistFor reports whether a protocol has ever had an account, revoked or not.
func (all Accounts) ExistFor(protocol Protocol) bool {
	return slices.ContainsFunc(all, func(a Account) bool { return protocolOfRole[a.Role] == protocol })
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
	all, err := parseAccounts(text)
	if err != nil {
		return nil, fmt.Errorf("%s %w", path, err)
	}
	return all, nil
}

func parseAccounts(text []byte) (Accounts, error) {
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
		if checkAccount(a.Name, a.Role) != nil || d.Accounts.index(a.Name) != i {
			return nil, damaged
		}
	}
	return d.Accounts, nil
}

func (all Accounts) marshal() ([]byte, error) {
	text, err := json.MarshalIndent(document{fileVersion, all}, "", "  ")
	return append(text, '\n'), err
}

func checkAccount(name string, role Role) error {
	if wire.CheckMachine(name) != nil {
		return fmt.Errorf("%.80q cannot name an account: use 1 to 64 letters, digits, - and _", name)
	}
	if protocolOfRole[role] == "" {
		return fmt.Errorf("%.80q is no role: use viewer, operator or listener", role)
	}
	return nil
}

// Grant describes an account to be added.
type Grant struct {
	Name string
	Role Role
	// Replace allows an account of that name to exist. Its old secret stops working.
	Replace bool
}

// AddAccount adds an account with a new secret. The secret is passed to
// deliver, and is not stored. If deliver fails, the accounts stay as they were.
func AddAccount(dir string, g Grant, deliver func(secret string) error) error {
	if err := checkAccount(g.Name, g.Role); err != nil {
		return err
	}
	return editAccounts(dir, func(all Accounts) (Accounts, error) {
		secret := rand.Text()
		fresh := Account{Name: g.Name, Role: g.Role, Added: now(), SHA256: hashSecret(secret)}
		switch i := all.index(g.Name); {
		case i < 0:
			all = append(all, fresh)
		case protocolOfRole[all[i].Role] != protocolOfRole[g.Role]:
			return nil, fmt.Errorf("the name %s is taken, with the role %s: choose another", g.Name, all[i].Role)
		case all[i].Revoked.IsZero() && !g.Replace:
			return nil, fmt.Errorf("%s has an account already: add --replace to give it a new secret and end the old one", g.Name)
		default:
			all[i] = fresh
		}
		return all, deliver(secret)
	})
}

// RevokeAccount makes an account's secret invalid.
func RevokeAccount(dir, name string) error {
	return editAccounts(dir, func(all Accounts) (Accounts, error) {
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

func editAccounts(dir string, change func(Accounts) (Accounts, error)) error {
	return fsutil.WithDirLock(dir, func() error {
		all, err := ReadAccounts(dir)
		if err != nil {
			return err
		}
		if all, err = change(all); err != nil {
			return err
		}
		text, err := all.marshal()
		if err == nil {
			err = fsutil.WritePrivate(filepath.Join(dir, AccountsFile), text)
		}
		if err != nil {
			return fmt.Errorf("cannot save the accounts, so nothing has changed (%w): run as the data folder's owner", err)
		}
		return nil
	})
}
