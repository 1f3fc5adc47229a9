package multimass

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	// maxShiftSamples is the largest time shift of a revolution's impacts from the times that
	// the tacho predicts. Such a shift arises when a tacho pulse is missed while the speed
	// changes.
	maxShiftSamples = 8
	// maxRibShiftSamples is the largest shift of one impact from the time that the preceding
	// ribs predict. It is less than half a period of any mode in the band, so the correlation
	// cannot lock on to the wrong cycle of the vibration.
	maxRibShiftSamples = 1
	// timingRingSamples is the number of samples of free vibration used to time an impact. The
	// pulse and the first cycles after it determine the time, and are the least disturbed.
	timingRingSamples = 16
	// A revolution's shift is limited to pitch/pitchDivisor, where pitch is the time between
	// ribs. A shift of pitch/2 or more would match the next rib.
	pitchDivisor = 3
)

// revolution is one turn's samples, with NaN for a missed one.
type revolution struct {
	values []float64
	// start and length are in samples.
	start, length float64
	// centres are the times of the contacts' centres, in samples. centres[0] belongs to rib
	// number earliest, which is 0 or negative. With n ribs, the last n entries make up one
	// whole revolution.
	centres  []float64
	earliest int
}

// ribMeans holds running means for each rib: its delay in samples relative to evenly
// spaced ribs, and the height of its force pulse.
type ribMeans []struct{ count, delay, heightN float64 }

func (m ribMeans) index(rib int) int { return (rib%len(m) + len(m)) % len(m) }

func (m ribMeans) add(rib int, delay, heightN float64) {
	r := &m[m.index(rib)]
	r.count++
	r.delay += (delay - r.delay) / r.count
	r.heightN += (heightN - r.heightN) / r.count
}

// precedingImpacts calls visit for each impact before r.centres[0] whose vibration lasts
// into the revolution's samples, with its estimated time and its rib's mean pulse height.
// delay is the time shift of the revolution at its earliest rib, in samples.
func (t *templates) precedingImpacts(r *revolution, ribs ribMeans, delay float64, visit func(centre, heightN float64)) {
	pitch := r.length / float64(len(ribs))
	for back := 1; float64(back)*pitch < t.lead+t.tail; back++ {
		rib := ribs[ribs.index(r.earliest-back)]
		if rib.count == 0 {
			rib.heightN = t.heightN
		}
		visit(r.centres[0]+delay-float64(back)*pitch+rib.delay, rib.heightN)
	}
}

// locate finds the times of the revolution's impacts, and returns each one's delay in
// samples relative to even spacing. The delays are smoothed, because force fluctuations
// add noise to a pulse's apparent time whereas the spindle's speed changes smoothly.
func (t *templates) locate(r *revolution, ribs ribMeans) []float64 {
	count := len(ribs)
	pitch, margin := r.length/float64(count), t.lead+maxShiftSamples+maxRibShiftSamples
	evenPlace := func(rib int) float64 { return r.start + (t.centrePitches+float64(rib))*pitch }
	last := count - 1
	if evenPlace(last)+margin >= float64(len(r.values)) {
		last--
	}
	first := last - count + 1
	if evenPlace(first) < margin || evenPlace(last)+margin >= float64(len(r.values)) {
		return nil
	}
	// Include the earlier ribs whose vibration lasts into this revolution.
	for r.earliest = first; evenPlace(r.earliest-1) >= margin && evenPlace(r.earliest-1)+t.tail > evenPlace(first)-t.lead; {
		r.earliest--
	}
	for rib := r.earliest; rib <= last; rib++ {
		r.centres = append(r.centres, evenPlace(rib))
	}

	residual, delays, heightsN := slices.Clone(r.values), make([]float64, len(r.centres)), make([]float64, len(r.centres))
	length := int(min(pitch, 2*t.lead+timingRingSamples))
	// Estimate the revolution's time shift from the first third of its ribs together.
	firstRibs := r.centres[first-r.earliest:][:(count+2)/3]
	expected := t.align(residual, firstRibs, 0, min(maxShiftSamples, pitch/pitchDivisor), length)
	t.precedingImpacts(r, ribs, expected, func(centre, heightN float64) { t.subtract(residual, centre, 0, heightN) })
	for i, centre := range r.centres {
		delays[i] = t.align(residual, r.centres[i:i+1], expected, maxRibShiftSamples, length)
		from := int(centre + delays[i] - t.lead)
		offset := oversampling*from - int(math.Round(oversampling*(centre+delays[i])))
		cross, norm := t.match(residual[from:min(from+length, len(residual))], offset)
		if cross > 0 {
			heightsN[i] = cross / norm
			t.subtract(residual, centre+delays[i], 0, heightsN[i])
		}
		expected = max(-maxShiftSamples, min(maxShiftSamples, (expected+delays[i])/2))
	}
	curve := smooth(delays)
	for i, delay := range curve {
		r.centres[i] += delay
		ribs.add(r.earliest+i, delays[i]-delay, heightsN[i])
	}
	return curve
}

