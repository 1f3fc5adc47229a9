package trials

import (
	"math"
	"slices"
)

// candidate is one form on one basis.
type candidate struct {
	basis   *basis
	name    string
	effects []int // rising
	record
}

// record holds the squared error of each fold when it was left out, in the target's unit.
type record struct {
	errors []float64
	score  float64 // their sum
}

func (r *record) add(squared float64) {
	r.errors = append(r.errors, squared)
	r.score += squared
}

func (c candidate) columns() []int { return c.basis.columns(c.effects) }

// contest compares forms on one basis, without the rows of one fold or of none.
type contest struct {
	basis   *basis
	rows    sums
	without int
}

const noFold = -1

func newContest(b *basis, without int) contest {
	c := contest{b, b.total, without}
	if without != noFold {
		c.rows = b.total.plus(-1, b.folds[without])
	}
	return c
}

func (c contest) try(name string, effects []int) candidate {
	result := candidate{basis: c.basis, name: name, effects: effects}
	columns, y := result.columns(), len(c.rows)-1
	for i, fold := range c.basis.folds {
		if i != c.without {
			// Among exact fits, rounding must not decide.
			rounding := 1e-12 * c.rows[y][y]
			result.add(max(solve(c.rows, fold, columns).squaredError(fold), rounding) * c.basis.jacobian)
		}
	}
	return result
}

// beats reports whether the gain over other is more than so many standard
// errors, taken fold by fold. Among many candidates, some gain by chance.
func (r record) beats(other record, standardErrors float64) bool {
	n, gain := float64(len(r.errors)), other.score-r.score
	scatter := 0.0
	for i := range r.errors {
		deviation := other.errors[i] - r.errors[i] - gain/n
		scatter += deviation * deviation
	}
	return gain > 1e-9*other.score && gain > standardErrors*math.Sqrt(scatter*n/(n-1))
}

// A shape says which effects of the numbers a form has.
type shape struct {
	name              string
	squares, products bool
}

var shapes = []shape{{FormLinear, false, false}, {FormInteractions, false, true}, {"squares", true, false}, {FormQuadratic, true, true}}

// A role says how many categories a form crosses in a level, and in a slope.
type role struct {
	name           string
	levels, slopes int
}

var roles = []role{
	{"", 1, 0},
	{", categories in pairs", 2, 0},
	{", categories crossed", 3, 0},
	{", slopes by category", 3, 1},
	{", slopes by combination", 3, 3},
}

func (b *basis) formEffects(s shape, r role) (effects []int) {
	for i, e := range b.effects {
		var wanted bool
		switch {
		case e.numbers == 0:
			wanted = e.categories <= r.levels
		case e.categories > 0:
			wanted = e.categories <= r.slopes
		case e.numbers == 1:
			wanted = true
		case e.factors[0] == e.factors[1]:
			wanted = s.squares
		default:
			wanted = s.products
		}
		if wanted {
			effects = append(effects, i)
		}
	}
	return effects
}

// forms tries the whole forms, each with every factor: all of them, or those of one shape.
func (c contest) forms(only string) (tried []candidate) {
	for _, s := range shapes {
		if only != "" && only != s.name {
			continue
		}
		for _, r := range roles {
			effects := c.basis.formEffects(s, r)
			if !slices.ContainsFunc(tried, func(t candidate) bool { return slices.Equal(t.effects, effects) }) {
				tried = append(tried, c.try(s.name+r.name, effects))
			}
		}
	}
	return tried
}

// grow builds a model up from the mean. Each step adds the effect that
// predicts best, with the simpler effects that it is made of.
func (c contest) grow() candidate {
	const name = "selected terms"
	model := c.try("mean", nil)
	for {
		best := model
		for i, e := range c.basis.effects {
			if slices.Contains(model.effects, i) || e.numbers > 0 && e.categories > 1 {
				continue
			}
			var effects []int
			for j, other := range c.basis.effects {
				if other.within(e) || slices.Contains(model.effects, j) {
					effects = append(effects, j)
				}
			}
			if next := c.try(name, effects); next.score < best.score && next.beats(model.record, 1) {
				best = next
			}
		}
		if len(best.effects) == len(model.effects) {
			return model
		}
		model = best
	}
}

// A strategy lists the candidates on one basis.
type strategy func(contest) []candidate

// wholeForms tries the mean, each factor alone, and every form in all factors.
func wholeForms(c contest) []candidate {
	tried := append(c.forms(""), c.try("mean", nil))
	for i, e := range c.basis.effects {
		if len(e.factors) == 1 {
			tried = append(tried, c.try("", []int{i}))
		}
	}
	return tried
}

// selectedTerms wins where few of many terms matter. Elsewhere it fits noise.
func selectedTerms(c contest) []candidate { return []candidate{c.grow()} }

// oneForm tries one shape, and keeps only the best way to add the categories to it.
func oneForm(shape string) strategy {
	return func(c contest) []candidate { return rank(c.forms(shape))[:1] }
}

// hold runs the competition on every basis, without one fold.
func (list strategy) hold(bases []*basis, without int) (tried []candidate) {
	for _, b := range bases {
		tried = append(tried, list(newContest(b, without))...)
	}
	return tried
}
