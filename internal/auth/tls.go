package auth

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
)

// CAFileVariable is the environment variable from which commands take a CA file.
const CAFileVariable = "CUTWATCH_CA_FILE"

// TrustCA returns the settings of a client that trusts only the authorities in a
// PEM file. Without a file it returns nil, which trusts the system's authorities.
func TrustCA(caFile string) (*tls.Config, error) {
	if caFile == "" {
		return nil, nil
	}
	text, err := os.ReadFile(caFile)
	if err != nil {
		return nil, fmt.Errorf("cannot read the CA file (%w): check its path and permissions", err)
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("%s holds no certificate: give a PEM file", caFile)
	}
	return &tls.Config{RootCAs: roots}, nil
}

// LoadKeyPair reads a server's certificate and its key.
func LoadKeyPair(certFile, keyFile string) (tls.Certificate, error) {
	pair, err := tls.LoadX509KeyPair(certFile, keyFile)
	if err != nil {
		return pair, fmt.Errorf("cannot use %s with %s (%w): give a certificate and its key, as PEM files", certFile, keyFile, err)
	}
	return pair, nil
}

// PinCertificate returns the settings of a client that accepts only this
// certificate. The daemon connects to its own servers this way, since their
// certificate need not name loopback.
func PinCertificate(own tls.Certificate) *tls.Config {
	return &tls.Config{
		InsecureSkipVerify: true, // VerifyConnection takes its place
		VerifyConnection: func(state tls.ConnectionState) error {
			if !bytes.Equal(state.PeerCertificates[0].Raw, own.Certificate[0]) {
				return errors.New("the server there is not this daemon's own")
			}
			return nil
		},
	}
}

// ExplainTLSError rewords a failure to verify a server's certificate, naming the
// setting in which to give a CA file. Any other error passes through.
func ExplainTLSError(err error, server, setting string) error {
	if failure, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return fmt.Errorf("%s is not trusted (%w): give its CA in %s, and use a name that its certificate has", server, failure.Err, setting)
	}
	return err
}
