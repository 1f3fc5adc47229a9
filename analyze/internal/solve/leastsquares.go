// Package solve holds the analyser's numerical solvers: [LeastSquares] fits a
// nonlinear model to data, and [Bisect] finds the limit of a condition.
//
// The fit is Levenberg-Marquardt in the trust-region form of Moré (1978).
// Steps come from a singular value decomposition of the Jacobian, never from
// the normal equations, so a parameter that the data cannot determine does not
// stop the fit, and gets an infinite standard error.
package solve

import (
	"errors"
	"fmt"
	"math"
)

// Problem is a model and its data.
type Problem struct {
	// Size is the number of residuals.
	Size int
	// Residuals writes model minus data, weighted if need be, to out. It may
	// write NaN where the parameters are impossible: that step is then refused.
	Residuals func(params, out []float64)
	// Jacobian, if set, writes the derivative of residual i by parameter j to
	// columns[j][i]. Without it derivatives are numeric, and a parameter that
	// starts at zero is taken to be of order one.
	Jacobian func(params []float64, columns [][]float64)
	// Lower and Upper, if set, bound every parameter. Use ±Inf for a free one.
	Lower, Upper []float64
	// Tolerance is the relative decrease of the sum of squares at which the fit
	// ends. The default, 1e-14, gives every digit; 1e-6 is enough to come
	// within a few percent of a standard error, and takes half as long.
	Tolerance float64
	// MaxIterations defaults to 1000.
	MaxIterations int
}

// Result is a fit with its quality.
type Result struct {
	Params []float64
	// StdErrors assume independent residuals of equal variance, estimated
	// from SumSquares. An error is +Inf where the data do not determine the
	// parameter or leave no degree of freedom: check before encoding it.
	StdErrors []float64
	// Covariance has StdErrors squared on its diagonal.
	Covariance [][]float64
	Residuals  []float64
	SumSquares float64
	// DOF is the degrees of freedom: the number of residuals minus the rank of the Jacobian.
	DOF        int
	Iterations int
	// Converged is false where the iterations ran out. Params is then the best point found.
	Converged bool
}

// ErrNotFinite means that the model gave NaN or an infinity where the fit could not avoid it.
var ErrNotFinite = errors.New("the model or its data are not finite numbers")

const (
	defaultTolerance  = 1e-14
	defaultIterations = 1000
	epsilon           = 0x1p-52 // the machine epsilon of a float64
)

// LeastSquares minimises the sum of the squared residuals from the given start, which
// it does not change.
func LeastSquares(p Problem, start []float64) (Result, error) {
	if err := p.check(start); err != nil {
		return Result{}, err
	}
	if !(p.Tolerance > 0) {
		p.Tolerance = defaultTolerance
	}
	if p.MaxIterations <= 0 {
		p.MaxIterations = defaultIterations
	}
	s := newSolver(p, start)
	if !isFinite(s.sumSquares) {
		return Result{}, ErrNotFinite
	}
	var result Result
	for !result.Converged && result.Iterations < p.MaxIterations {
		result.Iterations++
		if !s.differentiate() {
			return Result{}, ErrNotFinite
		}
		result.Converged = s.iterate()
	}
	if !s.differentiate() {
		return Result{}, ErrNotFinite
	}
	result.Params, result.Residuals, result.SumSquares = s.params, s.residuals, s.sumSquares
	s.estimateErrors(&result)
	return result, nil
}

func (p *Problem) check(start []float64) error {
	n := len(start)
	switch {
	case p.Residuals == nil || n == 0:
		return errors.New("a fit needs a model and at least one parameter")
	case p.Size < n:
		return fmt.Errorf("%d points cannot determine %d parameters", p.Size, n)
	case p.Lower != nil && len(p.Lower) != n, p.Upper != nil && len(p.Upper) != n:
		return fmt.Errorf("the bounds are not one for each of the %d parameters", n)
	}
	for j, value := range start {
		if !isFinite(value) {
			return ErrNotFinite
		}
		if low, high := p.bounds(j); !(low <= high) {
			return fmt.Errorf("parameter %d has no room between its bounds %g and %g", j, low, high)
		}
	}
	return nil
}

func (p *Problem) bounds(j int) (low, high float64) {
	low, high = math.Inf(-1), math.Inf(1)
	if p.Lower != nil {
		low = p.Lower[j]
	}
	if p.Upper != nil {
		high = p.Upper[j]
	}
	return low, high
}

func (p *Problem) clamp(j int, value float64) float64 {
	low, high := p.bounds(j)
	return min(max(value, low), high)
}

// estimateErrors fills in the covariance from the Jacobian at the solution.
func (s *solver) estimateErrors(result *Result) {
	const (
		// A singular value below these cannot be told from zero. A numeric derivative
		// has about seven good digits, and an analytic one nearly all.
		numericRankTolerance, analyticRankTolerance = 2e-7, 1e-12
		// A parameter is undetermined if its component of a null vector is larger
		// than this, which rounding cannot explain.
		maxNullComponent = 1e-4
	)
	rankTolerance := numericRankTolerance
	if s.Jacobian != nil {
		rankTolerance = analyticRankTolerance
	}
	for j, column := range s.columns {
		s.scale[j] = norm(column)
		divide(column, s.scale[j])
	}
	s.svd.factor(s.columns, s.residuals)

	n := len(s.params)
	result.DOF = s.Size
	for _, value := range s.svd.values {
		if value > rankTolerance {
			result.DOF--
		}
	}
	variance := s.sumSquares / float64(max(result.DOF, 1))
	result.StdErrors, result.Covariance = make([]float64, n), newMatrix(n, n)
	for i, row := range result.Covariance {
		isUndetermined := result.DOF == 0
		for k, value := range s.svd.values {
			vector := s.svd.right[k]
			if value <= rankTolerance {
				isUndetermined = isUndetermined || math.Abs(vector[i]) > maxNullComponent
				continue
			}
			for j := range row {
				if s.scale[i] > 0 && s.scale[j] > 0 {
					row[j] += variance * (vector[i] / value / s.scale[i]) * (vector[j] / value / s.scale[j])
				}
			}
		}
		if isUndetermined || !isFinite(row[i]) {
			row[i] = math.Inf(1)
		}
		result.StdErrors[i] = math.Sqrt(row[i])
	}
}

func isFinite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }
