package accuracy

import (
	"maps"
	"math"
	"slices"
	"time"

	"cutwatch/analyze"
	"cutwatch/analyze/internal/learn"
	"cutwatch/analyze/job"
	"cutwatch/result"
)

// newDaemonAnalyzer returns an analyser that gives live estimates, and builds up
// the history and the baseline as the daemon does.
func newDaemonAnalyzer(j *job.Job, emit func(*result.Cut)) *analyze.Analyzer {
	var history result.History
	return analyze.New(analyze.Options{Machine: "campaign", Stream: "1",
		Setup: func(time.Time) analyze.Setup { return analyze.Setup{Job: j, History: history} },
		Emit: func(c result.Cut) {
			if emit(&c); c.Live {
				return
			}
			if len(history.Baseline) < learn.BaselineCuts && learn.FitForBaseline(&c) {
				history.Baseline = append(history.Baseline, c)
			}
			c.Detail = nil
			history.Cuts = append(history.Cuts[max(0, len(history.Cuts)+1-result.HistoryCuts):], c)
		}})
}

// alarms returns the conditions in a cut that raise an alert, each with the seconds
// for which it must hold in live estimates. They are those of the daemon's package
// alert, which cannot be imported from here.
func alarms(j *job.Job, c *result.Cut) map[string]float64 {
	const holdS, urgentHoldS = 1, 0.2
	finishedOnly := math.Inf(1)
	holds := map[string]float64{}
	add := func(name string, raised bool, seconds float64) {
		if raised {
			holds[name] = seconds
		}
	}
	for _, q := range result.Quantities() {
		p := c.Prediction(q)
		add(string(q), p != nil && p.PViolation != nil && *p.PViolation >= j.Tolerance.AlertProbability, holdS)
	}
	add("chatter", c.Chatter != nil && c.Chatter.Detected, urgentHoldS)
	add("wear", c.Wear != nil && c.Wear.PWorn >= 0.5, holdS)
	add("breakage", c.Wear != nil && c.Wear.Breakage != "", urgentHoldS)
	add("edge stress", c.Chip != nil && c.Chip.LimitMPa > 0 && c.Chip.PeakStressMPa > c.Chip.LimitMPa, holdS)
	add("workholding", c.Workholding != nil && c.Workholding.Margin < 1, holdS)
	add("forecast", slices.ContainsFunc(c.Forecasts, func(f result.Forecast) bool { return f.Soon }), finishedOnly)
	for _, drift := range c.Drift {
		add("drift of "+drift.Parameter, drift.Cause != "", finishedOnly)
	}
	return holds
}

// pendingAlerts holds the time in the running cut since which each condition has held.
type pendingAlerts map[string]float64

// observe takes the conditions of the next estimate, and returns the alerts that fire.
func (p pendingAlerts) observe(holds map[string]float64, c *result.Cut) (fired []string) {
	const rounding = 1e-6
	maps.DeleteFunc(p, func(name string, _ float64) bool { _, ok := holds[name]; return !ok || !c.Live })
	for name, holdS := range holds {
		if _, ok := p[name]; !ok && c.Live {
			p[name] = c.DurationS
		}
		if !c.Live || c.DurationS-p[name] >= holdS-rounding {
			fired = append(fired, name)
		}
	}
	slices.Sort(fired)
	return fired
}
