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
