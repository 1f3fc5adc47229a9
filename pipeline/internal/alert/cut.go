package alert

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"cutwatch/internal/format"
	"cutwatch/result"
)

const (
	// liveDelay keeps the first, least accurate estimates of a cut from firing an alert.
	liveDelay = time.Second
	// urgentDelay is for chatter and breakage, which spoil a part at once. The
	// chatter detector also has a delay of its own.
	urgentDelay = 200 * time.Millisecond

	// The next three set the hysteresis. A wider deadband makes an alert flap
	// less, and keeps it firing for longer after its cause is gone.

	// clearFraction applies to an alert that a probability raises. The alert
	// clears below this fraction of the probability that raises it.
	clearFraction = 0.5
	// loadClearMargin is the fraction of its limit by which a load must be back inside it.
	loadClearMargin = 0.05
	// driftClearMargin is the fraction of its learned range by which a parameter must be back inside it.
	driftClearMargin = 0.1

	// wornProbability raises the wear alert once the tool is more likely worn than not.
	wornProbability = 0.5
)

// FromCut returns the observations from a live estimate or a finished cut. A
// tolerance violation raises an alert once its probability reaches
// alertProbability. Only a finished, complete cut can clear an alert.
func FromCut(c *result.Cut, alertProbability float64) []Observation {
	var observations []Observation
	for _, q := range result.Quantities() {
		observations = append(observations, violation(q, c.Prediction(q), alertProbability)...)
	}
	observations = append(observations, chatter(c.Chatter)...)
	observations = append(observations, wear(c.Wear)...)
	observations = append(observations, edgeStress(c.Chip)...)
	observations = append(observations, workholding(c.Workholding)...)
	if !c.Live {
		observations = append(observations, forecasts(c)...)
		observations = append(observations, drifts(c.Drift)...)
	}
	for i := range observations {
		o := &observations[i]
		o.Alert.Job, o.Alert.Cut = c.Job, c.ID
		if !c.Live {
			o.Delay = 0
		}
		if o.Level == Normal && (c.Live || c.Incomplete) {
			o.Level = Deadband
		}
	}
	return observations
}

func violation(q result.Quantity, p *result.Prediction, alertProbability float64) []Observation {
	if p == nil || p.PViolation == nil {
		return nil
	}
	probability, basis := *p.PViolation, "not yet calibrated by a gauge"
	if p.Calibrated {
		basis = "calibrated by gauge readings"
	}
	certainty := fmt.Sprintf("%s likely; %s to %s µm, %s", format.Chance(probability), format.Micrometres(p.Low), format.Micrometres(p.High), basis)
	if p.Reason != "" {
		certainty = "in doubt: " + p.Reason
	}
	return []Observation{{
		// A prediction that is marked as unreliable may raise an alert, but never clears one.
		Level: LevelOf(probability >= alertProbability, p.Reason == "" && probability < clearFraction*alertProbability),
		Delay: liveDelay,
		Alert: result.Alert{
			Kind: result.AlertViolation, Subject: string(q),
			Summary: summarize(q, p), Certainty: certainty, Probability: probability,
			Cause: p.Cause, Advice: cmp.Or(p.Advice, "Gauge the part before it is shipped, and enter the reading."),
			Resolution: fmt.Sprintf("the last cut is within its %s limit, at %s µm", q.Label(), format.Micrometres(p.Value)),
		},
	}}
}

// summarize returns the summary of a violation, which names the limit that is nearer.
func summarize(q result.Quantity, p *result.Prediction) string {
	limit := p.Limit
	if limit == nil || p.LowerLimit != nil && p.Value < (*p.LowerLimit+*limit)/2 {
		limit = p.LowerLimit
	}
	summary, verb := "", "will"
	if p.Verdict != result.Fail {
		verb = "may"
	}
	switch q {
	case result.Roundness:
		summary = fmt.Sprintf("This part %s be %s µm out of round", verb, format.Micrometres(p.Value))
	case result.Ra:
		summary = fmt.Sprintf("This surface %s have an Ra of %s µm", verb, format.Micrometres(p.Value))
	case result.Size:
		direction := "over"
		if p.Value < 0 {
			direction = "under"
		}
		summary = fmt.Sprintf("This diameter %s be %s µm %ssize", verb, format.Micrometres(math.Abs(p.Value)), direction)
	}
	if limit == nil {
		return summary
	}
	return fmt.Sprintf("%s; the limit is %g", summary, *limit)
}

func chatter(c *result.Chatter) []Observation {
	if c == nil {
		return nil
	}
	certainty := "measured: a strong tone that does not follow the spindle"
	if c.Ratio > 0 {
		certainty = fmt.Sprintf("measured: %.1f times the vibration of a good cut", c.Ratio)
	}
	return []Observation{{
		Level: LevelOf(c.Detected, !c.Detected),
		Delay: urgentDelay,
		Alert: result.Alert{
			Kind: result.AlertChatter, Summary: fmt.Sprintf("The cut chatters at %.0f Hz", c.FrequencyHz), Certainty: certainty,
			Cause:      "the cut is wider than the set-up's stiffness and damping allow",
			Advice:     cmp.Or(c.Advice, "Take a lighter cut, or shorten the overhang."),
			Resolution: "the last cut did not chatter",
		},
	}}
}

