// Package api calls a daemon's HTTP API.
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
	timeout        = 2 * time.Minute
	maxAnswerBytes = 256 << 20
)

// Client is the way to one daemon.
type Client struct {
	URL   string
	Token string
	// CAFile defaults to the one that [certs.Variable] names, and then to the system's roots.
	CAFile string
}

// Call sends request as JSON unless it is nil, and decodes the reply into
// answer unless that is nil. A refusal comes back in the daemon's own words.
func (c Client) Call(ctx context.Context, method, path string, request, answer any) error {
	var body []byte
	if request != nil {
		var err error
		if body, err = json.Marshal(request); err != nil {
			return err
		}
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, method, strings.TrimRight(c.URL, "/")+path, bytes.NewReader(body))
	if err != nil || req.URL.Host == "" || strings.Contains(req.URL.EscapedPath()+req.URL.Fragment, "@") { // an @ there ends a password
		return errors.New("the daemon's URL is not valid: give one like http://localhost:8080")
	}
	req.Header.Set("Content-Type", "application/json")
	if c.Token != "" {
		req.Header.Set("Authorization", "Bearer "+c.Token)
	}
	trust, err := auth.TrustCA(cmp.Or(c.CAFile, os.Getenv(auth.CAFileVariable)))
	if err != nil {
		return err
	}
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: trust, DisableKeepAlives: true}
	resp, err := (&http.Client{Transport: transport}).Do(req)
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		err = withURL.Err
	}
	if err != nil {
		err = fmt.Errorf("cannot reach the daemon at %s (%w): start `cutwatch serve`, or correct the URL", req.URL.Host, err)
		return auth.ExplainTLSError(err, "the daemon at "+req.URL.Host, auth.CAFileVariable)
	}
	defer resp.Body.Close()
	reply := json.NewDecoder(io.LimitReader(resp.Body, maxAnswerBytes))
	if resp.StatusCode/100 != 2 {
		var refusal struct {
			Error string `json:"error"`
		}
		if reply.Decode(&refusal) != nil || refusal.Error == "" {
			return fmt.Errorf("%s answered %s: check that the URL is a cutwatch daemon's, with https:// if it uses TLS", req.URL.Host, resp.Status)
		}
		return errors.New(refusal.Error)
	}
	if answer == nil {
		return nil
	}
	if err := reply.Decode(answer); err != nil {
		return fmt.Errorf("%s did not answer as a cutwatch daemon does (%w): check the URL", req.URL.Host, err)
	}
	return nil
}
