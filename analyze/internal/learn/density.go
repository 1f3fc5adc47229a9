package learn

import "math"

func normalDensity(x, variance float64) float64 {
	return math.Exp(-x*x/(2*variance)) / math.Sqrt(2*math.Pi*variance)
}

func cauchyDensity(x, scale float64) float64 {
	return 1 / (math.Pi * scale * (1 + square(x/scale)))
}

func square(x float64) float64 { return x * x }
