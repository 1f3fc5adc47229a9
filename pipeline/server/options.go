package server

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"slices"
	"strings"

	"cutwatch/config/daemonfile"
	"cutwatch/internal/netutil"
	"cutwatch/pipeline/internal/alert"
	"cutwatch/pipeline/internal/daemon"
)

func daemonOptions(c daemonfile.Config) (daemon.Options, error) {
	o := daemon.Options{
		Machines:        map[string]daemon.MachineOptions{},
		OnlyListed:      c.OnlyListedMachines,
		MaxMachines:     c.Limits.MaxMachines,
		MaxUnsavedBytes: int64(c.Limits.MaxUnsavedMB) * 1e6,
		RawCutsOnly:     c.Influx.RawCutsOnly,
	}
	for id, m := range c.Machines {
		o.Machines[id] = daemon.MachineOptions{Job: m.Job, Controller: m.MTConnect}
	}
	for _, name := range slices.Sorted(maps.Keys(c.Webhooks)) {
		hook, err := newWebhook(name, c.Webhooks[name])
		if err != nil {
			return o, fmt.Errorf("webhook %s: %w", name, err)
		}
		o.Receivers = append(o.Receivers, hook)
	}
	return o, nil
}

func newWebhook(name string, w daemonfile.Webhook) (*alert.Webhook, error) {
	url, err := readSecret("", "url_file", w.URLFile)
	if err != nil {
		return nil, err
	}
	if url = cmp.Or(url, w.URL); !netutil.IsWebURL(url) {
		return nil, fmt.Errorf("%s holds no URL: start it with http:// or https://", w.URLFile)
	}
	token, err := readSecret("", "token_file", w.TokenFile)
	if err != nil {
		return nil, err
	}
	return alert.NewWebhook(alert.WebhookOptions{
		Name: name, URL: url, Format: alert.WebhookFormat(w.Format), Token: token, Kinds: w.Kinds, Machines: w.Machines,
	}), nil
}

// readSecret returns the content of the file at path or, if path is empty, the
// value of an environment variable. key is the config key that gave the path.
func readSecret(variable, key, path string) (string, error) {
	if path == "" {
		return os.Getenv(variable), nil
	}
	text, err := os.ReadFile(path)
	if err != nil {
		// The path is not shown, since people sometimes put the secret itself in its place.
		return "", fmt.Errorf("cannot read the file that %s names (%w): check its path and permissions", key, errors.Unwrap(err))
	}
	return strings.TrimSpace(string(text)), nil
}

// logWriter passes an embedded server's warnings on to the log.
type logWriter struct {
	log    *slog.Logger
	server string
}

func (w logWriter) Write(line []byte) (int, error) {
	w.log.Warn(strings.TrimSpace(string(line)), "server", w.server)
	return len(line), nil
}
