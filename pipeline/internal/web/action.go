package web

import (
	"bytes"
	"encoding/json"
	"io"
	"mime"
	"net/http"

	"cutwatch/pipeline/api"
)

// readJSON decodes a request's body and refuses unknown fields. An empty body
// is no error, and sets nothing.
func readJSON(r *http.Request, into any) error {
	body, err := io.ReadAll(r.Body)
	if err != nil || len(bytes.TrimSpace(body)) == 0 {
		return err
	}
	return decodeStrict(body, into)
}

func decodeStrict(body []byte, into any) error {
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(into); err != nil {
		return badRequest("the request's JSON is wrong: %.200s", err)
	}
	if decoder.More() {
		return badRequest("the request has more after its JSON")
	}
	return nil
}

// writeNoContent sends status 204 if an action succeeded, and returns its error otherwise.
func writeNoContent(w http.ResponseWriter, err error) error {
	if err == nil {
		w.WriteHeader(http.StatusNoContent)
	}
	return err
}

func (h handlers) acknowledge(w http.ResponseWriter, r *http.Request) error {
	alert, err := h.daemon.Acknowledge(r.PathValue("alert"))
	if err != nil && h.cluster != nil && !h.fromPeer {
		return h.forwardAcknowledgement(w, r, err)
	}
	if err != nil {
		return err
	}
	return writeJSON(w, alert)
}

func (h handlers) selectJob(w http.ResponseWriter, r *http.Request) error {
	var body struct {
		Job *string `json:"job"`
	}
	if err := readJSON(r, &body); err != nil {
		return err
	}
	if body.Job == nil {
		return badRequest(`send {"job": "NAME"}, with an empty name for no job`)
	}
	return writeNoContent(w, h.daemon.SelectJob(r.Context(), r.PathValue("id"), *body.Job))
}

func (h handlers) setSerial(w http.ResponseWriter, r *http.Request) error {
	var body struct {
		Serial string `json:"serial"`
		Cut    string `json:"cut"`
	}
	if err := readJSON(r, &body); err != nil {
		return err
	}
	return writeNoContent(w, h.daemon.SetSerial(r.Context(), r.PathValue("id"), body.Cut, body.Serial))
}

func (h handlers) changeTool(w http.ResponseWriter, r *http.Request) error {
	var body struct {
		Job  string `json:"job"`
		Note string `json:"note"`
	}
	if err := readJSON(r, &body); err != nil {
		return err
	}
	return writeNoContent(w, h.daemon.ChangeTool(r.Context(), r.PathValue("id"), body.Job, body.Note, h.daemon.Now()))
}

func (h handlers) teach(w http.ResponseWriter, r *http.Request) error {
	var body struct {
		Job  string   `json:"job"`
		Cuts []string `json:"cuts"`
	}
	if err := readJSON(r, &body); err != nil {
		return err
	}
	return writeNoContent(w, h.daemon.Teach(r.Context(), r.PathValue("id"), body.Job, body.Cuts))
}

func (h handlers) addReadings(w http.ResponseWriter, r *http.Request) error {
	entries, err := readEntries(r)
	if err != nil {
		return err
	}
	readings, err := h.daemon.AddReadings(r.Context(), r.PathValue("id"), entries)
	if err != nil {
		return err
	}
	return writeJSON(w, readings)
}

// readEntries reads one reading, an array of them, or a table.
func readEntries(r *http.Request) ([]api.GaugeEntry, error) {
	body, err := io.ReadAll(r.Body)
	if err != nil {
		return nil, err
	}
	if kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); kind == "text/csv" {
		entries, err := api.ReadGaugeTable("the table", bytes.NewReader(body))
		if err != nil {
			return nil, badRequest("%w", err)
		}
		return entries, nil
	}
	entries := make([]api.GaugeEntry, 1)
	if bytes.HasPrefix(bytes.TrimSpace(body), []byte("[")) {
		err = decodeStrict(body, &entries)
	} else {
		err = decodeStrict(body, &entries[0])
	}
	return entries, err
}

func (h handlers) withdrawReading(w http.ResponseWriter, r *http.Request) error {
	return writeNoContent(w, h.daemon.WithdrawReading(r.Context(), r.PathValue("id"), r.PathValue("reading")))
}
