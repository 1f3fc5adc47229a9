// Package mtconnecttest is an MTConnect agent for tests. It plays an adapter's
// log (SHDR). It can overflow its buffer, restart, report every value as
// unavailable, and drop its connections.
package mtconnecttest

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"
)

const unavailable = "UNAVAILABLE"

type observation struct {
	item             Item
	sequence         int
	timestamp, value string
}

// Agent serves /current and /sample for one device on a loopback port.
type Agent struct {
	URL string

	device     Device
	bufferSize int

	mu              sync.Mutex
	instance        int
	next            int // the sequence number of the next observation
	buffer          []observation
	latest          map[string]observation // by id
	down            bool
	lastRequested   int // the last `from` asked for in this instance: 0 before the first /current, and -1 just after one
	currentRequests int
}

// Start starts an agent that keeps bufferSize observations, with every value
// UNAVAILABLE. It stops when the test ends.
func Start(t testing.TB, device Device, bufferSize int) *Agent {
	a := &Agent{device: device, bufferSize: bufferSize}
	a.Restart()
	server := httptest.NewServer(http.HandlerFunc(a.serve))
	t.Cleanup(server.Close)
	a.URL = server.URL
	return a
}

// Play adds lines of an adapter's log, "TIMESTAMP|NAME|VALUE|NAME|VALUE...",
// atomically between two requests. Names that the device does not have are
// ignored.
func (a *Agent) Play(lines ...string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, line := range lines {
		fields := strings.Split(strings.TrimSpace(line), "|")
		for i := 1; i+1 < len(fields); i += 2 {
			at := slices.IndexFunc(a.device.Items, func(item Item) bool { return item.Name == fields[i] || item.ID == fields[i] })
			if at < 0 {
				continue
			}
			if a.device.Items[at].Category == "CONDITION" {
				break // the rest of the line belongs to the condition
			}
			a.observe(a.device.Items[at], fields[0], fields[i+1])
		}
	}
}

func (a *Agent) observe(item Item, timestamp, value string) {
	// Like the reference agent, it drops a value that has not changed.
	if last, ok := a.latest[item.ID]; ok && last.value == value || item.Category == "CONDITION" {
		return
	}
	o := observation{item, a.next, timestamp, value}
	a.next++
	a.latest[item.ID] = o
	a.buffer = append(a.buffer, o)
	a.buffer = a.buffer[max(0, len(a.buffer)-a.bufferSize):]
}

// Unavailable makes every value UNAVAILABLE, as when the machine is switched off.
func (a *Agent) Unavailable() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.markUnavailable()
}

func (a *Agent) markUnavailable() {
	now := time.Now().UTC().Format(time.RFC3339Nano)
	for _, item := range a.device.Items {
		a.observe(item, now, unavailable)
	}
}

// Restart gives the agent a new instanceId, and numbers its observations from 1
// again. The latest values are observed again at once, as an adapter resends them.
func (a *Agent) Restart() {
	a.mu.Lock()
	defer a.mu.Unlock()
	before := a.latest
	a.instance++
	a.next, a.lastRequested, a.buffer, a.latest = 1, 0, nil, map[string]observation{}
	a.markUnavailable()
	for _, item := range a.device.Items {
		if o, ok := before[item.ID]; ok {
			a.observe(item, o.timestamp, o.value)
		}
	}
}

// SetDown makes the agent drop every connection, or serve again.
func (a *Agent) SetDown(down bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.down, a.lastRequested = down, 0
}

// CurrentRequests returns how often /current has been requested. A client does
// so when it starts, and when it cannot continue from its last sequence number.
func (a *Agent) CurrentRequests() int {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.currentRequests
}

