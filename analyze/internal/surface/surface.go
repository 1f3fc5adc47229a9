// Package surface turns signals into the motion between tool and part, and that
// motion into the roundness and roughness that the cutter leaves.
package surface

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"cutwatch/analyze/internal/condition"
	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/internal/spindle"
	"cutwatch/analyze/job"
	"cutwatch/analyze/metrology"
)

const (
	// batchS is the total duration of the revolutions that are transformed together. A
	// longer batch spends less time on its margins, but delays the prediction.
	batchS = 0.38
	// roundnessQuantile is the quantile of the revolutions' roundness errors that
	// stands for the part's roundness.
	roundnessQuantile = 0.95
)

// Surface accumulates the roundness and roughness that one cutter has produced so far. Lengths are
// stored divided by scale ([model.Cutter.Scale], such as a fitted compliance), so that a better
// estimate of the scale also corrects earlier revolutions.
type Surface struct {
	cutoffUPR float64
	periodS   float64
	scale     float64
	paths     []*path
	queue     []spindle.Revolution

	filter            []float64 // the roundness filter's gain at each order
	profile, filtered []float64 // the motion in one revolution, before and after that filter
	coefficients      []complex128

	// These hold the peak-to-valley height of each revolution's filtered profile,
	// whole and with the mean shape subtracted.
	heights, vibrationHeights dsp.Quantiles
	shape                     []float64 // the mean filtered profile
	// section is a filtered profile whose height, sectionHeight, is near the roundness.
	section             []float64
	sectionHeight       float64
	filteredVarianceSum float64 // over the revolutions
	damagedTurns        int
	roughness           roughness

	contact *contactFinder // nil unless the model gives a path to the cutting force
	// extraDeflectionSum is the sum, over the revolutions, of the mean motion in the metal minus
	// the mean motion over the whole revolution.
	extraDeflectionSum float64
}

// New returns an uncut surface for revolutions of about periodS.
func New(j *job.Job, feedMMRev, periodS float64) *Surface {
	return &Surface{
		cutoffUPR: j.Tolerance.RoundnessFilterUPR, periodS: periodS,
		roughness: roughness{feedMMRev: feedMMRev, noseRadiusMM: j.Cutting.NoseRadiusMM},
	}
}

// SetPaths sets the model's latest transfer functions from signal to motion. signals[i] is the
// input of cutter.Paths[i].
func (s *Surface) SetPaths(cutter *model.Cutter, signals []*condition.Signal, periodS float64) {
	s.scale, s.periodS = 1, periodS
	if cutter.Scale > 0 && cutter.Scale < math.MaxFloat64 {
		s.scale = cutter.Scale
	}
	old, maxRateHz := s.paths, 0.0
	s.paths = nil
	for i, spec := range cutter.Paths {
		p := &path{signal: signals[i]}
		if i < len(old) && old[i].signal == p.signal {
			p = old[i]
		}
		p.setResponse(spec, s.scale, periodS)
		s.paths = append(s.paths, p)
		maxRateHz = max(maxRateHz, p.signal.RateHz)
	}
	if s.profile == nil && len(s.paths) > 0 {
		s.initProfiles(maxRateHz)
	}
}

// initProfiles chooses the number of points in a revolution, and sets up the roundness filter.
func (s *Surface) initProfiles(rateHz float64) {
	const (
		// The unfiltered profile has more points than a revolution has samples, with
		// room for the spindle to slow down a little.
		minPoints, oversampling = 64, 1.1
		// The roundness filter passes undulations up to about twice its cut-off. With 8 points per
		// wavelength at the cut-off, those have 4 points each.
		minFilteredPoints, pointsPerCutoffWave = 256, 8
	)
	points := dsp.CeilPow2(max(minPoints, int(oversampling*rateHz*s.periodS)))
	filteredPoints := min(max(dsp.CeilPow2(int(pointsPerCutoffWave*s.cutoffUPR)), minFilteredPoints), 2*points)
	s.profile, s.shape = make([]float64, points), make([]float64, filteredPoints)
	s.filter = make([]float64, min(points, filteredPoints)/2)
	// Orders 0 and 1 are the least-squares circle, which is no part of the roundness.
	for k := 2; k < len(s.filter); k++ {
		s.filter[k] = metrology.UndulationGain(float64(k), s.cutoffUPR)
	}
}

// UsesSignals reports whether every revolution so far was computed from these signals.
func (s *Surface) UsesSignals(signals []*condition.Signal) bool {
	return s.Revolutions() == 0 || slices.EqualFunc(s.paths, signals, func(p *path, signal *condition.Signal) bool { return p.signal == signal })
}

// Add queues a revolution.
func (s *Surface) Add(turn spindle.Revolution) { s.queue = append(s.queue, turn) }

