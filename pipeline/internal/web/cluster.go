package web

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"cutwatch/pipeline/internal/cluster"
	"cutwatch/pipeline/internal/daemon"
	"cutwatch/pipeline/wire"
	"cutwatch/result"
)

const (
	// daemonStatePath and viewerHeader are used only between daemons.
	daemonStatePath = "/share"
	viewerHeader    = "Cutwatch-Viewer"
	// unansweredHeader gives the number of machines in a list for which no daemon answered.
	unansweredHeader = "Cutwatch-Unanswered"
	// peerTimeout is short, so that the fleet page keeps updating while a daemon is frozen.
	peerTimeout = 2 * time.Second
)

// NewInCluster returns two handlers. The first serves the page and the API for
// the cluster's whole fleet. The second serves the requests that other daemons
// forward, which they have already authenticated.
func NewInCluster(d *daemon.Daemon, c *cluster.Cluster) (page, forPeers http.Handler) {
	peerHandlers := handlers{daemon: d, cluster: c, fromPeer: true}
	mux := peerHandlers.mux()
	mux.HandleFunc("GET "+daemonStatePath, func(w http.ResponseWriter, _ *http.Request) {
		if err := writeJSON(w, peerHandlers.localState()); err != nil {
			writeError(w, err)
		}
	})
	return refuseCrossSite(handlers{daemon: d, cluster: c}.mux()), http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get(viewerHeader) != "" {
			r = r.WithContext(AsViewer(r.Context()))
		}
		mux.ServeHTTP(w, r)
	})
}

func unavailable(format string, args ...any) error {
	return statusError{http.StatusServiceUnavailable, fmt.Errorf(format, args...)}
}

// routeToHolder wraps a handler so that a request about a machine is forwarded
// to the daemon that serves that machine.
func (h handlers) routeToHolder(handle func(http.ResponseWriter, *http.Request) error) func(http.ResponseWriter, *http.Request) error {
	if h.cluster == nil {
		return handle
	}
	return func(w http.ResponseWriter, r *http.Request) error {
		id := r.PathValue("id")
		holder, known := h.cluster.Holder(id)
		if _, err := h.daemon.Machine(id); err == nil || !known {
			return handle(w, r)
		}
		err := unavailable("machine %s is between two daemons: try again in a moment", id)
		if !h.fromPeer && holder.Name != "" && holder != h.cluster.Self() {
			err = h.forward(w, r, holder)
		}
		if err != nil && !strings.HasPrefix(r.URL.Path, "/api/") {
			return h.errorPage(w, r, err)
		}
		return err
	}
}

// forward sends a request to another daemon, without its credentials, and
// copies the response.
func (h handlers) forward(w http.ResponseWriter, r *http.Request, to cluster.Daemon) error {
	body, err := io.ReadAll(r.Body)
	if err != nil {
		return err
	}
	out, err := http.NewRequestWithContext(r.Context(), r.Method, "http://daemon"+r.URL.RequestURI(), bytes.NewReader(body))
	if err != nil {
		return err
	}
	for _, name := range []string{"Content-Type", "Accept-Encoding"} {
		out.Header[name] = r.Header[name]
	}
	if isViewer(r) {
		out.Header.Set(viewerHeader, "yes")
	}
	resp, err := h.cluster.RoundTrip(to, out)
	if err != nil && r.Method == http.MethodGet {
		return unavailable("%w: try again in a moment", err)
	} else if err != nil {
		return unavailable("%w, so this may not have taken effect: look, and try again", err)
	}
	defer resp.Body.Close()
	maps.Copy(w.Header(), resp.Header)
	w.WriteHeader(resp.StatusCode)
	if _, err := io.Copy(w, resp.Body); err != nil {
		panic(http.ErrAbortHandler) // the client must not take a truncated response for a complete one
	}
	return nil
}