// jitter accumulates the RMS difference between the impacts' measured times and those
// predicted from the spindle's angle. Jitter blurs the average impact, to which the tool
// post is fitted.
type jitter struct{ count, squaresS2 float64 }

func (j *jitter) add(delays []float64, rateHz float64) {
	j.count += float64(len(delays))
	j.squaresS2 += floats.Dot(delays, delays) / (rateHz * rateHz)
}

func (j *jitter) rmsS() float64 { return math.Sqrt(j.squaresS2 / max(j.count, 1)) }

// align returns the common delay, in samples, at which the template best matches the
// impacts at the given centres. It searches within reach of an expected delay.
func (t *templates) align(values, centres []float64, expected, reach float64, length int) float64 {
	best, bestScore := expected, 0.0
	for step := -int(oversampling * reach); step <= int(oversampling*reach); step++ {
		var cross, norm, delay float64
		for _, centre := range centres {
			from := max(0, int(centre+expected-t.lead-reach))
			offset := int(math.Round(oversampling*(float64(from)-centre-expected))) - step
			c, n := t.match(values[from:min(from+length+int(2*reach), len(values))], offset)
			cross, norm = cross+c, norm+n
			delay = float64(from) - centre - float64(offset)/oversampling
		}
		if cross > 0 && cross*cross > bestScore*norm {
			best, bestScore = delay, cross*cross/norm
		}
	}
	return max(-maxShiftSamples-maxRibShiftSamples, min(maxShiftSamples+maxRibShiftSamples, best))
}

// match returns the inner products of the first template with a window and with
// itself. offset is the window's start, in template steps from the contact's centre.
func (t *templates) match(window []float64, offset int) (cross, norm float64) {
	for i, v := range window {
		if !math.IsNaN(v) {
			h := valueAt(t.signals[0], offset+oversampling*i)
			cross, norm = cross+v*h, norm+h*h
		}
	}
	return cross, norm
}

// subtract removes the signal of one term of an impact from the values, with its ringing.
func (t *templates) subtract(values []float64, centre float64, term int, height float64) {
	signal, place := t.signals[term], int(math.Round(oversampling*centre))
	for i := max(0, int(centre-t.lead)); i < min(int(centre+t.tail), len(values)); i++ {
		values[i] -= height * valueAt(signal, oversampling*i-place)
	}
}

// smooth fits a parabola to evenly spaced values. It needs two values for each coefficient,
// so four or five values get a straight line, and fewer are returned as they are.
func smooth(values []float64) []float64 {
	n := len(values)
	if n < 4 {
		return values
	}
	fitted, term := make([]float64, n), make([]float64, n)
	for degree := range min(n/2, 3) {
		// These three polynomials are orthogonal on an even grid.
		for i := range term {
			x := float64(i) - float64(n-1)/2
			term[i] = [3]float64{1, x, x*x - float64(n*n-1)/12}[degree]
		}
		floats.AddScaled(fitted, floats.Dot(term, values)/floats.Dot(term, term), term)
	}
	return fitted
}
