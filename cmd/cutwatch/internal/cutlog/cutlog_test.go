package cutlog

import (
	"strings"
	"testing"
)

const cut = `{"id":"a","duration_s":6,"force_n":{"radial":30},"from_a_later_version":1}`

func TestReadsLinesAndArrays(t *testing.T) {
	for text, want := range map[string]int{
		"":                                    0,
		"[]":                                  0,
		"\uFEFF" + cut + "\r\n" + cut + "\n":  2,
		"[" + cut + ",\n" + cut + "]\n" + cut: 3,
	} {
		cuts, err := Read("cuts.json", strings.NewReader(text))
		if err != nil || len(cuts) != want || want > 0 && *cuts[want-1].ForceN.Radial != 30 {
			t.Errorf("%q: got %d cuts, %v; want %d", text, len(cuts), err, want)
		}
	}
}

func TestErrorNamesTheLine(t *testing.T) {
	for _, bad := range []string{`{"id":`, `time_s,force.radial`, `{"name":"bore-1"}`, `[null]`, `7`, `{"id":"b","duration_s":"long"}`} {
		_, err := Read("cuts.json", strings.NewReader(cut+"\n\n"+bad))
		if err == nil || !strings.HasPrefix(err.Error(), "cuts.json:3: not a cut") {
			t.Errorf("%s: got %v", bad, err)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add(cut + "\n[" + cut + "]")
	f.Add("null ]")
	f.Fuzz(func(t *testing.T, text string) {
		cuts, _ := Read("fuzz", strings.NewReader(text))
		for _, c := range cuts {
			if c.ID == "" {
				t.Fatal("a cut without an id was accepted")
			}
		}
	})
}
