// Package testhook lets tests replace the agent's disk and clock and shorten
// the MQTT client's timeouts, without adding options to those public packages.
// The hooks travel in a context, as those of net/http/httptrace do.
package testhook

import (
	"context"
	"time"

	"cutwatch/pipeline/internal/spool"
)

// Hooks holds the replacements. A field left at its zero value replaces nothing.
type Hooks struct {
	// SpoolFiles replaces the agent's spool folder.
	SpoolFiles spool.Files
	// WallClock replaces the agent's system clock.
	WallClock func() (now time.Time, synced bool)
	// KeepAlive replaces the MQTT keep-alive interval. It must be whole seconds.
	KeepAlive time.Duration
}

type contextKey struct{}

// NewContext returns a context that carries hooks to agent.Run or mqtt.Dial.
func NewContext(ctx context.Context, hooks Hooks) context.Context {
	return context.WithValue(ctx, contextKey{}, hooks)
}

// FromContext returns the hooks in a context, or the zero Hooks if it has none.
func FromContext(ctx context.Context) Hooks {
	hooks, _ := ctx.Value(contextKey{}).(Hooks)
	return hooks
}
