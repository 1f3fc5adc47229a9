package web

import (
	"context"
	"net/http"
)

type viewerKey struct{}

// AsViewer marks a request's context as that of a read-only user, so that the
// page offers no actions. The caller must still refuse that user's actions.
func AsViewer(ctx context.Context) context.Context {
	return context.WithValue(ctx, viewerKey{}, true)
}

func isViewer(r *http.Request) bool { return r.Context().Value(viewerKey{}) != nil }

func (h handlers) whoami(w http.ResponseWriter, r *http.Request) error {
	role := "operator"
	if isViewer(r) {
		role = "viewer"
	}
	return writeJSON(w, map[string]string{"role": role})
}
