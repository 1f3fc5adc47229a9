package multimass

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	// A revolution may lie this many samples from where the tacho puts it, as
	// one does whose pulse was missed while the speed changed.
	reachSamples = 8
	// A rib may lie this far from where those before it put it: less than half
	// a period of any mode in the band, so that the ringing cannot slip a cycle.
	slackSamples = 1
)

// revolution is one turn's samples, with NaN for a missed one.
type revolution struct {
	values []float64
	// start and length are in samples.
	start, length float64
	// middles are the times of the contacts in samples, from rib number
	// earliest, which is 0 or below. The last of them make up one whole turn.
	middles  []float64
	earliest int
}

// pattern learns, for each rib, how many samples it comes after its even place
// and how hard it strikes.
type pattern []struct{ count, late, heightN float64 }

func (p pattern) index(rib int) int { return (rib%len(p) + len(p)) % len(p) }

func (p pattern) add(rib int, late, heightN float64) {
	r := &p[p.index(rib)]
	r.count++
	r.late += (late - r.late) / r.count
	r.heightN += (heightN - r.heightN) / r.count
}

// forerunners calls visit for the ribs that struck before the revolution's
// samples begin and still ring into them, with their usual height. late is
// that of the revolution's earliest rib.
func (s *shapes) forerunners(r *revolution, ribs pattern, late float64, visit func(middle, heightN float64)) {
	pitch := r.length / float64(len(ribs))
	for back := 1; float64(back)*pitch < s.lead+s.tail; back++ {
		rib := ribs[ribs.index(r.earliest-back)]
		if rib.count == 0 {
			rib.heightN = s.heightN
		}
		visit(r.middles[0]+late-float64(back)*pitch+rib.late, rib.heightN)
	}
}

// time finds the revolution's impacts. A ragged pulse seems to come early or
// late, while the spindle turns smoothly, so the times are put on a curve. It
// returns how many samples late that makes each.
func (s *shapes) time(r *revolution, ribs pattern) []float64 {
	count := len(ribs)
	pitch, margin := r.length/float64(count), s.lead+reachSamples+slackSamples
	even := func(rib int) float64 { return r.start + (s.middle+float64(rib))*pitch }
	last := count - 1
	if even(last)+margin >= float64(len(r.values)) {
		last--
	}
	first := last - count + 1
	if even(first) < margin || even(last)+margin >= float64(len(r.values)) {
		return nil
	}
	// The ribs just before the turn still ring into it.
	for r.earliest = first; even(r.earliest-1) >= margin && even(r.earliest-1)+s.tail > even(first)-s.lead; {
		r.earliest--
	}
	for rib := r.earliest; rib <= last; rib++ {
		r.middles = append(r.middles, even(rib))
	}

	rest, lates, heightsN := slices.Clone(r.values), make([]float64, len(r.middles)), make([]float64, len(r.middles))
	// A pulse and its first swings tell its time, and are least disturbed.
	length := int(min(pitch, 2*s.lead+16))
	leaders := r.middles[first-r.earliest:][:(count+2)/3]
	expected := s.align(rest, leaders, 0, min(reachSamples, pitch/3), length)
	s.forerunners(r, ribs, expected, func(middle, heightN float64) { s.subtract(rest, middle, 0, heightN) })
	for i, middle := range r.middles {
		lates[i] = s.align(rest, r.middles[i:i+1], expected, slackSamples, length)
		from := int(middle + lates[i] - s.lead)
		offset := fine*from - int(math.Round(fine*(middle+lates[i])))
		cross, norm := s.match(rest[from:min(from+length, len(rest))], offset)
		if cross > 0 {
			heightsN[i] = cross / norm
			s.subtract(rest, middle+lates[i], 0, heightsN[i])
		}
		expected = max(-reachSamples, min(reachSamples, (expected+lates[i])/2))
	}
	curve := smooth(lates)
	for i, late := range curve {
		r.middles[i] += late
		ribs.add(r.earliest+i, lates[i]-late, heightsN[i])
	}
	return curve
}

// wander measures how far impacts fall from where the spindle's angle puts
// them. It blurs the average rib, to which the tool post is fitted.
type wander struct{ count, squaresS2 float64 }

func (w *wander) add(lates []float64, rateHz float64) {
	w.count += float64(len(lates))
	w.squaresS2 += floats.Dot(lates, lates) / (rateHz * rateHz)
}

func (w *wander) rmsS() float64 { return math.Sqrt(w.squaresS2 / max(w.count, 1)) }

// align returns how many samples late the half-sines are that match best
// at the given times, within a reach of an expected lateness.
func (s *shapes) align(values, middles []float64, expected, reach float64, length int) float64 {
	best, bestScore := expected, 0.0
	for step := -int(fine * reach); step <= int(fine*reach); step++ {
		var cross, norm, late float64
		for _, middle := range middles {
			from := max(0, int(middle+expected-s.lead-reach))
			offset := int(math.Round(fine*(float64(from)-middle-expected))) - step
			c, n := s.match(values[from:min(from+length+int(2*reach), len(values))], offset)
			cross, norm = cross+c, norm+n
			late = float64(from) - middle - float64(offset)/fine
		}
		if cross > 0 && cross*cross > bestScore*norm {
			best, bestScore = late, cross*cross/norm
		}
	}
	return max(-reachSamples-slackSamples, min(reachSamples+slackSamples, best))
}

// match returns the products of a half-sine's signal with a window and with
// itself. offset is the window's start, in fine steps from the contact's middle.
func (s *shapes) match(window []float64, offset int) (cross, norm float64) {
	for i, v := range window {
		if !math.IsNaN(v) {
			h := at(s.signals[0], offset+fine*i)
			cross, norm = cross+v*h, norm+h*h
		}
	}
	return cross, norm
}

// subtract takes the signal of one wave of a contact off the values, ringing and all.
func (s *shapes) subtract(values []float64, middle float64, wave int, height float64) {
	signal, place := s.signals[wave], int(math.Round(fine*middle))
	for i := max(0, int(middle-s.lead)); i < min(int(middle+s.tail), len(values)); i++ {
		values[i] -= height * at(signal, fine*i-place)
	}
}

// smooth fits a parabola to evenly spaced values, or a line to a few.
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
