package web

import (
	"net/http"
	"strconv"
	"time"

	"cutwatch/analyze/job"
	"cutwatch/result"
	"cutwatch/store"
)

const (
	// defaultLimit is the length of a list if the request gives no limit, and
	// maxLimit bounds the time and memory that one request can take.
	defaultLimit = 200
	maxLimit     = 10000
)

func (h handlers) machines(w http.ResponseWriter, r *http.Request) error {
	return writeJSON(w, h.gatherFleet(w, r).Machines)
}

func (h handlers) machine(w http.ResponseWriter, r *http.Request) error {
	m, err := h.daemon.Machine(r.PathValue("id"))
	if err != nil {
		return err
	}
	return writeJSON(w, m)
}

func (h handlers) alerts(w http.ResponseWriter, r *http.Request) error {
	return writeJSON(w, h.gatherFleet(w, r).alerts())
}

type jobSummary struct {
	Name       string    `json:"name"`
	Model      job.Model `json:"model"`
	Version    string    `json:"version"`
	Notes      string    `json:"notes,omitempty"`
	DiameterMM float64   `json:"diameter_mm"`
}

type jobList struct {
	Jobs     []jobSummary `json:"jobs"`
	Problems []string     `json:"problems"`
}

func (h handlers) jobs(w http.ResponseWriter, _ *http.Request) error {
	list := jobList{Jobs: []jobSummary{}, Problems: []string{}}
	for _, j := range h.daemon.Jobs().All() {
		list.Jobs = append(list.Jobs, jobSummary{j.Name, j.Model, j.Version, j.Notes, j.Cutting.DiameterMM})
	}
	for _, problem := range h.daemon.Jobs().Problems() {
		list.Problems = append(list.Problems, problem.Error())
	}
	return writeJSON(w, list)
}

// parseCutQuery reads the machine from the path, and the query parameters from, to, limit and job.
func parseCutQuery(r *http.Request) (store.CutQuery, error) {
	values := r.URL.Query()
	q := store.CutQuery{Machine: r.PathValue("id"), Job: values.Get("job"), Limit: defaultLimit}
	var err error
	if text := values.Get("limit"); text != "" {
		if q.Limit, err = strconv.Atoi(text); err != nil || q.Limit < 1 || q.Limit > maxLimit {
			return q, badRequest("limit is %.40q: give a number from 1 to %d", text, maxLimit)
		}
	}
	for name, t := range map[string]*time.Time{"from": &q.From, "to": &q.To} {
		if text := values.Get(name); text != "" {
			if *t, err = time.Parse(time.RFC3339Nano, text); err != nil {
				return q, badRequest("%s is %.40q: give a time like 2026-01-05T07:30:00Z", name, text)
			}
		}
	}
	return q, nil
}

func (h handlers) cuts(w http.ResponseWriter, r *http.Request) error {
	q, err := parseCutQuery(r)
	if err != nil {
		return err
	}
	cuts, err := h.daemon.Cuts(r.Context(), q)
	if err != nil {
		return err
	}
	return writeJSON(w, cuts)
}

func (h handlers) cut(w http.ResponseWriter, r *http.Request) error {
	cut, err := h.daemon.Cut(r.Context(), r.PathValue("id"), r.PathValue("cut"))
	if err != nil {
		return err
	}
	return writeJSON(w, cut)
}

func (h handlers) detail(w http.ResponseWriter, r *http.Request) error {
	cut, err := h.daemon.Cut(r.Context(), r.PathValue("id"), r.PathValue("cut"))
	if err != nil {
		return err
	}
	var detail result.Detail
	if cut.Detail != nil {
		detail = *cut.Detail
		detail.Signatures = nil
	}
	return writeJSON(w, detail)
}

func (h handlers) alertHistory(w http.ResponseWriter, r *http.Request) error {
	q, err := parseCutQuery(r)
	if err != nil {
		return err
	}
	alerts, err := h.daemon.AlertHistory(r.Context(), q.Machine, q.Span, q.Limit)
	if err != nil {
		return err
	}
	return writeJSON(w, alerts)
}

func (h handlers) gaps(w http.ResponseWriter, r *http.Request) error {
	q, err := parseCutQuery(r)
	if err != nil {
		return err
	}
	gaps, err := h.daemon.Gaps(r.Context(), q.Machine, q.Span)
	if err != nil {
		return err
	}
	return writeJSON(w, gaps[max(0, len(gaps)-q.Limit):])
}

func (h handlers) learning(w http.ResponseWriter, r *http.Request) error {
	learning, err := h.daemon.Learning(r.PathValue("id"), r.URL.Query().Get("job"))
	if err != nil {
		return err
	}
	return writeJSON(w, learning)
}
