// Package detect finds the tool's passes in a stream, and divides each into
// stretches of steady load.
//
// [Air] follows the sensors while the tool is in the air, and notices when they
// depart from that. A [Load] then splits the signal into steady stretches and
// scores the evidence that each is cutting. A stretch that is not cutting, such
// as a coolant jet or a shifted zero, becomes the new air. Cutting stretches
// that follow each other are one pass.
//
// Times are chunk indexes, and lengths of time are numbers of chunks.
package detect

import (
	"math"
	"slices"
	"strings"

	"cutwatch/analyze/internal/chunk"
	"cutwatch/analyze/internal/dsp"
	"cutwatch/sample"
)

// FastHz is the lowest rate at which a channel can be said to show vibration.
const FastHz = 200

const (
	// shortWindow is 0.1 s, over which 50 Hz and 60 Hz hum both have no mean.
	shortWindow = chunk.PerSecond / 10
	// onsetLength is how long a departure from the air must last. A knock dies away sooner.
	onsetLength = chunk.PerSecond / 5
	// A series of onsetImpacts impacts is an onset too, if none comes more than maxImpactGap after the
	// last. That is how an interrupted cut on a slow spindle begins.
	onsetImpacts = 4
	maxImpactGap = 3 * chunk.PerSecond / 4
	// maxSilence is how long a channel may give no sample and still count as working.
	maxSilence = 3 * chunk.PerSecond / 2
	// zeroExpiry is the silence after which a channel's zero cannot be trusted.
	zeroExpiry = 10 * chunk.PerSecond

	// The zero follows the level within a third of a second, so that drift is no onset.
	zeroTimeConstant = chunk.PerSecond / 3
	// The noise is averaged for longer, since the thresholds depend on it.
	noiseTimeConstant = 2 * chunk.PerSecond
	// A change of level within outlierSigmas standard deviations counts as noise.
	outlierSigmas = 3
	// Noise that lasts through this much air, ten minutes, is taken for the sensor's own.
	sensorTimeConstant = 600 * chunk.PerSecond
	// onsetSigmas is high because noise has long tails, and a machine idles for days.
	onsetSigmas = 8
	// Twice the RMS of the air's vibration, or a third of it, is beyond chance in a short window.
	onsetLouder, onsetQuieter = 2, 3
	// The air's variance is at most slowNoiseRatio times that within a chunk, which lacks what is under 50 Hz.
	slowNoiseRatio = 2
	// independentSamples is the most that a short window is assumed to hold, until
	// the scatter of its mean has been measured. Neighbouring samples are correlated.
	independentSamples = 100
)

// Air follows a machine whose tool is not cutting. Its exported fields are all
// that a checkpoint needs to hold of it.
type Air struct {
	Floors []NoiseFloor `json:"watches"`
	// Verified is set once the air has been seen beside a load. Until then, what
	// looks like air may be a cut that was under way when the stream began.
	Verified bool `json:"known"`
	// LastPass is nil until a pass has ended.
	LastPass *Pass `json:"last_pass,omitempty"`

	onset *Onset
}

// NoiseFloor is what one channel reads with the tool in the air.
type NoiseFloor struct {
	Role sample.Role `json:"role"`
	Fast bool        `json:"fast"`
	// Recent holds the latest chunks that had samples, of which LastSeen is the last.
	Recent   []chunk.Moments `json:"recent"`
	LastSeen int64           `json:"seen"`
	// Zero follows the level. LevelVariance is that of a short window's mean about
	// it, and Variance that of the samples. Averaged counts the chunks in these averages.
	Zero          float64 `json:"zero"`
	LevelVariance float64 `json:"wander"`
	Variance      float64 `json:"power"`
	Averaged      int     `json:"learned"`
	// SensorVariance is the least that Variance has lately been. Variance above that is
	// real vibration, such as a coolant jet's.
	SensorVariance float64 `json:"sensor_variance"`
}

// Pass sums up a pass that has ended, for comparison with what follows it.
type Pass struct {
	Start int64 `json:"start"`
	End   int64 `json:"end"`
	// Load is the mean of the channel Role above its zero, or 0 if the pass showed only as vibration.
	Role sample.Role `json:"role"`
	Load float64     `json:"load"`
	// LeastLoad is the smaller of its first and last loads, without their sign.
	LeastLoad float64 `json:"least_load,omitempty"`
	// RelativeNoise is the RMS of its vibration as a share of its load.
	RelativeNoise float64 `json:"relative_noise,omitempty"`
	// Unconfirmed is as in [Load].
	Unconfirmed bool `json:"unconfirmed,omitempty"`
}

// Onset is a departure from the air.
type Onset struct {
	// First and last are its first and latest chunks.
	First, last int64
	// burstLength is the length of the latest burst, and bursts their number.
	burstLength, bursts int
	// longestGap is the longest time between two bursts.
	longestGap int64
}

