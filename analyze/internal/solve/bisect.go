package solve

// Bisect finds where a condition stops holding. It holds at good and not at bad,
// which may be in either order. Bisect halves that interval the given number of
// times, and returns the end at which the condition holds.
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
