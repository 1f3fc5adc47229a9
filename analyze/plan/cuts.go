package plan

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/job"
	"cutwatch/result"
)

// latestCuts is how many cuts are learned from: enough for a steady median, and
// few enough to show the set-up as it is now.
const latestCuts = 10

// A depth, feed or speed outside this range, in its own unit, is missing or a mistake. No
// lathe comes near either end.
const minSetting, maxSetting = 1e-4, 1e6

const (
	// maxRelError is the largest relative standard error at which a fitted parameter is used.
	maxRelError = 0.5
	// changeWarningShare is how far the latest cut may differ from the median before a warning
	// is given. A smaller share would also warn of the ordinary scatter between cuts.
	changeWarningShare = 0.2
)

// usableCuts returns the latest cuts that can be learned from, oldest first,
// and warnings about the others.
func usableCuts(j *job.Job, all []result.Cut) (cuts []result.Cut, warnings []string, err error) {
	if len(all) == 0 {
		return nil, nil, nil
	}
	skipped, machines := map[string]int{}, map[string]bool{}
	for _, cut := range all {
		if reason := exclusionReason(j, &cut); reason != "" {
			skipped[reason]++
			continue
		}
		cuts, machines[cut.Machine] = append(cuts, cut), true
	}
	var reasons []string
	for _, reason := range slices.Sorted(maps.Keys(skipped)) {
		reasons = append(reasons, fmt.Sprintf("%d %s", skipped[reason], reason))
	}
	if len(cuts) == 0 {
		return nil, nil, fmt.Errorf("no cut can be learned from (%s): give complete, well fitted cuts of job %q", strings.Join(reasons, ", "), j.Name)
	}
	if len(machines) > 1 {
		return nil, nil, fmt.Errorf("the cuts come from the machines %q: give those of one", slices.Sorted(maps.Keys(machines)))
	}
	if len(reasons) > 0 {
		warnings = append(warnings, "Cuts left out: "+strings.Join(reasons, ", ")+".")
	}
	slices.SortStableFunc(cuts, func(a, b result.Cut) int { return a.Start.Compare(b.Start) })
	cuts = cuts[max(0, len(cuts)-latestCuts):]
	if slices.ContainsFunc(cuts, func(cut result.Cut) bool { return cut.JobVersion != "" && cut.JobVersion != j.Version }) {
		warnings = append(warnings, "Some cuts were judged by another version of the job. "+
			"Their own speed, feed and depth are used, but the tool, material and geometry are taken to be the same.")
	}
	return cuts, warnings, nil
}

// exclusionReason says why a cut cannot be learned from, or returns "". The words follow a
// count, as in "3 incomplete".
func exclusionReason(j *job.Job, cut *result.Cut) string {
	switch {
	case cut.Job != "" && cut.Job != j.Name:
		return fmt.Sprintf("of job %q", cut.Job)
	case cut.Live:
		return "unfinished"
	case cut.Incomplete:
		return "incomplete"
	case cut.Roughing:
		// A roughing cut is recorded with the job's depth, which is the finishing
		// depth and not the one that was cut.
		return "roughing"
	case !(min(cut.SpeedRPM, cut.FeedMMRev, cut.DepthMM) > minSetting && max(cut.SpeedRPM, cut.FeedMMRev, cut.DepthMM) < maxSetting):
		return "without speed, feed or depth"
	case cut.Chatter != nil && cut.Chatter.Detected:
		return "with chatter"
	case cut.Fit != nil && (!cut.Fit.OK || cut.Fit.Model != string(j.Model)):
		return "with a bad fit"
	case cut.Wear != nil && cut.Wear.Breakage != "":
		return "with a broken tool"
	}
	return ""
}

// summary describes a positive quantity that was found in each of several cuts. value is the
// median.
type summary struct {
	count         int
	value, latest float64
	// sd is a robust standard deviation, on a log scale.
	sd float64
}

// summarise uses the median, so that one unusual cut does not change the advice. Values that
// are not positive and finite are left out.
func summarise(values []float64) summary {
	var logs []float64
	for _, value := range values {
		if value > 0 && !math.IsInf(value, 0) {
			logs = append(logs, math.Log(value))
		}
	}
	if len(logs) == 0 {
		return summary{}
	}
	median := dsp.Median(logs)
	deviations := make([]float64, len(logs))
	for i, value := range logs {
		deviations[i] = math.Abs(value - median)
	}
	const sdPerMAD = 1.4826 // a normal distribution's SD over its median absolute deviation
	return summary{len(logs), math.Exp(median), math.Exp(logs[len(logs)-1]), sdPerMAD * dsp.Median(deviations)}
}

func (s summary) source() string { return "fitted to " + plural(s.count, "cut") }

// fittedParameter summarises a parameter of the cuts' fits. It leaves out values that are
// above maxValue or too uncertain.
func fittedParameter(cuts []result.Cut, field model.Field, maxValue float64) summary {
	var values, relErrors []float64
	for _, cut := range cuts {
		if p := field(model.ParametersOf(cut.Fit)); p != nil && p.Value > 0 && p.Value <= maxValue && p.StdError < maxRelError*p.Value {
			values, relErrors = append(values, p.Value), append(relErrors, p.StdError/p.Value)
		}
	}
	s := summarise(values)
	if s.count > 0 {
		s.sd = max(s.sd, dsp.Median(relErrors))
	}
	return s
}

// warnOfChange warns if the median no longer describes the latest cut.
func (p *Planner) warnOfChange(what string, s summary) {
	if change := s.latest/s.value - 1; math.Abs(change) > changeWarningShare {
		p.warn("The latest cut's %s is %+.0f%% off the median used here: the set-up is changing.", what, 100*change)
	}
}
