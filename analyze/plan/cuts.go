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

// usableCuts returns the latest cuts that can be learned from, oldest first,
// and warnings about the others.
func usableCuts(j *job.Job, all []result.Cut) (cuts []result.Cut, warnings []string, err error) {
	if len(all) == 0 {
		return nil, nil, nil
	}
	skipped, machines := map[string]int{}, map[string]bool{}
	for _, cut := range all {
		if flaw := flawOf(j, &cut); flaw != "" {
			skipped[flaw]++
			continue
		}
		cuts, machines[cut.Machine] = append(cuts, cut), true
	}
	var reasons []string
	for _, flaw := range slices.Sorted(maps.Keys(skipped)) {
		reasons = append(reasons, fmt.Sprintf("%d %s", skipped[flaw], flaw))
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

// flawOf says why a cut cannot be learned from, in words that follow a count.
func flawOf(j *job.Job, cut *result.Cut) string {
	switch {
	case cut.Job != "" && cut.Job != j.Name:
		return fmt.Sprintf("of job %q", cut.Job)
	case cut.Live:
		return "unfinished"
	case cut.Incomplete:
		return "incomplete"
	case cut.Roughing:
		// Such a cut is recorded with the job's depth, which is that of the finish.
		return "roughing"
	case !(min(cut.SpeedRPM, cut.FeedMMRev, cut.DepthMM) > 1e-4 && max(cut.SpeedRPM, cut.FeedMMRev, cut.DepthMM) < 1e6):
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

// sample sums up positive values, one from each of some cuts.
type sample struct {
	count         int
	value, latest float64
	// sd is their spread on a log scale.
	sd float64
}

// newSample takes the median, so that one odd cut does not move the advice.
// Values that are not positive and finite are left out.
func newSample(values []float64) sample {
	var logs []float64
	for _, value := range values {
		if value > 0 && !math.IsInf(value, 0) {
			logs = append(logs, math.Log(value))
		}
	}
	if len(logs) == 0 {
		return sample{}
	}
	middle := dsp.Median(logs)
	misses := make([]float64, len(logs))
	for i, value := range logs {
		misses[i] = math.Abs(value - middle)
	}
	const normalPerMedian = 1.4826
	return sample{len(logs), math.Exp(middle), math.Exp(logs[len(logs)-1]), normalPerMedian * dsp.Median(misses)}
}

func (s sample) source() string { return "fitted to " + plural(s.count, "cut") }

// fitted returns a parameter of the cuts' fits, where it is known to within half of itself.
func fitted(cuts []result.Cut, field model.Field, most float64) sample {
	var values, errors []float64
	for _, cut := range cuts {
		if p := field(model.ParametersOf(cut.Fit)); p != nil && p.Value > 0 && p.Value <= most && p.StdError < p.Value/2 {
			values, errors = append(values, p.Value), append(errors, p.StdError/p.Value)
		}
	}
	s := newSample(values)
	if s.count > 0 {
		s.sd = max(s.sd, dsp.Median(errors))
	}
	return s
}

// warnOfChange tells when the median no longer describes the latest cut.
func (p *Planner) warnOfChange(what string, s sample) {
	if change := s.latest/s.value - 1; math.Abs(change) > 0.2 {
		p.warn("The latest cut's %s is %+.0f%% off the median used here: the set-up is changing.", what, 100*change)
	}
}
