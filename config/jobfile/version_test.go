package jobfile

import (
	"math"
	"reflect"
	"strings"
	"testing"

	"cutwatch/internal/testenv"
)

func TestAVersionCoversOnlyTheKeysThatAreSet(t *testing.T) {
	type step struct {
		LengthMM float64 `toml:"length_mm"`
		Added    float64 `toml:"added"`
	}
	withAddedKeys := struct {
		Added   *step    `toml:"added"`
		Steps   []step   `toml:"steps"`
		LowUM   *float64 `toml:"low_um"`
		Version string   `toml:"-"`
	}{Steps: []step{{LengthMM: 80}, {LengthMM: 40.5}}, LowUM: new(0.0), Version: "old"}
	var got strings.Builder
	err := writeValues(&got, "", reflect.ValueOf(withAddedKeys))
	if want := ".steps[0].length_mm=80\n.steps[1].length_mm=40.5\n.low_um=0\n"; got.String() != want {
		t.Errorf("got %q, %v; want %q", got.String(), err, want)
	}
}

func TestAVersionIgnoresTheRoundingOfAComputedDefault(t *testing.T) {
	steppedJob := strings.Replace(boreJob, "120 }", "80.2 }, { diameter_mm = 16, length_mm = 40.1 }", 1)
	computed, spelt := mustParse(t, steppedJob), mustParse(t, steppedJob+"cutters = [{ position_mm = 120.3 }]")
	if computed.Bar.Cutters[0] == spelt.Bar.Cutters[0] {
		t.Fatal("the steps add up exactly, which tests nothing")
	}
	if computed.Version != spelt.Version {
		t.Error("spelling out the cutter's position changes the version")
	}
}

// Its force constants come from math.Pow, whose last bit differs between amd64 and arm64.
func TestAStainlessJobHasOneVersionOnEveryProcessor(t *testing.T) {
	j := mustParse(t, boreJob+"[material]\nname = 'stainless-steel'")
	j.Material.Axial.C = math.Nextafter(j.Material.Axial.C, 0)
	if got := testenv.Must(version(*j, nil)); got != j.Version {
		t.Errorf("the last bit moves the version from %s to %s", j.Version, got)
	}
}

// With a list of one empty name, no named tool makes a finishing cut. With no list, every tool
// does.
func TestAVersionCoversAnEmptyEntryOfAList(t *testing.T) {
	if mustParse(t, boreJob+"[finish]\ntools = ['']").Version == mustParse(t, boreJob).Version {
		t.Error("two jobs have one version")
	}
}

func TestAVersionFollowsTheRaModelButNotItsLayout(t *testing.T) {
	with := func(raModel string) string { return testenv.Must(version(*mustParse(t, boreJob), []byte(raModel))) }
	first := with("{\n \"terms\": [1.5]\n}\n")
	if with("\ufeff{\r\n\t\"terms\": [1.5]\r\n}\r\n") != first {
		t.Error("saving the model on Windows changes the version")
	}
	if with(`{"terms": [1.6]}`) == first {
		t.Error("another model keeps the version")
	}
}
