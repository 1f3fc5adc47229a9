package trials

import (
	"math"
	"slices"
)

// effect is a factor or a product of factors, which enters or leaves a model as
// a whole. It has one column if all its factors are numeric, and several if any
// is categorical.
type effect struct {
	factors             []int // indices in rising order, with the same one twice for a square
	numbers, categories int   // how many of its factors are of each kind
	columns             []int // indices of its terms in the basis
}

// isContainedIn reports whether other contains all of e's factors, as a×b contains a.
func (e effect) isContainedIn(other effect) bool {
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

// basis holds every term that a model may use, for one choice of plain or
// logarithmic scales. It keeps the data as cross products, so that a fit costs the
// same however many rows there are.
type basis struct {
	log     bool // the response is the logarithm of the target
	factors []Factor
	effects []effect // simplest first
	terms   []monomial
	// offset is the mean response, which is subtracted to keep the cross products precise.
	offset float64
	// jacobian converts a squared error of the response to the target's unit, as
	// in the Box-Cox method, so that linear-scale and log-scale fits can be
	// compared. It is 1 for a linear response, and the squared geometric mean of
	// the target for a logarithmic one.
	jacobian float64
	folds    []crossProducts
	total    crossProducts
}

// crossProducts is the matrix [X y]ᵀ·[X y] over some rows, for the design matrix X
// and the response y. The first column of X is the intercept, so entry [0][0]
// counts the rows.
type crossProducts [][]float64

func newCrossProducts(size int) crossProducts {
	s := make(crossProducts, size)
	for i := range s {
		s[i] = make([]float64, size)
	}
	return s
}

// plus returns p + sign·other.
func (p crossProducts) plus(sign float64, other crossProducts) crossProducts {
	result := newCrossProducts(len(p))
	for i, row := range result {
		for j := range row {
			row[j] = p[i][j] + sign*other[i][j]
		}
	}
	return result
}

// maxColumns bounds the work. Interactions that would exceed it are not tried.
const maxColumns = 160

// scales says which variables are replaced by their logarithms: the target, and
// each numeric factor that is always positive.
type scales struct{ logTarget, logFactors bool }

// newBasis returns the terms and cross products of a dataset on the given scales.
func newBasis(s *dataset, scale scales) *basis {
	b := &basis{log: scale.logTarget, factors: slices.Clone(s.factors), terms: []monomial{{}}, jacobian: 1}
	for i, f := range b.factors {
		b.factors[i].Log = scale.logFactors && f.Min > 0 && f.Min < f.Max
	}
	b.addAllEffects(s)
	for _, c := range s.cells {
		for _, value := range c.values {
			b.offset += b.response(value) / float64(s.rows)
		}
	}
	if scale.logTarget {
		b.jacobian = math.Exp(2 * b.offset)
	}
	b.accumulate(s)
	return b
}

// response puts a value of the target on the basis's scale.
func (b *basis) response(value float64) float64 {
	if b.log {
		return math.Log(value)
	}
	return value
}

// addAllEffects adds the main effects, the squares and the interactions, simplest first.
func (b *basis) addAllEffects(s *dataset) {
	var varied []int
	for i, count := range s.distinctCounts {
		if count > 1 {
			varied = append(varied, i)
			b.addEffect(i)
		}
	}
	// Squares come before products, so that a design which confounds them keeps the squares.
	for _, i := range varied {
		if !b.factors[i].IsCategory() && s.distinctCounts[i] > 2 {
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
	// Add the products of each interaction of categorical factors with each
	// numeric factor, so that each combination of levels can have its own slopes.
	for _, crossed := range slices.Clone(b.effects) {
		for _, i := range varied {
			if crossed.categories > 1 && !b.factors[i].IsCategory() {
				b.addEffect(slices.Sorted(slices.Values(append([]int{i}, crossed.factors...)))...)
			}
		}
	}
}

// addEffect adds the product of the given factors, unless that would exceed
// maxColumns. A category's first level is the reference, and has no column.
func (b *basis) addEffect(factors ...int) {
	e, terms := effect{factors: factors}, []monomial{{}}
	for _, i := range factors {
		first, end := 0, 1
		if b.factors[i].IsCategory() {
			first, end = 1, len(b.factors[i].Levels)
			e.categories++
		} else {
			e.numbers++
		}
		// An effect has at least as many columns as each simpler effect in it, so it is never
		// added once one of those has been left out.
		if len(b.terms)+len(terms)*(end-first) > maxColumns {
			return
		}
		var longer []monomial
		for _, term := range terms {
			for level := first; level < end; level++ {
				longer = append(longer, append(slices.Clone(term), termFactor{Factor: i, Level: level}))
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

// accumulate computes the cross products of each fold, and their total.
func (b *basis) accumulate(s *dataset) {
	y := len(b.terms)
	for range s.folds {
		b.folds = append(b.folds, newCrossProducts(y+1))
	}
	x := make([]float64, y)
	for _, c := range s.cells {
		evaluateTerms(b.factors, b.terms, c.point, x)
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
	b.total = newCrossProducts(y + 1)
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
