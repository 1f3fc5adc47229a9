package chatter

import (
	"encoding/json"
	"flag"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/dsp/fourier"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/result"
)

var setups = flag.Int("setups", 20, "seeded set-ups in each campaign")

func randomLathe(r *rand.Rand) lathe {
	return lathe{
		modeHz: logUniform(r, 150, 2000), damping: logUniform(r, 0.01, 0.06), speedRPM: logUniform(r, 300, 3000),
		noise: 0.003, speedRipple: 0.003 * r.Float64(), isAccelerometer: r.IntN(2) == 0,
	}
}

// withNoiseAndHum adds a sensor's noise and hum, in proportion to a good cut's level.
func withNoiseAndHum(r *rand.Rand, s signal, level float64) signal {
	mains := []float64{50, 60}[r.IntN(2)] + 0.05*r.NormFloat64()
	hum := level * logUniform(r, 0.1, 10)
	return s.noisy(r, 0.2*level).harmonics(mains, 7, func(k float64) float64 { return hum / k })
}

func TestRegenerativeChatterIsFlaggedWithinHalfASecond(t *testing.T) {
	var delays []float64
	for seed := range *setups {
		r := rand.New(rand.NewPCG(1, uint64(seed)))
		l := randomLathe(r)
		l.width = func(float64) float64 { return 0.4 }
		good, goodMotion := l.cut(r, 1.5)
		// Between its stability lobes a fast spindle is stable well beyond the limit.
		width := logUniform(r, 2, 4) * max(1, l.speedRPM/60/(4*l.damping*l.modeHz))
		l.width = func(timeS float64) float64 { return 0.4 + (width-0.4)*min(max(10*(timeS-1.5), 0), 1) }
		s, motion := l.cut(r, 5)
		// The onset of chatter is when the motion reaches ten times a good cut's.
		onsetS := math.Inf(1)
		for i := 0; i+375 < len(motion.values) && math.IsInf(onsetS, 1); i += 75 {
			if (signal{7500, motion.values[i : i+375]}).rms() > 10*goodMotion.rms() {
				onsetS = float64(i+375) / 7500
			}
		}
		if onsetS > 4 {
			continue
		}
		s = withNoiseAndHum(r, s, good.rms())
		speedRPM := l.speedRPM * float64(seed%2)
		for _, baseline := range [][]result.Cut{nil, {asBaseline(withNoiseAndHum(r, good, good.rms()))}} {
			d, flaggedS := runDetector(s, speedRPM, baseline...)
			v := verdict(d)
			delays = append(delays, flaggedS-onsetS)
			// Without a baseline, chatter at a low mode takes a little longer to detect.
			allowedS := 0.5
			if baseline == nil && l.modeHz < 400 {
				allowedS = 0.75
			}
			if flaggedS < 1.5 || flaggedS > onsetS+allowedS || v.FrequencyHz < 0.98*l.modeHz || v.FrequencyHz > 1.3*l.modeHz {
				t.Errorf("seed %d, %d baselines: onset at %.2f s, flagged at %.2f s: %+v; mode %.0f Hz, damping %.3f, %.0f rpm",
					seed, len(baseline), onsetS, flaggedS, v, l.modeHz, l.damping, l.speedRPM)
			}
		}
	}
	if len(delays) < *setups {
		t.Fatalf("only %d runs chattered", len(delays))
	}
	t.Logf("%d runs: flagged %.2f s after the onset at the median, %.2f s at worst", len(delays), quantile(delays, 0.5), slices.Max(delays))
}

