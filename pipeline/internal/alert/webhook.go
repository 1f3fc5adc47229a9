package alert

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"cutwatch/result"
)

// maxDrainBytes is how much of a response is read and discarded. Reading a
// response to its end lets its connection be reused.
const maxDrainBytes = 4096

// WebhookFormat is the form of a webhook's body.
type WebhookFormat string

// FormatJSON is the alert itself, as on MQTT. FormatChat is {"text": "..."}, which the
// incoming webhooks of Slack, Mattermost and Google Chat take.
const (
	FormatJSON WebhookFormat = "json"
	FormatChat WebhookFormat = "chat"
)

// WebhookOptions describe one webhook.
type WebhookOptions struct {
	Name string
	// URL often holds a secret, and so never appears in an error.
	URL    string
	Format WebhookFormat
	// Token, if set, is sent as a bearer token.
	Token string
	// Kinds and Machines, if set, limit which alerts are sent.
	Kinds    []result.AlertKind
	Machines []string
}

// Webhook posts an alert to a URL when it fires and when it is resolved.
type Webhook struct {
	opts   WebhookOptions
	client *http.Client
}

// NewWebhook returns a webhook.
func NewWebhook(o WebhookOptions) *Webhook {
	// A redirected POST becomes a GET, which would succeed and deliver nothing.
	noRedirect := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &Webhook{o, &http.Client{CheckRedirect: noRedirect}}
}

// Name identifies the webhook in logs and across restarts.
func (h *Webhook) Name() string { return "webhook " + h.opts.Name }

// Wants reports whether a change of an alert passes the webhook's filters. An
// alert that has only been pending is never sent.
func (h *Webhook) Wants(a *result.Alert) bool {
	return !a.Fired.IsZero() &&
		(len(h.opts.Kinds) == 0 || slices.Contains(h.opts.Kinds, a.Kind)) &&
		(len(h.opts.Machines) == 0 || slices.Contains(h.opts.Machines, a.Machine))
}

// Deliver posts one change of an alert, and succeeds only on a 2xx answer.
func (h *Webhook) Deliver(ctx context.Context, a *result.Alert) error {
	body, err := json.Marshal(a)
	if h.opts.Format == FormatChat {
		body, err = json.Marshal(map[string]string{"text": chatText(a)})
	}
	if err != nil {
		return err
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, h.opts.URL, bytes.NewReader(body))
	if err != nil {
		return errors.New("its URL is not valid")
	}
	req.Header.Set("Content-Type", "application/json")
	req.Header.Set("Idempotency-Key", a.ID+"-"+string(a.State))
	if h.opts.Token != "" {
		req.Header.Set("Authorization", "Bearer "+h.opts.Token)
	}
	resp, err := h.client.Do(req)
	if urlErr, ok := errors.AsType[*url.Error](err); ok {
		return urlErr.Err
	} else if err != nil {
		return err
	}
	defer resp.Body.Close()
	_, _ = io.CopyN(io.Discard, resp.Body, maxDrainBytes)
	if resp.StatusCode/100 != 2 {
		return fmt.Errorf("it answered %s", resp.Status)
	}
	return nil
}

// chatEscaper keeps a job's name from becoming a link, a mention or emphasis.
// Chat tools have no common escape for mentions and emphasis, so a zero-width
// space breaks up their markup.
var chatEscaper = strings.NewReplacer(
	"&", "&amp;", "<", "&lt;", ">", "&gt;", "\n", " ",
	"@", "@\u200b", "](", "]\u200b(", "*", "\u200b*\u200b", "`", "'",
)

func chatText(a *result.Alert) string {
	where := a.Machine
	if a.Job != "" {
		where += ", job " + a.Job
	}
	lines := []string{fmt.Sprintf("ALERT on %s: %s.", where, a.Summary), "How sure: " + a.Certainty + "."}
	if a.Cause != "" {
		lines = append(lines, "Likely cause: "+strings.TrimSuffix(a.Cause, ".")+".")
	}
	if a.Advice != "" {
		lines = append(lines, "Try: "+a.Advice)
	}
	if a.State == result.Resolved {
		lines = []string{fmt.Sprintf("ALL CLEAR on %s: %s.", where, a.Resolution), "It was: " + a.Summary + "."}
	}
	if a.Late {
		lines = append(lines, "Late: this happened at "+a.Changed.UTC().Format(time.DateTime+" MST")+", and was found in a backlog.")
	}
	for i, line := range lines {
		lines[i] = chatEscaper.Replace(line)
	}
	return strings.Join(lines, "\n") + "\nAlert " + a.ID
}