// Clone returns a copy that shares nothing that changes, without a pending onset.
func (a *Air) Clone() Air {
	clone := Air{Floors: slices.Clone(a.Floors), Verified: a.Verified, LastPass: a.LastPass}
	for i := range clone.Floors {
		clone.Floors[i].Recent = slices.Clone(clone.Floors[i].Recent)
	}
	return clone
}

// OnsetPending reports whether a departure has begun that is still too short to count.
func (a *Air) OnsetPending() bool { return a.onset != nil }

// Add takes the next chunk. It returns an onset once that has lasted, and otherwise nil.
func (a *Air) Add(c *chunk.Chunk) *Onset {
	a.observe(c)
	if a.departs(c.Index) {
		return a.extendOnset(c.Index)
	}
	if a.onset != nil && c.Index-a.onset.last < maxImpactGap {
		return nil
	}
	a.onset = nil
	for i := range a.Floors {
		// A slow channel's last sample stands until the next is due.
		if f := &a.Floors[i]; f.LastSeen == c.Index || !f.Fast && c.Index-f.LastSeen < chunk.PerSecond {
			f.learn(a.Verified)
		}
	}
	return nil
}

func (a *Air) extendOnset(index int64) *Onset {
	if a.onset == nil {
		a.onset = &Onset{First: index, last: index, bursts: 1}
	}
	o := a.onset
	if gap := index - o.last; gap > 1 {
		o.bursts, o.burstLength, o.longestGap = o.bursts+1, 0, max(o.longestGap, gap)
	}
	o.last = index
	if o.burstLength++; o.burstLength < onsetLength && o.bursts < onsetImpacts {
		return nil
	}
	a.onset = nil
	return o
}

func (a *Air) observe(c *chunk.Chunk) {
	a.Floors = slices.DeleteFunc(a.Floors, func(f NoiseFloor) bool { return c.Index-f.LastSeen > zeroExpiry })
	if len(a.Floors) == 0 {
		a.Verified = false
	}
	for i := range c.Runs {
		run := &c.Runs[i]
		if run.Role == sample.Tacho || run.Count == 0 {
			continue
		}
		f := a.Floor(run.Role)
		if f == nil {
			a.Floors = append(a.Floors, NoiseFloor{Role: run.Role})
			f = &a.Floors[len(a.Floors)-1]
		}
		f.Fast, f.LastSeen = run.RateHz >= FastHz, c.Index
		if len(f.Recent) >= shortWindow {
			f.Recent = slices.Delete(f.Recent, 0, len(f.Recent)-shortWindow+1)
		}
		f.Recent = append(f.Recent, run.Moments)
	}
}

// Floor returns the noise floor of a role, or nil.
func (a *Air) Floor(role sample.Role) *NoiseFloor {
	for i := range a.Floors {
		if a.Floors[i].Role == role {
			return &a.Floors[i]
		}
	}
	return nil
}

// HasLevel reports whether a role's mean says anything about the cut.
func HasLevel(role sample.Role) bool {
	return role != sample.Tacho && !strings.HasPrefix(string(role), "accel.")
}

// detecting yields the channels on which a load is looked for. An accelerometer
// also feels the spindle and the slides, so it counts only where there is nothing else.
func (a *Air) detecting(yield func(*NoiseFloor) bool) {
	levels := slices.ContainsFunc(a.Floors, func(f NoiseFloor) bool { return HasLevel(f.Role) })
	for i := range a.Floors {
		if f := &a.Floors[i]; f.Averaged > 0 && HasLevel(f.Role) == levels && !yield(f) {
			return
		}
	}
}

// departs reports whether any channel is now clearly unlike the air.
func (a *Air) departs(index int64) bool {
	for f := range a.detecting {
		if len(f.Recent) == 0 || f.Fast && len(f.Recent) < shortWindow || index-f.LastSeen >= maxSilence {
			continue
		}
		if now := f.now(); f.departure(now) > 1 || !a.Verified && f.muchQuieter(now) {
			return true
		}
	}
	return false
}

// Restart estimates the noise floors afresh from air, the chunks that follow a load.
func (a *Air) Restart(air []*chunk.Chunk, now int64) {
	for i := range a.Floors {
		a.Floors[i].Recent, a.Floors[i].LastSeen = nil, now
	}
	if len(air) == 0 {
		return // the signal broke off, and the old zeros are the best that there is
	}
	for _, c := range air {
		a.observe(c)
	}
	for i := range a.Floors {
		if f := &a.Floors[i]; len(f.Recent) > 0 {
			f.start()
			if f.Fast && a.Verified {
				f.discountMovement(air)
			}
		}
	}
}

