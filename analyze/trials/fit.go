package trials

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"
)

// The forms that can be asked for.
const (
	FormLinear       = "linear"
	FormInteractions = "interactions" // linear, with the products of pairs
	FormQuadratic    = "quadratic"
	FormPower        = "power" // the logarithm of the target, linear in those of the numbers
)

// The scales of the response.
const (
	ResponsePlain = "plain"
	ResponseLog   = "log"
)

// Options narrow the choice of model. Cross-validation decides what is left
// empty, except that a named form has a plain response unless told otherwise.
type Options struct {
	Form     string
	Response string
}

// Fit chooses a model and reports on it.
func Fit(data Data, options Options) (*Model, *Report, error) {
	s, err := newStudy(data)
	if err != nil {
		return nil, nil, err
	}
	bases, only, err := s.bases(data.Target, options)
	if err != nil {
		return nil, nil, err
	}
	var list strategy = wholeForms
	if only != "" {
		list = oneForm(only)
	}
	f, tried := s.fit(bases, list)
	if only == "" {
		grown, more := s.fit(bases, selectedTerms)
		tried = append(tried, more...)
		if grown.leftOut.beats(f.leftOut, 2) {
			f = grown
		}
	}
	f.model.Target = data.Target
	f.describeErrors()
	return f.model, f.report(tried), nil
}

func (s *study) fit(bases []*basis, list strategy) (f *fitted, tried []candidate) {
	tried = list.hold(bases, noFold)
	f = &fitted{study: s, blend: newBlend(tried)}
	f.candidate, f.polynomial = f.blend[0].candidate, f.blend.solve(nil)
	f.model = f.basis.model(f.polynomial)
	f.validate(bases, list)
	return f, tried
}

// bases returns the scales to try, and the one shape to try if any.
func (s *study) bases(target string, o Options) (bases []*basis, only string, err error) {
	if !slices.Contains([]string{"", FormLinear, FormInteractions, FormQuadratic, FormPower}, o.Form) {
		return nil, "", fmt.Errorf("the form is %q: use linear, interactions, quadratic or power", o.Form)
	}
	if !slices.Contains([]string{"", ResponsePlain, ResponseLog}, o.Response) {
		return nil, "", fmt.Errorf("the response is %q: use plain or log", o.Response)
	}
	if err := s.checkSize(); err != nil {
		return nil, "", err
	}
	log := o.Response == ResponseLog || o.Form == FormPower
	hasLogs := slices.ContainsFunc(s.factors, func(f Factor) bool { return f.Min > 0 && f.Min < f.Max })
	switch {
	case log && !s.positive:
		return nil, "", fmt.Errorf("%s is not always above zero, so it has no logarithm: fit it as a plain response", target)
	case o.Form == FormPower && (o.Response == ResponsePlain || !hasLogs):
		return nil, "", errors.New("a power law needs a log response and a factor that is always above zero: choose another form")
	case o.Form == FormPower:
		return []*basis{newBasis(s, true, true)}, FormLinear, nil
	case o.Form != "":
		return []*basis{newBasis(s, log, false)}, o.Form, nil
	}
	if !log {
		bases = append(bases, newBasis(s, false, false))
	}
	if s.positive && o.Response != ResponsePlain {
		bases = append(bases, newBasis(s, true, false))
		if hasLogs {
			bases = append(bases, newBasis(s, true, true))
		}
	}
	return bases, "", nil
}

func (s *study) checkSize() error {
	columns, widest := 1, s.factors[0]
	for _, f := range s.factors {
		columns += max(1, len(f.Levels)-1)
		if len(f.Levels) > len(widest.Levels) {
			widest = f
		}
	}
	switch {
	case len(widest.Levels) == s.rows || len(widest.Levels) > maxColumns/2:
		return fmt.Errorf("%s has %d different words in %d rows, too many for a category: leave it out of the factors", widest.Name, len(widest.Levels), s.rows)
	case columns > maxColumns:
		return fmt.Errorf("the factors need %d coefficients, and the most is %d: name fewer", columns, maxColumns)
	}
	return nil
}

