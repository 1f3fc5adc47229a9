package cluster

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
)

// A request is one NATS message that holds it as HTTP/1.1 would. The answer can
// be of any size, and so comes in numbered parts.
const (
	partBytes  = 256 << 10
	partHeader = "Part"
	lastHeader = "Last"
	// A daemon that is still working on its answer says so with an empty part.
	pulseEvery = 500 * time.Millisecond
	// silenceLimit then tells a frozen daemon from a slow query.
	silenceLimit = 3 * time.Second
	// answerLimit ends the work on an answer that nobody may be waiting for.
	answerLimit = 5 * time.Minute
)

func (c *Cluster) address(d Daemon) string { return c.fleet + ".http." + d.Process }

// Ask sends a request to another daemon, which trusts it. The caller closes the answer's body.
func (c *Cluster) Ask(to Daemon, r *http.Request) (*http.Response, error) {
	var request bytes.Buffer
	if err := r.Write(&request); err != nil {
		return nil, err
	}
	sub, err := c.conn.SubscribeSync(c.conn.NewInbox())
	if err != nil {
		return nil, err
	}
	answer := &parts{ctx: r.Context(), sub: sub}
	var resp *http.Response
	if err = c.conn.PublishRequest(c.address(to), sub.Subject, request.Bytes()); err == nil {
		resp, err = http.ReadResponse(bufio.NewReader(answer), r)
	}
	if err != nil {
		answer.Close()
		return nil, fmt.Errorf("daemon %s does not answer (%w)", to.Name, err)
	}
	resp.Body = body{resp.Body, answer}
	return resp, nil
}

// body is closed without reading it to its end.
type body struct {
	io.Reader
	io.Closer
}

// parts reads an answer as it arrives.
type parts struct {
	ctx    context.Context
	sub    *nats.Subscription
	count  int
	unread []byte
	err    error
}

func (p *parts) Read(into []byte) (int, error) {
	for len(p.unread) == 0 {
		if p.err != nil {
			return 0, p.err
		}
		p.unread, p.err = p.next()
	}
	n := copy(into, p.unread)
	p.unread = p.unread[n:]
	return n, nil
}

func (p *parts) next() ([]byte, error) {
	ctx, cancel := context.WithTimeout(p.ctx, silenceLimit)
	defer cancel()
	m, err := p.sub.NextMsgWithContext(ctx)
	if err != nil {
		return nil, err
	}
	if p.count++; m.Header.Get(partHeader) != strconv.Itoa(p.count) {
		return nil, errors.New("a part of the answer was lost")
	}
	if m.Header.Get(lastHeader) != "" {
		return m.Data, io.EOF
	}
	return m.Data, nil
}

func (p *parts) Close() error { return p.sub.Unsubscribe() }

// answer serves another daemon's request.
func (c *Cluster) answer(m *nats.Msg, handler http.Handler) {
	r, err := http.ReadRequest(bufio.NewReader(bytes.NewReader(m.Data)))
	if err != nil {
		c.log.Warn("a malformed request came through NATS", "error", err)
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), answerLimit)
	defer cancel()
	w := &responseWriter{header: http.Header{}, parts: make(chan []byte)}
	whole := false
	go func() {
		defer close(w.parts)
		defer func() {
			// As in net/http, a handler that panics breaks off only its own answer.
			fault := recover()
			if err, _ := fault.(error); fault != nil && !errors.Is(err, http.ErrAbortHandler) {
				c.log.Error("a request failed; please report this", "path", r.URL.Path, "fault", fault)
			}
		}()
		handler.ServeHTTP(w, r.WithContext(ctx))
		w.WriteHeader(http.StatusOK)
		whole = true
	}()
	pulse := time.Tick(pulseEvery)
	for count, more := 1, true; more; count++ {
		part := &nats.Msg{Subject: m.Reply, Header: nats.Header{partHeader: {strconv.Itoa(count)}}}
		select {
		case part.Data, more = <-w.parts:
		case <-pulse:
		}
		if !more && !whole {
			return
		} else if !more {
			part.Data, part.Header[lastHeader] = w.pending.Bytes(), []string{"yes"}
		}
		_ = c.conn.PublishMsg(part) // the other daemon misses its number
	}
}

// responseWriter writes an answer as HTTP/1.0 does, with a body that lasts to the end.
type responseWriter struct {
	header  http.Header
	begun   bool
	pending bytes.Buffer
	parts   chan []byte
}

func (w *responseWriter) Header() http.Header { return w.header }

func (w *responseWriter) WriteHeader(status int) {
	if w.begun {
		return
	}
	w.begun = true
	fmt.Fprintf(&w.pending, "HTTP/1.0 %d %s\r\n", status, http.StatusText(status))
	_ = w.header.Write(&w.pending) // a buffer takes anything
	w.pending.WriteString("\r\n")
}

func (w *responseWriter) Write(data []byte) (int, error) {
	w.WriteHeader(http.StatusOK)
	w.pending.Write(data)
	for w.pending.Len() >= partBytes {
		w.parts <- bytes.Clone(w.pending.Next(partBytes))
	}
	return len(data), nil
}
