package solve

import "math"

// solver holds one fit's state and buffers, so that an iteration allocates nothing.
type solver struct {
	Problem
	params, residuals     []float64
	sumSquares            float64
	trial, trialResiduals []float64
	columns               [][]float64 // the Jacobian
	typical               []float64   // the smallest magnitude assumed of each parameter in a numeric derivative
	scale                 []float64   // the largest norm so far of each column
	step                  []float64   // in scaled parameters
	radius                float64     // of the trust region, in scaled parameters
	svd                   svd
}

func newSolver(p Problem, start []float64) *solver {
	// For the step of a numeric derivative, a parameter's magnitude counts as at least a
	// hundredth of its starting value, so that the step does not vanish near zero.
	const typicalDivisor = 100
	n := len(start)
	perParam, perResidual := newMatrix(5, n), newMatrix(n+3, p.Size)
	s := &solver{
		Problem: p,
		params:  perParam[0], trial: perParam[1], typical: perParam[2], scale: perParam[3], step: perParam[4],
		residuals: perResidual[0], trialResiduals: perResidual[1], columns: perResidual[3:],
		svd: newSVD(n, perResidual[2]),
	}
	for j, value := range start {
		s.params[j] = p.clamp(j, value)
		s.typical[j] = math.Abs(s.params[j]) / typicalDivisor
		if s.typical[j] == 0 {
			s.typical[j] = 1
		}
	}
	s.sumSquares = s.evaluate(s.params, s.residuals)
	return s
}

// evaluate writes the residuals to out, and returns the sum of their squares.
func (s *solver) evaluate(params, out []float64) float64 {
	s.Residuals(params, out)
	return dot(out, out)
}

// differentiate fills in the Jacobian, and reports whether it is finite.
func (s *solver) differentiate() bool {
	if s.Jacobian != nil {
		for _, column := range s.columns {
			clear(column)
		}
		s.Jacobian(s.params, s.columns)
	}
	for j, column := range s.columns {
		if s.Jacobian == nil {
			s.numericColumn(j)
		}
		if !isFinite(norm(column)) {
			return false
		}
	}
	return true
}

// numericColumn fills in column j of the Jacobian by a finite difference.
func (s *solver) numericColumn(j int) {
	const (
		// The square root of epsilon balances rounding error against truncation error.
		relativeStep = 0x1p-26
		// The residuals must change by this many times their rounding error, which
		// leaves the derivative four good digits. Otherwise the step grows by stepGrowth.
		minChangeRatio, stepGrowth = 1e4, 1e4
	)
	h := relativeStep * max(math.Abs(s.params[j]), s.typical[j])
	change := s.difference(j, h)
	// A parameter that is almost zero gives too small a step to change the residuals.
	for h < relativeStep && change <= minChangeRatio*epsilon*math.Sqrt(s.sumSquares) {
		h = min(h*stepGrowth, relativeStep)
		change = s.difference(j, h)
	}
}

// difference takes a one-sided difference on whichever side the bounds and the
// model allow, and returns by how much the residuals changed.
func (s *solver) difference(j int, h float64) float64 {
	column := s.columns[j]
	clear(column)
	copy(s.trial, s.params)
	if s.clamp(j, s.params[j]+h) != s.params[j]+h {
		h = -h
	}
	for _, side := range [2]float64{h, -h} {
		s.trial[j] = s.clamp(j, s.params[j]+side)
		taken := s.trial[j] - s.params[j]
		if taken == 0 || !isFinite(s.evaluate(s.trial, s.trialResiduals)) {
			continue
		}
		for i, r := range s.trialResiduals {
			column[i] = (r - s.residuals[i]) / taken
		}
		return norm(column) * math.Abs(taken)
	}
	return 0
}

// linearise scales and factors the Jacobian, and returns the norm of the scaled parameters.
func (s *solver) linearise() (paramsNorm float64) {
	for j, column := range s.columns {
		s.scale[j] = max(s.scale[j], norm(column))
		divide(column, s.scale[j])
		paramsNorm = math.Hypot(paramsNorm, s.scale[j]*s.params[j])
		// A parameter on a bound is held there for this step if descent would cross the bound.
		if low, high := s.bounds(j); s.params[j] == low || s.params[j] == high {
			slope := dot(column, s.residuals)
			if s.params[j] == low && slope > 0 || s.params[j] == high && slope < 0 {
				clear(column)
			}
		}
	}
	s.svd.factor(s.columns, s.residuals)
	return paramsNorm
}

// iterate takes one step that lowers the sum of squares, and reports whether the fit has converged.
func (s *solver) iterate() (converged bool) {
	const (
		// The gain ratio is the actual decrease of the sum of squares over the
		// predicted one. The trust region shrinks below poorGain, and grows above goodGain.
		poorGain, goodGain = 0.25, 0.75
		// Scaled parameters under this share of the residuals' norm are too near zero
		// to set the first radius.
		minNormShare = 1e-3
		// Each rejected step quarters the region, so this many exhaust a float64's precision.
		maxAttempts = 40
	)
	paramsNorm := s.linearise()
	if s.radius == 0 {
		// A first step no longer than the parameters themselves keeps an
		// exponential model from jumping to where its derivatives vanish.
		s.radius = paramsNorm
		if residual := math.Sqrt(s.sumSquares); paramsNorm < minNormShare*residual {
			s.radius = residual
		}
	}
	for range maxAttempts {
		predicted, damped := s.svd.step(s.radius, s.step)
		length := norm(s.step)
		if !(length > epsilon*paramsNorm) || !(predicted > 0) {
			return true
		}
		for j, scale := range s.scale {
			s.trial[j] = s.params[j]
			if scale > 0 {
				s.trial[j] = s.clamp(j, s.params[j]+s.step[j]/scale)
			}
		}
		sumSquares := s.evaluate(s.trial, s.trialResiduals)
		gain := (s.sumSquares - sumSquares) / predicted
		switch {
		case !(gain > 0):
			s.radius = length / 4
		case gain < poorGain:
			s.radius = length / 2
		case gain > goodGain:
			s.radius = 2 * length
		}
		isNegligible := predicted <= s.Tolerance*s.sumSquares
		if gain > 0 {
			s.params, s.trial = s.trial, s.params
			s.residuals, s.trialResiduals = s.trialResiduals, s.residuals
			s.sumSquares = sumSquares
			return isNegligible && !damped
		}
		if isNegligible {
			return true
		}
	}
	return true
}
