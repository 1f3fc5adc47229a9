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
	// requestTimeout bounds how long the values of a silent agent count as known.
	requestTimeout = 5 * time.Second
	// maxReplyBytes is a hundred times the /current of a large machine.
	maxReplyBytes = 16 << 20
	// sampleCount is the most observations asked for at once.
	sampleCount = 1000
)

// client walks through an agent's observations.
type client struct {
	http *http.Client
	base *url.URL
	poll time.Duration

	instance string
	next     uint64 // zero: start again from /current
	count    int
	behind   bool // the agent has more than its last reply held
}

func newClient(cfg Config) (*client, error) {
	base, err := cfg.base()
	if err != nil {
		return nil, err
	}
	return &client{base: base, poll: cmp.Or(cfg.Poll, defaultPoll), count: sampleCount, http: &http.Client{
		Timeout: requestTimeout,
		// An agent is on the shop's own network, which an office proxy does not reach.
		Transport: &http.Transport{},
		// Only the configured address is ever asked.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
}

func (c *client) close() { c.http.CloseIdleConnections() }

// advance returns the observations since the last call. Where those cannot be
// had, it returns the latest value of every item instead, and whole is true.
func (c *client) advance(ctx context.Context) (seen []observation, whole bool, err error) {
	from := c.next
	c.next, c.behind = 0, false
	if from > 0 {
		d, err := c.get(ctx, "sample", fmt.Sprintf("from=%d&count=%d", from, c.count))
		refusal, refused := errors.AsType[agentError](err)
		switch {
		case refused && refusal.Code == "TOO_MANY":
			c.count = max(1, c.count/2)
		case refused:
			// Mostly OUT_OF_RANGE: the buffer has wrapped, or the agent has restarted.
		case err != nil:
			return nil, false, err
		case d.Header.Instance == c.instance && d.Header.First <= from && d.Header.Next >= from:
			c.next, c.behind = d.Header.Next, d.Header.Next > from && d.Header.Next <= d.Header.Last
			return d.observations(), false, nil
		}
	}
	d, err := c.get(ctx, "current", "")
	if err != nil {
		return nil, false, err
	}
	c.instance, c.next = d.Header.Instance, d.Header.Next
	// An agent refuses a count beyond its buffer.
	if d.Header.Buffer > 1 {
		c.count = min(c.count, d.Header.Buffer-1)
	}
	return d.observations(), true, nil
}

// pause waits until the next request is due, and reports whether to go on.
func (c *client) pause(ctx context.Context, failed bool) bool {
	wait := c.poll
	if failed {
		wait *= 8
	} else if c.behind {
		wait = 0
	}
	select {
	case <-ctx.Done():
	case <-time.After(wait):
	}
	return ctx.Err() == nil
}

func (c *client) get(ctx context.Context, request, query string) (*document, error) {
	address := *c.base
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
