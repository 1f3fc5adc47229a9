package trials

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
)

const (
	format  = "cutwatch-trials"
	version = 1
)

// header is read first, so that a file of another kind or version gets its own error.
type header struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
}

// file is the stored form of a [Model].
type file struct {
	header
	Target         string         `json:"target"`
	Log            bool           `json:"log"`
	Factors        []Factor       `json:"factors"`
	Terms          []monomial     `json:"terms"`
	Coefficients   []float64      `json:"coefficients"`
	ErrorSD        float64        `json:"error_sd"`
	RepeatSD       float64        `json:"repeat_sd"`
	Coverage       float64        `json:"coverage_factor"`
	Leverage       [][]float64    `json:"leverage"`
	MaxLeverage    float64        `json:"max_leverage"`
	Combinations   [][]int        `json:"combinations,omitempty"`
	Collinearities []collinearity `json:"ties,omitempty"`
}

// Encode returns the text of the model's file, which [Decode] reads.
func (m *Model) Encode() ([]byte, error) {
	text, err := json.MarshalIndent(file{
		header: header{format, version},
		Target: m.Target, Log: m.Log, Factors: m.Factors, Terms: m.terms, Coefficients: m.coefficients,
		ErrorSD: m.errorSD, RepeatSD: m.RepeatSD, Coverage: m.Coverage, Leverage: m.leverage, MaxLeverage: m.maxLeverage,
		Combinations: m.combinations, Collinearities: m.collinearities,
	}, "", " ")
	return append(text, '\n'), err
}

func (f *file) model() *Model {
	return &Model{
		Target: f.Target, Log: f.Log, Factors: f.Factors, terms: f.Terms, coefficients: f.Coefficients,
		errorSD: f.ErrorSD, RepeatSD: f.RepeatSD, Coverage: f.Coverage, leverage: f.Leverage, maxLeverage: f.MaxLeverage,
		combinations: f.Combinations, collinearities: f.Collinearities,
	}
}

// Decode reads the text of a model's file, and checks that it is consistent.
func Decode(text []byte) (*Model, error) {
	const remedy = "write it with `cutwatch trials fit`"
	text = bytes.TrimPrefix(text, []byte("\ufeff"))
	var f file
	if err := json.Unmarshal(text, &f.header); err != nil || f.Format != format {
		return nil, errors.New("not a whole model file: " + remedy)
	}
	if f.Version != version {
		return nil, fmt.Errorf("a model file of version %d, and this program reads version %d: upgrade, or %s", f.Version, version, remedy)
	}
	err := json.Unmarshal(text, &f)
	model := f.model()
	if err == nil {
		err = model.check()
	}
	if err != nil {
		return nil, fmt.Errorf("a damaged model file (%w): %s", err, remedy)
	}
	return model, nil
}

func (m *Model) check() error {
	n := len(m.terms)
	if n == 0 || len(m.coefficients) != n || len(m.leverage) != n {
		return errors.New("its terms, coefficients and leverage do not match")
	}
	if !(m.errorSD >= 0 && m.RepeatSD >= 0 && m.Coverage > 0 && m.maxLeverage >= 0) {
		return errors.New("its errors are impossible")
	}
	for _, f := range m.Factors {
		if f.Name == "" || f.Min > f.Max || f.Log && (f.Min <= 0 || f.IsCategory()) {
			return fmt.Errorf("factor %q has an impossible range", f.Name)
		}
	}
	for _, relation := range m.collinearities {
		if relation.Factor < 0 || relation.Factor >= len(m.Factors) || len(relation.Weights) != len(m.Factors) {
			return errors.New("a tie does not match the factors")
		}
	}
	for k, term := range m.terms {
		if len(m.leverage[k]) != n {
			return errors.New("its leverage is not square")
		}
		for _, part := range term {
			if part.Factor < 0 || part.Factor >= len(m.Factors) || part.Level < 0 || part.Level >= max(1, len(m.Factors[part.Factor].Levels)) {
				return fmt.Errorf("term %d names no factor's value", k+1)
			}
		}
	}
	return nil
}
