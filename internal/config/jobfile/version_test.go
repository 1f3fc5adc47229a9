package jobfile

import (
	"reflect"
	"strings"
	"testing"
)

func TestAVersionCoversOnlyTheKeysThatAreSet(t *testing.T) {
	type step struct {
		LengthMM float64 `toml:"length_mm"`
		Added    float64 `toml:"added"`
	}
	grown := struct {
		Added   *step    `toml:"added"`
		Steps   []step   `toml:"steps"`
		LowUM   *float64 `toml:"low_um"`
		Version string   `toml:"-"`
	}{Steps: []step{{LengthMM: 80}, {LengthMM: 40.5}}, LowUM: new(0.0), Version: "old"}
	var got strings.Builder
	err := writeValues(&got, "", reflect.ValueOf(grown))
	if want := ".steps[0].length_mm=80\n.steps[1].length_mm=40.5\n.low_um=0\n"; got.String() != want {
		t.Errorf("got %q, %v; want %q", got.String(), err, want)
	}
}
