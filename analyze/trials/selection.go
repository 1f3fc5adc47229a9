package trials

import (
	"math"
	"slices"
)

// candidate is a regression model and its cross-validated errors. Its form is
// the subset of the basis's effects that it contains.
type candidate struct {
	basis   *basis
	name    string
	effects []int // indices into the basis, in rising order
	foldErrors
}

// foldErrors holds the squared error of each fold when it was left out, in the target's unit.
type foldErrors struct {
	errors []float64
	score  float64 // their sum
}

func (e *foldErrors) add(squared float64) {
	e.errors = append(e.errors, squared)
	e.score += squared
}

func (c candidate) columns() []int { return c.basis.columns(c.effects) }

// crossValidator scores forms on one basis by cross-validation. In the inner loop
// of nested cross-validation it never sees the rows of one fold.
type crossValidator struct {
	basis        *basis
	rows         crossProducts
	excludedFold int // that fold, or noFold
}

const noFold = -1

// negligibleSquaresShare is the share of a sum of squares that rounding may account for.
const negligibleSquaresShare = 1e-12

func newCrossValidator(b *basis, excludedFold int) crossValidator {
	c := crossValidator{b, b.total, excludedFold}
	if excludedFold != noFold {
		c.rows = b.total.plus(-1, b.folds[excludedFold])
	}
	return c
}

// evaluate scores the form that has the given effects.
func (c crossValidator) evaluate(name string, effects []int) candidate {
	result := candidate{basis: c.basis, name: name, effects: effects}
	columns, y := result.columns(), len(c.rows)-1
	for i, fold := range c.basis.folds {
		if i != c.excludedFold {
			// A floor on the error keeps rounding error from determining the choice
			// among exact fits.
			rounding := negligibleSquaresShare * c.rows[y][y]
			result.add(max(solve(c.rows, fold, columns).squaredError(fold), rounding) * c.basis.jacobian)
		}
	}
	return result
}

// beats reports whether e improves on other by more than the given number of
// standard errors of their paired differences. The margin is needed because
// some of many candidates improve by chance.
func (e foldErrors) beats(other foldErrors, standardErrors float64) bool {
	const minRelativeGain = 1e-9 // a smaller gain is rounding error
	n, gain := float64(len(e.errors)), other.score-e.score
	scatter := 0.0
	for i := range e.errors {
		deviation := other.errors[i] - e.errors[i] - gain/n
		scatter += deviation * deviation
	}
	return gain > minRelativeGain*other.score && gain > standardErrors*math.Sqrt(scatter*n/(n-1))
}

// numericForm says which effects of the numeric factors a form has.
type numericForm struct {
	name              string
	squares, products bool
}

var numericForms = []numericForm{
	{name: formLinear},
	{name: formInteractions, products: true},
	{name: "squares", squares: true},
	{name: formQuadratic, squares: true, products: true},
}

// categoryForm says how the categorical factors enter a form. inIntercept is
// the most of them in an effect without a numeric factor, and inSlope the most
// in an effect with one.
type categoryForm struct {
	name                 string
	inIntercept, inSlope int
}

var categoryForms = []categoryForm{
	{"", 1, 0},
	{", categories in pairs", 2, 0},
	{", categories crossed", 3, 0},
	{", slopes by category", 3, 1},
	{", slopes by combination", 3, 3},
}

// formEffects returns the effects that make up a form.
func (b *basis) formEffects(s numericForm, r categoryForm) (effects []int) {
	for i, e := range b.effects {
		var wanted bool
		switch {
		case e.numbers == 0:
			wanted = e.categories <= r.inIntercept
		case e.categories > 0:
			wanted = e.categories <= r.inSlope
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

// forms scores the forms that use every factor. If only is set, it scores just
// those with the numeric form of that name.
func (c crossValidator) forms(only string) (tried []candidate) {
	for _, s := range numericForms {
		if only != "" && only != s.name {
			continue
		}
		for _, r := range categoryForms {
			effects := c.basis.formEffects(s, r)
			if !slices.ContainsFunc(tried, func(t candidate) bool { return slices.Equal(t.effects, effects) }) {
				tried = append(tried, c.evaluate(s.name+r.name, effects))
			}
		}
	}
	return tried
}

// selectForward builds a model by forward selection, starting from the mean. Each
// step adds the effect that predicts best, with the simpler effects that it contains.
func (c crossValidator) selectForward() candidate {
	const name = "selected terms"
	// An effect must improve the score by this many standard errors.
	const minStdErrors = 1
	model := c.evaluate("mean", nil)
	for {
		best := model
		for i, e := range c.basis.effects {
			if slices.Contains(model.effects, i) || e.numbers > 0 && e.categories > 1 {
				continue
			}
			var effects []int
			for j, other := range c.basis.effects {
				if other.isContainedIn(e) || slices.Contains(model.effects, j) {
					effects = append(effects, j)
				}
			}
			if next := c.evaluate(name, effects); next.score < best.score && next.beats(model.foldErrors, minStdErrors) {
				best = next
			}
		}
		if len(best.effects) == len(model.effects) {
			return model
		}
		model = best
	}
}

// strategy returns the scored candidates on one basis.
type strategy func(crossValidator) []candidate

// standardForms tries the intercept-only model, each factor alone, and every
// form in all factors.
func standardForms(c crossValidator) []candidate {
	tried := append(c.forms(""), c.evaluate("mean", nil))
	for i, e := range c.basis.effects {
		if len(e.factors) == 1 {
			tried = append(tried, c.evaluate("", []int{i}))
		}
	}
	return tried
}

// selectedTerms uses forward selection. That works best if only a few of many
// terms matter, and otherwise tends to overfit.
func selectedTerms(c crossValidator) []candidate { return []candidate{c.selectForward()} }

// oneForm tries one numeric form, and keeps only the best way to add the categories to it.
func oneForm(shape string) strategy {
	return func(c crossValidator) []candidate { return sortByScore(c.forms(shape))[:1] }
}

// run applies the strategy to every basis, without the rows of excludedFold. With noFold
// it uses all rows.
func (choose strategy) run(bases []*basis, excludedFold int) (tried []candidate) {
	for _, b := range bases {
		tried = append(tried, choose(newCrossValidator(b, excludedFold))...)
	}
	return tried
}