func wear(w *result.Wear) []Observation {
	if w == nil {
		return nil
	}
	summary := fmt.Sprintf("The tool has about %.2f mm of flank wear; the limit is %g", w.FlankMM.Value, w.LimitMM)
	if w.Spoils != "" {
		summary = fmt.Sprintf("The tool has about %.2f mm of flank wear, which will soon take the %s out of tolerance", w.FlankMM.Value, w.Spoils.Label())
	}
	return []Observation{{
		Level: LevelOf(w.PWorn >= wornProbability, w.PWorn < clearFraction*wornProbability),
		Delay: liveDelay,
		Alert: result.Alert{
			Kind:        result.AlertWear,
			Summary:     summary,
			Certainty:   fmt.Sprintf("%s likely; %.2f to %.2f mm, estimated from the force", format.Chance(w.PWorn), w.FlankMM.Low, w.FlankMM.High),
			Probability: w.PWorn,
			Cause:       "the cutting force has risen since the tool was fresh",
			Advice:      "Index or change the insert, and record the tool change.",
			Resolution:  "the force is back to that of a usable tool",
		},
	}, {
		Level: LevelOf(w.Breakage != "", w.Breakage == ""),
		Delay: urgentDelay,
		Latch: true,
		Alert: result.Alert{
			Kind: result.AlertBreakage, Summary: "The tool may have broken",
			Certainty: "suspected: a wrong blank or depth would look the same", Cause: w.Breakage,
			Advice:     "Stop and look at the edge and the part. Record a tool change if you make one.",
			Resolution: "it was acknowledged, and the force is steady",
		},
	}}
}

func edgeStress(c *result.Chip) []Observation {
	if c == nil || c.LimitMPa == 0 {
		return nil
	}
	return []Observation{{
		Level: LevelOf(c.PeakStressMPa > c.LimitMPa, c.PeakStressMPa < (1-loadClearMargin)*c.LimitMPa),
		Delay: liveDelay,
		Alert: result.Alert{
			Kind:       result.AlertEdgeStress,
			Summary:    fmt.Sprintf("The edge carries %.0f MPa; the limit is %g", c.PeakStressMPa, c.LimitMPa),
			Certainty:  "calculated from the measured forces and the job's chip data",
			Cause:      "the chip presses too hard on the rake face",
			Advice:     "Use a more positive rake or a tougher grade, and check the material's hardness.",
			Resolution: "the stress is back under its limit",
		},
	}}
}

func workholding(w *result.Workholding) []Observation {
	if w == nil {
		return nil
	}
	return []Observation{{
		Level: LevelOf(w.Margin < 1, w.Margin > 1+loadClearMargin),
		Delay: liveDelay,
		Alert: result.Alert{
			Kind:       result.AlertWorkholding,
			Summary:    fmt.Sprintf("The cut needs %.0f N of clamp force, and has only %.0f%% of that", w.NeededN, 100*w.Margin),
			Certainty:  "calculated from the measured torque, with the job's safety factor",
			Cause:      "the cutting torque is too high for the clamp",
			Advice:     "Raise the clamp force, or take a lighter cut.",
			Resolution: "the clamp has its margin again",
		},
	}}
}

func forecasts(c *result.Cut) []Observation {
	var observations []Observation
	for _, q := range result.Quantities() {
		p := c.Prediction(q)
		if p == nil || p.PViolation == nil || p.Reason != "" {
			continue
		}
		// If the cut has no forecast, the alert is cleared only by a part that passes.
		o := Observation{Level: Deadband}
		if p.Verdict == result.Pass {
			o.Level = Normal
		}
		for _, f := range c.Forecasts {
			if f.Quantity == q {
				o.Level = Deadband
				if f.Soon {
					o.Level = Alarm
				}
				o.Alert.Summary = fmt.Sprintf("The %s limit will be crossed in about %.0f parts", q.Label(), f.PartsLeft.Value)
				o.Alert.Certainty = fmt.Sprintf("%.0f to %.0f parts, if the trend holds", f.PartsLeft.Low, f.PartsLeft.High)
			}
		}
		o.Alert.Kind, o.Alert.Subject = result.AlertForecast, string(q)
		o.Alert.Cause = cmp.Or(p.Cause, "each part is a little worse than the last")
		o.Alert.Advice = "Plan a tool change, or check the set-up, before then."
		o.Alert.Resolution = "the trend has stopped"
		observations = append(observations, o)
	}
	return observations
}

func drifts(all []result.Drift) []Observation {
	var observations []Observation
	for _, d := range all {
		margin := driftClearMargin * (d.High - d.Low)
		name, unit := format.Parameter(d.Parameter)
		observations = append(observations, Observation{
			Level: LevelOf(d.Cause != "", d.Value > d.Low+margin && d.Value < d.High-margin),
			Alert: result.Alert{
				Kind: result.AlertDrift, Subject: d.Parameter,
				Summary:    fmt.Sprintf("The set-up has changed: its %s is %.4g%s", name, d.Value, unit),
				Certainty:  fmt.Sprintf("measured: good cuts had %.4g to %.4g%s", d.Low, d.High, unit),
				Cause:      d.Cause,
				Advice:     "Check the clamp, the overhang and the holder. If the change is meant, teach the baseline again.",
				Resolution: "the set-up is back in its learned range",
			},
		})
	}
	return observations
}
