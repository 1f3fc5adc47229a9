package chatter

import (
	"math"
	"math/rand/v2"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/result"
)

// signal is a test recording.
type signal struct {
	rateHz float64
	values []float64
}

func silence(rateHz, seconds float64) signal {
	return signal{rateHz, make([]float64, int(rateHz*seconds))}
}

func (s signal) plus(f func(timeS float64) float64) signal {
	out := signal{s.rateHz, make([]float64, len(s.values))}
	for i, v := range s.values {
		out.values[i] = v + f(float64(i)/s.rateHz)
	}
	return out
}

func (s signal) noisy(r *rand.Rand, sd float64) signal {
	return s.plus(func(float64) float64 { return sd * r.NormFloat64() })
}

// harmonics adds the given orders of a fundamental, each of amplitude(order).
func (s signal) harmonics(fundamentalHz float64, orders int, amplitude func(order float64) float64) signal {
	out := s.plus(func(float64) float64 { return 0 })
	for k := 1.0; k <= float64(orders) && k*fundamentalHz < s.rateHz/2; k++ {
		sin, cos := math.Sincos(2 * math.Pi * k * fundamentalHz / s.rateHz)
		phasor := complex(amplitude(k)*math.Cos(k*k), amplitude(k)*math.Sin(k*k))
		for i := range out.values {
			out.values[i] += real(phasor)
			phasor *= complex(cos, sin)
		}
	}
	return out
}

// withDriftingHum adds the given orders of a grid whose frequency swings by 0.05 Hz.
// The first order has the given RMS, and the others fall off in proportion.
func (s signal) withDriftingHum(mainsHz, rms float64, orders ...int) signal {
	return s.plus(func(timeS float64) (sum float64) {
		const swingHz, swingPeriodS = 0.05, 8
		cycles := mainsHz*timeS + swingHz*swingPeriodS/(2*math.Pi)*math.Sin(2*math.Pi*timeS/swingPeriodS)
		for _, order := range orders {
			if k := float64(order); k*mainsHz < s.rateHz/2 {
				sum += math.Sqrt2 * rms / k * math.Sin(2*math.Pi*k*cycles+k*k)
			}
		}
		return sum
	})
}

func (s signal) rms() float64 {
	mean, squares := dsp.Mean(s.values), 0.0
	for _, v := range s.values {
		squares += square(v - mean)
	}
	return math.Sqrt(squares / float64(len(s.values)))
}

// resampled changes the rate with a windowed sinc that stops aliases.
func (s signal) resampled(rateHz float64) signal {
	const halfTaps = 16
	ratio := rateHz / s.rateHz
	out := signal{rateHz, make([]float64, int(float64(len(s.values))*ratio))}
	kernels := map[int][]float64{}
	for i := range out.values {
		at := float64(i) / ratio
		whole := int(at + 1e-9)
		key := int(math.Round(1000 * (at - float64(whole))))
		if kernels[key] == nil {
			for k := -halfTaps; k <= halfTaps; k++ {
				x := float64(k) - float64(key)/1000 + 1e-12
				kernels[key] = append(kernels[key], math.Sin(0.9*ratio*math.Pi*x)/(math.Pi*x)*square(math.Cos(math.Pi*x/(2*halfTaps+2))))
			}
		}
		for k, weight := range kernels[key] {
			out.values[i] += weight * s.values[min(max(whole+k-halfTaps, 0), len(s.values)-1)]
		}
	}
	return out
}

// lathe simulates one mode under a regenerative cutting force, which depends on
// the wave that the previous revolution left.
type lathe struct {
	modeHz, damping, speedRPM float64
	// width is the cut's width, relative to the largest that is stable at every speed.
	width func(timeS float64) float64
	// force is what else loads the tool, in units of the static deflection.
	force func(turns float64) float64
	// noise is the standard deviation of the random force, and speedRipple the
	// relative amplitude by which the speed fluctuates.
	noise, speedRipple float64
	// rampPerS is the share by which the speed rises in a second.
	rampPerS        float64
	isAccelerometer bool
}

func (l lathe) speedRPMAt(timeS float64) float64 {
	return l.speedRPM * (1 + l.rampPerS*timeS) * (1 + l.speedRipple*math.Sin(2*math.Pi*0.7*timeS))
}

// cut returns the sensor's signal, and the motion, in units of the chip's thickness.
func (l lathe) cut(r *rand.Rand, seconds float64) (sensor, motion signal) {
	const rateHz, substeps = 7500.0, 6
	sensor, motion = silence(rateHz, seconds), silence(rateHz, seconds)
	dt, omega := 1/(substeps*rateHz), 2*math.Pi*l.modeHz
	limit := 2 * l.damping * (1 + l.damping)
	var surface, angles []float64
	back := 0 // the step just before the same angle of the last revolution
	y, velocity, turns := 0.0, 0.0, 0.0
	for i := range sensor.values {
		timeS := float64(i) / rateHz
		spindleHz := l.speedRPMAt(timeS) / 60
		random, width := l.noise*r.NormFloat64(), 0.0
		if l.width != nil {
			width = l.width(timeS)
		}
		for range substeps {
			before := 0.0
			if turns >= 1 {
				for angles[back+1] < turns-1 {
					back++
				}
				before = surface[back] + (turns-1-angles[back])/(angles[back+1]-angles[back])*(surface[back+1]-surface[back])
			}
			angles = append(angles, turns)
			// Where the tool leaves the metal it cuts nothing, which bounds chatter.
			chip := max(0, 1+before-y)
			surface = append(surface, min(y, 1+before))
			force := random + width*limit*(chip-1)
			if l.force != nil {
				force += l.force(turns)
			}
			acceleration := omega*omega*(force-y) - 2*l.damping*omega*velocity
			velocity += acceleration * dt
			y += velocity * dt
			turns += spindleHz * dt
			motion.values[i] += y / substeps
			sensor.values[i] += acceleration / square(omega) / substeps
		}
	}
	if !l.isAccelerometer {
		sensor = motion
	}
	return sensor, motion
}

const testRole = "accel.radial"

// runDetector runs a signal through a detector, and returns when it was first flagged.
func runDetector(s signal, speedRPM float64, baseline ...result.Cut) (d *Detector, flaggedS float64) {
	d, flaggedS = New(Config{Role: testRole, RateHz: s.rateHz, Baseline: baseline}), math.Inf(1)
	for i, step := 0, int(s.rateHz/50); i < len(s.values); i += step {
		d.Push(s.values[i:min(i+step, len(s.values))], Speed{RPM: speedRPM})
		if v := verdict(d); v != nil && v.Detected {
			flaggedS = min(flaggedS, float64(i+step)/s.rateHz)
		}
	}
	return d, flaggedS
}

func verdict(d *Detector) *result.Chatter {
	v, _ := Verdict([]*Detector{d})
	return v
}

func isFlagged(d *Detector) bool { return verdict(d) != nil && verdict(d).Detected }

// asBaseline returns a cut that holds the signal's signature.
func asBaseline(s signal) result.Cut {
	d, _ := runDetector(s, 0)
	return result.Cut{Detail: &result.Detail{Signatures: d.Signature()}}
}

// logUniform returns a random value whose logarithm is uniform between those of low and high.
func logUniform(r *rand.Rand, low, high float64) float64 {
	return low * math.Pow(high/low, r.Float64())
}