// forwardAcknowledgement sends an acknowledgement to the daemon that has the alert.
func (h handlers) forwardAcknowledgement(w http.ResponseWriter, r *http.Request, notFound error) error {
	fleet := h.gatherFleet(w, r)
	for holder, s := range fleet.peers {
		if slices.ContainsFunc(s.alerts(), func(alert result.Alert) bool { return alert.ID == r.PathValue("alert") }) {
			return h.forward(w, r, holder)
		}
	}
	if len(fleet.problems) > 0 {
		return unavailable("%s: try again in a moment", fleet.problems[0])
	}
	return notFound
}

// daemonState holds the machines of one daemon or of several, and the alerts
// about those daemons themselves.
type daemonState struct {
	Machines     []daemon.Machine `json:"machines"`
	DaemonAlerts []result.Alert   `json:"own"`
}

func (h handlers) localState() daemonState { return daemonState{h.daemon.Machines(), h.daemonAlerts()} }

// alerts returns the alerts of the daemons and of the machines, newest first.
func (s daemonState) alerts() []result.Alert {
	alerts := append([]result.Alert{}, s.DaemonAlerts...)
	for _, m := range s.Machines {
		alerts = append(alerts, m.Alerts...)
	}
	slices.SortStableFunc(alerts, func(a, b result.Alert) int { return b.Since.Compare(a.Since) })
	return alerts
}

// fleetState is the combined state of all daemons. Its problems say what is missing from it.
type fleetState struct {
	daemonState
	peers    map[cluster.Daemon]daemonState
	problems []string
}

// gatherFleet queries all daemons in parallel. A machine that none of them
// reports is listed as stale.
func (h handlers) gatherFleet(w http.ResponseWriter, r *http.Request) fleetState {
	f := fleetState{daemonState: h.localState()}
	if h.cluster == nil {
		return f
	}
	f.peers, f.problems = h.queryPeers(r.Context())
	for _, s := range f.peers {
		f.Machines, f.DaemonAlerts = append(f.Machines, s.Machines...), append(f.DaemonAlerts, s.DaemonAlerts...)
	}
	// A machine that moved just now may be reported twice.
	byID := map[string]daemon.Machine{}
	for _, m := range f.Machines {
		byID[m.ID] = m
	}
	unanswered := 0
	for _, id := range h.cluster.Machines() {
		if _, answered := byID[id]; !answered {
			byID[id] = daemon.Machine{ID: id, State: daemon.Stale, Light: wire.Amber, Alerts: []result.Alert{}}
			unanswered++
		}
	}
	if unanswered > 0 {
		w.Header().Set(unansweredHeader, strconv.Itoa(unanswered))
		f.problems = append(f.problems, fmt.Sprintf("no daemon answers for %d of the machines, so their state and alerts are unknown", unanswered))
	}
	f.Machines = slices.AppendSeq(f.Machines[:0], maps.Values(byID))
	slices.SortFunc(f.Machines, func(a, b daemon.Machine) int { return cmp.Compare(a.ID, b.ID) })
	return f
}

func (h handlers) queryPeers(ctx context.Context) (states map[cluster.Daemon]daemonState, problems []string) {
	ctx, cancel := context.WithTimeout(ctx, peerTimeout)
	defer cancel()
	states = map[cluster.Daemon]daemonState{}
	var mu sync.Mutex
	var queries sync.WaitGroup
	for _, other := range h.cluster.Daemons() {
		if other == h.cluster.Self() {
			continue
		}
		queries.Go(func() {
			s, err := h.queryPeer(ctx, other)
			mu.Lock()
			defer mu.Unlock()
			if err != nil {
				problems = append(problems, fmt.Sprintf("daemon %s does not answer", other.Name))
			} else {
				states[other] = s
			}
		})
	}
	queries.Wait()
	slices.Sort(problems)
	return states, problems
}

func (h handlers) queryPeer(ctx context.Context, other cluster.Daemon) (s daemonState, err error) {
	r, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://daemon"+daemonStatePath, nil)
	if err != nil {
		return s, err
	}
	resp, err := h.cluster.RoundTrip(other, r)
	if err != nil {
		return s, err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return s, fmt.Errorf("it answered %s", resp.Status)
	}
	err = json.NewDecoder(resp.Body).Decode(&s)
	return s, err
}