func TestStableCutsAreNeverChatter(t *testing.T) {
	kinds := map[string]func(*rand.Rand, *lathe){
		"a lightly damped bar": func(r *rand.Rand, l *lathe) { l.damping = logUniform(r, 0.007, 0.02) },
		"two thirds of the stable width": func(_ *rand.Rand, l *lathe) {
			l.width = func(float64) float64 { return 0.67 }
		},
		"a lobed blank": func(r *rand.Rand, l *lathe) {
			lobes := float64(2 + r.IntN(6))
			l.force = func(turns float64) float64 {
				return 0.1*math.Sin(2*math.Pi*turns) + 0.3*math.Sin(2*math.Pi*lobes*turns)
			}
		},
		"a hard spot": func(r *rand.Rand, l *lathe) {
			share, strength := logUniform(r, 1e-4, 1e-3)*l.speedRPM/60, logUniform(r, 0.01, 1)
			l.force = func(turns float64) float64 {
				_, phase := math.Modf(turns)
				return strength * max(0, 1-math.Abs(phase/share-1))
			}
		},
		"ribs": func(r *rand.Rand, l *lathe) {
			ribs, contactS, uneven := float64(1+r.IntN(24)), logUniform(r, 2e-4, 4e-3), 0.2*r.Float64()
			share := min(0.5, contactS*ribs*l.speedRPM/60)
			l.modeHz, l.noise = logUniform(r, 600, 2600), 0.001
			l.force = func(turns float64) float64 {
				rib, phase := math.Modf(turns * ribs)
				if phase > share {
					return 0
				}
				return (1 + uneven*math.Sin(2*math.Pi*rib/ribs)) * math.Sin(math.Pi*phase/share)
			}
		},
	}
	unaidedAlarms := 0
	for name, change := range kinds {
		for seed := range *setups {
			r := rand.New(rand.NewPCG(2, uint64(seed)))
			l := randomLathe(r)
			change(r, &l)
			s, _ := l.cut(r, 4)
			level := min(s.rms(), 0.01)
			baseline := asBaseline(withNoiseAndHum(r, s, level))
			s = withNoiseAndHum(r, s, level)
			for _, baseline := range [][]result.Cut{nil, {baseline}} {
				// The speed is unknown, right, or the nominal one.
				speedRPM := l.speedRPM * []float64{0, 1, 0.98}[seed%3]
				d := New(Config{Role: testRole, RateHz: s.rateHz, Baseline: baseline})
				d.Push(s.values, Speed{RPM: speedRPM, FromTacho: seed%3 == 1})
				// With neither speed nor baseline, a harmonic that falls on the mode looks like chatter.
				if isFlagged(d) && speedRPM == 0 && baseline == nil {
					unaidedAlarms++
				} else if isFlagged(d) {
					t.Errorf("%s, seed %d, %d baselines: %+v; mode %.0f Hz, damping %.3f, %.0f rpm",
						name, seed, len(baseline), verdict(d), l.modeHz, l.damping, l.speedRPM)
				}
			}
		}
	}
	cuts := 2 * len(kinds) * *setups
	t.Logf("%d of %d stable cuts were called chatter, knowing neither speed nor baseline", unaidedAlarms, cuts)
	if unaidedAlarms > cuts/500 {
		t.Error("that is too many")
	}
}

func TestAKnockOrAWhineOfEveryGoodCutIsNotChatter(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 0))
	s, _ := lathe{modeHz: 700, damping: 0.02, speedRPM: 900, noise: 0.003}.cut(r, 4)
	level := s.rms()
	knocked := s.plus(func(timeS float64) float64 {
		if timeS < 2 {
			return 0
		}
		return 1000 * level * math.Exp(-90*(timeS-2)) * math.Sin(2*math.Pi*700*(timeS-2))
	})
	if d, _ := runDetector(knocked, 900, asBaseline(s)); verdict(d).Detected {
		t.Errorf("a knock: %+v", verdict(d))
	}
	whining := s.plus(func(timeS float64) float64 { return 20 * level * math.Sin(2*math.Pi*1777*timeS) })
	if d, _ := runDetector(whining, 900, asBaseline(whining)); verdict(d).Detected {
		t.Errorf("a whine that the baseline has: %+v", verdict(d))
	}
	if d, _ := runDetector(whining, 900, asBaseline(s)); !verdict(d).Detected || math.Abs(verdict(d).FrequencyHz-1777) > 1 {
		t.Errorf("a tone that the baseline lacks: %+v", verdict(d))
	}
}

func TestAWhineThatWasThereInTheAirIsNotChatter(t *testing.T) {
	r := rand.New(rand.NewPCG(7, 0))
	s, _ := lathe{modeHz: 700, damping: 0.02, speedRPM: 900, noise: 0.003}.cut(r, 3)
	level := s.rms()
	whine := func(timeS float64) float64 { return 20 * level * math.Sin(2*math.Pi*1777*timeS) }
	quiet := silence(s.rateHz, 1).noisy(r, 0.1*level)
	for wasThere, air := range map[bool]signal{false: quiet, true: quiet.plus(whine)} {
		d := New(Config{Role: testRole, RateHz: s.rateHz, Air: air.values})
		if d.Push(s.plus(whine).values, Speed{RPM: 900, FromTacho: true}); verdict(d).Detected == wasThere {
			t.Errorf("in the air %v: %+v", wasThere, verdict(d))
		}
	}
}

func TestRemovingHumLeavesTheToneBesideIt(t *testing.T) {
	tone := silence(7500, frameS).plus(func(timeS float64) float64 { return math.Sin(2 * math.Pi * 83 * timeS) })
	for _, mainsHz := range []float64{49.8, 50, 60.1} {
		frame := newTransform(fastLength(len(tone.values)), tone.rateHz)
		s := frame.spectrumOfLast(tone.withDriftingHum(mainsHz, 100, 1, 3, 5, 11).values)
		if frame.removeHum(); math.Abs(s.power(minChatterHz, 3000)-0.5) > 0.02 {
			t.Errorf("of hum at %g Hz and a tone of power 0.5, %g is left", mainsHz, s.power(minChatterHz, 3000))
		}
	}
}

func stableAndChatteringCuts(seconds float64) (good, bad signal) {
	r := rand.New(rand.NewPCG(4, 0))
	l := lathe{modeHz: 640, damping: 0.025, speedRPM: 1130, noise: 0.003}
	good, _ = l.cut(r, seconds)
	l.width = func(float64) float64 { return 2 }
	bad, _ = l.cut(r, seconds)
	return withNoiseAndHum(r, good, good.rms()), withNoiseAndHum(r, bad, good.rms())
}

