// Package surface turns signals into motion between tool and part, and that
// into the roundness and roughness that the cutter leaves.
package surface

import (
	"math"
	"slices"

	"cutwatch/analyze/internal/condition"
	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/internal/spindle"
	"cutwatch/analyze/job"
	"cutwatch/analyze/metrology"
)

const (
	// batchS of revolutions are transformed together.
	batchS = 0.38
	// percentile of the revolutions' errors is the part's roundness.
	percentile = 0.95
)

// Surface is what one cutter has cut so far. Lengths are kept divided by the
// model's scale, so that a better scale also corrects the past.
type Surface struct {
	cutoffUPR float64
	periodS   float64
	scale     float64
	paths     []*path
	waiting   []spindle.Turn

	filter            []float64 // the gain at each order
	profile, filtered []float64
	sums              []complex128

	spans, vibrationSpans dsp.Quantiles
	shape                 []float64 // the mean filtered profile
	section               []float64 // a profile near the percentile, and its span
	sectionSpan           float64
	filteredPower         float64 // summed over the revolutions
	voided                int
	roughness             roughness
}

// New returns an uncut surface for revolutions of about periodS.
func New(j *job.Job, feedMMRev, periodS float64) *Surface {
	return &Surface{
		cutoffUPR: j.Tolerance.RoundnessFilterUPR, periodS: periodS,
		roughness: roughness{feedMMRev: feedMMRev, noseMM: j.Cutting.NoseRadiusMM},
	}
}

// Tune takes the model's latest paths, with the signal of each.
func (s *Surface) Tune(cutter *model.Cutter, signals []*condition.Signal, periodS float64) {
	s.scale, s.periodS = 1, periodS
	if cutter.Scale > 0 && cutter.Scale < math.MaxFloat64 {
		s.scale = cutter.Scale
	}
	old, fastestHz := s.paths, 0.0
	s.paths = nil
	for i, spec := range cutter.Paths {
		p := &path{signal: signals[i]}
		if i < len(old) && old[i].signal == p.signal {
			p = old[i]
		}
		p.tune(spec, s.scale, periodS)
		s.paths = append(s.paths, p)
		fastestHz = max(fastestHz, p.signal.RateHz)
	}
	if s.profile != nil || len(s.paths) == 0 {
		return
	}
	points := dsp.CeilPow2(max(64, int(1.1*fastestHz*periodS)))
	// Four points to the shortest wave that passes the filter find its peak within 2%.
	fine := min(max(dsp.CeilPow2(int(8*s.cutoffUPR)), 256), 2*points)
	s.profile, s.shape = make([]float64, points), make([]float64, fine)
	s.filter = make([]float64, min(points, fine)/2)
	// Orders 0 and 1 are the least-squares circle.
	for k := 2; k < len(s.filter); k++ {
		s.filter[k] = metrology.UndulationGain(float64(k), s.cutoffUPR)
	}
}

// Follows reports whether the surface has so far been cut from these signals, if from any.
func (s *Surface) Follows(signals []*condition.Signal) bool {
	return s.Turns() == 0 || slices.EqualFunc(s.paths, signals, func(p *path, signal *condition.Signal) bool { return p.signal == signal })
}

// Add queues a revolution.
func (s *Surface) Add(turn spindle.Turn) { s.waiting = append(s.waiting, turn) }

// Cut works through the queued revolutions for which the signals suffice.
// Unless hurried, it waits for a whole batch.
func (s *Surface) Cut(hurry bool) {
	if len(s.paths) == 0 {
		s.waiting = s.waiting[:0]
	}
	for len(s.waiting) > 0 {
		count, full := batch(s.paths, s.waiting)
		if count == 0 && full {
			s.waiting = s.waiting[1:] // it began before the signal, or took too long
			continue
		}
		if count == 0 || !full && !hurry && s.waiting[count-1].EndS-s.waiting[0].StartS < batchS-s.periodS {
			return
		}
		for _, p := range s.paths {
			if p.slow != nil {
				p.slow.gather(s.waiting, len(s.profile), s.periodS)
			}
			p.move(s.waiting[0].StartS, s.waiting[count-1].EndS)
		}
		for _, turn := range s.waiting[:count] {
			s.revolve(turn)
		}
		s.waiting = slices.Delete(s.waiting, 0, count)
	}
}

// batch returns how many of the revolutions can be transformed
// together, and whether waiting would add none.
func batch(paths []*path, turns []spindle.Turn) (count int, full bool) {
	for i, turn := range turns {
		for _, p := range paths {
			from, to := p.span(turns[0].StartS, turn.EndS)
			if from <= p.signal.Start() || to-from > p.length() {
				return i, true
			}
			if to > p.signal.Clean {
				return i, false
			}
		}
	}
	return len(turns), false
}

