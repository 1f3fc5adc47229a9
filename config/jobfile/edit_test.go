package jobfile

import (
	"math"
	"slices"
	"strings"
	"testing"
)

const steppedJob = `model = "boring-bar"
[Cutting]
speed_rpm = 1500
feed_mm_rev = 0.06
depth_mm = 0.1
[bar]
steps = [{ diameter_mm = 60, length_mm = 80 }, { diameter_mm = 30, length_mm = 80 }]
`

func TestDefaultsFollowAnEdit(t *testing.T) {
	j, err := ParseEdited("jobs/bore.toml", []byte(steppedJob), []Edit{
		{"bar.steps.2.length_mm", 100.5}, {"bar.steps.2.diameter_mm", 20}, {"cutting.depth_mm", 0.2}, {"machine.power_kw", 8},
	})
	if err != nil {
		t.Fatal(err)
	}
	if j.Name != "bore" || j.Bar.Cutters[0].PositionMM != 180.5 || j.Cutting.DiameterMM != 25 || j.Cutting.DepthMM != 0.2 || j.Machine.PowerKW != 8 {
		t.Errorf("got %+v with %+v", j, j.Bar)
	}
}

func TestCuttersMoveWithTheirSteps(t *testing.T) {
	text := []byte(steppedJob + "cutters = [{ position_mm = 80 }, { position_mm = 150 }]")
	for _, test := range []struct {
		edits []Edit
		want  [2]float64
	}{
		{[]Edit{{"bar.steps.1.length_mm", 120}, {"bar.steps.2.length_mm", 40}}, [2]float64{120, 150}},
		{[]Edit{{"bar.steps.2.length_mm", 40.1}}, [2]float64{80, 110.1}},
		{[]Edit{{"bar.cutters.1.position_mm", 50}, {"bar.steps.1.length_mm", 60}}, [2]float64{50, 130}},
	} {
		j, err := ParseEdited("bore.toml", text, test.edits)
		if err != nil {
			t.Fatal(err)
		}
		for i, want := range test.want {
			if got := j.Bar.Cutters[i].PositionMM; math.Abs(got-want) > 1e-6 {
				t.Errorf("%v: cutter %d is at %g, want %g", test.edits, i+1, got, want)
			}
		}
	}
}

func TestBadEditIsNamed(t *testing.T) {
	for edit, want := range map[Edit]string{
		{"cutting.feed_mm_rev", 0}:       "bore.toml with cutting.feed_mm_rev=0: cutting.feed_mm_rev is missing or zero",
		{"cutting.feed", 1}:              "unknown key",
		{"bar.steps.0.length_mm", 1}:     "from 1 to 2",
		{"bar.steps.length_mm", 1}:       "from 1 to 2",
		{"bar.cutters.1.position_mm", 1}: "lists no cutters",
		{"cutting.depth_mm.more", 1}:     "not a section",
		{"model", 1}:                     "wrong kind of value",
	} {
		if _, err := ParseEdited("bore.toml", []byte(steppedJob), []Edit{edit}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got %v, want %q", edit, err, want)
		}
	}
}

func TestParseSweep(t *testing.T) {
	for text, want := range map[string][]float64{
		"k=0.1:0.4:4": {0.1, 0.2, 0.3, 0.4},
		"k=10:0":      {10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0},
		"k=3, 1,2":    {3, 1, 2},
		"k=1":         nil, "k": nil, "=1:2": nil, "k=1:2:1": nil, "k=1:2:2.5": nil, "k=1:2:1e9": nil, "k=1:NaN": nil, "k=1:2:3:4": nil,
	} {
		edits, err := ParseSweep(text)
		var got []float64
		for _, edit := range edits {
			got = append(got, edit.Value)
		}
		if !slices.Equal(got, want) || (err == nil) != (want != nil) {
			t.Errorf("%s: got %v, %v; want %v", text, got, err, want)
		}
	}
}

func FuzzEdit(f *testing.F) {
	f.Add("bar.steps.1.length_mm=60:120:3")
	f.Add("cutting..x=1")
	f.Fuzz(func(t *testing.T, text string) {
		edits, _ := ParseSweep(text)
		if edit, err := ParseEdit(text); err == nil {
			edits = append(edits, edit)
		}
		if j, err := ParseEdited("bore.toml", []byte(steppedJob), edits); err == nil && !(j.Cutting.FeedMMRev > 0) {
			t.Fatalf("%q let an impossible job through", text)
		}
	})
}
