package dsp_test

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"

	"cutwatch/analyze/internal/dsp"
)

const rateHz = 7500

func signal(seconds float64, at func(timeS float64) float64) []float64 {
	x := make([]float64, int(seconds*rateHz))
	for i := range x {
		x[i] = at(float64(i) / rateHz)
	}
	return x
}

func tone(hz, timeS float64) float64 { return math.Cos(2 * math.Pi * hz * timeS) }

func rmsDifference(a, b []float64) float64 {
	return floats.Distance(a, b, 2) / math.Sqrt(float64(len(a)))
}

func TestTransformAgreesWithGonum(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for n := 4; n <= 1<<14; n *= 2 {
		x := signal(3, func(float64) float64 { return random.NormFloat64() })[:n]
		coefficients := dsp.Forward(nil, x)
		for k, want := range fourier.NewFFT(n).Coefficients(nil, x) {
			if cmplx.Abs(coefficients[k]-want) > 1e-9 {
				t.Fatalf("length %d, bin %d: %v, want %v", n, k, coefficients[k], want)
			}
		}
		if rms := rmsDifference(dsp.Inverse(nil, coefficients), x); rms > 1e-13 {
			t.Errorf("length %d comes back off by %g", n, rms)
		}
	}
}

func TestSpectraKeepTheVariance(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	x := signal(8, func(timeS float64) float64 { return 7 + 2*tone(333, timeS) + random.NormFloat64() })
	welch := dsp.NewWelch(4096, rateHz)
	for i := 0; i+4096 <= len(x); i += 2048 {
		welch.Add(x[i:])
	}
	single := dsp.Periodogram(x, rateHz, 2)
	for _, s := range []dsp.Spectrum{welch.Spectrum, single} {
		if variance := floats.Sum(s.Density) * s.StepHz; math.Abs(variance-3) > 0.05 {
			t.Errorf("variance %g, want 3", variance)
		}
	}
	if floor := single.NoiseFloor(333, 100) * rateHz / 2; math.Abs(floor-1) > 0.3 {
		t.Errorf("the floor beside a line has a variance of %g, want 1", floor)
	}
}

func TestResamplePreservesAHighTone(t *testing.T) {
	x, got, want := signal(1, func(timeS float64) float64 { return tone(2600, timeS) }), make([]float64, 512), make([]float64, 512)
	dsp.Resample(got, x, 100.3, 498.1)
	for i := range want {
		want[i] = tone(2600, (100.3+397.8*float64(i)/512)/rateHz)
	}
	if rms := rmsDifference(got, want); rms > 0.01 {
		t.Errorf("off by %g", rms)
	}
}

func TestPeakToValleyLiesBetweenPoints(t *testing.T) {
	profile := make([]float64, 8)
	for i := range profile {
		profile[i] = tone(1, (float64(i)+0.5)/8)
	}
	if got := dsp.PeakToValley(profile); math.Abs(got-2) > 0.02 {
		t.Errorf("%g, want 2", got)
	}
}

func TestQuantiles(t *testing.T) {
	var q dsp.Quantiles
	for _, v := range []float64{4, 1, 3, 2, 5} {
		q.Add(v)
	}
	if got := q.At(0.95); math.Abs(got-4.8) > 1e-12 {
		t.Errorf("%g, want 4.8", got)
	}
	random := rand.New(rand.NewPCG(3, 3))
	for range 200000 {
		q.Add(random.NormFloat64())
	}
	if got := q.At(0.95); math.Abs(got-1.645) > 0.02 {
		t.Errorf("%g, want 1.645", got)
	}
}

