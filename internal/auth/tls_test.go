package auth

import (
	"crypto/tls"
	"crypto/x509"
	"path/filepath"
	"testing"
	"time"
)

func issue(t *testing.T, dir string) (tls.Certificate, *x509.Certificate) {
	t.Helper()
	authority, err := OpenAuthority(dir)
	if err != nil {
		t.Fatal(err)
	}
	pair, err := authority.Issue("pc.example", "192.0.2.1")
	if err != nil {
		t.Fatal(err)
	}
	leaf, err := x509.ParseCertificate(pair.Certificate[0])
	if err != nil {
		t.Fatal(err)
	}
	return pair, leaf
}

func TestAuthorityLastsAndSuitsAClockIn1970(t *testing.T) {
	dir := t.TempDir()
	first, firstLeaf := issue(t, dir)
	trust, err := TrustCA(filepath.Join(dir, CAFile))
	if err != nil {
		t.Fatal(err)
	}
	_, later := issue(t, dir)
	for host, want := range map[string]bool{"pc.example": true, "192.0.2.1": true, "other.example": false} {
		if _, err := later.Verify(x509.VerifyOptions{Roots: trust.RootCAs, DNSName: host, CurrentTime: time.Unix(10, 0)}); (err == nil) != want {
			t.Errorf("%s: %v", host, err)
		}
	}
	pinned := func(leaf *x509.Certificate) bool {
		return PinCertificate(first).VerifyConnection(tls.ConnectionState{PeerCertificates: []*x509.Certificate{leaf}}) == nil
	}
	if !pinned(firstLeaf) || pinned(later) {
		t.Error("a pin must accept its own certificate, and no other")
	}
	if _, err := TrustCA(filepath.Join(dir, caKeyFile)); err == nil {
		t.Error("a key was taken for a CA")
	}
}
