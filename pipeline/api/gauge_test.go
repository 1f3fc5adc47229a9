package api

import (
	"encoding/json"
	"math"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"cutwatch/result"
)

func TestReadGivesTheSameReadingsHoweverSaved(t *testing.T) {
	want := []GaugeEntry{
		{Serial: "007", Quantity: result.Roundness, Value: new(Number(2.5))},
		{Serial: "007", Quantity: Diameter, Value: new(Number(32.004))},
		{Serial: "A-2", Quantity: Diameter, Value: new(Number(31.998))},
	}
	for _, text := range []string{
		"serial,roundness_um,diameter_mm\n007,2.5,32.004\nA-2,,31.998\n",
		"\ufeffSerial;Roundness (µm);Diameter (mm)\r\n007;2,5;32,004\r\n\r\nA-2;;31,998\r\n",
		"Monday's parts\npart\troundness [mm]\tdiameter\n007\t0.0025\t32.004\nA-2\t\t31.998\n",
		"serial,roundness_mm,diameter_um\n007,0.0025,32004\nA-2,,31998\n",
	} {
		got, err := ReadGaugeTable("t.csv", strings.NewReader(text))
		numbers := cmp.Transformer("float", func(n Number) float64 { return float64(n) })
		if diff := cmp.Diff(want, got, numbers, cmpopts.EquateApprox(1e-12, 0)); err != nil || diff != "" {
			t.Errorf("%q: %v\n%s", text, err, diff)
		}
	}
}

func TestReadGivesWearInMM(t *testing.T) {
	for _, text := range []string{"cut,wear_mm\nc1,0.25\n", "cut;Wear (µm)\nc1;250\n"} {
		got, err := ReadGaugeTable("t.csv", strings.NewReader(text))
		if err != nil || len(got) != 1 || got[0].Quantity != result.FlankWear || math.Abs(float64(*got[0].Value)-0.25) > 1e-12 {
			t.Errorf("%q: got %+v, %v", text, got, err)
		}
	}
}

func TestReadNamesWhatIsWrong(t *testing.T) {
	for text, want := range map[string]string{
		"roundness_um,ra_um\n1,2\n":         "no column cut or serial",
		"cut,weight\nc1,2\n":                "no column roundness_um",
		"cut,ra (N)\nc1,2\n":                "no length",
		"cut,ra_um\nc1,2\nc2,rough\nc3,1\n": "t.csv:3",
		"cut,ra_um\nc1,2\n,3\n":             "names no part",
	} {
		if _, err := ReadGaugeTable("t.csv", strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestNumberTakesADecimalComma(t *testing.T) {
	var got []Number
	if err := json.Unmarshal([]byte(`[2.5, "2.5", "2,5"]`), &got); err != nil || !cmp.Equal(got, []Number{2.5, 2.5, 2.5}) {
		t.Errorf("got %v, %v", got, err)
	}
	for _, bad := range []string{`"1,234.5"`, `"NaN"`, `""`, `true`} {
		if err := json.Unmarshal([]byte(bad), new(Number)); err == nil {
			t.Errorf("%s was taken for a number", bad)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add("cut;ra (µm);error_um;note\nc1;0,8;0,1;x\n")
	f.Fuzz(func(t *testing.T, text string) {
		entries, err := ReadGaugeTable("t", strings.NewReader(text))
		for _, e := range entries {
			if err != nil || e.Value == nil || e.Cut+e.Serial == "" {
				t.Errorf("got %+v with %v", e, err)
			}
		}
	})
}
