package mtconnect

import (
	"context"
	"fmt"
	"log/slog"
	"math"
	"slices"
	"strconv"
	"strings"

	"cutwatch/internal/textutil"
)

// Optional is a value that the controller may not have reported. Value is zero
// unless Known is set.
type Optional[T comparable] struct {
	Value T
	Known bool
}

func known[T comparable](value T) Optional[T] { return Optional[T]{value, true} }

// State is what the controller reports that the machine is doing. States can be
// compared with ==. In the zero State every value is unknown.
type State struct {
	// SpeedRPM is never negative, whichever way the spindle turns.
	SpeedRPM Optional[float64]
	// FeedMMRev is unknown in a rapid move, and while the spindle stands still.
	FeedMMRev     Optional[float64]
	Program, Tool Optional[string]
	PartCount     Optional[int64]
}

const (
	// maxFeedMMRev is above any feed used in turning. A higher value is a rapid
	// move, which controllers report through the same data item.
	maxFeedMMRev = 2.0
	// maxNameLength bounds a program's or a tool's name, which every cut records.
	maxNameLength = 200
	// feedStepsPerMM rounds the feed to 1 µm. Speed and feed rate are read a
	// moment apart, so further digits are noise.
	feedStepsPerMM = 1e3

	typeFeedPerRevolution = "PathFeedratePerRevolution"
)

// Follow calls changed whenever the controller's state changes, starting from
// the zero State, until ctx ends. While the agent cannot be reached, every
// value is unknown. A failure is logged once, not at each retry.
func Follow(ctx context.Context, cfg Config, log *slog.Logger, changed func(State)) {
	c, err := newClient(cfg)
	if err != nil {
		log.Error("cannot follow the controller", "error", err)
		return
	}
	defer c.close()
	log = log.With("url", c.baseURL.Redacted())

	var last State
	latest := map[string]observation{}
	report := func() {
		if state := cfg.state(latest); state != last {
			last = state
			changed(state)
		}
	}
	bindings := cfg.bindings()
	failing, lastProblem := false, ""
	for {
		observations, isSnapshot, err := c.fetch(ctx)
		switch {
		case ctx.Err() != nil:
			return
		case err != nil && !failing:
			log.Warn("lost the controller; its values are unknown until it is back", "error", err)
		case err == nil && failing:
			log.Info("the controller is back")
		}
		if failing = err != nil; failing || isSnapshot {
			clear(latest)
		}
		if isSnapshot {
			if problem := describeMissingItems(bindings, observations); problem != lastProblem {
				if lastProblem = problem; problem != "" {
					log.Warn("the controller lacks a data item; `cutwatch mtconnect URL` lists what it has", "problem", problem)
				}
			}
		}
		for i, o := range observations {
			if slices.ContainsFunc(bindings, func(b binding) bool { return b.ID == o.ID }) {
				latest[o.ID] = o
			}
			// Report values with the same timestamp together. Otherwise a new feed
			// rate would be divided by the old speed, and give a feed that never
			// occurred.
			if !isSnapshot && i+1 < len(observations) && observations[i+1].Timestamp != o.Timestamp {
				report()
			}
		}
		report()
		if !c.pause(ctx, failing) {
			return
		}
	}
}

// describeMissingItems describes the bindings whose data item the device does
// not have, or returns "".
func describeMissingItems(bindings []binding, all []observation) string {
	var ids, problems []string
	for _, o := range all {
		ids = append(ids, o.ID)
	}
	for _, b := range bindings {
		if slices.Contains(ids, b.ID) {
			continue
		}
		problem := fmt.Sprintf("%s = %q is no dataItemId", b.Key, b.ID)
		if at := slices.IndexFunc(all, func(o observation) bool { return o.Name == b.ID }); at >= 0 {
			problem += fmt.Sprintf(" but the name of %q", all[at].ID)
		} else if nearest, near := textutil.Nearest(b.ID, ids); near {
			problem += fmt.Sprintf(" (did you mean %q?)", nearest)
		}
		problems = append(problems, problem)
	}
	return strings.Join(problems, "; ")
}

// state works out the state from the latest observation of each data item.
func (c Config) state(latest map[string]observation) State {
	s := State{
		SpeedRPM: parseMagnitude(latest[c.Speed].Value),
		Program:  parseName(latest[c.Program].Value),
		Tool:     parseName(latest[c.Tool].Value),
	}
	// Some agents write a count as "12.0".
	if count, err := strconv.ParseFloat(latest[c.PartCount].Value, 64); err == nil && count >= 0 && count < 1<<53 {
		s.PartCount = known(int64(count))
	}
	feed := parseMagnitude(latest[c.Feed].Value)
	if latest[c.Feed].XMLName.Local != typeFeedPerRevolution {
		// A feed rate is in mm/s. At zero speed the result is infinite or NaN, and
		// fails the test below.
		feed.Value *= 60 / s.SpeedRPM.Value
	}
	if feed.Known && feed.Value <= maxFeedMMRev {
		s.FeedMMRev = known(math.Round(feed.Value*feedStepsPerMM) / feedStepsPerMM)
	}
	return s
}

func parseMagnitude(text string) Optional[float64] {
	value, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(value) || math.IsInf(value, 0) {
		return Optional[float64]{}
	}
	return known(math.Abs(value))
}

func parseName(text string) Optional[string] {
	if text == "" || text == unavailable {
		return Optional[string]{}
	}
	return known(fmt.Sprintf("%.*s", maxNameLength, strings.Join(strings.Fields(text), " ")))
}
