package metrology_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"cutwatch/analyze/metrology"
	"cutwatch/internal/testenv"
)

func TestKnownValues(t *testing.T) {
	testenv.Near(t, "nose Ra", metrology.NoseRaUM(0.1, 0.4), 0.801, 0.005)
	testenv.Near(t, "gain at 50", metrology.UndulationGain(50, 50), 0.5, 1e-12)
	testenv.Near(t, "gain at 75", metrology.UndulationGain(75, 50), 0.21, 0.005)
	for feed, cutoff := range map[float64]float64{0.04: 0.08, 0.05: 0.25, 0.13: 0.25, 0.4: 0.8, 1.3: 2.5, 1.4: 8} {
		testenv.Near(t, "cut-off", metrology.CutoffMM(feed), cutoff, 0)
	}
}

func TestSteadyNoseForAnyNumberOfRevolutions(t *testing.T) {
	for _, feed := range []float64{0.001, 0.03, 0.06, 0.2} {
		for revs := 1; revs < 40; revs++ {
			r, err := metrology.TurnedRoughness(make([]float64, revs), feed, 0.8)
			if err != nil {
				t.Fatal(err)
			}
			testenv.Near(t, "Ra", r.RaUM, metrology.NoseRaUM(feed, 0.8), 0.015)
			testenv.Near(t, "mean", r.MeanUM, 1000*feed*feed/(24*0.8), 0.015)
			testenv.Near(t, "Rz", r.RzUM, 1000*feed*feed/(8*0.8), 0.015)
		}
	}
}

// bruteForce tries every arc at every point, and convolves with the whole Gaussian.
func bruteForce(offsets []float64, feed, nose float64) (ra, rq float64) {
	const perFeed = 64
	step, cutoff := feed/perFeed, metrology.CutoffMM(feed)
	z := make([]float64, (len(offsets)-1)*perFeed)
	for i := range z {
		z[i] = math.Inf(1)
		for rev, offset := range offsets {
			if x := float64(i-rev*perFeed) * step; math.Abs(x) < nose {
				z[i] = min(z[i], offset+1000*(nose-math.Sqrt(nose*nose-x*x)))
			}
		}
	}
	reach, width := int(0.75*cutoff/step), math.Sqrt(math.Ln2/math.Pi)*cutoff
	weights := make([]float64, 2*reach+1)
	for k := range weights {
		weights[k] = step / width * math.Exp(-math.Pi*math.Pow(float64(k-reach)*step/width, 2))
	}
	for i := reach; i < len(z)-reach; i++ {
		height := z[i]
		for k, weight := range weights {
			height -= weight * z[i-reach+k]
		}
		ra += math.Abs(height)
		rq += height * height
	}
	n := float64(len(z) - 2*reach)
	return ra / n, math.Sqrt(rq / n)
}

func vibration(revs int, amplitude float64) []float64 {
	random, offsets := rand.New(rand.NewPCG(3, 4)), make([]float64, revs)
	for i := range offsets {
		offsets[i] = amplitude*(random.NormFloat64()+math.Sin(1.3*float64(i))) + 0.02*float64(i)
	}
	return offsets
}

func TestVibratingNoseAgainstBruteForce(t *testing.T) {
	for _, feed := range []float64{0.02, 0.05, 0.13, 0.3} {
		for _, amplitude := range []float64{0.3, 3, 20} {
			offsets := vibration(400, amplitude)
			got, err := metrology.TurnedRoughness(offsets, feed, 0.8)
			if err != nil {
				t.Fatal(err)
			}
			ra, rq := bruteForce(offsets, feed, 0.8)
			testenv.Near(t, "Ra", got.RaUM, ra, 0.015)
			testenv.Near(t, "Rq", got.RqUM, rq, 0.015)
		}
	}
}

func TestRoughnessRefusesInvalidInput(t *testing.T) {
	for _, c := range [][3]float64{{math.NaN(), 0.1, 0.4}, {0, 0, 0.4}, {0, 0.1, -1}, {0, math.Inf(1), 0.4}} {
		if _, err := metrology.TurnedRoughness(c[:1], c[1], c[2]); err == nil {
			t.Errorf("%v: no error", c)
		}
	}
}

func BenchmarkTurnedRoughness(b *testing.B) {
	offsets := vibration(100, 3)
	for b.Loop() {
		if _, err := metrology.TurnedRoughness(offsets, 0.06, 0.4); err != nil {
			b.Fatal(err)
		}
	}
}
