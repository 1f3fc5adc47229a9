// Package detect finds the tool's passes in a stream, and divides each into
// stretches of steady load.
//
// [Air] tracks the sensors' idle signal, called the air because the tool is out of the metal,
// and detects a departure from it, called an onset. A [Load] then splits the signal into
// stretches of steady load and scores the evidence that each is cutting. A stretch that is not
// cutting, such as a coolant jet or a shifted zero, becomes the new idle signal. Consecutive
// cutting stretches form one pass.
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

// FastHz is the lowest sampling rate at which a channel shows vibration. A channel is called
// fast at or above this rate, and slow below it.
const FastHz = 200

const (
	// shortWindow is 0.1 s. It holds whole cycles of 50 Hz and 60 Hz, so hum averages to 0.
	shortWindow = chunk.PerSecond / 10
	// onsetLength is how long a departure from the air must last. A knock dies away sooner.
	onsetLength = chunk.PerSecond / 5
	// A series of onsetImpacts impacts is an onset too, if none comes more than maxImpactGap after the
	// last. That is how an interrupted cut on a slow spindle begins.
	onsetImpacts = 4
	maxImpactGap = 3 * chunk.PerSecond / 4
	// maxSilence is how long a channel may deliver no sample and still count as working.
	maxSilence = 3 * chunk.PerSecond / 2
	// zeroExpiry is the silence after which a channel's zero cannot be trusted.
	zeroExpiry = 10 * chunk.PerSecond

	// zeroTimeConstant, about 0.3 s, is short enough that slow drift does not trigger an
	// onset.
	zeroTimeConstant = chunk.PerSecond / 3
	// The noise is averaged for longer, since the thresholds depend on it.
	noiseTimeConstant = 2 * chunk.PerSecond
	// A change of level within outlierSigmas standard deviations counts as noise.
	outlierSigmas = 3
	// sensorTimeConstant is 10 minutes. Noise that persists through this much idle time is
	// attributed to the sensor itself.
	sensorTimeConstant = 600 * chunk.PerSecond
	// onsetSigmas is the change of level, in standard deviations, that starts an onset. It is
	// high because noise has heavy tails, and a machine idles for days.
	onsetSigmas = 8
	// An RMS above onsetLouder times the idle RMS, or below 1/onsetQuieter of it, does not
	// occur by chance in a short window.
	onsetLouder, onsetQuieter = 2, 3
	// The idle variance is at most slowNoiseRatio times the variance within one chunk, which
	// excludes frequencies under 50 Hz.
	slowNoiseRatio = 2
	// independentSamples caps the effective number of samples in a short window until the
	// variance of the window's mean has been measured. Neighbouring samples are correlated.
	independentSamples = 100
)

// Air tracks the idle signal of a machine whose tool is not cutting. A checkpoint needs to
// store only its exported fields.
type Air struct {
	Floors []NoiseFloor `json:"watches"`
	// Verified is set once a comparison with a load has confirmed the idle signal. Until then,
	// the apparent idle signal may be a cut that was under way when the stream began.
	Verified bool `json:"known"`
	// LastPass is nil until a pass has ended.
	LastPass *Pass `json:"last_pass,omitempty"`

	onset *Onset
}

// NoiseFloor is what one channel reads with the tool in the air.
type NoiseFloor struct {
	Role sample.Role `json:"role"`
	Fast bool        `json:"fast"`
	// Recent holds the moments of the latest chunks that had samples. LastSeen is the index of
	// the last of them.
	Recent   []chunk.Moments `json:"recent"`
	LastSeen int64           `json:"seen"`
	// Zero is the moving average of the idle level. LevelVariance is the variance of a short
	// window's mean about Zero, and Variance is the variance of the samples. Averaged counts
	// the chunks in these averages.
	Zero          float64 `json:"zero"`
	LevelVariance float64 `json:"wander"`
	Variance      float64 `json:"power"`
	Averaged      int     `json:"learned"`
	// SensorVariance is the recent minimum of Variance, which estimates the sensor's own
	// noise. Variance above it is real vibration, such as that from a coolant jet.
	SensorVariance float64 `json:"sensor_variance"`
}

// Pass sums up a pass that has ended, for comparison with what follows it.
type Pass struct {
	Start int64 `json:"start"`
	End   int64 `json:"end"`
	// Load is the mean of the channel Role above its zero, or 0 if the pass showed only as vibration.
	Role sample.Role `json:"role"`
	Load float64     `json:"load"`
	// LeastLoad is the smaller absolute load of the pass's first and last stretches.
	LeastLoad float64 `json:"least_load,omitempty"`
	// RelativeNoise is the RMS of its vibration as a share of its load.
	RelativeNoise float64 `json:"relative_noise,omitempty"`
	// Unconfirmed is as in [Load].
	Unconfirmed bool `json:"unconfirmed,omitempty"`
}

// Onset is a departure from the idle signal. It consists of bursts, which are runs of
// consecutive chunks that exceed the threshold.
type Onset struct {
	// First and last are its first and latest chunks.
	First, last int64
	// burstLength is the length of the latest burst, and bursts their number.
	burstLength, bursts int
	// longestGap is the longest time between two bursts.
	longestGap int64
}

// Clone returns a copy that shares no mutable state with a, and has no pending onset.
func (a *Air) Clone() Air {
	clone := Air{Floors: slices.Clone(a.Floors), Verified: a.Verified, LastPass: a.LastPass}
	for i := range clone.Floors {
		clone.Floors[i].Recent = slices.Clone(clone.Floors[i].Recent)
	}
	return clone
}

// OnsetPending reports whether a departure has begun that is still too short to count.
func (a *Air) OnsetPending() bool { return a.onset != nil }

// Add processes the next chunk. It returns an onset once a burst has lasted onsetLength or
// there have been onsetImpacts bursts, and otherwise nil.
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

// HasLevel reports whether a role's mean value carries information about the cut. It is false
// for the tacho and for accelerometers.
func HasLevel(role sample.Role) bool {
	return role != sample.Tacho && !strings.HasPrefix(string(role), "accel.")
}

// detecting yields the channels used to detect a load. An accelerometer also picks up the
// spindle and the slides, so it is used only if no channel has a meaningful mean.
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

// discountMovement lowers the variances of a new noise floor that was measured while the level
// was still changing, as in a rapid move. Counting that change as noise would make the
// thresholds too high for the next pass.
func (f *NoiseFloor) discountMovement(air Chunks) {
	if most := slowNoiseRatio * f.chunkVariance(); f.Variance > most {
		f.LevelVariance *= most / f.Variance
		f.Variance, f.SensorVariance = most, min(f.SensorVariance, most)
	}
	f.LevelVariance = min(f.LevelVariance, levelVariance(air, f.Role))
}

// levelVariance returns an upper bound on the variance of a short window's mean, from the
// differences between chunk means, or +Inf if there are too few. When a coolant jet excites
// the bar's resonance, the mean varies far less than the samples' variance suggests.
func levelVariance(air Chunks, role sample.Role) float64 {
	const (
		minSteps = 8
		// The median absolute difference of two normal variables is about their standard
		// deviation. margin allows for the error of that median, and for low-frequency noise.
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

// now returns the channel's moments over the last short window. For a slow channel it uses
// only the last sample, since an average of 5 samples would lag by 0.5 s.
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
	// The tool's entry must not raise the thresholds before it is detected. So the step is
	// clipped at outlierSigmas, and the averaging weight is capped even for a new floor.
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