func TestSplitsChangeNothingAndMemoryIsBounded(t *testing.T) {
	good, s := stableAndChatteringCuts(12)
	config := Config{Role: testRole, RateHz: s.rateHz, Baseline: []result.Cut{asBaseline(good)}}
	whole, split := New(config), New(config)
	whole.Push(s.values, Speed{RPM: 1130})
	r := rand.New(rand.NewPCG(5, 0))
	for rest := s.values; len(rest) > 0; {
		n := min(len(rest), r.IntN(2000))
		split.Push(rest[:n], Speed{RPM: 1130})
		rest = rest[n:]
	}
	if a, b := verdict(whole), verdict(split); !a.Detected || *a != *b || !reflect.DeepEqual(whole.Signature(), split.Signature()) {
		t.Errorf("whole %+v, split %+v", a, b)
	}
	if heldS := float64(cap(whole.samples)) / s.rateHz; heldS > 4 {
		t.Errorf("holds %.1f s of samples", heldS)
	}
	if text, err := json.Marshal(whole.Signature()); err != nil || len(text) > 3000 {
		t.Errorf("the signature takes %d bytes: %v", len(text), err)
	}
}

func TestATransformGivesAToneItsFrequencyAndPower(t *testing.T) {
	for _, rateHz := range []float64{1000, 3750, 7500, 10000, 44100} {
		s := silence(rateHz, 1).plus(func(timeS float64) float64 { return 5 + 2*math.Sin(2*math.Pi*333.3*timeS) })
		spectrum := newTransform(fastLength(len(s.values)), rateHz).spectrumOfLast(s.values)
		if l := spectrum.highestPeaks(0, rateHz/2); math.Abs(l[0].hz-333.3) > 1e-3 || math.Abs(spectrum.power(0, rateHz/2)-2) > 1e-3 {
			t.Errorf("at %g Hz: %+v, power %g", rateHz, l, spectrum.power(0, rateHz/2))
		}
	}
}

func TestATransformOfEachOddFactorAgreesWithGonum(t *testing.T) {
	const rateHz = 1000
	r := rand.New(rand.NewPCG(6, 0))
	for n := fastLength(frameS * MinRateHz); n <= 1<<13; n++ {
		if n != fastLength(n) {
			continue
		}
		x, windowed := make([]float64, n), make([]float64, n)
		for i := range x {
			x[i] = r.NormFloat64()
		}
		mean := dsp.Mean(x)
		for i, v := range x {
			windowed[i] = (v - mean) * square(math.Sin(math.Pi*float64(i)/float64(n)))
		}
		got := newTransform(n, rateHz).spectrumOfLast(x).density
		for k, coefficient := range fourier.NewFFT(n).Coefficients(nil, windowed) {
			if want := 2 * dsp.Power(coefficient) / (dsp.HannPower * float64(n) * rateHz); !(math.Abs(got[k]-want) < 1e-12) {
				t.Fatalf("length %d, bin %d: %g, want %g", n, k, got[k], want)
			}
		}
	}
}

func TestInvalidInputGivesNoChatterAndNoNaN(t *testing.T) {
	malformed := result.Cut{Detail: &result.Detail{Signatures: []result.Signature{
		{Role: testRole}, {Role: testRole, StepHz: 1e6, Density: []float64{1}},
		{Role: testRole, StepHz: 25, Density: []float64{math.NaN(), 1}},
	}}}
	for _, rateHz := range []float64{math.NaN(), -1, 80, 1000, 30000} {
		for _, value := range []float64{0, 5, math.NaN(), math.Inf(1), 1e300} {
			d := New(Config{Role: testRole, RateHz: rateHz, ModeHz: value, Baseline: []result.Cut{{}, malformed}})
			d.Push(slices.Repeat([]float64{value}, 40000), Speed{RPM: value})
			v := verdict(d)
			if _, err := json.Marshal([]any{v, d.Signature()}); err != nil || (v == nil) != !(rateHz >= 1000 && !(value > rateHz)) || v != nil && v.Detected {
				t.Errorf("rate %g, value %g: %+v, %v", rateHz, value, v, err)
			}
		}
	}
}

// One operation is one second of one channel at 7,500 samples a second.
func BenchmarkChannelSecond(b *testing.B) {
	good, bad := stableAndChatteringCuts(10)
	baseline := []result.Cut{asBaseline(good)}
	for _, c := range []struct {
		name     string
		signal   signal
		baseline []result.Cut
	}{{"stable", good, baseline}, {"no baseline", good, nil}, {"chatter", bad, baseline}} {
		b.Run(c.name, func(b *testing.B) {
			var d *Detector
			for i := 0; b.Loop(); i = (i + 1) % 10 {
				if i == 0 {
					d = New(Config{Role: testRole, RateHz: 7500, Baseline: c.baseline})
				}
				d.Push(c.signal.values[7500*i:][:7500], Speed{RPM: 1130})
			}
		})
	}
}
