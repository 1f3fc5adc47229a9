// Package alert decides when trouble becomes an alert and when it is over.
// Time is an argument, so the same observations always give the same alerts.
package alert

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"time"

	"cutwatch/result"
)

// Level is what an observation shows. What was not observed has no level, so
// missing data never clears an alert.
type Level int

// Between lies between the thresholds for raising and for clearing: it starts
// no alert, and ends none that is firing.
const (
	Fine Level = iota
	Between
	Trouble
)

// LevelOf returns the level of an observation that meets the threshold for
// trouble, that for being fine, or neither.
func LevelOf(trouble, fine bool) Level {
	switch {
	case trouble:
		return Trouble
	case fine:
		return Fine
	}
	return Between
}

// Severe reports whether a kind of alert means that parts or the tool are at
// risk now, as opposed to soon or to the monitor being blind.
func Severe(kind result.AlertKind) bool {
	switch kind {
	case result.AlertViolation, result.AlertChatter, result.AlertWear, result.AlertBreakage, result.AlertEdgeStress, result.AlertWorkholding:
		return true
	}
	return false
}

// Observation is one look at one thing that can go wrong.
type Observation struct {
	Level Level
	// Hold is how long trouble must last before its alert fires.
	Hold time.Duration
	// Latch keeps a firing alert until someone has acknowledged it, for
	// trouble that shows only once.
	Latch bool
	// Alert names the thing by Kind, Subject and Job, and describes the
	// trouble or, in Resolution, its absence.
	Alert result.Alert
}

// Set holds the active alerts of one machine.
type Set struct {
	Machine string
	Active  []result.Alert
}

// Observe applies an observation made at a time, and returns the alert if its
// state changed.
func (s *Set) Observe(o Observation, at time.Time) (changed *result.Alert) {
	i := slices.IndexFunc(s.Active, func(a result.Alert) bool {
		return a.Kind == o.Alert.Kind && a.Subject == o.Alert.Subject && a.Job == o.Alert.Job
	})
	switch {
	case o.Level == Trouble:
		return s.raise(i, o, at)
	case i < 0:
		return nil
	case s.Active[i].State == result.Pending:
		return s.resolve(i, at, "it did not last")
	case o.Level == Fine && (!o.Latch || !s.Active[i].Acknowledged.IsZero()):
		return s.resolve(i, at, o.Alert.Resolution)
	}
	return nil
}

func (s *Set) raise(i int, o Observation, at time.Time) *result.Alert {
	if i < 0 {
		i = len(s.Active)
		s.Active = append(s.Active, result.Alert{ID: s.id(o.Alert, at), Since: at})
	}
	was, a := s.Active[i], o.Alert
	a.ID, a.Machine, a.Resolution = was.ID, s.Machine, ""
	a.Since, a.Changed, a.Fired = was.Since, was.Changed, was.Fired
	a.Acknowledged, a.Late = was.Acknowledged, was.Late
	a.State = result.Pending
	if was.State == result.Firing || o.Hold == 0 || at.Sub(a.Since) >= o.Hold {
		a.State = result.Firing
	}
	if a.State == was.State {
		s.Active[i] = a
		return nil
	}
	if a.Changed = after(was.Changed, at); a.State == result.Firing {
		a.Fired = a.Changed
	}
	s.Active[i] = a
	return &s.Active[i]
}

func (s *Set) resolve(i int, at time.Time, resolution string) *result.Alert {
	a := s.Active[i]
	s.Active = slices.Delete(s.Active, i, i+1)
	a.State, a.Changed, a.Resolution = result.Resolved, after(a.Changed, at), resolution
	return &a
}

// ResolveIf ends the alerts that something other than an observation has
// settled, such as a change of tool, and returns them.
func (s *Set) ResolveIf(settled func(*result.Alert) bool, at time.Time, resolution string) []*result.Alert {
	var ended []*result.Alert
	for i := len(s.Active) - 1; i >= 0; i-- {
		if settled(&s.Active[i]) {
			ended = append(ended, s.resolve(i, at, resolution))
		}
	}
	return ended
}

// Find returns the active alert with an id, or nil.
func (s *Set) Find(id string) *result.Alert {
	if i := slices.IndexFunc(s.Active, func(a result.Alert) bool { return a.ID == id }); i >= 0 {
		return &s.Active[i]
	}
	return nil
}

// id follows from what began the alert, so analysing the same samples again
// after a crash opens the same alert and not a second one.
func (s *Set) id(a result.Alert, at time.Time) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %q %q %q %d", s.Machine, a.Kind, a.Subject, a.Job, at.UnixNano()))
	return hex.EncodeToString(sum[:8])
}

// after keeps an alert's changes in order when their times come from
// different clocks.
func after(previous, at time.Time) time.Time {
	if at.After(previous) {
		return at
	}
	return previous.Add(time.Nanosecond)
}
