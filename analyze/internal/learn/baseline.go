package learn

import "cutwatch/result"

// BaselineCuts is how many good cuts make a baseline: enough to see how they
// differ, and few enough to be cut before anything has changed.
const BaselineCuts = 5

// leastBaselineS is the shortest cut whose spectrum is worth keeping.
const leastBaselineS = 1.0

// FitForBaseline reports whether a finished cut shows nothing wrong, and so
// may teach what a good cut looks like.
func FitForBaseline(cut *result.Cut) bool {
	switch {
	case cut.Live, cut.Incomplete, cut.Roughing, cut.DurationS < leastBaselineS:
		return false
	case cut.Chatter != nil && cut.Chatter.Detected:
		return false
	case cut.Fit != nil && !cut.Fit.OK:
		return false
	case cut.Wear != nil && (cut.Wear.Breakage != "" || cut.Wear.PWorn >= 0.5):
		return false
	}
	for _, p := range predictions(cut) {
		if p.PViolation != nil && *p.PViolation >= 0.5 {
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
