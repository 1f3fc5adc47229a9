package daemon

import (
	"errors"
	"fmt"
)

// The kinds of error that a request to the daemon can fail with, for [errors.Is].
var (
	ErrNotFound    = errors.New("not found")
	ErrInvalid     = errors.New("invalid")
	ErrUnavailable = errors.New("unavailable")
)

// requestError has a message for the user, and matches one of the kinds of error.
type requestError struct {
	kind    error
	message string
}

func (e *requestError) Error() string { return e.message }
func (e *requestError) Unwrap() error { return e.kind }

// errorOf returns an error of a kind. Unlike with %w, the kind's text is not part of the message.
func errorOf(kind error, format string, args ...any) error {
	return &requestError{kind, fmt.Sprintf(format, args...)}
}
