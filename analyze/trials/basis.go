package trials

import (
	"math"
	"slices"
)

// effect is a factor or a product of factors, which enters or leaves a model
// whole: one column for numbers, several where a category has a part.
type effect struct {
	factors             []int // rising, and twice the same for a square
	numbers, categories int
	columns             []int
}

// within reports whether e is a factor of other, or other itself.
func (e effect) within(other effect) bool {
	rest := other.factors
	for _, f := range e.factors {
		i := slices.Index(rest, f)
		if i < 0 {
			return false
		}
		rest = rest[i+1:]
	}
	return true
}

// basis is every term that a model may use, on one scale of the target and of
// the numbers. Its sums make a fit cost the same however many rows there are.
type basis struct {
	log     bool
	factors []Factor
	effects []effect // simplest first
	terms   []Term
	// offset is the mean response, which is taken out to keep the sums exact.
	offset float64
	// jacobian puts a squared error of the response into the target's unit, as
	// Box and Cox do, so that a plain and a logarithmic fit can be compared.
	jacobian float64
	folds    []sums
	total    sums
}

// sums is [X y]ᵀ·[X y] over some rows. The response comes last, and entry
// [0][0] counts the rows.
type sums [][]float64

func newSums(size int) sums {
	s := make(sums, size)
	for i := range s {
		s[i] = make([]float64, size)
	}
	return s
}

func (s sums) plus(sign float64, other sums) sums {
	result := newSums(len(s))
	for i, row := range result {
		for j := range row {
			row[j] = s[i][j] + sign*other[i][j]
		}
	}
	return result
}

// maxColumns bounds the work. Interactions that would pass it are not tried.
const maxColumns = 160

func newBasis(s *study, log, power bool) *basis {
	b := &basis{log: log, factors: slices.Clone(s.factors), terms: []Term{{}}, jacobian: 1}
	for i, f := range b.factors {
		b.factors[i].Log = power && f.Min > 0 && f.Min < f.Max
	}
	b.listEffects(s)
	for _, c := range s.cells {
		for _, value := range c.values {
			b.offset += b.response(value) / float64(s.rows)
		}
	}
	if log {
		b.jacobian = math.Exp(2 * b.offset)
	}
	b.accumulate(s)
	return b
}

func (b *basis) response(value float64) float64 {
	if b.log {
		return math.Log(value)
	}
	return value
}

func (b *basis) listEffects(s *study) {
	var varied []int
	for i, count := range s.distinct {
		if count > 1 {
			varied = append(varied, i)
			b.addEffect(i)
		}
	}
	// Squares come before products, so that a plan which cannot part them keeps the squares.
	for _, i := range varied {
		if !b.factors[i].IsCategory() && s.distinct[i] > 2 {
			b.addEffect(i, i)
		}
	}
	for n, i := range varied {
		for _, j := range varied[n+1:] {
			b.addEffect(i, j)
		}
	}
	categories := slices.DeleteFunc(slices.Clone(varied), func(i int) bool { return !b.factors[i].IsCategory() })
	for n, i := range categories {
		for m, j := range categories[n+1:] {
			for _, k := range categories[n+m+2:] {
				b.addEffect(i, j, k)
			}
		}
	}
	// Each combination of categories may have its own slopes.
	for _, crossed := range slices.Clone(b.effects) {
		for _, i := range varied {
			if crossed.categories > 1 && !b.factors[i].IsCategory() {
				b.addEffect(slices.Sorted(slices.Values(append([]int{i}, crossed.factors...)))...)
			}
		}
	}
}

// addEffect measures each category from its first level.
func (b *basis) addEffect(factors ...int) {
	e, terms := effect{factors: factors}, []Term{{}}
	for _, i := range factors {
		first, end := 0, 1
		if b.factors[i].IsCategory() {
			first, end = 1, len(b.factors[i].Levels)
			e.categories++
		} else {
			e.numbers++
		}
		// An effect is never narrower than its parts, so it is never kept without them.
		if len(b.terms)+len(terms)*(end-first) > maxColumns {
			return
		}
		var longer []Term
		for _, term := range terms {
			for level := first; level < end; level++ {
				longer = append(longer, append(slices.Clone(term), Part{Factor: i, Level: level}))
			}
		}
		terms = longer
	}
	for _, term := range terms {
		e.columns = append(e.columns, len(b.terms))
		b.terms = append(b.terms, term)
	}
	b.effects = append(b.effects, e)
}

func (b *basis) accumulate(s *study) {
	y := len(b.terms)
	for range s.folds {
		b.folds = append(b.folds, newSums(y+1))
	}
	x := make([]float64, y)
	for _, c := range s.cells {
		Evaluate(b.factors, b.terms, c.point, x)
		fold, count, sum := b.folds[c.fold], float64(len(c.values)), 0.0
		for _, value := range c.values {
			response := b.response(value) - b.offset
			sum += response
			fold[y][y] += response * response
		}
		for i, xi := range x {
			for j, xj := range x {
				fold[i][j] += count * xi * xj
			}
			fold[i][y] += sum * xi
			fold[y][i] += sum * xi
		}
	}
	b.total = newSums(y + 1)
	for _, fold := range b.folds {
		b.total = b.total.plus(1, fold)
	}
}

// columns returns the intercept and the columns of the effects, in order.
func (b *basis) columns(effects []int) []int {
	columns := []int{0}
	for _, e := range effects {
		columns = append(columns, b.effects[e].columns...)
	}
	return columns
}