// CutQueued processes the queued revolutions for which there is enough signal. Unless
// flush is set, it leaves them queued until they make a whole batch.
func (s *Surface) CutQueued(flush bool) {
	if len(s.paths) == 0 {
		s.queue = s.queue[:0]
	}
	paths := s.paths
	if s.contact != nil {
		paths = append(slices.Clip(paths), &s.contact.path)
	}
	for len(s.queue) > 0 {
		count, isFull := nextBatch(paths, s.queue)
		if count == 0 && isFull {
			s.queue = s.queue[1:] // it began before the signal, or is too long for a transform
			continue
		}
		if count == 0 || !isFull && !flush && s.queue[count-1].EndS-s.queue[0].StartS < batchS-s.periodS {
			return
		}
		for _, p := range s.paths {
			if p.lowBand != nil {
				p.lowBand.average(s.queue, len(s.profile), s.periodS)
			}
			p.computeMotion(s.queue[0].StartS, s.queue[count-1].EndS)
		}
		for i, inMetal := range s.contact.findMetal(s.queue[:count], len(s.profile)) {
			s.cutRevolution(s.queue[i], inMetal)
		}
		s.queue = slices.Delete(s.queue, 0, count)
	}
}

// nextBatch returns how many of the first revolutions can be transformed
// together, and whether the batch is full, so that more signal would add none.
func nextBatch(paths []*path, turns []spindle.Revolution) (count int, isFull bool) {
	for i, turn := range turns {
		for _, p := range paths {
			from, to := p.samplesNeeded(turns[0].StartS, turn.EndS)
			if from <= p.signal.Start() || to-from > p.transformLength() {
				return i, true
			}
			if to > p.signal.CleanEnd {
				return i, false
			}
		}
	}
	return len(turns), false
}

// cutRevolution adds one revolution of the current batch to the surface. inMetal marks the
// profile's points that lie in metal, and is nil if there are no gaps.
func (s *Surface) cutRevolution(turn spindle.Revolution, inMetal []bool) {
	if slices.ContainsFunc(s.paths, func(p *path) bool { return p.isDamaged(turn) }) {
		s.damagedTurns++
		return
	}
	clear(s.profile)
	for _, p := range s.paths {
		p.addMotionTo(s.profile, turn)
	}
	s.roughness.add(s.profile, inMetal, s.scale)

	var height float64
	if inMetal == nil {
		height = s.filterWhole()
	} else {
		s.extraDeflectionSum += meanInMetal(s.profile, inMetal) - dsp.Mean(s.profile)
		height = s.filterInterrupted(inMetal)
	}
	s.heights.Add(height)
	if roundness := s.heights.At(roundnessQuantile); s.section == nil || math.Abs(height-roundness) < math.Abs(s.sectionHeight-roundness) {
		s.section, s.sectionHeight = append(s.section[:0], s.filtered...), height
	}
	share := 1 / float64(s.heights.Count())
	shape, filtered := s.shape, s.filtered[:len(s.shape)]
	for i := range shape {
		shape[i] += share * (filtered[i] - shape[i])
		filtered[i] -= shape[i]
	}
	s.vibrationHeights.Add(dsp.PeakToValley(s.filtered))
}

// filterWhole sets s.filtered to the filtered deviations of s.profile from its
// least-squares circle, and returns their peak-to-valley height.
func (s *Surface) filterWhole() float64 {
	points, filteredPoints := float64(len(s.profile)), len(s.shape)
	s.coefficients = dsp.Forward(slices.Grow(s.coefficients[:0], filteredPoints/2+1), s.profile)
	s.coefficients = s.coefficients[:filteredPoints/2+1]
	power, resampling := 0.0, float64(filteredPoints)/points
	for k, gain := range s.filter {
		s.coefficients[k] = dsp.Scale(s.coefficients[k], gain*resampling)
		power += dsp.Power(s.coefficients[k])
	}
	s.filteredVarianceSum += 2 * power / float64(filteredPoints*filteredPoints)
	clear(s.coefficients[len(s.filter):])
	s.filtered = dsp.Inverse(s.filtered, s.coefficients)
	return dsp.PeakToValley(s.filtered)
}

// filterInterrupted is filterWhole for a profile with gaps. It uses only the points in metal, and
// sets s.filtered to zero in the gaps.
func (s *Surface) filterInterrupted(inMetal []bool) float64 {
	// The extremes often lie at a gap's very edge, so the height is taken at the profile's full resolution.
	deviations := filterPartial(s.profile, inMetal, s.cutoffUPR, max(len(s.profile), len(s.shape)))
	s.filtered = dsp.Resize(s.filtered, len(s.shape))
	for i := range s.filtered {
		s.filtered[i] = deviations[i*len(deviations)/len(s.filtered)]
	}
	s.filteredVarianceSum += floats.Dot(deviations, deviations) / float64(len(deviations))
	return slices.Max(deviations) - slices.Min(deviations)
}

// Revolutions returns how many revolutions have been measured.
func (s *Surface) Revolutions() int { return s.heights.Count() }
