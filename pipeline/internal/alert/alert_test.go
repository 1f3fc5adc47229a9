package alert

import (
	"slices"
	"strings"
	"testing"
	"time"

	"cutwatch/result"
)

var start = time.Date(2026, 1, 5, 7, 30, 0, 0, time.UTC)

// step is a live estimate or a finished cut, a quarter of a second after the last.
type step func(*result.Cut)

func roundness(probability float64, live bool) step {
	return func(c *result.Cut) {
		c.Live = live
		c.RoundnessUM = &result.Prediction{Value: 3.1, Low: 2.6, High: 3.7, Limit: new(2.5), PViolation: &probability, Verdict: result.Fail, Cause: "the clamp has loosened"}
	}
}

func live(probability float64) step  { return roundness(probability, true) }
func final(probability float64) step { return roundness(probability, false) }

func (s step) with(change step) step {
	return func(c *result.Cut) { s(c); change(c) }
}

func observeAll(s *Set, steps ...step) (changes []result.Alert) {
	for i, apply := range steps {
		c := result.Cut{ID: "c", Job: "bore", Start: start, DurationS: float64(i) / 4}
		apply(&c)
		for _, o := range FromCut(&c, 0.5) {
			if changed := s.Observe(o, c.End()); changed != nil {
				changes = append(changes, *changed)
			}
		}
	}
	return changes
}

func states(changes []result.Alert) string {
	var names []string
	for _, a := range changes {
		names = append(names, string(a.State))
	}
	return strings.Join(names, " ")
}

func TestDelayAndHysteresis(t *testing.T) {
	bad := slices.Repeat([]step{live(0.9)}, 5)
	then := func(more ...step) []step { return slices.Concat(bad, more) }
	nothing := step(func(*result.Cut) {})
	for name, c := range map[string]struct {
		steps []step
		want  string
	}{
		"good cuts raise nothing":             {[]step{live(0.1), live(0.49), final(0.3)}, ""},
		"a brief alarm never fires":           {[]step{live(0.9), live(0.9), live(0.4)}, "pending resolved"},
		"a lasting alarm fires once":          {then(live(0.9), final(0.9), final(0.9)), "pending firing"},
		"a finished cut fires at once":        {[]step{final(0.5)}, "firing"},
		"a live estimate clears nothing":      {then(live(0), live(0)), "pending firing"},
		"between the thresholds it holds":     {then(final(0.3)), "pending firing"},
		"a good part clears":                  {then(final(0.9), final(0.1)), "pending firing resolved"},
		"missing data clears nothing":         {then(nothing, nothing), "pending firing"},
		"an incomplete cut clears nothing":    {then(final(0).with(func(c *result.Cut) { c.Incomplete = true })), "pending firing"},
		"an unreliable value clears nothing":  {then(final(0).with(func(c *result.Cut) { c.RoundnessUM.Reason = "it clips" })), "pending firing"},
		"another job's good part clears none": {then(final(0).with(func(c *result.Cut) { c.Job = "face" })), "pending firing"},
	} {
		if got := states(observeAll(&Set{Machine: "m"}, c.steps...)); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestAnAlertKeepsItsIDUntilItIsResolved(t *testing.T) {
	steps := append(slices.Repeat([]step{live(0.999)}, 5), final(0), final(0.999))
	first, again := observeAll(&Set{Machine: "m"}, steps...), observeAll(&Set{Machine: "m"}, steps...)
	if !slices.Equal(first, again) {
		t.Errorf("the same cuts gave other alerts:\n%+v\n%+v", first, again)
	}
	if first[0].ID != first[1].ID || first[1].ID != first[2].ID || first[2].ID == first[3].ID {
		t.Errorf("want one id until it is resolved and another for the next: %+v", first)
	}
	a := first[1]
	if a.Summary != "This part will be 3.1 µm out of round; the limit is 2.5" || a.Cause != "the clamp has loosened" ||
		!strings.HasPrefix(a.Certainty, "over 99% likely") || a.Advice == "" || !a.Fired.Equal(start.Add(time.Second)) {
		t.Errorf("the alert reads %+v", a)
	}
}

func TestEachKindFiresAndClears(t *testing.T) {
	good := func(c *result.Cut) {
		final(0)(c)
		c.RoundnessUM.Verdict = result.Pass
		c.Chatter, c.Wear = &result.Chatter{}, &result.Wear{}
		c.Chip, c.Workholding = &result.Chip{PeakStressMPa: 900, LimitMPa: 1200}, &result.Workholding{Margin: 2}
		c.Drift = []result.Drift{{Parameter: "natural_frequency_hz", Value: 640, Low: 630, High: 650}}
	}
	for kind, fault := range map[result.AlertKind]step{
		result.AlertChatter:     func(c *result.Cut) { c.Chatter.Detected = true },
		result.AlertWear:        func(c *result.Cut) { c.Wear.PWorn = 0.6 },
		result.AlertBreakage:    func(c *result.Cut) { c.Wear.Breakage = "the force halved" },
		result.AlertEdgeStress:  func(c *result.Cut) { c.Chip.PeakStressMPa = 1300 },
		result.AlertWorkholding: func(c *result.Cut) { c.Workholding.Margin = 0.9 },
		result.AlertDrift:       func(c *result.Cut) { c.Drift[0].Value, c.Drift[0].Cause = 600, "the clamp has loosened" },
		result.AlertForecast:    func(c *result.Cut) { c.Forecasts = []result.Forecast{{Quantity: result.Roundness, Soon: true}} },
	} {
		s := &Set{Machine: "m"}
		fired := observeAll(s, good, step(good).with(fault))
		if len(fired) != 1 || fired[0].Kind != kind || fired[0].State != result.Firing {
			t.Errorf("%s: got %+v", kind, fired)
			continue
		}
		if a := fired[0]; a.Summary == "" || a.Certainty == "" || a.Cause == "" || a.Advice == "" {
			t.Errorf("%s does not say what, how sure, why and what to try: %+v", kind, a)
		}
		if kind == result.AlertBreakage {
			if got := observeAll(s, good); len(got) != 0 {
				t.Errorf("a breakage cleared without being acknowledged: %+v", got)
			}
			s.Find(fired[0].ID).Acknowledged = start
		}
		if got := observeAll(s, good); states(got) != "resolved" || got[0].Resolution == "" || !got[0].Changed.After(fired[0].Changed) {
			t.Errorf("%s: a good cut gave %+v", kind, got)
		}
	}
}

func TestSizeNamesTheLimitThatIsAtRisk(t *testing.T) {
	p := &result.Prediction{Value: -14, LowerLimit: new(-10.0), Limit: new(25.0), Verdict: result.Undecided}
	if got, want := summarize(result.Size, p), "This diameter may be 14.0 µm undersize; the limit is -10"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
