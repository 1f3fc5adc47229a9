package solve

import "math"

// solver holds one fit's state and buffers, so that an iteration allocates nothing.
type solver struct {
	Problem
	params, residuals     []float64
	sumSquares            float64
	trial, trialResiduals []float64
	columns               [][]float64 // the Jacobian
	typical               []float64   // the least size assumed of each parameter in a numeric derivative
	scale                 []float64   // the largest norm so far of each column
	step                  []float64   // in scaled parameters
	radius                float64     // of the trust region, in scaled parameters
	svd                   svd
}

func newSolver(p Problem, start []float64) *solver {
	n := len(start)
	short, long := matrix(5, n), matrix(n+3, p.Size)
	s := &solver{
		Problem: p,
		params:  short[0], trial: short[1], typical: short[2], scale: short[3], step: short[4],
		residuals: long[0], trialResiduals: long[1], columns: long[3:],
		svd: newSVD(n, long[2]),
	}
	for j, value := range start {
		s.params[j] = p.clamp(j, value)
		s.typical[j] = math.Abs(s.params[j]) / 100
		if s.typical[j] == 0 {
			s.typical[j] = 1
		}
	}
	s.sumSquares = s.evaluate(s.params, s.residuals)
	return s
}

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
		if !finite(norm(column)) {
			return false
		}
	}
	return true
}

func (s *solver) numericColumn(j int) {
	// The square root of epsilon balances rounding against curvature.
	const relativeStep = 0x1p-26
	h := relativeStep * max(math.Abs(s.params[j]), s.typical[j])
	change := s.difference(j, h)
	// A parameter that is zero but for rounding says nothing of its own scale.
	for h < relativeStep && change <= 1e4*epsilon*math.Sqrt(s.sumSquares) {
		h = min(h*1e4, relativeStep)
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
		if taken == 0 || !finite(s.evaluate(s.trial, s.trialResiduals)) {
			continue
		}
		for i, r := range s.trialResiduals {
			column[i] = (r - s.residuals[i]) / taken
		}
		return norm(column) * math.Abs(taken)
	}
	return 0
}

// linearise scales and factors the Jacobian, and returns the size of the scaled parameters.
func (s *solver) linearise() (size float64) {
	for j, column := range s.columns {
		s.scale[j] = max(s.scale[j], norm(column))
		divide(column, s.scale[j])
		size = math.Hypot(size, s.scale[j]*s.params[j])
		// A parameter that presses against its bound sits this step out.
		if low, high := s.bounds(j); s.params[j] == low || s.params[j] == high {
			slope := dot(column, s.residuals)
			if s.params[j] == low && slope > 0 || s.params[j] == high && slope < 0 {
				clear(column)
			}
		}
	}
	s.svd.factor(s.columns, s.residuals)
	return size
}

// advance takes one step downhill, and reports whether the fit has converged.
func (s *solver) advance() (converged bool) {
	size := s.linearise()
	if s.radius == 0 {
		// A first step no longer than the parameters themselves keeps an
		// exponential from being thrown onto its plateau.
		s.radius = size
		if residual := math.Sqrt(s.sumSquares); size < 1e-3*residual {
			s.radius = residual
		}
	}
	// Each refusal quarters the region, so this many exhaust a float64.
	const attempts = 40
	for range attempts {
		predicted, damped := s.svd.step(s.radius, s.step)
		length := norm(s.step)
		if !(length > epsilon*size) || !(predicted > 0) {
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
		case gain < 0.25:
			s.radius = length / 2
		case gain > 0.75:
			s.radius = 2 * length
		}
		negligible := predicted <= s.Tolerance*s.sumSquares
		if gain > 0 {
			s.params, s.trial = s.trial, s.params
			s.residuals, s.trialResiduals = s.trialResiduals, s.residuals
			s.sumSquares = sumSquares
			return negligible && !damped
		}
		if negligible {
			return true
		}
	}
	return true
}
