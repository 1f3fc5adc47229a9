package cli

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	"golang.org/x/term"
)

// This file shows on a terminal how far long work has come.

const (
	// quiet is how long work may take before anyone wonders.
	quiet   = time.Second
	refresh = 200 * time.Millisecond
)

// Progress is one line of a terminal that is written over. It is safe for concurrent use.
type Progress struct {
	mu    sync.Mutex
	out   io.Writer // nil if it is not a terminal
	now   func() time.Time
	due   time.Time
	width int
}

// NewProgress returns a line on out, which shows nothing unless out is a terminal.
func NewProgress(out io.Writer) *Progress {
	if f, ok := out.(*os.File); !ok || !term.IsTerminal(int(f.Fd())) {
		return &Progress{}
	}
	return newLine(out, time.Now)
}

func newLine(out io.Writer, now func() time.Time) *Progress {
	return &Progress{out: out, now: now, due: now().Add(quiet)}
}

// Show replaces the line, at most five times a second. It calls text only then.
func (l *Progress) Show(text func() string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.out == nil || l.now().Before(l.due) {
		return
	}
	shown := text()
	fmt.Fprintf(l.out, "\r%-*s", l.width, shown)
	l.width, l.due = max(l.width, utf8.RuneCountInString(shown)), l.now().Add(refresh)
}

// Clear removes the line, so that something else can be printed.
func (l *Progress) Clear() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.width > 0 {
		fmt.Fprint(l.out, "\r"+strings.Repeat(" ", l.width)+"\r")
		l.width = 0
	}
}
