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
	defaultLimit = 200
	maxLimit     = 10000
)

func (a handlers) machines(w http.ResponseWriter, r *http.Request) error {
	return writeJSON(w, a.survey(w, r).Machines)
}

func (a handlers) machine(w http.ResponseWriter, r *http.Request) error {
	m, err := a.d.Machine(r.PathValue("id"))
	if err != nil {
		return err
	}
	return writeJSON(w, m)
}

func (a handlers) alerts(w http.ResponseWriter, r *http.Request) error {
	return writeJSON(w, a.survey(w, r).alerts())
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

func (a handlers) jobs(w http.ResponseWriter, _ *http.Request) error {
	list := jobList{Jobs: []jobSummary{}, Problems: []string{}}
	for _, j := range a.d.Jobs().All() {
		list.Jobs = append(list.Jobs, jobSummary{j.Name, j.Model, j.Version, j.Notes, j.Cutting.DiameterMM})
	}
	for _, problem := range a.d.Jobs().Problems() {
		list.Problems = append(list.Problems, problem.Error())
	}
	return writeJSON(w, list)
}

// selection reads the machine, and the parameters from, to, limit and job.
func selection(r *http.Request) (store.CutQuery, error) {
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

func (a handlers) cuts(w http.ResponseWriter, r *http.Request) error {
	q, err := selection(r)
	if err != nil {
		return err
	}
	cuts, err := a.d.Cuts(r.Context(), q)
	if err != nil {
		return err
	}
	return writeJSON(w, cuts)
}

func (a handlers) cut(w http.ResponseWriter, r *http.Request) error {
	cut, err := a.d.Cut(r.Context(), r.PathValue("id"), r.PathValue("cut"))
	if err != nil {
		return err
	}
	return writeJSON(w, cut)
}

func (a handlers) detail(w http.ResponseWriter, r *http.Request) error {
	cut, err := a.d.Cut(r.Context(), r.PathValue("id"), r.PathValue("cut"))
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

func (a handlers) alertHistory(w http.ResponseWriter, r *http.Request) error {
	q, err := selection(r)
	if err != nil {
		return err
	}
	alerts, err := a.d.AlertHistory(r.Context(), q.Machine, q.Span, q.Limit)
	if err != nil {
		return err
	}
	return writeJSON(w, alerts)
}

func (a handlers) gaps(w http.ResponseWriter, r *http.Request) error {
	q, err := selection(r)
	if err != nil {
		return err
	}
	gaps, err := a.d.Gaps(r.Context(), q.Machine, q.Span)
	if err != nil {
		return err
	}
	return writeJSON(w, gaps[max(0, len(gaps)-q.Limit):])
}

func (a handlers) learning(w http.ResponseWriter, r *http.Request) error {
	learning, err := a.d.Learning(r.PathValue("id"), r.URL.Query().Get("job"))
	if err != nil {
		return err
	}
	return writeJSON(w, learning)
}
