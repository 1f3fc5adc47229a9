package analyze_test

import (
	"os"
	"slices"
	"strings"
	"testing"

	"cutwatch/analyze"
	"cutwatch/internal/testenv"
	"cutwatch/result"
	"cutwatch/sample"
)

// squareWave is seconds of a signal that alternates between two values. Whole
// numbers give the same state on every processor.
func squareWave(seconds, low, high float64) []float64 {
	return slices.Repeat([]float64{low, high}, int(seconds*squareWaveRateHz/2))
}

const squareWaveRateHz = 400

func forceBlock(values ...[]float64) sample.Block {
	all := slices.Concat(values...)
	return sample.Block{EndS: float64(len(all)) / squareWaveRateHz, Series: []sample.Series{{Role: sample.ForceRadial, RateHz: squareWaveRateHz, Values: all}}}
}

func TestCheckpointFormat(t *testing.T) {
	a := analyze.New(analyze.Options{})
	a.Push(forceBlock(squareWave(2, 3, 5), squareWave(2, 60, 68), squareWave(3, 3, 5)))
	fromS, state := a.Checkpoint()
	testenv.Golden(t, "checkpoint-v2.json", state)
	if againS, again := testenv.Must(analyze.Resume(analyze.Options{}, state)).Checkpoint(); string(again) != string(state) || againS != fromS {
		t.Errorf("resumed from %g s as\n%s\nwant %g s and\n%s", againS, again, fromS, state)
	}
	for _, bad := range []string{"", "{}", string(state[:40]), strings.Replace(string(state), `"version":2`, `"version":3`, 1), `{"version":1,"from":9,"next":2}`} {
		if _, err := analyze.Resume(analyze.Options{}, []byte(bad)); err == nil {
			t.Errorf("resumed from %q", bad)
		}
	}
}

// Release 1 wrote the golden file after the first 6.4 s of this signal.
func TestAVersion1CheckpointResumes(t *testing.T) {
	signal := forceBlock(squareWave(6.5, 3, 5), squareWave(2, 60, 68), squareWave(1, 3, 5))
	var resumed run
	a := testenv.Must(analyze.Resume(resumed.options(nil), testenv.Must(os.ReadFile("testdata/checkpoint.json"))))
	if fromS, _ := a.Checkpoint(); fromS != 2.375 {
		t.Errorf("it reads again from %g s, where release 1 said 2.375", fromS)
	}
	a.Push(signal)
	a.Close(true)
	testenv.Near(t, "force", value(resumed.only(t).ForceN.Radial), 60, 1e-9)
	same(t, resumed.all, analyse(t, nil, []sample.Block{signal}).all)
}

func FuzzResume(f *testing.F) {
	f.Add(testenv.Must(os.ReadFile("testdata/checkpoint.json")))
	f.Add(testenv.Must(os.ReadFile("testdata/checkpoint-v2.json")))
	f.Fuzz(func(_ *testing.T, state []byte) {
		if a, err := analyze.Resume(analyze.Options{Emit: func(result.Cut) {}}, state); err == nil {
			a.Push(forceBlock(squareWave(7, 3, 5), squareWave(1, 30, 50)))
			a.Close(true)
		}
	})
}