// discountMovement lowers a new floor whose level was still moving, as in a rapid
// move. Taken for noise, that would make the thresholds too high for the next pass.
func (f *NoiseFloor) discountMovement(air Chunks) {
	if most := slowNoiseRatio * f.chunkVariance(); f.Variance > most {
		f.LevelVariance *= most / f.Variance
		f.Variance, f.SensorVariance = most, min(f.SensorVariance, most)
	}
	f.LevelVariance = min(f.LevelVariance, levelVariance(air, f.Role))
}

// levelVariance bounds the variance of a short window's mean by the steps between
// chunks, or is infinite if they are too few. A bar that rings in a coolant jet has a
// far steadier mean than the variance of its samples suggests.
func levelVariance(air Chunks, role sample.Role) float64 {
	const (
		minSteps = 8
		// The median step between two normal values is about their standard deviation.
		// margin allows for the scatter of that median, and for slow noise.
		margin = 4
	)
	var steps []float64
	for i := shortWindow; i < len(air); i++ { // so far apart, two chunks hold the same part of the hum
		if before, run := air[i-shortWindow].Run(role), air[i].Run(role); before != nil && run != nil && before.Count > 1 && run.Count > 1 {
			steps = append(steps, math.Abs(run.Mean-before.Mean))
		}
	}
	if len(steps) < minSteps {
		return math.Inf(1)
	}
	return margin * math.Pow(dsp.NthSmallest(steps, len(steps)/2), 2) / shortWindow
}

// now returns the channel's present level. A slow channel's is its last
// sample, since five of those would lag by half a second.
func (f *NoiseFloor) now() chunk.Moments {
	if !f.Fast && len(f.Recent) > 0 {
		return f.Recent[len(f.Recent)-1]
	}
	return chunk.MergeMoments(f.Recent)
}

// resolution is the least change that counts, however quiet the sensor. The
// lightest finishing cuts are several times as large.
func (f *NoiseFloor) resolution() float64 {
	switch f.Role.Unit() {
	case "µm/m":
		return 0.01
	case "N":
		return 0.5
	case "m/s²":
		return 1e-6 // recordings often give it in an unknown unit
	}
	return 0.05 // µm
}

// departure returns how far a signal is from the air, in level or in vibration,
// as a multiple of the threshold for an onset.
func (f *NoiseFloor) departure(now chunk.Moments) (multiple float64) {
	least := f.resolution()
	if HasLevel(f.Role) {
		multiple = math.Abs(now.Mean-f.Zero) / max(onsetSigmas*math.Sqrt(f.LevelVariance), least)
	}
	if f.Fast {
		multiple = max(multiple, math.Sqrt(now.Variance/(onsetLouder*onsetLouder*f.Variance+least*least)))
	}
	return multiple
}

func (f *NoiseFloor) muchQuieter(now chunk.Moments) bool {
	return f.Fast && f.Variance > onsetQuieter*onsetQuieter*now.Variance+f.resolution()*f.resolution()
}

// start resets the floor to the channel's present level and variance.
func (f *NoiseFloor) start() {
	now := f.now()
	if f.Fast {
		f.LevelVariance = now.Variance / min(now.Count, independentSamples)
	} else if f.LevelVariance == 0 {
		f.LevelVariance = chunk.MergeMoments(f.Recent).Variance
	}
	f.Zero, f.Variance, f.Averaged = now.Mean, now.Variance, shortWindow
	if f.SensorVariance == 0 || f.SensorVariance > f.Variance {
		f.SensorVariance = f.Variance
	}
}

// chunkVariance returns the median variance within the latest chunks.
func (f *NoiseFloor) chunkVariance() float64 {
	variances := make([]float64, len(f.Recent))
	for i, m := range f.Recent {
		variances[i] = m.Variance
	}
	return dsp.NthSmallest(variances, len(variances)/2)
}

// learn moves the floor towards the present level and variance, by exponential averaging.
func (f *NoiseFloor) learn(verified bool) {
	if len(f.Recent) < shortWindow {
		return
	}
	now := f.now()
	if f.Averaged == 0 || f.muchQuieter(now) {
		f.start() // a pump has stopped, or the last pass has finished ringing
		return
	}
	f.Averaged = min(f.Averaged+1, noiseTimeConstant)
	step := now.Mean - f.Zero
	f.Zero += step / float64(min(f.Averaged, zeroTimeConstant))
	// The tool's entry must not raise the thresholds ahead of itself, so a step counts
	// only up to outlierSigmas, and even a new floor moves slowly.
	step = min(math.Abs(step), max(outlierSigmas*math.Sqrt(f.LevelVariance), f.resolution()/2))
	least := noiseTimeConstant / 2
	if !verified {
		least /= 2 // it may be a running cut, whose level wanders far more than the air's
	}
	weight := 1 / float64(max(f.Averaged, least))
	f.LevelVariance += weight * (step*step - f.LevelVariance)
	f.Variance += weight * (now.Variance - f.Variance)
	f.SensorVariance = min(f.Variance, f.SensorVariance+f.Variance/sensorTimeConstant)
}
