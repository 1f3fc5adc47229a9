package simulate

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"gonum.org/v1/gonum/dsp/window"
	"gonum.org/v1/gonum/floats"

	"cutwatch/sample"
)

// fullScaleCount is the largest output of a signed 24-bit converter.
const fullScaleCount = 1<<23 - 1

// The errors of the measuring chain that no option sets. They are chosen to be
// plausible, and are not measurements of a rig.
const (
	// offsetPerDrift is the largest zero offset of a bridge, as a multiple of its drift.
	offsetPerDrift = 5
	driftPeriodS   = 200
	// mainsError is the ratio of the hum's actual frequency to the nominal mains frequency. A
	// real grid is never exactly on frequency.
	mainsError = 1.0003
	// thirdHarmonicShare is the hum's third harmonic as a share of its fundamental.
	thirdHarmonicShare = 0.2
	// Missed conversions come in runs of 1 to maxMissedRun, whose mean length is
	// meanMissedRun.
	maxMissedRun, meanMissedRun = 3, 2
)

// rig is the sensors and their converters.
type rig struct {
	options    *Options
	channels   []*channel
	tacho      *tacho
	oversample int
	taps       []float64
	filter     sample.Filter
	// leadS is how long before time zero the simulation starts, so that the filter's window is
	// centred on each sample's time.
	leadS float64
	// buffered is the number of time steps in each channel's buffer. nextSample
	// is the number of the conversion whose filter window starts with the first
	// of them.
	buffered   int
	nextSample int64
}

// channel is one sensor with its converter.
type channel struct {
	role   sample.Role
	source *float64  // the plant's value at the present step
	steps  []float64 // its values at the steps that are not yet converted
	random *rand.Rand
	scale  sample.Scale

	// bridgeLevel is what a force or strain sensor reads in a nominal cut. It scales
	// the shift of the sensor's zero by gravity and heat, and is zero for other sensors.
	bridgeLevel float64

	offset, noise, hum, drift float64
	humPhase, driftPhase      float64
	missing                   int // conversions still to lose in this run
}

// splitRole splits a role such as "force.axial". A role without a direction
// counts as radial.
func splitRole(role sample.Role) (direction int, kind string) {
	kind, name, _ := strings.Cut(string(role), ".")
	return max(0, slices.Index([]string{"radial", "tangential", "axial"}, name)), kind
}

func newRig(m *model, o *Options, p plant, oversample int) (*rig, error) {
	r := &rig{options: o, oversample: oversample}
	if o.Sensors.SteepFilter {
		r.taps = steepFilter(oversample)
	} else {
		r.taps = slices.Repeat([]float64{1 / float64(oversample)}, oversample)
		r.filter = sample.Filter{{NullHz: o.RateHz, Order: 1}}
	}
	r.leadS = float64(len(r.taps)-1) / 2 / (o.RateHz * float64(oversample))

	for _, role := range o.Roles {
		index := slices.Index(sample.Roles(), role)
		c := &channel{role: role, random: o.random(channelStream + uint64(index+1))}
		if role == sample.Tacho {
			r.tacho = newTacho(o, oversample)
			if !o.Sensors.TachoPulses {
				c.source, c.noise, c.scale = &r.tacho.volts, tachoNoiseVolts, sample.Scale{PerCount: tachoVoltsPerCount}
				r.channels = append(r.channels, c)
			}
			continue
		}
		var level float64
		if c.source, level = p.signal(role); c.source == nil || index < 0 {
			return nil, fmt.Errorf("a %s job has no %s signal to simulate: use roles such as %s", m.name, role, m.defaultRoles[0])
		}
		c.setErrors(&o.Sensors, level)
		if _, kind := splitRole(role); kind != "accel" && kind != "displacement" {
			c.bridgeLevel = level
		}
		r.channels = append(r.channels, c)
	}
	return r, nil
}

// steepFilter returns the taps of a windowed-sinc low-pass filter. Its passband
// ends at 0.38 of the sampling rate and its stopband starts at 0.62, so no
// alias falls in the passband.
func steepFilter(oversample int) []float64 {
	const samples = 24 // the filter's length, which sets the width of that transition
	taps := make([]float64, samples*oversample+1)
	for i := range taps {
		taps[i] = 1
		if x := math.Pi * (float64(i)/float64(oversample) - samples/2); x != 0 {
			taps[i] = math.Sin(x) / x
		}
	}
	window.Blackman(taps)
	floats.Scale(1/floats.Sum(taps), taps)
	return taps
}

