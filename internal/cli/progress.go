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

const (
	// progressDelay keeps work that finishes quickly from showing any progress.
	progressDelay = time.Second
	// progressInterval is often enough to look alive, and costs nothing.
	progressInterval = 200 * time.Millisecond
)

// Progress shows the progress of a long task by overwriting one line of a
// terminal. It is safe for concurrent use.
type Progress struct {
	mu         sync.Mutex
	out        io.Writer // nil if the output is not a terminal
	now        func() time.Time
	nextUpdate time.Time
	width      int // of the longest text shown since Clear, in characters
}

// NewProgress returns a line on out, which shows nothing unless out is a terminal.
func NewProgress(out io.Writer) *Progress {
	if f, ok := out.(*os.File); !ok || !term.IsTerminal(int(f.Fd())) {
		return &Progress{}
	}
	return newProgress(out, time.Now)
}

func newProgress(out io.Writer, now func() time.Time) *Progress {
	return &Progress{out: out, now: now, nextUpdate: now().Add(progressDelay)}
}

// Show replaces the line, at most five times a second. It calls text only
// when it does replace the line.
func (p *Progress) Show(text func() string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.out == nil || p.now().Before(p.nextUpdate) {
		return
	}
	shown := text()
	fmt.Fprintf(p.out, "\r%-*s", p.width, shown)
	p.width, p.nextUpdate = max(p.width, utf8.RuneCountInString(shown)), p.now().Add(progressInterval)
}

// Clear removes the line, so that something else can be printed.
func (p *Progress) Clear() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.width > 0 {
		fmt.Fprint(p.out, "\r"+strings.Repeat(" ", p.width)+"\r")
		p.width = 0
	}
}
