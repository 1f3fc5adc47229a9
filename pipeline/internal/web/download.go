package web

import (
	"bytes"
	"net/http"
	"slices"

	"cutwatch/internal/report"
	"cutwatch/result"
)

func (h handlers) report(w http.ResponseWriter, r *http.Request) error {
	cut, err := h.daemon.Cut(r.Context(), r.PathValue("id"), r.PathValue("cut"))
	if err != nil {
		return err
	}
	file := report.Report{Source: r.PathValue("id"), Cuts: []result.Cut{cut}}
	// The job's notes are shown only if the job has not changed since the cut, since newer notes may describe other limits.
	if j := h.daemon.Jobs().Find(cut.Job); j != nil && j.Version == cut.JobVersion {
		file.JobNotes = j.Notes
	}
	var body bytes.Buffer
	if err := file.Write(&body); err != nil {
		return err
	}
	writeHTML(w, r, http.StatusOK, report.Policy(), body.Bytes())
	return nil
}

const (
	// maxTableCuts bounds the memory of a download, at about 400 bytes a cut.
	maxTableCuts = 200_000
	// cutsPerQuery keeps each of a download's queries short.
	cutsPerQuery = 2000
)

// cutsCSV sends every selected cut or an error, never a truncated table.
func (h handlers) cutsCSV(w http.ResponseWriter, r *http.Request) error {
	q, err := parseCutQuery(r)
	if err != nil {
		return err
	}
	wanted := maxTableCuts + 1
	if r.URL.Query().Get("limit") != "" {
		wanted = q.Limit
	}
	var chunks [][]byte // newest first
	for count := 0; count < wanted; {
		q.Limit = min(cutsPerQuery, wanted-count)
		cuts, err := h.daemon.Cuts(r.Context(), q)
		if err != nil {
			return err
		}
		if count += len(cuts); count > maxTableCuts {
			return badRequest("there are over %d cuts: download them in parts, with from and to", maxTableCuts)
		}
		var rows bytes.Buffer
		if err := report.CSVRows(&rows, cuts); err != nil {
			return err
		}
		if chunks = append(chunks, rows.Bytes()); len(cuts) < q.Limit {
			break
		}
		q.To = cuts[0].Start
	}
	w.Header().Set("Content-Type", "text/csv; charset=utf-8")
	// The query has shown that the machine exists, so its id is valid and needs no escaping.
	w.Header().Set("Content-Disposition", `attachment; filename="`+q.Machine+`-cuts.csv"`)
	_ = report.CSVHeader(w) // these fail only if the client has gone
	for _, chunk := range slices.Backward(chunks) {
		_, _ = w.Write(chunk)
	}
	return nil
}
