package auth

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"time"

	"cutwatch/internal/fsutil"
)

// The authority's files in the data folder. Clients get only the first.
const (
	CAFile    = "ca.pem"
	caKeyFile = "ca.key"
)

// The certificates are valid at any time. A Pi has no real-time clock and can
// boot in 1970, and it gets the time from the daemon only after it has
// connected. Expiry would also mean copying a new file to every Pi.
var (
	validFrom  = time.Unix(0, 0)
	validUntil = time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC) // "no expiry" in RFC 5280, 4.1.2.5
)

// Authority signs the daemon's certificates.
type Authority struct{ pair tls.Certificate }

// OpenAuthority returns the authority of a data folder, and makes it the first time.
func OpenAuthority(dir string) (*Authority, error) {
	certPath, keyPath := filepath.Join(dir, CAFile), filepath.Join(dir, caKeyFile)
	err := fsutil.WithDirLock(dir, func() error {
		if _, err := os.Stat(certPath); !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		root, err := sign(&x509.Certificate{
			Subject:  pkix.Name{CommonName: "cutwatch CA " + rand.Text()[:8]},
			KeyUsage: x509.KeyUsageCertSign,
			IsCA:     true, BasicConstraintsValid: true, MaxPathLenZero: true,
		}, nil)
		if err != nil {
			return err
		}
		return SaveKeyPair(root, certPath, keyPath)
	})
	if err != nil {
		return nil, fmt.Errorf("cannot make a certificate authority (%w): run as the data folder's owner, or choose another with --data", err)
	}
	pair, err := tls.LoadX509KeyPair(certPath, keyPath)
	if err != nil {
		return nil, fmt.Errorf("cannot use the authority in %s (%w): restore %s and %s, or delete both and enrol the machines again", dir, err, CAFile, caKeyFile)
	}
	return &Authority{pair}, nil
}

// Issue returns a server's certificate for host names and IP addresses.
func (a *Authority) Issue(hosts ...string) (tls.Certificate, error) {
	template := &x509.Certificate{
		Subject:     pkix.Name{CommonName: "cutwatch"},
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}
	for _, host := range hosts {
		if ip := net.ParseIP(host); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	return sign(template, &a.pair)
}

// sign generates a key, and a certificate for it from the template. The
// certificate is self-signed if issuer is nil.
func sign(template *x509.Certificate, issuer *tls.Certificate) (tls.Certificate, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return tls.Certificate{}, err
	}
	if issuer == nil {
		issuer = &tls.Certificate{Leaf: template, PrivateKey: key}
	}
	template.NotBefore, template.NotAfter = validFrom, validUntil
	der, err := x509.CreateCertificate(rand.Reader, template, issuer.Leaf, key.Public(), issuer.PrivateKey)
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}, err
}

// SaveKeyPair writes a certificate and its key as PEM files, the key first, so that
// the certificate never exists without it.
func SaveKeyPair(pair tls.Certificate, certFile, keyFile string) error {
	key, err := x509.MarshalPKCS8PrivateKey(pair.PrivateKey)
	if err != nil {
		return err
	}
	if err := fsutil.WritePrivate(keyFile, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})); err != nil {
		return err
	}
	if err := fsutil.WritePrivate(certFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: pair.Certificate[0]})); err != nil {
		return err
	}
	return os.Chmod(certFile, 0o644)
}
