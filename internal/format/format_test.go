package format

import (
	"strings"
	"testing"

	"cutwatch/result"
)

func looseClamp() *result.Cut {
	return &result.Cut{
		Job: "hub", DurationS: 5.04, SpeedRPM: 1130.4, ForceN: result.Forces{Radial: new(29.96)},
		Chatter: &result.Chatter{},
		RoundnessUM: &result.Prediction{
			Value: 3.14, Low: 2.6, High: 3.8, Limit: new(2.5), PViolation: new(0.999), Verdict: result.Fail, Calibrated: true,
			Cause: "the clamp has loosened", Advice: "Tighten it.",
		},
		RaUM:   &result.Prediction{Value: 0.618, Low: 0.5, High: 0.75, Calibrated: true},
		SizeUM: &result.Prediction{Value: -4.2, Low: -5, High: -3, LowerLimit: new(-10.0), Limit: new(15.0), PViolation: new(0.0), Verdict: result.Pass, Calibrated: true, Cause: "deflection"},
		Fit:    &result.Fit{Model: "boring-bar", OK: true, Explained: 0.996, Parameters: map[string]result.Parameter{"natural_frequency_hz": {Value: 640.12, StdError: 0.93}}},
	}
}

func TestLine(t *testing.T) {
	want := "FAIL: 3.1 µm out of round (limit 2.5, fails), Ra 0.62 µm, 4.2 µm undersize (limits -10 to +15, passes); 5.0 s at 1130 rpm, radial 30.0 N"
	if got := Line(looseClamp()); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	if got := Line(&result.Cut{DurationS: 2}); got != "2.0 s" {
		t.Errorf("got %s", got)
	}
}

func TestFull(t *testing.T) {
	want := `Cut 1: 5.0 s at 1130 rpm - FAIL
  Job        hub
  Force      radial 30.0 N
  Roundness  3.1 µm out of round (likely 2.6 to 3.8); limit 2.5: fails, over 99% likely to be out
             Main cause: the clamp has loosened.
             Tighten it.
  Ra         0.62 µm (likely 0.50 to 0.75)
  Size       4.2 µm undersize (likely -5.0 to -3.0); limits -10 to +15: passes, under 1% likely to
             be out
  Chatter    none
  Set-up     the boring-bar model fits, and explains 99% of the signal
             natural frequency 640.1 ± 0.93 Hz
`
	if got := Full("Cut 1", looseClamp()); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestFullListsStretchesAndEvents(t *testing.T) {
	got := Full("Cut 1", &result.Cut{
		DurationS: 4,
		Stretches: []result.Stretch{
			{StartS: 0.2, DurationS: 1.1, ForceN: result.Forces{Radial: new(60.0)}, SizeUM: &result.Prediction{Value: -15.2, Verdict: result.Fail}},
			{StartS: 1.6, DurationS: 2.1},
		},
		Events: []result.Event{{Kind: result.LoadSpike, StartS: 2.5, DurationS: 0.06, LoadRatio: 1.84}},
	})
	want := `Cut 1: 4.0 s
  Stretch 1  FAIL: 15.2 µm undersize; 0.20 to 1.30 s, radial 60.0 N
  Stretch 2  1.60 to 3.70 s
  Event      From 2.50 to 2.56 s into the cut the load rose to 1.8 times the steady one, as in a
             chip jam. The surface there is not judged.
`
	if got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestOnlyAWholeGoodCutIsCalledAPass(t *testing.T) {
	for want, change := range map[string]func(*result.Cut){
		"PASS":       func(*result.Cut) {},
		"INCOMPLETE": func(c *result.Cut) { c.Incomplete = true },
		"CHATTER":    func(c *result.Cut) { c.Chatter.Detected = true },
		"UNDECIDED":  func(c *result.Cut) { c.RoundnessUM.Verdict = result.Undecided },
		"PARTLY CHECKED": func(c *result.Cut) {
			c.RoundnessUM, c.Unknown = nil, map[result.Quantity]string{result.Roundness: "too slow"}
		},
		"": func(c *result.Cut) { c.RoundnessUM, c.SizeUM = nil, nil },
	} {
		c := looseClamp()
		c.RoundnessUM.Verdict = result.Pass
		if change(c); Outcome(c) != want {
			t.Errorf("got %q, want %q", Outcome(c), want)
		}
	}
}

func TestNamesCannotSteerATerminal(t *testing.T) {
	c := looseClamp()
	c.Job = "hub\x1b[2J\nPASS"
	if got := Full("Cut 1", c); strings.Contains(got, "\x1b") || strings.Contains(got, "\nPASS") {
		t.Errorf("got %q", got)
	}
}
