// Package alert turns observations into alerts, which go from pending to firing
// to resolved, and posts them to webhooks. Time is an argument, so the same
// observations always give the same alerts.
package alert

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"time"

	"cutwatch/result"
)

// Level is the result of one observation. A condition that was not observed has
// no level, so missing data never clears an alert.
type Level int

// Alarm raises an alert and Normal clears it. Deadband lies between the two
// thresholds and gives hysteresis: it raises no alert, and clears none that is firing.
const (
	Normal Level = iota
	Deadband
	Alarm
)

// LevelOf returns the level of an observation, given whether it meets the
// threshold for raising an alert and the one for clearing it.
func LevelOf(raises, clears bool) Level {
	switch {
	case raises:
		return Alarm
	case clears:
		return Normal
	}
	return Deadband
}

// IsSevere reports whether a kind of alert means that parts or the tool are at
// risk now. The other kinds warn of a future problem, or of a fault in the
// monitoring itself.
func IsSevere(kind result.AlertKind) bool {
	switch kind {
	case result.AlertViolation, result.AlertChatter, result.AlertWear, result.AlertBreakage, result.AlertEdgeStress, result.AlertWorkholding:
		return true
	}
	return false
}

// Observation is one check of one condition that can raise an alert.
type Observation struct {
	Level Level
	// Delay is how long the level must stay at Alarm before the alert fires.
	// Until then the alert is pending.
	Delay time.Duration
	// Latch keeps the alert firing until someone has acknowledged it. It is for
	// a fault that shows only once.
	Latch bool
	// Alert identifies the condition by Kind, Subject and Job. Its texts describe
	// the fault, and its Resolution says why the alert would be cleared.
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
	case o.Level == Alarm:
		return s.raise(i, o, at)
	case i < 0:
		return nil
	case s.Active[i].State == result.Pending:
		return s.resolve(i, at, "it did not last")
	case o.Level == Normal && (!o.Latch || !s.Active[i].Acknowledged.IsZero()):
		return s.resolve(i, at, o.Alert.Resolution)
	}
	return nil
}

// raise updates the active alert at index i, or adds one if i is negative. It
// returns the alert if its state changed.
func (s *Set) raise(i int, o Observation, at time.Time) *result.Alert {
	if i < 0 {
		i = len(s.Active)
		s.Active = append(s.Active, result.Alert{ID: s.newID(o.Alert, at), Since: at})
	}
	previous, a := s.Active[i], o.Alert
	a.ID, a.Machine, a.Resolution = previous.ID, s.Machine, ""
	a.Since, a.Changed, a.Fired = previous.Since, previous.Changed, previous.Fired
	a.Acknowledged, a.Late = previous.Acknowledged, previous.Late
	a.State = result.Pending
	if previous.State == result.Firing || o.Delay == 0 || at.Sub(a.Since) >= o.Delay {
		a.State = result.Firing
	}
	if a.State == previous.State {
		s.Active[i] = a
		return nil
	}
	if a.Changed = strictlyAfter(previous.Changed, at); a.State == result.Firing {
		a.Fired = a.Changed
	}
	s.Active[i] = a
	return &s.Active[i]
}

func (s *Set) resolve(i int, at time.Time, resolution string) *result.Alert {
	a := s.Active[i]
	s.Active = slices.Delete(s.Active, i, i+1)
	a.State, a.Changed, a.Resolution = result.Resolved, strictlyAfter(a.Changed, at), resolution
	return &a
}

// ResolveIf resolves the alerts whose cause was removed by something other than
// an observation, such as a tool change, and returns them.
func (s *Set) ResolveIf(isResolved func(*result.Alert) bool, at time.Time, resolution string) []*result.Alert {
	var resolved []*result.Alert
	for i := len(s.Active) - 1; i >= 0; i-- {
		if isResolved(&s.Active[i]) {
			resolved = append(resolved, s.resolve(i, at, resolution))
		}
	}
	return resolved
}

// Find returns the active alert with an id, or nil.
func (s *Set) Find(id string) *result.Alert {
	if i := slices.IndexFunc(s.Active, func(a result.Alert) bool { return a.ID == id }); i >= 0 {
		return &s.Active[i]
	}
	return nil
}

// newID derives an alert's id from its condition and start time. Analysing the
// same samples again after a crash then gives the same alert, and not a second one.
func (s *Set) newID(a result.Alert, at time.Time) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %q %q %q %d", s.Machine, a.Kind, a.Subject, a.Job, at.UnixNano()))
	return hex.EncodeToString(sum[:8])
}

// strictlyAfter returns at, or if that is not later than previous, the instant
// after previous. This keeps an alert's changes in order when some are timed by
// the agent's clock and some by the daemon's.
func strictlyAfter(previous, at time.Time) time.Time {
	if at.After(previous) {
		return at
	}
	return previous.Add(time.Nanosecond)
}
