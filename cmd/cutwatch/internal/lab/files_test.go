package lab

import (
	"encoding/json"
	"fmt"
	"math"
	"strings"
	"testing"

	"cutwatch/analyze/modal"
	"cutwatch/analyze/trials"
	"cutwatch/internal/table"
)

// checkReads reads each text, and looks for the wanted words in the result or its error.
func checkReads(t *testing.T, cases map[string]string, read func(*table.Reader) (string, error)) {
	t.Helper()
	for text, want := range cases {
		r, err := table.NewReader("f", strings.NewReader(text))
		if err != nil {
			t.Fatal(err)
		}
		got, err := read(r)
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, want) {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

func TestPoints(t *testing.T) {
	checkReads(t, map[string]string{
		"n,Y (mm),X (mm)\n1,2,3\n":          "[{3.0 2.0}]",
		"1.5 2\n3 4\n":                      "[{1.5 2.0} {3.0 4.0}]",
		"2\n1.5 7 2\n3 7 4\n":               "[{1.5 2.0} {3.0 4.0}]",
		"x,y,z\n1,2,0.001\n3,5,0.002\n":     "[{1.0 2.0} {3.0 5.0}]",
		"radius;angle_deg\n2,5;90\n":        "[{0.0 2.5}]",
		"Angle (rad),r\n3.14159,2\n":        "[{-2.0 0.0}]",
		"angle,r\n0,2\n3,2\n6.2,2\n":        "as radians would",
		"angle_deg,radius\n0,0.1\n9,-0.1\n": "not deviations",
		"0 20.1\n120 20.2\n240 20.1\n":      "--polar",
		"a,b\n1,2\n":                        "name them x and y",
		"1 2 3\n2 4 5\n":                    "none is constant",
		"x,y\n1,2\n3,oops\n":                "f:3",
	}, func(r *table.Reader) (string, error) {
		points, err := readPoints("f", r, AutoDetect)
		return fmt.Sprintf("%.1f", points), err
	})
}

func TestTap(t *testing.T) {
	checkReads(t, map[string]string{
		"0 1 2\n0.001 3 4\n":                                     "&{1000 [1 3] [2 4]}",
		"Accel (g),Time (ms),Force (kN)\n1,0,1\n2,1,2\n":         "&{1000 [1000 2000] [9.807 19.61]}",
		"10 1e-6 -2e-6\n11 0 0\n":                                "&{[10 11] [(1-2i) (0+0i)]}",
		"Frequency (Hz),Real (µm/N),Imag (µm/N)\n1,3,4\n2,0,0\n": "&{[1 2] [(3+4i) (0+0i)]}",
		"Frequency (Hz),Real (g/N),Imag (g/N)\n1,3,4\n2,0,0\n":   "give a receptance",
		"time_s,force (V),accel\n0,1,2\n0.001,1,2\n":             "--force-scale",
		"0 1 2\n0.001 1 2\n0.002 1 2\n0.009 1 2\n":               "time jumps",
		"0 1 2\n0.001 1 2\n0 1 2\n":                              "f:3",
		"p,q,r\n0,1,2\n":                                         "--columns",
	}, func(r *table.Reader) (string, error) {
		tap, err := readTap("f", r, TapFileOptions{})
		if tap.record != nil {
			return fmt.Sprintf("%.4g", tap.record), err
		}
		return fmt.Sprintf("%.4g", tap.receptance), err
	})
}

func TestTrials(t *testing.T) {
	checkReads(t, map[string]string{
		"y,a\n1,New\n2,new\n3,Worn\n":          "{a [] [New New Worn]}",
		"y,a\n1,1.0\n2,1\n3,B\n":               "{a [] [1 1 B]}",
		"y,a (mm)\n1,0.5\n,2\n3,\n4,7\n":       "[1 4] [{a [0.5 7] []}] []} [2 of 4 rows lack a value and were left out, the first on line 3]",
		"y,a\n1,1\n2,2\n3,3\n4,4\n5,5o\n6,6\n": "--categories",
		"y,a\n1,1\n2,2\nrough,3\n":             "f:4",
		"y,b\n1,1\n":                           `no column "a"`,
	}, func(r *table.Reader) (string, error) {
		data, warnings, err := readTrials("f", r, TrialColumns{Target: "y", Factors: []string{"a"}})
		return fmt.Sprint(data, warnings), err
	})
}

// FuzzTables evaluates whatever can be read. The results must be finite, or JSON refuses them.
func FuzzTables(f *testing.F) {
	f.Add("y,a,b\n1,1,x\n2,2,x\n4,3,z\n3,5,z\n9,4,x\n")
	f.Add("x,y\n1,0\n0,1\n-1,0\n")
	var response strings.Builder
	for hz := 60.0; hz < 140; hz += 2 {
		g := modal.Mode{FrequencyHz: 100, DampingRatio: 0.1, StiffnessNUM: 1e6}.ReceptanceUMN(hz)
		fmt.Fprintf(&response, "%g %.2g %.2g\n", hz, real(g), imag(g))
	}
	f.Add(response.String())
	f.Fuzz(func(t *testing.T, text string) {
		open := func() *table.Reader {
			r, _ := table.NewReader("f", strings.NewReader(text))
			return r
		}
		if open() == nil {
			return
		}
		var results []any
		if points, err := readPoints("f", open(), AutoDetect); err == nil && len(points) == 0 {
			t.Error("no points and no error")
		}
		if tap, _ := readTap("f", open(), TapFileOptions{}); tap.receptance != nil {
			if fit, err := modal.FitReceptance(*tap.receptance, 0, math.Inf(1)); err == nil {
				results = append(results, fit, fit.Weakest(), fit.Stability().Unconditional())
			}
		}
		if data, _, err := readTrials("f", open(), TrialColumns{Target: "1", Factors: []string{"2", "3"}}); err == nil {
			if model, report, err := trials.Fit(data, trials.Options{}); err == nil {
				if _, err := model.Encode(); err != nil {
					t.Error(err)
				}
				results = append(results, report)
			}
		}
		if _, err := json.Marshal(results); err != nil {
			t.Error(err)
		}
	})
}
