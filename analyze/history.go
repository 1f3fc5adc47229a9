package analyze

import (
	"cutwatch/analyze/internal/learn"
	"cutwatch/result"
)

// BaselineCuts is how many good cuts make a baseline.
const BaselineCuts = learn.BaselineCuts

// FitForBaseline reports whether a finished cut shows nothing wrong, and so may
// go into the baseline of a [result.History].
func FitForBaseline(cut *result.Cut) bool { return learn.FitForBaseline(cut) }

// Scores compares predictions with the gauge readings of the same cuts, for
// each quantity that has readings.
func Scores(gauged []result.Gauged) []result.Score { return learn.Scores(gauged) }
