package alert

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"cutwatch/internal/testenv"
	"cutwatch/result"
)

var firing = result.Alert{
	ID: "a1", Machine: "bore-1", Job: "<!channel> @all [x](y)", Kind: result.AlertChatter, State: result.Firing, Fired: time.Unix(1, 0).UTC(),
	Summary: "The cut chatters", Certainty: "measured", Cause: "too wide", Advice: "Cut less.", Late: true,
}

func post(t *testing.T, o WebhookOptions, a result.Alert) (header http.Header, body []byte) {
	t.Helper()
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		header = r.Header
		body, _ = io.ReadAll(r.Body)
	}))
	defer server.Close()
	o.URL = server.URL
	if err := NewWebhook(o).Deliver(t.Context(), &a); err != nil {
		t.Fatal(err)
	}
	return header, body
}

func TestJSONCarriesTheAlertAndAStableKey(t *testing.T) {
	header, body := post(t, WebhookOptions{Token: "t0ken"}, firing)
	var got result.Alert
	if err := json.Unmarshal(body, &got); err != nil || got != firing {
		t.Errorf("got %+v, %v", got, err)
	}
	if header.Get("Idempotency-Key") != "a1-firing" || header.Get("Authorization") != "Bearer t0ken" {
		t.Errorf("headers: %v", header)
	}
}

func TestChatTextIsCompleteAndEscaped(t *testing.T) {
	_, body := post(t, WebhookOptions{Format: FormatChat}, firing)
	var got struct{ Text string }
	if err := json.Unmarshal(body, &got); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"ALERT on bore-1", "The cut chatters", "measured", "too wide", "Cut less.", "Late:", "a1"} {
		if !strings.Contains(got.Text, want) {
			t.Errorf("%q lacks %q", got.Text, want)
		}
	}
	for _, markup := range []string{"<!channel>", "@all", "](y)"} {
		if strings.Contains(got.Text, markup) {
			t.Errorf("%q holds the markup %q", got.Text, markup)
		}
	}
}

func TestFailureIsReportedWithoutTheURL(t *testing.T) {
	redirecting := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/login" {
			http.Redirect(w, r, "/login", http.StatusFound)
		}
	}))
	defer redirecting.Close()
	for _, base := range []string{redirecting.URL, "http://" + testenv.FreeAddr(t)} {
		if err := NewWebhook(WebhookOptions{URL: base + "/s3cret"}).Deliver(t.Context(), &firing); err == nil || strings.Contains(err.Error(), "s3cret") {
			t.Errorf("got %v", err)
		}
	}
}

func TestWantsOnlyWhatFiredAndMatches(t *testing.T) {
	pending := firing
	pending.Fired = time.Time{}
	if !NewWebhook(WebhookOptions{Machines: []string{"bore-1"}}).Wants(&firing) || NewWebhook(WebhookOptions{}).Wants(&pending) ||
		NewWebhook(WebhookOptions{Machines: []string{"bore-2"}}).Wants(&firing) || NewWebhook(WebhookOptions{Kinds: []result.AlertKind{result.AlertWear}}).Wants(&firing) {
		t.Error("wrong choice of alerts")
	}
}
