package auth

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"cutwatch/internal/testenv"
)

func addAccount(t testing.TB, dir string, g Grant) (secret string) {
	t.Helper()
	if err := AddAccount(dir, g, func(s string) error { secret = s; return nil }); err != nil {
		t.Error(err)
	}
	return secret
}

func TestBeyondLoopbackNeedsAnAccountOrAChoice(t *testing.T) {
	for _, listen := range []string{"127.0.0.1:80", "127.8.8.8:80", "[::1]:80", "localhost:80"} {
		if login, err := DecideLogin(listen, AfterFirstAccount, false); err != nil || login.IsRequired(HTTP, nil) {
			t.Errorf("%s is not open: %v", listen, err)
		}
	}
	for _, listen := range []string{":80", "0.0.0.0:80", "[::]:80", "192.0.2.1:80", "pc.example:80", "127.0.0.1.example:80"} {
		if _, err := DecideLogin(listen, AfterFirstAccount, false); !errors.Is(err, ErrNoAccount) {
			t.Errorf("%s without an account: %v", listen, err)
		}
		for _, c := range []struct {
			chosen      Login
			hasAccounts bool
			want        Login
		}{{AfterFirstAccount, true, Always}, {Always, false, Always}, {Never, false, Never}} {
			if got, err := DecideLogin(listen, c.chosen, c.hasAccounts); got != c.want || err != nil {
				t.Errorf("%s %+v: got %v, %v", listen, c, got, err)
			}
		}
	}
}

func TestHosts(t *testing.T) {
	local := Hosts{Names: []string{"pc.example"}}
	shop := Hosts{Names: local.Names, AnyAddress: true}
	for header, want := range map[string][2]bool{
		"localhost:8080": {true, true}, "[::1]": {true, true}, "[::1]:80": {true, true}, "PC.example.": {true, true},
		"192.0.2.1:8080": {false, true},
		"":               {}, "other.example": {}, "localhost.other.example": {}, "pc.example.other.example:80": {},
	} {
		if got := [2]bool{local.Allow(header), shop.Allow(header)}; got != want {
			t.Errorf("%q: got %v, want %v", header, got, want)
		}
	}
}

func TestAccountCacheFollowsTheFile(t *testing.T) {
	dir, warnings := t.TempDir(), 0
	cache, err := OpenAccountCache(dir, func(error) { warnings++ })
	if err != nil {
		t.Fatal(err)
	}
	expect := func(protocol Protocol, secret string, want Role) {
		t.Helper()
		if holder, _ := cache.Current().Authenticate(protocol, secret); holder.Role != want {
			t.Errorf("got the role %q, want %q", holder.Role, want)
		}
	}
	first := addAccount(t, dir, Grant{Name: "anna", Role: Viewer})
	expect(HTTP, first, Viewer)
	expect(MQTT, first, "")
	expect(HTTP, hashSecret(first), "")
	second := addAccount(t, dir, Grant{Name: "anna", Role: Operator, Replace: true})
	expect(HTTP, first, "")
	expect(HTTP, second, Operator)

	path := filepath.Join(dir, AccountsFile)
	text, _ := os.ReadFile(path)
	if info, _ := os.Stat(path); info.Mode().Perm() != 0o600 || strings.Contains(string(text), second) {
		t.Errorf("the file has mode %v, or shows the secret", info.Mode())
	}
	if err := os.WriteFile(path, text[:40], 0o600); err != nil {
		t.Fatal(err)
	}
	expect(HTTP, second, Operator)
	expect(HTTP, "", "")
	if _, err := OpenAccountCache(dir, nil); warnings != 1 || err == nil {
		t.Errorf("a damaged file gave %d warnings, and at a start %v", warnings, err)
	}
	if err := errors.Join(os.WriteFile(path, text, 0o600), RevokeAccount(dir, "anna")); err != nil {
		t.Fatal(err)
	}
	expect(HTTP, second, "")
	expect(HTTP, "", "")
	if !AfterFirstAccount.IsRequired(HTTP, cache.Current()) || AfterFirstAccount.IsRequired(MQTT, cache.Current()) {
		t.Error("a revoked account must keep logins required for its own protocol, and for no other")
	}
	if os.Remove(path) != nil || !AfterFirstAccount.IsRequired(HTTP, cache.Current()) {
		t.Error("deleting the file switched logins off")
	}
}

func TestRefusedChangesChangeNothing(t *testing.T) {
	dir := t.TempDir()
	addAccount(t, dir, Grant{Name: "bore-1", Role: Machine})
	before, _ := ReadAccounts(dir)
	for want, g := range map[string]Grant{
		"--replace":   {Name: "bore-1", Role: Machine},
		"is taken":    {Name: "bore-1", Role: Operator, Replace: true},
		"cannot name": {Name: "a/#", Role: Machine},
		"is no role":  {Name: "anna", Role: "admin"},
		"undelivered": {Name: "bore-1", Role: Machine, Replace: true},
	} {
		if err := AddAccount(dir, g, func(string) error { return errors.New("undelivered") }); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if RevokeAccount(dir, "bore-2") == nil {
		t.Error("an unknown account was revoked")
	}
	if after, _ := ReadAccounts(dir); !cmp.Equal(before, after) {
		t.Error(cmp.Diff(before, after))
	}
}

func TestConcurrentChangesLoseNone(t *testing.T) {
	dir := t.TempDir()
	var group sync.WaitGroup
	for i := range 8 {
		group.Go(func() { addAccount(t, dir, Grant{Name: fmt.Sprint("m", i), Role: Machine}) })
	}
	group.Wait()
	if all, err := ReadAccounts(dir); len(all) != 8 {
		t.Errorf("got %d accounts, %v", len(all), err)
	}
}

func TestFormatVersion1(t *testing.T) {
	at := time.Date(2026, 1, 5, 7, 30, 0, 0, time.UTC)
	want := Accounts{
		{Name: "anna", Role: Operator, Added: at, SHA256: hashSecret("example")},
		{Name: "bore-1", Role: Machine, Added: at, Revoked: at.Add(time.Hour)},
	}
	text, _ := want.marshal()
	testenv.Golden(t, "accounts-v1.json", text)
	if got, err := parseAccounts(text); err != nil || !cmp.Equal(got, want) {
		t.Errorf("got %v, %v", got, err)
	}
	if _, err := parseAccounts([]byte(`{"version": 2, "accounts": {}}`)); err == nil || !strings.Contains(err.Error(), "upgrade") {
		t.Errorf("a later version gave %v", err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(`{"version": 1, "accounts": [{"name": "a", "role": "viewer", "sha256": ""}]}`))
	f.Fuzz(func(t *testing.T, text []byte) {
		all, _ := parseAccounts(text)
		if holder, ok := all.Authenticate(HTTP, ""); ok && holder.SHA256 != hashSecret("") {
			t.Errorf("%+v got in without a secret", holder)
		}
	})
}

func BenchmarkLoginAmong100(b *testing.B) {
	dir, secret := b.TempDir(), ""
	for i := range 100 {
		secret = addAccount(b, dir, Grant{Name: fmt.Sprint("user", i), Role: Viewer})
	}
	cache, _ := OpenAccountCache(dir, nil)
	for b.Loop() {
		if _, ok := cache.Current().Authenticate(HTTP, secret); !ok {
			b.Fatal("refused")
		}
	}
}
