package cli

import (
	"strings"
	"testing"
	"time"
)

func TestOnlyLongWorkIsShown(t *testing.T) {
	var out strings.Builder
	now := time.Unix(0, 0)
	line := newProgress(&out, func() time.Time { return now })
	for _, text := range []string{"early", "10% read", "too soon", "done"} {
		line.Show(func() string { return text })
		if text != "10% read" {
			now = now.Add(time.Second)
		}
	}
	line.Clear()
	if want := "\r10% read\rdone    \r        \r"; out.String() != want {
		t.Errorf("wrote %q, want %q", out.String(), want)
	}
}

func TestAPipeGetsNothing(t *testing.T) {
	var out strings.Builder
	line := NewProgress(&out)
	line.Show(func() string { return "10%" })
	line.Clear()
	if out.Len() > 0 {
		t.Errorf("wrote %q", out.String())
	}
}