// WaitCaughtUp waits until a client has processed everything that was played,
// which it shows by requesting the next sequence number.
func (a *Agent) WaitCaughtUp(t testing.TB) {
	t.Helper()
	const limit = time.Minute // only turns a hang into a failure
	for deadline := time.Now().Add(limit); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		a.mu.Lock()
		caughtUp := a.lastRequested == a.next
		a.mu.Unlock()
		if caughtUp {
			return
		}
	}
	t.Fatal("no client has caught up with the MTConnect agent")
}

func (a *Agent) serve(w http.ResponseWriter, r *http.Request) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.down {
		panic(http.ErrAbortHandler)
	}
	w.Header().Set("Content-Type", "text/xml")
	device, request, named := strings.Cut(strings.Trim(r.URL.Path, "/"), "/")
	if !named {
		device, request = a.device.Name, device
	}
	first := a.next - len(a.buffer)
	from, _ := strconv.Atoi(r.FormValue("from")) // a bad number is out of range
	count, _ := strconv.Atoi(r.FormValue("count"))
	switch {
	case device != a.device.Name:
		a.refuse(w, http.StatusNotFound, "NO_DEVICE", "no such device")
	case request == "current":
		a.currentRequests++
		a.lastRequested = -1
		var all []observation
		for _, o := range a.latest {
			all = append(all, o)
		}
		a.writeStreams(w, all, a.next)
	case request != "sample":
		a.refuse(w, http.StatusNotFound, "UNSUPPORTED", "only current and sample are served")
	case from < first || from > a.next || count < 1 || count > a.bufferSize:
		a.refuse(w, http.StatusBadRequest, "OUT_OF_RANGE", "from or count lies outside the buffer")
	default:
		// Before its first /current, a client's numbers are those of another instance.
		if a.lastRequested != 0 {
			a.lastRequested = from
		}
		next := min(from+count, a.next)
		a.writeStreams(w, slices.Clone(a.buffer[from-first:next-first]), next)
	}
}

func (a *Agent) refuse(w http.ResponseWriter, status int, code, text string) {
	w.WriteHeader(status)
	fmt.Fprintf(w, `<MTConnectError xmlns="urn:mtconnect.org:MTConnectError:2.2"><Header instanceId="%d"/><Errors><Error errorCode="%s">%s</Error></Errors></MTConnectError>`, a.instance, code, text)
}

// writeStreams groups the observations by item, as real agents do, and so out of their order.
func (a *Agent) writeStreams(w http.ResponseWriter, all []observation, next int) {
	slices.SortStableFunc(all, func(a, b observation) int { return strings.Compare(a.item.ID, b.item.ID) })
	var text bytes.Buffer
	fmt.Fprintf(&text, `<MTConnectStreams xmlns="urn:mtconnect.org:MTConnectStreams:2.2"><Header instanceId="%d" bufferSize="%d" firstSequence="%d" lastSequence="%d" nextSequence="%d"/>`,
		a.instance, a.bufferSize, a.next-len(a.buffer), a.next-1, next)
	fmt.Fprintf(&text, `<Streams><DeviceStream name="%s"><ComponentStream component="Device">`, escape(a.device.Name))
	for _, group := range [][2]string{{"SAMPLE", "Samples"}, {"EVENT", "Events"}} {
		fmt.Fprintf(&text, "<%s>", group[1])
		for _, o := range all {
			if o.item.Category == group[0] {
				fmt.Fprintf(&text, `<%s dataItemId="%s" name="%s" subType="%s" sequence="%d" timestamp="%s">%s</%[1]s>`,
					o.item.element(), escape(o.item.ID), escape(o.item.Name), escape(o.item.SubType), o.sequence, escape(o.timestamp), escape(o.value))
			}
		}
		fmt.Fprintf(&text, "</%s>", group[1])
	}
	fmt.Fprintf(w, "%s</ComponentStream></DeviceStream></Streams></MTConnectStreams>", &text)
}

func escape(text string) string {
	var escaped strings.Builder
	_ = xml.EscapeText(&escaped, []byte(text)) // a Builder cannot fail
	return escaped.String()
}
