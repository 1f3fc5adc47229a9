package solve

// This file finds where a condition stops holding.

// Bisect narrows the span between a value that holds and one that does not, in
// either order, and returns the last found to hold.
func Bisect(good, bad float64, halvings int, holds func(float64) bool) float64 {
	for range halvings {
		if middle := (good + bad) / 2; holds(middle) {
			good = middle
		} else {
			bad = middle
		}
	}
	return good
}
