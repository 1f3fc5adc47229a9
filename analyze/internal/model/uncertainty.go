package model

import (
	"math"

	"cutwatch/result"
)

// RelError returns the relative standard error, StdError/|Value|.
func RelError(p result.Parameter) float64 { return p.StdError / math.Abs(p.Value) }

// WithRelErrors returns a value whose standard error combines the given independent relative
// errors in quadrature.
func WithRelErrors(value float64, shares ...float64) result.Parameter {
	sum := 0.0
	for _, share := range shares {
		sum += share * share
	}
	return result.Parameter{Value: value, StdError: math.Abs(value) * math.Sqrt(sum)}
}

// AddRelError returns a value with one more independent relative error.
func AddRelError(p result.Parameter, share float64) result.Parameter {
	return result.Parameter{Value: p.Value, StdError: math.Hypot(p.StdError, share*p.Value)}
}

// Scaled returns a value and its standard error times an exact, positive factor.
func Scaled(p result.Parameter, factor float64) result.Parameter {
	return result.Parameter{Value: factor * p.Value, StdError: factor * p.StdError}
}

// Finite reports whether a value and its standard error are both finite.
func Finite(p result.Parameter) bool {
	return math.Abs(p.Value) < math.MaxFloat64 && math.Abs(p.StdError) < math.MaxFloat64
}
