package trials_test

import (
	"bytes"
	_ "embed"
	"math"
	"strings"
	"testing"

	"cutwatch/analyze/trials"
)

// golden must stay readable, with the same meaning, by every later release.
//
//go:embed testdata/v1.json
var golden []byte

func TestGoldenFile(t *testing.T) {
	model, err := trials.Decode(golden)
	if err != nil {
		t.Fatal(err)
	}
	if text, err := model.Encode(); err != nil || !bytes.Equal(text, golden) {
		t.Errorf("written again, with error %v, it is:\n%s", err, text)
	}
	p, err := model.Predict([]float64{200, 0.3, 30, 1, 180, 2000})
	want := math.Exp(0.5 + 0.4 - 0.05 + 0.3)
	if err != nil || math.Abs(p.Value-want) > 1e-12 || math.Abs(p.High/want-math.Exp(1.645*0.25)) > 1e-12 || p.Warning != "" {
		t.Errorf("got %+v, %v; want %g", p, err, want)
	}
	if p, _ := model.Predict([]float64{200, 0.6, 30, 1, 180, 2000}); !strings.Contains(p.Warning, "feed_mm_rev = 0.6 is outside") || p.SD <= 0.25 {
		t.Errorf("outside the range: %+v", p)
	}
	for _, point := range [][]float64{{0, 0.2, 30, 1, 180, 2000}, {200, 1e9, 30, 1, 180, 2000}} {
		if p, err := model.Predict(point); err == nil {
			t.Errorf("%v: %+v", point, p)
		}
	}
}

func TestDamageIsNamed(t *testing.T) {
	for want, change := range map[string][2]string{
		"version 2":          {`"version": 1`, `"version": 2`},
		"not a whole model":  {"\n}", ""},
		"names no factor":    {`"factor": 2`, `"factor": 9`},
		"do not match":       {"0.5,\n  -0.2,", ""},
		"impossible range":   {`"min": 100`, `"min": -1`},
		"a tie does not":     {`"factor": 5`, `"factor": 6`},
		"errors are impossi": {`"error_sd": `, `"error_sd": -`},
	} {
		if _, err := trials.Decode(bytes.Replace(golden, []byte(change[0]), []byte(change[1]), 1)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(golden)
	f.Fuzz(func(t *testing.T, text []byte) {
		model, err := trials.Decode(text)
		if err != nil {
			return
		}
		var point []float64
		for _, factor := range model.Factors {
			point = append(point, factor.Min)
		}
		if p, err := model.Predict(point); err == nil && !(p.Low <= p.Value && p.Value <= p.High) {
			t.Errorf("%+v", p)
		}
	})
}
