package simulate

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"gonum.org/v1/gonum/dsp/window"
	"gonum.org/v1/gonum/floats"

	"cutwatch/analyze/job"
	"cutwatch/sample"
)

// fullCount is the end of a 24-bit converter's range.
const fullCount = 1<<23 - 1

// rig is the sensors and their converters.
type rig struct {
	options    *Options
	channels   []*channel
	tacho      *tacho
	oversample int
	taps       []float64
	filter     sample.Filter
	// leadS is how long before time zero the plant starts, so that the middle
	// of the filter lies on each sample's time.
	leadS float64
	// held counts the steps that every channel holds, and next is the number
	// of the conversion that starts with the first of them.
	held int
	next int64
}

type channel struct {
	role   sample.Role
	source *float64
	steps  []float64
	random *rand.Rand
	scale  sample.Scale

	offset, noise, hum, drift float64
	humPhase, driftPhase      float64
	missing                   int // conversions still to lose in this run
}

func directionOf(role sample.Role) (direction int, kind string) {
	kind, name, _ := strings.Cut(string(role), ".")
	return max(0, slices.Index([]string{"radial", "tangential", "axial"}, name)), kind
}

func newRig(j *job.Job, o *Options, p plant, oversample int) (*rig, error) {
	r := &rig{options: o, oversample: oversample}
	if o.Sensors.Flat {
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
				c.source, c.noise, c.scale = &r.tacho.volts, tachoVolts/500, sample.Scale{PerCount: 1e-3}
				r.channels = append(r.channels, c)
			}
			continue
		}
		var level float64
		if c.source, level = p.tap(role); c.source == nil || index < 0 {
			return nil, fmt.Errorf("a %s job has no %s signal to simulate: use roles such as %s", j.Model, role, defaultRoles(j.Model)[0])
		}
		c.spoil(&o.Sensors, level)
		r.channels = append(r.channels, c)
	}
	return r, nil
}

// steepFilter returns a windowed sinc that is flat to 0.38 of the rate and
// has stopped by 0.62, so that no alias falls in the flat band.
func steepFilter(oversample int) []float64 {
	const samples = 24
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

// spoil gives the channel its flaws, in proportion to its level in a cut.
func (c *channel) spoil(s *Sensors, level float64) {
	c.noise, c.hum, c.drift = s.Noise*level, s.Hum*level, s.Drift*level
	// A bridge is never quite balanced. One that drifts more is worse.
	c.offset = 5 * c.drift * (2*c.random.Float64() - 1)
	c.humPhase, c.driftPhase = 2*math.Pi*c.random.Float64(), 2*math.Pi*c.random.Float64()
	c.scale = sample.Scale{PerCount: s.Range * level / fullCount}
}

func (r *rig) roles() []sample.Role {
	roles := make([]sample.Role, len(r.channels))
	for i, c := range r.channels {
		roles[i] = c.role
	}
	return roles
}

// due returns the number of conversions still to be made before a time.
func (r *rig) due(endS float64) int {
	// A sample on the boundary goes by its own time, rounded as Series.TimeS rounds it.
	end := math.Round(endS * r.options.RateHz)
	if end/r.options.RateHz < endS {
		end++
	}
	return int(int64(end) - r.next)
}

// stepsFor returns how many more steps the block that ends at endS needs.
func (r *rig) stepsFor(endS float64) int {
	return r.due(endS)*r.oversample + len(r.taps) - r.held
}

func (r *rig) step(nowS float64, d *drive) {
	if r.tacho != nil {
		r.tacho.step(nowS, d)
	}
	for _, c := range r.channels {
		c.steps = append(c.steps, *c.source)
	}
	r.held++
}

func (r *rig) block(startS, endS float64) sample.Block {
	block := sample.Block{Epoch: r.options.Epoch, StartS: startS, EndS: endS}
	count := r.due(endS)
	if count > 0 {
		for _, c := range r.channels {
			block.Series = append(block.Series, r.convert(c, count))
		}
	}
	r.held -= count * r.oversample
	r.next += int64(count)
	if r.tacho != nil {
		block.PulsesS = r.tacho.takePulses(endS)
	}
	return block
}

// convert makes the channel's next conversions.
func (r *rig) convert(c *channel, count int) sample.Series {
	s := &r.options.Sensors
	series := sample.Series{Role: c.role, RateHz: r.options.RateHz, First: r.next,
		Values: make([]float64, count), Scale: c.scale, Filter: r.filter}

	// The grid is never exactly on its nominal frequency.
	const mainsError, driftPeriodS = 1.0003, 200
	mainsHz := s.MainsHz * mainsError
	hum, third := c.hum*r.gain(mainsHz), 0.2*c.hum*r.gain(3*mainsHz)
	sin, cos := math.Sincos(2*math.Pi*mainsHz*series.TimeS(0) + c.humPhase)
	stepSin, stepCos := math.Sincos(2 * math.Pi * mainsHz / series.RateHz)
	zeroAt := func(i int) float64 {
		return c.offset + c.drift*math.Sin(2*math.Pi*series.TimeS(i)/driftPeriodS+c.driftPhase)
	}
	zero, zeroStep := zeroAt(0), (zeroAt(count)-zeroAt(0))/float64(count)

	for i := range series.Values {
		value := floats.Dot(r.taps, c.steps[i*r.oversample:][:len(r.taps)])
		value += zero + hum*sin + third*sin*(3-4*sin*sin) + c.noise*c.random.NormFloat64()
		zero += zeroStep
		sin, cos = sin*stepCos+cos*stepSin, cos*stepCos-sin*stepSin

		// Runs average two conversions.
		if c.missing == 0 && s.Missed > 0 && c.random.Float64() < s.Missed/(2-s.Missed) {
			c.missing = 1 + c.random.IntN(3)
		}
		if c.missing > 0 {
			c.missing--
			series.Values[i] = math.NaN()
			continue
		}
		counts := math.Round(value / c.scale.PerCount)
		if math.Abs(counts) >= fullCount {
			counts = math.Copysign(fullCount, counts)
			series.Clipped = append(series.Clipped, i)
		}
		series.Values[i] = c.scale.Value(int32(counts))
	}
	c.steps = c.steps[:copy(c.steps, c.steps[count*r.oversample:])]
	return series
}

// gain is the share of a tone that the converter's filter passes.
func (r *rig) gain(hz float64) float64 {
	if r.filter == nil && hz > r.options.RateHz/2 {
		return 0
	}
	return r.filter.Gain(hz)
}
