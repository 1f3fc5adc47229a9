package embedded

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/influxdata/influxdb/services/meta"
	"github.com/influxdata/influxql"
	"golang.org/x/crypto/bcrypt"

	"cutwatch/store"
)

// The names of the token files in the data folder. Each holds "user:password".
// Deleting one gives its user a new password at the next start.
const (
	AdminTokenFile = "influx-admin.token"
	ReadTokenFile  = "influx-read.token"
)

const (
	adminUser = "cutwatch"
	readUser  = "reader"
)

// provision creates the databases and makes the users match the token files.
// It returns the administrator's token.
func provision(client *meta.Client, dir string) (string, error) {
	databases := []string{store.ResultsDatabase, store.RawDatabase}
	for _, name := range databases {
		if _, err := client.CreateDatabase(name); err != nil {
			return "", err
		}
	}
	data := client.Data()
	token, err := setUser(&data, adminUser, filepath.Join(dir, AdminTokenFile))
	if err != nil {
		return "", err
	}
	if _, err := setUser(&data, readUser, filepath.Join(dir, ReadTokenFile)); err != nil {
		return "", err
	}
	for _, name := range databases {
		if err := data.SetPrivilege(readUser, name, influxql.ReadPrivilege); err != nil {
			return "", err
		}
	}
	return token, client.SetData(&data)
}

func setUser(data *meta.Data, user, tokenPath string) (token string, err error) {
	password, err := loadPassword(user, tokenPath)
	if err != nil {
		return "", err
	}
	// A slow hash protects guessable passwords. These have 128 random bits, so
	// bcrypt's default cost would only let failed logins use up the server's CPU.
	hash, err := bcrypt.GenerateFromPassword([]byte(password), bcrypt.MinCost)
	if err != nil {
		return "", fmt.Errorf("%s: %w", tokenPath, err)
	}
	err = data.CreateUser(user, string(hash), user == adminUser)
	if errors.Is(err, meta.ErrUserExists) {
		err = data.UpdateUser(user, string(hash))
	}
	return user + ":" + password, err
}

// loadPassword reads a token file, or writes one where there is none. An empty
// file, which a power cut can leave, counts as none.
func loadPassword(user, path string) (string, error) {
	text, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return "", err
	}
	token := strings.Trim(string(text), " \r\n\x00")
	if token == "" {
		password := rand.Text()
		return password, os.WriteFile(path, []byte(user+":"+password+"\n"), 0o600)
	}
	password, found := strings.CutPrefix(token, user+":")
	if !found || password == "" {
		return "", fmt.Errorf("%s does not hold %s:PASSWORD: delete it to get a new one", path, user)
	}
	return password, nil
}
