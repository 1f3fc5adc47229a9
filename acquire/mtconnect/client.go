package mtconnect

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"
)

const (
	// requestTimeout limits how long the last values count as known when the
	// agent does not answer.
	requestTimeout = 5 * time.Second
	// maxReplyBytes is a hundred times the /current of a large machine.
	maxReplyBytes = 16 << 20
	// maxObservations is the most observations asked for at once.
	maxObservations = 1000
	// retryFactor multiplies the pause after a failure, to spare an agent in trouble.
	retryFactor = 8
)

// client reads an agent's observations in sequence.
type client struct {
	http    *http.Client
	baseURL *url.URL
	poll    time.Duration

	instance     string // the agent's instanceId, which changes when it restarts
	nextSequence uint64 // zero means that the next request is for /current
	maxCount     int    // the most observations to ask for in one request
	hasMore      bool   // the agent has observations that did not fit in its last reply
}

func newClient(cfg Config) (*client, error) {
	base, err := cfg.baseURL()
	if err != nil {
		return nil, err
	}
	return &client{baseURL: base, poll: cmp.Or(cfg.Poll, defaultPoll), maxCount: maxObservations, http: &http.Client{
		Timeout: requestTimeout,
		// Use no proxy: the agent is on the shop's own network, which an office
		// proxy cannot reach.
		Transport: &http.Transport{},
		// Follow no redirect, so that only the configured address is ever
		// contacted.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
}

func (c *client) close() { c.http.CloseIdleConnections() }

// fetch returns the observations since the last call. If the agent cannot
// supply those, it returns the latest value of every data item instead, and
// isSnapshot is true.
func (c *client) fetch(ctx context.Context) (observations []observation, isSnapshot bool, err error) {
	from := c.nextSequence
	c.nextSequence, c.hasMore = 0, false
	if from > 0 {
		d, err := c.get(ctx, "sample", fmt.Sprintf("from=%d&count=%d", from, c.maxCount))
		refusal, refused := errors.AsType[agentError](err)
		switch {
		case refused && refusal.Code == "TOO_MANY":
			c.maxCount = max(1, c.maxCount/2)
		case refused:
			// Mostly OUT_OF_RANGE: the buffer has wrapped, or the agent has restarted.
		case err != nil:
			return nil, false, err
		case d.Header.Instance == c.instance && d.Header.First <= from && d.Header.Next >= from:
			c.nextSequence, c.hasMore = d.Header.Next, d.Header.Next > from && d.Header.Next <= d.Header.Last
			return d.observations(), false, nil
		}
	}
	d, err := c.get(ctx, "current", "")
	if err != nil {
		return nil, false, err
	}
	c.instance, c.nextSequence = d.Header.Instance, d.Header.Next
	// An agent refuses a count beyond its buffer.
	if d.Header.Buffer > 1 {
		c.maxCount = min(c.maxCount, d.Header.Buffer-1)
	}
	return d.observations(), true, nil
}

// pause waits until the next request is due, and reports whether to go on.
func (c *client) pause(ctx context.Context, failed bool) bool {
	wait := c.poll
	if failed {
		wait *= retryFactor
	} else if c.hasMore {
		wait = 0
	}
	select {
	case <-ctx.Done():
	case <-time.After(wait):
	}
	return ctx.Err() == nil
}

func (c *client) get(ctx context.Context, request, query string) (*document, error) {
	address := *c.baseURL
	address.Path, address.RawQuery = address.Path+"/"+request, query
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, address.String(), nil)
	if err != nil {
		return nil, err
	}
	req.Header.Set("Accept", "application/xml, text/xml")
	resp, err := c.http.Do(req)
	if urlErr, ok := errors.AsType[*url.Error](err); ok {
		err = urlErr.Err
	}
	if err != nil {
		return nil, fmt.Errorf("no answer (%w): check that the MTConnect agent runs, and its address", err)
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(io.LimitReader(resp.Body, maxReplyBytes+1))
	if err != nil {
		return nil, fmt.Errorf("the reply broke off: %w", err)
	}
	if len(body) > maxReplyBytes {
		return nil, fmt.Errorf("the reply is larger than %d MB: name one device", maxReplyBytes>>20)
	}
	// An agent explains a refusal in XML, under any HTTP status.
	d, err := parse(body)
	if err != nil && resp.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("the server answered %q: check the address and the device's name", resp.Status)
	} else if err != nil {
		return nil, err
	}
	return d, d.refusal()
}