// model returns the surface of a polynomial, without its errors.
func (b *basis) model(p polynomial) *Model {
	m := &Model{Log: b.log, Factors: slices.Clone(b.factors), Coefficients: slices.Clone(p.coefficients)}
	m.Coefficients[0] += b.offset
	used := make([]bool, len(m.Factors))
	for _, column := range p.columns {
		m.Terms = append(m.Terms, b.terms[column])
		for _, part := range b.terms[column] {
			used[part.Factor] = true
		}
	}
	for i := range m.Factors {
		m.Factors[i].Log = m.Factors[i].Log && used[i]
	}
	return m
}

// fitted is the outcome of a strategy on all rows.
type fitted struct {
	*study
	candidate  // the best single form
	blend      blend
	polynomial polynomial
	model      *Model
	// leftOut and accuracy come from the outer loop.
	leftOut  record
	accuracy Accuracy
}

// validate predicts each fold by a model chosen and fitted without it, and sets the model's error from that.
func (f *fitted) validate(bases []*basis, list strategy) {
	lowest := math.Inf(1)
	for _, c := range f.cells {
		lowest = min(lowest, slices.Min(c.values))
	}
	var absolute, relative float64
	for fold := range f.folds {
		squared := 0.0
		rival := newBlend(list.hold(bases, fold))
		model := rival[0].basis.model(rival.solve(rival[0].basis.folds[fold]))
		for _, c := range f.cells {
			if c.fold != fold {
				continue
			}
			response, _ := model.Response(c.point)
			predicted := min(model.Untransform(response), maxMagnitude)
			if f.model.Log {
				// A plain rival can predict a value that has no logarithm.
				predicted = max(predicted, lowest/2)
			}
			for _, value := range c.values {
				miss := f.basis.response(predicted) - f.basis.response(value)
				squared += miss * miss
				absolute += math.Abs(predicted - value)
				relative += math.Abs(predicted/value - 1)
			}
		}
		f.leftOut.add(squared * f.basis.jacobian)
	}
	rows := float64(f.rows)
	// An interval narrower than the flattered winner's would be luck.
	squared := max(f.leftOut.score, f.score) / f.basis.jacobian
	f.model.ErrorSD = math.Sqrt(squared / rows)
	f.accuracy = Accuracy{R2: 1 - squared/f.basis.totalSquares(), MeanError: absolute / rows}
	if f.positive {
		f.accuracy.MeanErrorPercent = 100 * relative / rows
	}
}

func (b *basis) totalSquares() float64 { return b.total[len(b.terms)][len(b.terms)] }

// describeErrors gives the model what it needs for intervals and warnings.
func (f *fitted) describeErrors() {
	m := f.model
	m.Ties = f.ties()
	// Rows of one condition err together, so it is conditions that count.
	m.Coverage = distuv.StudentsT{Sigma: 1, Nu: float64(f.conditions - 1)}.Quantile(0.95)
	if squares, dof := f.pureError(); dof > 0 {
		m.RepeatSD = min(math.Sqrt(squares/float64(dof)), m.ErrorSD)
	}
	m.Leverage, _ = f.blend.inverse(f.polynomial.columns)
	for _, row := range m.Leverage {
		for j := range row {
			row[j] *= float64(f.rows) / float64(f.conditions)
		}
	}
	incomplete := slices.ContainsFunc(f.blend, func(m member) bool { return f.basis.aliased(m.columns()) != nil })
	for _, c := range f.cells {
		_, leverage := m.Response(c.point)
		m.MaxLeverage = max(m.MaxLeverage, leverage)
		if levels := Combination(m.Factors, c.point); incomplete && levels != nil {
			m.Combinations = append(m.Combinations, levels)
		}
	}
	slices.SortFunc(m.Combinations, slices.Compare)
	m.Combinations = slices.CompactFunc(m.Combinations, slices.Equal)
}

// pureError is the scatter among the repeats in each cell.
func (f *fitted) pureError() (squares float64, dof int) {
	for _, c := range f.cells {
		mean := 0.0
		for _, value := range c.values {
			mean += f.basis.response(value) / float64(len(c.values))
		}
		for _, value := range c.values {
			deviation := f.basis.response(value) - mean
			squares += deviation * deviation
		}
	}
	return squares, f.rows - len(f.cells)
}
