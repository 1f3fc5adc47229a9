package learn

import "cutwatch/result"

// BaselineCuts is how many good cuts make a baseline: enough to estimate their scatter, and
// few enough to be finished before the tool or the set-up has changed.
const BaselineCuts = 5

// minBaselineCutS is the duration of the shortest cut whose spectrum is worth keeping.
const minBaselineCutS = 1.0

// likely is the probability from which a worn tool or a violation counts as more likely than
// not.
const likely = 0.5

// FitForBaseline reports whether a finished cut shows nothing wrong, and so may join the
// baseline of good cuts.
func FitForBaseline(cut *result.Cut) bool {
	switch {
	case cut.Live, cut.Incomplete, cut.Roughing, cut.DurationS < minBaselineCutS:
		return false
	case cut.Chatter != nil && cut.Chatter.Detected:
		return false
	case cut.Fit != nil && !cut.Fit.OK:
		return false
	case cut.Wear != nil && (cut.Wear.Breakage != "" || cut.Wear.PWorn >= likely):
		return false
	}
	for _, p := range predictions(cut) {
		if p.PViolation != nil && *p.PViolation >= likely {
			return false
		}
	}
	for _, d := range cut.Drift {
		if d.Cause != "" {
			return false
		}
	}
	return true
}
