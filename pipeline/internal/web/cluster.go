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
	// sharePath and viewerHeader are used only between daemons.
	sharePath    = "/share"
	viewerHeader = "Cutwatch-Viewer"
	// unansweredHeader counts the machines of which a list knows nothing.
	unansweredHeader = "Cutwatch-Unanswered"
	// surveyPatience keeps the fleet's page live while a daemon is frozen.
	surveyPatience = 2 * time.Second
)

// NewInCluster returns the handler of a page and an API that cover a cluster's
// whole fleet, and the one that answers its other daemons. Those have already
// checked who is asking.
func NewInCluster(d *daemon.Daemon, c *cluster.Cluster) (page, forPeers http.Handler) {
	asked := handlers{d: d, cluster: c, asked: true}
	mux := asked.mux()
	mux.HandleFunc("GET "+sharePath, func(w http.ResponseWriter, _ *http.Request) {
		if err := writeJSON(w, asked.share()); err != nil {
			writeError(w, err)
		}
	})
	return sameSiteOnly(handlers{d: d, cluster: c}.mux()), http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get(viewerHeader) != "" {
			r = r.WithContext(AsViewer(r.Context()))
		}
		mux.ServeHTTP(w, r)
	})
}

func unavailable(format string, args ...any) error {
	return statusError{http.StatusServiceUnavailable, fmt.Errorf(format, args...)}
}

// atHolder has a request about a machine handled by the daemon that serves it.
func (a handlers) atHolder(handle func(http.ResponseWriter, *http.Request) error) func(http.ResponseWriter, *http.Request) error {
	if a.cluster == nil {
		return handle
	}
	return func(w http.ResponseWriter, r *http.Request) error {
		id := r.PathValue("id")
		holder, known := a.cluster.Holder(id)
		if _, err := a.d.Machine(id); err == nil || !known {
			return handle(w, r)
		}
		err := unavailable("machine %s is between two daemons: try again in a moment", id)
		if !a.asked && holder.Name != "" && holder != a.cluster.Self() {
			err = a.forward(w, r, holder)
		}
		if err != nil && !strings.HasPrefix(r.URL.Path, "/api/") {
			return a.errorPage(w, r, err)
		}
		return err
	}
}

// forward passes a request on, without its credentials.
func (a handlers) forward(w http.ResponseWriter, r *http.Request, to cluster.Daemon) error {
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
	resp, err := a.cluster.Ask(to, out)
	if err != nil && r.Method == http.MethodGet {
		return unavailable("%w: try again in a moment", err)
	} else if err != nil {
		return unavailable("%w, so this may not have taken effect: look, and try again", err)
	}
	defer resp.Body.Close()
	maps.Copy(w.Header(), resp.Header)
	w.WriteHeader(resp.StatusCode)
	if _, err := io.Copy(w, resp.Body); err != nil {
		panic(http.ErrAbortHandler) // half an answer must not pass for a whole one
	}
	return nil
}

// acknowledgeElsewhere passes on the acknowledgement of an alert that is not this daemon's.
func (a handlers) acknowledgeElsewhere(w http.ResponseWriter, r *http.Request, notFound error) error {
	fleet := a.survey(w, r)
	for holder, s := range fleet.others {
		if slices.ContainsFunc(s.alerts(), func(alert result.Alert) bool { return alert.ID == r.PathValue("alert") }) {
			return a.forward(w, r, holder)
		}
	}
	if len(fleet.troubles) > 0 {
		return unavailable("%s: try again in a moment", fleet.troubles[0])
	}
	return notFound
}

// share is the machines of one daemon or of all, and the daemons' own alerts.
type share struct {
	Machines []daemon.Machine `json:"machines"`
	Own      []result.Alert   `json:"own"`
}

func (a handlers) share() share { return share{a.d.Machines(), a.ownAlerts()} }

// alerts returns them all, newest first.
func (s share) alerts() []result.Alert {
	alerts := append([]result.Alert{}, s.Own...)
	for _, m := range s.Machines {
		alerts = append(alerts, m.Alerts...)
	}
	slices.SortStableFunc(alerts, func(a, b result.Alert) int { return b.Since.Compare(a.Since) })
	return alerts
}

// fleet is what all daemons have said, and in troubles what is missing from it.
type fleet struct {
	share
	others   map[cluster.Daemon]share
	troubles []string
}

// survey asks every daemon at once. A machine for which none answers is stale.
func (a handlers) survey(w http.ResponseWriter, r *http.Request) fleet {
	f := fleet{share: a.share()}
	if a.cluster == nil {
		return f
	}
	f.others, f.troubles = a.askOthers(r.Context())
	for _, s := range f.others {
		f.Machines, f.Own = append(f.Machines, s.Machines...), append(f.Own, s.Own...)
	}
	// A machine that moved just now may be in two answers.
	byID := map[string]daemon.Machine{}
	for _, m := range f.Machines {
		byID[m.ID] = m
	}
	unanswered := 0
	for _, id := range a.cluster.Machines() {
		if _, answered := byID[id]; !answered {
			byID[id] = daemon.Machine{ID: id, State: daemon.Stale, Light: wire.Amber, Alerts: []result.Alert{}}
			unanswered++
		}
	}
	if unanswered > 0 {
		w.Header().Set(unansweredHeader, strconv.Itoa(unanswered))
		f.troubles = append(f.troubles, fmt.Sprintf("no daemon answers for %d of the machines, so their state and alerts are unknown", unanswered))
	}
	f.Machines = slices.AppendSeq(f.Machines[:0], maps.Values(byID))
	slices.SortFunc(f.Machines, func(a, b daemon.Machine) int { return cmp.Compare(a.ID, b.ID) })
	return f
}

func (a handlers) askOthers(ctx context.Context) (shares map[cluster.Daemon]share, troubles []string) {
	ctx, cancel := context.WithTimeout(ctx, surveyPatience)
	defer cancel()
	shares = map[cluster.Daemon]share{}
	var mu sync.Mutex
	var asking sync.WaitGroup
	for _, other := range a.cluster.Daemons() {
		if other == a.cluster.Self() {
			continue
		}
		asking.Go(func() {
			s, err := a.askShare(ctx, other)
			mu.Lock()
			defer mu.Unlock()
			if err != nil {
				troubles = append(troubles, fmt.Sprintf("daemon %s does not answer", other.Name))
			} else {
				shares[other] = s
			}
		})
	}
	asking.Wait()
	slices.Sort(troubles)
	return shares, troubles
}

func (a handlers) askShare(ctx context.Context, other cluster.Daemon) (s share, err error) {
	r, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://daemon"+sharePath, nil)
	if err != nil {
		return s, err
	}
	resp, err := a.cluster.Ask(other, r)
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
