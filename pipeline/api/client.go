// Package api is a client for the daemon's HTTP API. It also has the types that
// the client and the daemon share, and reads tables of gauge readings.
package api

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"cutwatch/internal/auth"
)

// TokenVariable is the environment variable from which commands take their token.
const TokenVariable = "CUTWATCH_API_TOKEN"

const (
	// callTimeout allows for a large import or query, and still ends a call to a daemon that hangs.
	callTimeout = 2 * time.Minute
	// maxResponseBytes limits the memory that a wrong URL can use up.
	maxResponseBytes = 256 << 20
)

// Client calls one daemon.
type Client struct {
	// URL is the daemon's address, such as http://localhost:8080.
	URL string
	// Token, if set, is sent as a bearer token.
	Token string
	// CAFile holds the certificates to trust. It defaults to the file that the
	// environment variable CUTWATCH_CA_FILE names, and then to the system's roots.
	CAFile string
}

// Call makes a request to a path below the URL. It sends request as JSON, and
// decodes the JSON that comes back into response. Either may be nil. If the
// daemon refuses the request, the error has the daemon's message.
func (c Client) Call(ctx context.Context, method, path string, request, response any) error {
	var body []byte
	if request != nil {
		var err error
		if body, err = json.Marshal(request); err != nil {
			return err
		}
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, method, strings.TrimRight(c.URL, "/")+path, bytes.NewReader(body))
	// An @ in the path or the fragment means that a password with a / or a # was
	// misread. Part of it would then be shown as the host in an error.
	if err != nil || req.URL.Host == "" || strings.Contains(req.URL.EscapedPath()+req.URL.Fragment, "@") {
		return errors.New("the daemon's URL is not valid: give one like http://localhost:8080")
	}
	req.Header.Set("Content-Type", "application/json")
	if c.Token != "" {
		req.Header.Set("Authorization", "Bearer "+c.Token)
	}
	tlsConfig, err := auth.TrustCA(cmp.Or(c.CAFile, os.Getenv(auth.CAFileVariable)))
	if err != nil {
		return err
	}
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: tlsConfig, DisableKeepAlives: true}
	resp, err := (&http.Client{Transport: transport}).Do(req)
	if urlErr, ok := errors.AsType[*url.Error](err); ok {
		err = urlErr.Err
	}
	if err != nil {
		err = fmt.Errorf("cannot reach the daemon at %s (%w): start `cutwatch serve`, or correct the URL", req.URL.Host, err)
		return auth.ExplainTLSError(err, "the daemon at "+req.URL.Host, auth.CAFileVariable)
	}
	defer resp.Body.Close()
	decoder := json.NewDecoder(io.LimitReader(resp.Body, maxResponseBytes))
	if resp.StatusCode/100 != 2 {
		var failure struct {
			Error string `json:"error"`
		}
		if decoder.Decode(&failure) != nil || failure.Error == "" {
			return fmt.Errorf("%s answered %s: check that the URL is a cutwatch daemon's, with https:// if it uses TLS", req.URL.Host, resp.Status)
		}
		return errors.New(failure.Error)
	}
	if response == nil {
		return nil
	}
	if err := decoder.Decode(response); err != nil {
		return fmt.Errorf("%s did not answer as a cutwatch daemon does (%w): check the URL", req.URL.Host, err)
	}
	return nil
}