// revolve cuts one revolution.
func (s *Surface) revolve(turn spindle.Turn) {
	if slices.ContainsFunc(s.paths, func(p *path) bool { return p.void(turn) }) {
		s.voided++
		return
	}
	clear(s.profile)
	for _, p := range s.paths {
		p.addTo(s.profile, turn)
	}
	s.roughness.add(s.profile, s.scale)

	points, fine := float64(len(s.profile)), len(s.shape)
	s.sums = dsp.Forward(slices.Grow(s.sums[:0], fine/2+1), s.profile)
	s.sums = s.sums[:fine/2+1]
	power, finer := 0.0, float64(fine)/points
	for k, gain := range s.filter {
		s.sums[k] = dsp.Scale(s.sums[k], gain*finer)
		power += dsp.Power(s.sums[k])
	}
	s.filteredPower += 2 * power / float64(fine*fine)
	clear(s.sums[len(s.filter):])
	s.filtered = dsp.Inverse(s.filtered, s.sums)

	span := dsp.PeakToValley(s.filtered)
	s.spans.Add(span)
	if typical := s.spans.At(percentile); s.section == nil || math.Abs(span-typical) < math.Abs(s.sectionSpan-typical) {
		s.section, s.sectionSpan = append(s.section[:0], s.filtered...), span
	}
	share := 1 / float64(s.spans.Count())
	shape, filtered := s.shape, s.filtered[:fine]
	for i := range shape {
		shape[i] += share * (filtered[i] - shape[i])
		filtered[i] -= shape[i]
	}
	s.vibrationSpans.Add(dsp.PeakToValley(s.filtered))
}

// Finish is the measure of a surface, in µm.
type Finish struct {
	// Turns were measured, and Voided were too damaged to be.
	Turns, Voided int
	// RoundnessUM is without the machine's own error. ShapeUM is what the motion
	// that repeats each revolution would leave alone, and VibrationUM the rest.
	RoundnessUM, ShapeUM, VibrationUM float64
	// NoiseShare of the filtered profile's variance is, or may be, the sensor's own.
	NoiseShare float64
	// HiddenUM is the standard error of the shape that an accelerometer shows.
	HiddenUM float64
	// WithdrawnUM of the roundness may come from noise that passed for shape early in the cut.
	WithdrawnUM float64
	// SmoothRaUM is what the nose would leave without vibration. BiteUM is how
	// much deeper it cuts with it, on average.
	RaUM, SmoothRaUM, BiteUM float64
	// BandUPR is the highest undulation that every sensor covered.
	BandUPR float64
	// MotionProfileUM is the filtered motion in a revolution near the percentile.
	MotionProfileUM []float64
}

// Turns returns how many revolutions have been measured.
func (s *Surface) Turns() int { return s.spans.Count() }

// Measure returns the surface's measure. Ra and the noise are worked out afresh only if asked for.
func (s *Surface) Measure(afresh bool) Finish {
	f := Finish{Turns: s.spans.Count(), Voided: s.voided, BandUPR: math.Inf(1)}
	if f.Turns < 2 {
		return f
	}
	f.RoundnessUM = s.scale * s.spans.At(percentile)
	f.ShapeUM = s.scale * dsp.PeakToValley(s.shape)
	f.VibrationUM = s.scale * s.vibrationSpans.At(percentile)
	for _, p := range s.paths {
		if afresh || p.noiseVariance == 0 {
			p.noiseVariance = p.noise(s.filter, s.periodS)
		}
		noise := p.noiseVariance
		if p.slow != nil {
			f.HiddenUM += s.scale * p.slow.hidden(s.filter)
			f.WithdrawnUM += s.scale * p.slow.withdrawn(s.filter)
			noise = max(noise, p.slow.guess(s.filter))
		}
		f.NoiseShare += noise * float64(f.Turns) / max(s.filteredPower, 1e-200)
		f.BandUPR = min(f.BandUPR, p.signal.RateHz/2*s.periodS)
	}
	f.RaUM, f.SmoothRaUM, f.BiteUM = s.roughness.measure(s.scale, afresh)
	const mostPoints = 512
	f.MotionProfileUM = make([]float64, 0, mostPoints)
	for i := 0; i < len(s.section); i += max(1, len(s.section)/mostPoints) {
		f.MotionProfileUM = append(f.MotionProfileUM, s.scale*s.section[i])
	}
	// Four digits of the whole span, which is cheaper to round to than four of each value.
	if unit := math.Pow10(3 - int(math.Floor(math.Log10(f.RoundnessUM)))); f.RoundnessUM > 1e-9 && unit >= 1 {
		for i, v := range f.MotionProfileUM {
			f.MotionProfileUM[i] = math.Round(v*unit) / unit
		}
	} else {
		dsp.Round(f.MotionProfileUM)
	}
	return f
}