func TestBridgeRestoresAHighMode(t *testing.T) {
	random := rand.New(rand.NewPCG(4, 4))
	want := signal(0.5, func(timeS float64) float64 {
		return 5 + tone(2000, timeS) + tone(19, timeS) + 0.01*random.NormFloat64()
	})
	x := slices.Clone(want)
	for i := 100; i < 3000; i += 97 {
		for k := range 1 + i%5 {
			x[i+k] = math.NaN()
		}
	}
	bridge := dsp.Bridge{Order: 32, MaxGap: 12}
	if longGaps := bridge.Fill(x, len(x)); len(longGaps) > 0 || !(floats.Distance(x, want, math.Inf(1)) < 0.06) {
		t.Errorf("long gaps %v, largest error %g", longGaps, floats.Distance(x, want, math.Inf(1)))
	}
	copy(x[2000:], slices.Repeat([]float64{math.NaN()}, 80))
	x[3700] = math.NaN()
	if longGaps := bridge.Fill(x, 3600); !slices.Equal(longGaps, []dsp.Span{{From: 2000, To: 2080}}) || floats.HasNaN(x[:3600]) || !math.IsNaN(x[3700]) {
		t.Errorf("long gaps %v; want the long gap reported but filled, and the one past the end left", longGaps)
	}
}

func TestMainsIsRemovedButNoSpindleHarmonic(t *testing.T) {
	for _, c := range []struct{ mainsHz, driftHzS, spindleHz, seconds float64 }{
		{50.03, 0.002, 18.8, 60}, {59.8, -0.002, 20.1, 60}, {50, 0, 25, 5}, {50.1, 0.002, 25, 30},
	} {
		random := rand.New(rand.NewPCG(5, 5))
		hum := signal(c.seconds, func(timeS float64) float64 {
			hz := c.mainsHz + c.driftHzS*timeS/2
			return tone(hz, timeS) + 0.3*tone(3*hz, timeS+0.001)
		})
		want := signal(c.seconds, func(timeS float64) float64 {
			if timeS < 1 {
				return 0.05 * random.NormFloat64()
			}
			return 10 + 2*tone(c.spindleHz, timeS) + tone(2*c.spindleHz, timeS+0.003) + tone(3*c.spindleHz, timeS) + 0.5*random.NormFloat64()
		})
		x := floats.AddTo(make([]float64, len(want)), want, hum)
		mains := dsp.FindMains(x[:rateHz], 0, rateHz, 0)
		if hz := mains.Frequencies(); len(hz) != 2 {
			t.Fatalf("%+v: lines at %v", c, hz)
		}
		const block = rateHz / 5
		for i := rateHz; i+block <= len(x); i += block {
			mains.Update(x[i:i+block], float64(i)/rateHz, rateHz, func(timeS float64) float64 { return c.spindleHz * timeS })
			mains.Subtract(x[i:i+block], float64(i)/rateHz, rateHz)
		}
		if left := rmsDifference(x[rateHz:], want[rateHz:]); !(left < 0.07) {
			t.Errorf("%+v: %g is left of a hum of 0.74 RMS", c, left)
		}
	}
}

func TestNoMainsIsFoundInNoiseOrInAHarmonic(t *testing.T) {
	random := rand.New(rand.NewPCG(6, 6))
	x := signal(2, func(timeS float64) float64 { return tone(50.2, timeS) + random.NormFloat64() })
	if hz := dsp.FindMains(x, 0, rateHz, 25.1).Frequencies(); hz != nil {
		t.Errorf("hum at %v", hz)
	}
}

func TestNthSmallestAgreesWithSorting(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 3))
	for n := 1; n < 60; n++ {
		values := make([]float64, n)
		for i := range values {
			values[i] = float64(random.IntN(n)) // with ties
		}
		for index, want := range slices.Sorted(slices.Values(values)) {
			if got := dsp.NthSmallest(slices.Clone(values), index); got != want {
				t.Fatalf("rank %d of %v is %v, want %v", index, values, got, want)
			}
		}
	}
}

func BenchmarkForward(b *testing.B) {
	for _, n := range []int{512, 1024, 4096} {
		x, coefficients := make([]float64, n), make([]complex128, n/2+1)
		b.Run(strconv.Itoa(n), func(b *testing.B) {
			for b.Loop() {
				dsp.Forward(coefficients, x)
			}
		})
	}
}
