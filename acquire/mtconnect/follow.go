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

// Value is something that the controller may not have said. An unknown value is zero.
type Value[T comparable] struct {
	Value T
	Known bool
}

func known[T comparable](value T) Value[T] { return Value[T]{value, true} }

// State is what the controller says the machine is doing. States compare with ==,
// and the zero State knows nothing.
type State struct {
	// SpeedRPM is never negative, whichever way the spindle turns.
	SpeedRPM Value[float64]
	// FeedMMRev is unknown in a rapid move, and while the spindle stands still.
	FeedMMRev     Value[float64]
	Program, Tool Value[string]
	PartCount     Value[int64]
}

const (
	// coarsestFeedMMRev is beyond any feed in turning. Controllers report
	// rapid moves through the same data item.
	coarsestFeedMMRev = 2.0
	// longestName bounds a program's or a tool's name, which every cut records.
	longestName = 200
)

// Follow calls changed with the controller's state each time that it differs,
// starting from the zero State, until ctx ends. While the agent cannot be
// reached, everything is unknown. Trouble is logged once, not at each retry.
func Follow(ctx context.Context, cfg Config, log *slog.Logger, changed func(State)) {
	c, err := newClient(cfg)
	if err != nil {
		log.Error("cannot follow the controller", "error", err)
		return
	}
	defer c.close()
	log = log.With("url", c.base.Redacted())

	var last State
	latest := map[string]observation{}
	report := func() {
		if state := cfg.state(latest); state != last {
			last = state
			changed(state)
		}
	}
	bindings := cfg.bindings()
	failing, unbound := false, ""
	for {
		seen, whole, err := c.advance(ctx)
		switch {
		case ctx.Err() != nil:
			return
		case err != nil && !failing:
			log.Warn("lost the controller; its values are unknown until it is back", "error", err)
		case err == nil && failing:
			log.Info("the controller is back")
		}
		if failing = err != nil; failing || whole {
			clear(latest)
		}
		if whole {
			if problem := findUnbound(bindings, seen); problem != unbound {
				if unbound = problem; problem != "" {
					log.Warn("the controller lacks a data item; `cutwatch mtconnect URL` lists what it has", "problem", problem)
				}
			}
		}
		for i, o := range seen {
			if slices.ContainsFunc(bindings, func(b binding) bool { return b.ID == o.ID }) {
				latest[o.ID] = o
			}
			// Values of one moment change together: a new feed over the old speed never was.
			if !whole && i+1 < len(seen) && seen[i+1].Timestamp != o.Timestamp {
				report()
			}
		}
		report()
		if !c.pause(ctx, failing) {
			return
		}
	}
}

// findUnbound names the bindings whose data item is not among all of a device's.
func findUnbound(bindings []binding, all []observation) string {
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
		SpeedRPM: magnitude(latest[c.Speed].Value),
		Program:  name(latest[c.Program].Value),
		Tool:     name(latest[c.Tool].Value),
	}
	// Some agents write a count as "12.0".
	if count, err := strconv.ParseFloat(latest[c.PartCount].Value, 64); err == nil && count >= 0 && count < 1<<53 {
		s.PartCount = known(int64(count))
	}
	feed := magnitude(latest[c.Feed].Value)
	if latest[c.Feed].XMLName.Local != typeFeedPerRevolution {
		// A feed rate is in mm/s. Over a speed of zero it gives no finite feed.
		feed.Value *= 60 / s.SpeedRPM.Value
	}
	if feed.Known && feed.Value <= coarsestFeedMMRev {
		// Speed and feed are read a moment apart, so further digits are noise.
		s.FeedMMRev = known(math.Round(feed.Value*1e3) / 1e3)
	}
	return s
}

func magnitude(text string) Value[float64] {
	value, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(value) || math.IsInf(value, 0) {
		return Value[float64]{}
	}
	return known(math.Abs(value))
}

func name(text string) Value[string] {
	if text == "" || text == unavailable {
		return Value[string]{}
	}
	return known(fmt.Sprintf("%.*s", longestName, strings.Join(strings.Fields(text), " ")))
}
