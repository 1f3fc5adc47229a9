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

// A request is sent as one NATS message, in the wire format of HTTP/1.1. The
// response can be of any size, and so is sent in numbered parts.
const (
	// partBytes is well below NATS's default limit of 1 MB for a message.
	partBytes  = 256 << 10
	partHeader = "Part"
	lastHeader = "Last"
	// heartbeatInterval is how often a daemon sends an empty part while it is
	// still working on its response.
	heartbeatInterval = 500 * time.Millisecond
	// heartbeatTimeout is the silence after which a daemon counts as frozen, and
	// not just busy with a slow query.
	heartbeatTimeout = 3 * time.Second
	// handlerTimeout cancels a request whose sender has probably stopped waiting.
	handlerTimeout = 5 * time.Minute
)

func (c *Cluster) httpSubject(d Daemon) string { return c.fleetName + ".http." + d.Process }

// RoundTrip sends a request to another daemon, which does not authenticate it
// again. The caller closes the response's body.
func (c *Cluster) RoundTrip(to Daemon, r *http.Request) (*http.Response, error) {
	var request bytes.Buffer
	if err := r.Write(&request); err != nil {
		return nil, err
	}
	sub, err := c.conn.SubscribeSync(c.conn.NewInbox())
	if err != nil {
		return nil, err
	}
	reader := &partReader{ctx: r.Context(), sub: sub}
	var resp *http.Response
	if err = c.conn.PublishRequest(c.httpSubject(to), sub.Subject, request.Bytes()); err == nil {
		resp, err = http.ReadResponse(bufio.NewReader(reader), r)
	}
	if err != nil {
		reader.Close()
		return nil, fmt.Errorf("daemon %s does not answer (%w)", to.Name, err)
	}
	resp.Body = responseBody{resp.Body, reader}
	return resp, nil
}

// responseBody replaces the Close method of net/http's body, which would first read
// the response to its end.
type responseBody struct {
	io.Reader
	io.Closer
}

// partReader reads the parts of a response as they arrive.
type partReader struct {
	ctx    context.Context
	sub    *nats.Subscription
	count  int
	unread []byte
	err    error
}

func (p *partReader) Read(into []byte) (int, error) {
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

func (p *partReader) next() ([]byte, error) {
	ctx, cancel := context.WithTimeout(p.ctx, heartbeatTimeout)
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

func (p *partReader) Close() error { return p.sub.Unsubscribe() }

// serveRequest serves another daemon's request.
func (c *Cluster) serveRequest(m *nats.Msg, handler http.Handler) {
	r, err := http.ReadRequest(bufio.NewReader(bytes.NewReader(m.Data)))
	if err != nil {
		c.log.Warn("a malformed request came through NATS", "error", err)
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), handlerTimeout)
	defer cancel()
	w := &responseWriter{header: http.Header{}, parts: make(chan []byte)}
	completed := false
	go func() {
		defer close(w.parts)
		defer func() {
			// As in net/http, a handler that panics aborts only its own response.
			fault := recover()
			if err, _ := fault.(error); fault != nil && !errors.Is(err, http.ErrAbortHandler) {
				c.log.Error("a request failed; please report this", "path", r.URL.Path, "fault", fault)
			}
		}()
		handler.ServeHTTP(w, r.WithContext(ctx))
		w.WriteHeader(http.StatusOK)
		completed = true
	}()
	heartbeat := time.Tick(heartbeatInterval)
	for count, more := 1, true; more; count++ {
		part := &nats.Msg{Subject: m.Reply, Header: nats.Header{partHeader: {strconv.Itoa(count)}}}
		select {
		case part.Data, more = <-w.parts:
		case <-heartbeat:
		}
		if !more && !completed {
			return
		} else if !more {
			part.Data, part.Header[lastHeader] = w.pending.Bytes(), []string{"yes"}
		}
		_ = c.conn.PublishMsg(part) // the other daemon notices a missing part by its number
	}
}

// responseWriter writes a response in the format of HTTP/1.0, in which the body
// needs no length because it runs to the end of the data.
type responseWriter struct {
	header      http.Header
	wroteHeader bool
	pending     bytes.Buffer
	parts       chan []byte
}

func (w *responseWriter) Header() http.Header { return w.header }

func (w *responseWriter) WriteHeader(status int) {
	if w.wroteHeader {
		return
	}
	w.wroteHeader = true
	fmt.Fprintf(&w.pending, "HTTP/1.0 %d %s\r\n", status, http.StatusText(status))
	_ = w.header.Write(&w.pending) // writing to a buffer cannot fail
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
