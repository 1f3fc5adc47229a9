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

type header struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
}

type file struct {
	header
	Model
}

// Encode returns the text of the model's file.
func (m *Model) Encode() ([]byte, error) {
	text, err := json.MarshalIndent(file{header{format, version}, *m}, "", " ")
	return append(text, '\n'), err
}

// Decode reads a model's file.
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
	if err == nil {
		err = f.check()
	}
	if err != nil {
		return nil, fmt.Errorf("a damaged model file (%w): %s", err, remedy)
	}
	return &f.Model, nil
}

func (m *Model) check() error {
	n := len(m.Terms)
	if n == 0 || len(m.Coefficients) != n || len(m.Leverage) != n {
		return errors.New("its terms, coefficients and leverage do not match")
	}
	if !(m.ErrorSD >= 0 && m.RepeatSD >= 0 && m.Coverage > 0 && m.MaxLeverage >= 0) {
		return errors.New("its errors are impossible")
	}
	for _, f := range m.Factors {
		if f.Name == "" || f.Min > f.Max || f.Log && (f.Min <= 0 || f.IsCategory()) {
			return fmt.Errorf("factor %q has an impossible range", f.Name)
		}
	}
	for _, tie := range m.Ties {
		if tie.Factor < 0 || tie.Factor >= len(m.Factors) || len(tie.Weights) != len(m.Factors) {
			return errors.New("a tie does not match the factors")
		}
	}
	for k, term := range m.Terms {
		if len(m.Leverage[k]) != n {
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