// setErrors gives the channel its noise, hum, drift and range, in proportion to
// its level in a cut.
func (c *channel) setErrors(s *Sensors, level float64) {
	c.noise, c.hum, c.drift = s.Noise*level, s.Hum*level, s.Drift*level
	c.offset = offsetPerDrift * c.drift * (2*c.random.Float64() - 1)
	c.humPhase, c.driftPhase = 2*math.Pi*c.random.Float64(), 2*math.Pi*c.random.Float64()
	c.scale = sample.Scale{PerCount: s.Range * level / fullScaleCount}
}

func (r *rig) roles() []sample.Role {
	roles := make([]sample.Role, len(r.channels))
	for i, c := range r.channels {
		roles[i] = c.role
	}
	return roles
}

// samplesBefore returns the number of conversions still to be made before a
// time.
func (r *rig) samplesBefore(endS float64) int {
	// Whether a sample on the boundary belongs to the block depends on its time,
	// which must be rounded as Series.TimeS rounds it.
	end := math.Round(endS * r.options.RateHz)
	if end/r.options.RateHz < endS {
		end++
	}
	return int(int64(end) - r.nextSample)
}

// stepsFor returns how many more steps the block that ends at endS needs.
func (r *rig) stepsFor(endS float64) int {
	return r.samplesBefore(endS)*r.oversample + len(r.taps) - r.buffered
}

func (r *rig) step(nowS float64, in *plantInput) {
	if r.tacho != nil {
		r.tacho.step(nowS, in)
	}
	for _, c := range r.channels {
		c.steps = append(c.steps, *c.source+in.zeroShift*c.bridgeLevel)
	}
	r.buffered++
}

func (r *rig) block(startS, endS float64) sample.Block {
	block := sample.Block{Epoch: r.options.Epoch, StartS: startS, EndS: endS}
	count := r.samplesBefore(endS)
	if count > 0 {
		for _, c := range r.channels {
			block.Series = append(block.Series, r.convert(c, count))
		}
	}
	r.buffered -= count * r.oversample
	r.nextSample += int64(count)
	if r.tacho != nil {
		block.PulsesS = r.tacho.takePulses(endS)
	}
	return block
}

// convert makes the channel's next conversions.
func (r *rig) convert(c *channel, count int) sample.Series {
	s := &r.options.Sensors
	series := sample.Series{Role: c.role, RateHz: r.options.RateHz, First: r.nextSample,
		Values: make([]float64, count), Scale: c.scale, Filter: r.filter}

	mainsHz := s.MainsHz * mainsError
	hum, third := c.hum*r.gain(mainsHz), thirdHarmonicShare*c.hum*r.gain(3*mainsHz)
	sin, cos := math.Sincos(2*math.Pi*mainsHz*series.TimeS(0) + c.humPhase)
	stepSin, stepCos := math.Sincos(2 * math.Pi * mainsHz / series.RateHz)
	zeroAt := func(i int) float64 {
		return c.offset + c.drift*math.Sin(2*math.Pi*series.TimeS(i)/driftPeriodS+c.driftPhase)
	}
	zero, zeroStep := zeroAt(0), (zeroAt(count)-zeroAt(0))/float64(count)

	for i := range series.Values {
		value := floats.Dot(r.taps, c.steps[i*r.oversample:][:len(r.taps)])
		// sin·(3 − 4·sin²) is the sine of three times the angle.
		value += zero + hum*sin + third*sin*(3-4*sin*sin) + c.noise*c.random.NormFloat64()
		zero += zeroStep
		sin, cos = sin*stepCos+cos*stepSin, cos*stepCos-sin*stepSin

		// The probability of starting a run is chosen so that the fraction s.Missed of all
		// conversions is lost.
		if c.missing == 0 && s.Missed > 0 && c.random.Float64() < s.Missed/(meanMissedRun-(meanMissedRun-1)*s.Missed) {
			c.missing = 1 + c.random.IntN(maxMissedRun)
		}
		if c.missing > 0 {
			c.missing--
			series.Values[i] = math.NaN()
			continue
		}
		counts := math.Round(value / c.scale.PerCount)
		if math.Abs(counts) >= fullScaleCount {
			counts = math.Copysign(fullScaleCount, counts)
			series.Clipped = append(series.Clipped, i)
		}
		series.Values[i] = c.scale.Value(int32(counts))
	}
	c.steps = c.steps[:copy(c.steps, c.steps[count*r.oversample:])]
	return series
}

// gain returns the amplitude gain of the converter's filter at hz.
func (r *rig) gain(hz float64) float64 {
	if r.filter == nil && hz > r.options.RateHz/2 {
		return 0
	}
	return r.filter.Gain(hz)
}
