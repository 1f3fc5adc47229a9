package judge

import (
	"cmp"
	"math"
	"slices"
)

// z90 is the half-width of a normal 90% interval, in standard deviations.
const z90 = 1.6448536269514722

// normal is one normal distribution of a mixture.
type normal struct{ weight, mean, variance float64 }

// mixture is a weighted sum of normal distributions. It can hold two rival
// beliefs, such as "that reading is right" and "that reading is a slip".
type mixture []normal

func (m mixture) weight() (sum float64) {
	for _, n := range m {
		sum += n.weight
	}
	return sum
}

func (m mixture) scale(factor float64) {
	for i := range m {
		m[i].weight *= factor
	}
}

// below returns the chance of a value under x. The weights must sum to one.
func (m mixture) below(x float64) (chance float64) {
	for _, n := range m {
		chance += n.weight * normalBelow((x-n.mean)/math.Sqrt(n.variance))
	}
	return chance
}

// quantile returns the value under which the given chance lies.
func (m mixture) quantile(chance float64) float64 {
	// It lies between the least and the greatest of the parts' own quantiles.
	z := math.Sqrt2 * math.Erfinv(2*chance-1)
	low, high, finest := math.Inf(1), math.Inf(-1), math.Inf(1)
	for _, n := range m {
		sd := math.Sqrt(n.variance)
		low, high, finest = min(low, n.mean+z*sd), max(high, n.mean+z*sd), min(finest, sd)
	}
	for step := 0; step < 64 && high-low > finest/500; step++ {
		if middle := (low + high) / 2; m.below(middle) < chance {
			low = middle
		} else {
			high = middle
		}
	}
	return (low + high) / 2
}

// merged returns the normal distribution of the same weight, mean and variance.
func (m mixture) merged() normal {
	all := normal{weight: m.weight()}
	for _, n := range m {
		all.mean += n.weight / all.weight * n.mean
	}
	for _, n := range m {
		all.variance += n.weight / all.weight * (n.variance + square(n.mean-all.mean))
	}
	return all
}

// reduced keeps the heaviest parts and merges the rest into one. It reorders m.
func (m mixture) reduced(parts int) mixture {
	m = slices.DeleteFunc(m, func(n normal) bool { return !(n.weight > 0) })
	if len(m) <= parts {
		return m
	}
	slices.SortStableFunc(m, func(a, b normal) int { return cmp.Compare(b.weight, a.weight) })
	m[parts-1] = m[parts-1:].merged()
	return m[:parts]
}

func normalBelow(z float64) float64 { return math.Erfc(-z/math.Sqrt2) / 2 }

func normalDensity(x, variance float64) float64 {
	return math.Exp(-x*x/(2*variance)) / math.Sqrt(2*math.Pi*variance)
}

func cauchyDensity(x, scale float64) float64 {
	return 1 / (math.Pi * scale * (1 + square(x/scale)))
}

func square(x float64) float64 { return x * x }
