package web

import (
	"context"
	"net/http"
)

type viewerKey struct{}

// AsViewer marks a request's context as that of someone who may only look, so
// that the page offers no actions. Refusing them is the caller's work.
func AsViewer(ctx context.Context) context.Context {
	return context.WithValue(ctx, viewerKey{}, true)
}

func isViewer(r *http.Request) bool { return r.Context().Value(viewerKey{}) != nil }

func (a handlers) whoami(w http.ResponseWriter, r *http.Request) error {
	role := "operator"
	if isViewer(r) {
		role = "viewer"
	}
	return writeJSON(w, map[string]string{"role": role})
}
