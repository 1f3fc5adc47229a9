package trials

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"
)

// These are the values of Options.Form. A form is the set of terms that a
// regression model contains.
const (
	formLinear       = "linear"
	formInteractions = "interactions" // linear, with the products of pairs
	formQuadratic    = "quadratic"
	formPower        = "power" // log of the target, linear in the logs of the numeric factors
)

// The scales of the response.
const (
	responsePlain = "plain"
	responseLog   = "log"
)

// Options narrow the choice of model. A field that is left empty is chosen by
// cross-validation.
type Options struct {
	// Form is "linear", "interactions" (linear, with the products of pairs),
	// "quadratic" or "power" (a power law in the numeric factors).
	Form string
	// Response is the scale of the target, "plain" or "log". If a Form is given,
	// it defaults to "log" for a power law and otherwise to "plain".
	Response string
}

// Fit chooses a model for the data, fits it, and reports how well it predicts.
func Fit(data Data, options Options) (*Model, *Report, error) {
	s, err := newDataset(data)
	if err != nil {
		return nil, nil, err
	}
	bases, only, err := s.bases(data.Target, options)
	if err != nil {
		return nil, nil, err
	}
	var choose strategy = standardForms
	if only != "" {
		choose = oneForm(only)
	}
	f, tried := s.fit(bases, choose)
	if only == "" {
		selected, more := s.fit(bases, selectedTerms)
		tried = append(tried, more...)
		// Forward selection tries many forms, so its cross-validated error must be
		// lower by this many standard errors for it to be preferred.
		const minStdErrors = 2
		if selected.leftOut.beats(f.leftOut, minStdErrors) {
			f = selected
		}
	}
	f.model.Target = data.Target
	f.setUncertainty()
	return f.model, f.report(tried), nil
}

// fit selects and fits a model by one strategy, and validates the result.
func (d *dataset) fit(bases []*basis, choose strategy) (f *fitted, tried []candidate) {
	tried = choose.run(bases, noFold)
	f = &fitted{dataset: d, ensemble: newEnsemble(tried)}
	f.candidate, f.polynomial = f.ensemble[0].candidate, f.ensemble.solve(nil)
	f.model = f.basis.model(f.polynomial)
	f.validate(bases, choose)
	return f, tried
}

// bases returns a basis (the set of candidate terms) for each choice of linear
// or logarithmic scales that the options allow, and the name of the only
// numeric form to try, if there is one.
func (d *dataset) bases(target string, o Options) (bases []*basis, only string, err error) {
	if !slices.Contains([]string{"", formLinear, formInteractions, formQuadratic, formPower}, o.Form) {
		return nil, "", fmt.Errorf("the form is %q: use linear, interactions, quadratic or power", o.Form)
	}
	if !slices.Contains([]string{"", responsePlain, responseLog}, o.Response) {
		return nil, "", fmt.Errorf("the response is %q: use plain or log", o.Response)
	}
	if err := d.checkSize(); err != nil {
		return nil, "", err
	}
	log := o.Response == responseLog || o.Form == formPower
	hasLogs := slices.ContainsFunc(d.factors, func(f Factor) bool { return f.Min > 0 && f.Min < f.Max })
	switch {
	case log && !d.isPositive:
		return nil, "", fmt.Errorf("%s is not always above zero, so it has no logarithm: fit it as a plain response", target)
	case o.Form == formPower && (o.Response == responsePlain || !hasLogs):
		return nil, "", errors.New("a power law needs a log response and a factor that is always above zero: choose another form")
	case o.Form == formPower:
		return []*basis{newBasis(d, scales{logTarget: true, logFactors: true})}, formLinear, nil
	case o.Form != "":
		return []*basis{newBasis(d, scales{logTarget: log})}, o.Form, nil
	}
	if !log {
		bases = append(bases, newBasis(d, scales{}))
	}
	if d.isPositive && o.Response != responsePlain {
		bases = append(bases, newBasis(d, scales{logTarget: true}))
		if hasLogs {
			bases = append(bases, newBasis(d, scales{logTarget: true, logFactors: true}))
		}
	}
	return bases, "", nil
}

func (d *dataset) checkSize() error {
	columns, widest := 1, d.factors[0]
	for _, f := range d.factors {
		columns += max(1, len(f.Levels)-1)
		if len(f.Levels) > len(widest.Levels) {
			widest = f
		}
	}
	switch {
	case len(widest.Levels) == d.rows || len(widest.Levels) > maxColumns/2:
		return fmt.Errorf("%s has %d different words in %d rows, too many for a category: leave it out of the factors", widest.Name, len(widest.Levels), d.rows)
	case columns > maxColumns:
		return fmt.Errorf("the factors need %d coefficients, and the most is %d: name fewer", columns, maxColumns)
	}
	return nil
}

