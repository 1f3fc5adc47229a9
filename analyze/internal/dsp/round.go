package dsp

import "math"

// Round cuts the values of a curve down to four digits, and sets those that are not finite to zero.
func Round(values []float64) {
	for i, v := range values {
		if size := math.Abs(v); !(size > 1e-15 && size < 1e15) {
			values[i] = 0
			continue
		}
		if digits := 3 - int(math.Floor(math.Log10(math.Abs(v)))); digits >= 0 {
			values[i] = math.Round(v*math.Pow10(digits)) / math.Pow10(digits)
		} else {
			values[i] = math.Round(v/math.Pow10(-digits)) * math.Pow10(-digits)
		}
	}
}