// model converts a polynomial to a Model whose uncertainties are not yet set.
func (b *basis) model(p polynomial) *Model {
	m := &Model{Log: b.log, Factors: slices.Clone(b.factors), coefficients: slices.Clone(p.coefficients)}
	m.coefficients[0] += b.offset
	used := make([]bool, len(m.Factors))
	for _, column := range p.columns {
		m.terms = append(m.terms, b.terms[column])
		for _, part := range b.terms[column] {
			used[part.Factor] = true
		}
	}
	for i := range m.Factors {
		m.Factors[i].Log = m.Factors[i].Log && used[i]
	}
	return m
}

// fitted is the model that a selection strategy chooses and fits using all
// rows.
type fitted struct {
	*dataset
	candidate  // the best single form
	ensemble   ensemble
	polynomial polynomial
	model      *Model
	// leftOut and accuracy come from the outer loop of the nested cross-validation.
	leftOut  foldErrors
	accuracy Accuracy
}

// validate is the outer loop of the nested cross-validation. It predicts each fold
// by a model selected and fitted without it, and sets the model's error from that.
func (f *fitted) validate(bases []*basis, choose strategy) {
	lowest := math.Inf(1)
	for _, c := range f.cells {
		lowest = min(lowest, slices.Min(c.values))
	}
	var absolute, relative float64
	for fold := range f.folds {
		squared := 0.0
		foldEnsemble := newEnsemble(choose.run(bases, fold))
		model := foldEnsemble[0].basis.model(foldEnsemble.solve(foldEnsemble[0].basis.folds[fold]))
		for _, c := range f.cells {
			if c.fold != fold {
				continue
			}
			response, _ := model.responseAt(c.point)
			predicted := min(model.toTargetUnit(response), maxMagnitude)
			if f.model.Log {
				// The fold's model may have a linear response scale and predict a value
				// of zero or less, which has no logarithm.
				predicted = max(predicted, lowest/2)
			}
			for _, value := range c.values {
				residual := f.basis.response(predicted) - f.basis.response(value)
				squared += residual * residual
				absolute += math.Abs(predicted - value)
				relative += math.Abs(predicted/value - 1)
			}
		}
		f.leftOut.add(squared * f.basis.jacobian)
	}
	rows := float64(f.rows)
	// The best form's own cross-validated error is already biased low by its
	// selection, so a lower error in the outer loop would be due to chance.
	squared := max(f.leftOut.score, f.score) / f.basis.jacobian
	f.model.errorSD = math.Sqrt(squared / rows)
	f.accuracy = Accuracy{R2: 1 - squared/f.basis.totalSquares(), MeanError: absolute / rows}
	if f.isPositive {
		f.accuracy.MeanErrorPercent = 100 * relative / rows
	}
}

func (b *basis) totalSquares() float64 { return b.total[len(b.terms)][len(b.terms)] }

// setUncertainty sets the fields from which the model computes prediction
// intervals and extrapolation warnings.
func (f *fitted) setUncertainty() {
	m := f.model
	m.collinearities = f.findCollinearities()
	// The errors within a condition (a group of rows with the same settings) are
	// correlated, so the degrees of freedom count conditions and not rows. This
	// quantile bounds a two-sided 90% interval.
	m.Coverage = distuv.StudentsT{Sigma: 1, Nu: float64(f.conditions - 1)}.Quantile(0.95)
	if squares, dof := f.pureError(); dof > 0 {
		m.RepeatSD = min(math.Sqrt(squares/float64(dof)), m.errorSD)
	}
	m.leverage, _ = f.ensemble.inverse(f.polynomial.columns)
	for _, row := range m.leverage {
		for j := range row {
			row[j] *= float64(f.rows) / float64(f.conditions)
		}
	}
	hasAliasedTerms := slices.ContainsFunc(f.ensemble, func(m weightedForm) bool { return f.basis.aliasedTerms(m.columns()) != nil })
	for _, c := range f.cells {
		_, leverage := m.responseAt(c.point)
		m.maxLeverage = max(m.maxLeverage, leverage)
		if levels := categoryLevels(m.Factors, c.point); hasAliasedTerms && levels != nil {
			m.combinations = append(m.combinations, levels)
		}
	}
	slices.SortFunc(m.combinations, slices.Compare)
	m.combinations = slices.CompactFunc(m.combinations, slices.Equal)
}

// pureError returns the sum of squared deviations of replicated rows from their
// cell's mean, and its degrees of freedom.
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
