package surface

import (
	"math"
	"slices"

	"cutwatch/analyze/internal/condition"
	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/internal/spindle"
	"cutwatch/sample"
)

// contactFinder works out the cutting force in each revolution, and finds in it
// the gaps in the metal: the angles at which the tool is in the air.
type contactFinder struct {
	path
	spec model.LoadPath
	zero float64 // the signal's reading in the air

	previous []arc // the possible gaps or shocks of the last revolution that was examined
	totals   model.Contact
	airRevs  float64
	blank    blankHarmonics
}

// revolutionLoad holds the cutting force over one revolution, and the possible gaps found in it.
type revolutionLoad struct {
	forceN []float64
	// candidates are the possible gaps. If the force's mean is unknown, they are shocks instead:
	// sharp peaks in the high-passed force, as at a gap's edges.
	candidates []arc
	mostlyAir  bool
}

// SetLoad sets the model's latest transfer function from a signal to the cutting force. zero is
// the signal's reading with the tool in the air. SetLoad must be called after [Surface.SetPaths].
func (s *Surface) SetLoad(spec *model.LoadPath, signal *condition.Signal, zero float64) {
	if s.contact == nil {
		s.contact = &contactFinder{}
	}
	f := s.contact
	if f.signal != signal {
		f.path = path{signal: signal}
	}
	f.spec, f.zero = *spec, zero
	// Use the force role for every sensor: spec.Gain already converts the signal to a force, so
	// the high-pass filter that an accelerometer's role would add is not needed.
	f.setResponse(model.Path{Role: sample.ForceRadial, Gain: spec.Gain}, 1, s.periodS)
}

// Contact returns where the tool has been in the metal so far, with this cutter's extra deflection.
func (s *Surface) Contact() model.Contact {
	if s.contact == nil || s.contact.totals.Revolutions == 0 {
		return model.Contact{ExtraDeflectionUM: []float64{0}}
	}
	f := s.contact
	contact, revolutions := f.totals, float64(f.totals.Revolutions)
	contact.AirShare = f.airRevs / revolutions
	contact.Harmonics, contact.HarmonicErrors = f.blank.result()
	// The deflection is always greater in the metal than in a gap, so a negative sum only means
	// that the sensor's polarity is reversed.
	contact.ExtraDeflectionUM = []float64{s.scale * math.Abs(s.extraDeflectionSum) / revolutions}
	return contact
}

// findMetal returns, for each of a batch of revolutions, which of a profile's
// points lie in metal, or nil if all do. A nil finder finds only metal.
//
// A gap counts only if the revolution before or after it has one at the same
// angle. A slot or a hole stays in place, while a tool that jumps out of the cut
// in slow chatter, or a force that drops as a chip breaks, does not.
func (f *contactFinder) findMetal(turns []spindle.Revolution, points int) [][]bool {
	inMetal := make([][]bool, len(turns))
	if f == nil {
		return inMetal
	}
	loads := f.examine(turns, points)
	for i, load := range loads {
		if f.isDamaged(turns[i]) {
			continue
		}
		var next []arc
		if i+1 < len(loads) {
			next = loads[i+1].candidates
		}
		previous, resolution := f.previous, f.resolution(turns[i])
		f.previous = load.candidates
		recurring := coinciding(load.candidates, slices.Concat(previous, next), resolution)
		f.totals.Revolutions++
		switch {
		case load.mostlyAir:
			f.totals.MostlyAir++
		case f.spec.MeanReading == 0:
			// Chip breaking also causes shocks, and a few recur at the same angle by chance. So
			// more than half of the shocks must recur in both the previous and the next
			// revolution.
			if 2*len(coinciding(coinciding(recurring, previous, resolution), next, resolution)) > len(load.candidates) {
				f.totals.Shocked++
			}
		case len(recurring) > 0:
			var airShare float64
			inMetal[i], airShare = outside(recurring, points)
			f.totals.Interrupted++
			f.totals.MaxAirShare = max(f.totals.MaxAirShare, airShare)
			f.airRevs += airShare
			f.blank.add(load.forceN, recurring, resolution)
		}
	}
	return inMetal
}

// resolution returns the share of a revolution over which the filter spreads a step in the force.
func (f *contactFinder) resolution(turn spindle.Revolution) float64 {
	// A Gaussian filter's step rises from 10% to 90% in this many periods of its cutoff.
	const risePeriods = 0.48
	return risePeriods / (f.spec.CutoffHz * (turn.EndS - turn.StartS))
}

// examine works out the force in each of a batch of revolutions, and looks for gaps or shocks in it.
func (f *contactFinder) examine(turns []spindle.Revolution, points int) []revolutionLoad {
	loads := make([]revolutionLoad, len(turns))
	startS, endS := turns[0].StartS, turns[len(turns)-1].EndS
	if f.staysLoaded(startS, endS) {
		return loads
	}
	f.computeMotion(startS, endS)
	offsetN, sign := f.staticGain*(f.firstMean-f.zero), math.Copysign(1, f.spec.MeanReading)
	for i, turn := range turns {
		if f.isDamaged(turn) {
			continue
		}
		load := &loads[i]
		load.forceN = make([]float64, points)
		f.addMotionTo(load.forceN, turn)
		if f.spec.MeanReading == 0 {
			load.candidates = findShocks(load.forceN)
			continue
		}
		for k, forceN := range load.forceN {
			load.forceN[k] = sign * (forceN + offsetN)
		}
		load.candidates, load.mostlyAir = findGaps(load.forceN, f.resolution(turn), 1/(f.spec.ModeHz*(turn.EndS-turn.StartS)))
	}
	return loads
}

// staysLoaded reports whether the unfiltered signal stays high enough to rule out a gap between
// two times. That saves the Fourier transforms in most ordinary cuts.
func (f *contactFinder) staysLoaded(startS, endS float64) bool {
	// A gap as short as 1/15 of the mode's period already makes the deflection dip to this
	// fraction of its mean.
	const minShareOfMean = 0.6
	if f.spec.MeanReading == 0 {
		return false
	}
	x := f.signal.Values(int(f.signal.Position(startS)), int(f.signal.Position(endS)))
	return !slices.ContainsFunc(x, func(v float64) bool { return (v-f.zero)/f.spec.MeanReading < minShareOfMean })
}

// blankHarmonics averages the low harmonics of the force in interrupted revolutions, by Welford's method.
type blankHarmonics struct {
	revolutions       float64
	means             [model.BlankOrders + 1]complex128
	squaredDeviations [model.BlankOrders + 1]float64
}

// add includes a revolution's force in the average. It first overwrites the force in the gaps with
// a least-squares fit of harmonics 0 to 2 to the points in metal. Each gap is widened on both
// sides by resolution, the low-pass filter's rise time in revolutions.
func (b *blankHarmonics) add(forceN []float64, gaps []arc, resolution float64) {
	const ovalOrder = 2 // higher orders cannot be interpolated across a wide gap
	widened := slices.Clone(gaps)
	for i := range widened {
		widened[i].width += 2 * resolution
	}
	inMetal, _ := outside(widened, len(forceN))
	fitted, ok := fitHarmonics(forceN, inMetal, ovalOrder)
	if !ok {
		return
	}
	for i, metal := range inMetal {
		if !metal {
			forceN[i] = fitted[i]
		}
	}
	sums := dsp.Forward(nil, forceN)
	b.revolutions++
	for k := 1; k < len(b.means); k++ {
		step := dsp.Scale(sums[k], 2/real(sums[0])) - b.means[k]
		b.means[k] += dsp.Scale(step, 1/b.revolutions)
		b.squaredDeviations[k] += (1 - 1/b.revolutions) * dsp.Power(step)
	}
}

// result returns the harmonics and their standard errors, or nil with fewer than two revolutions.
func (b *blankHarmonics) result() (harmonics []complex128, stdErrors []float64) {
	if b.revolutions < 2 {
		return nil, nil
	}
	for _, squares := range b.squaredDeviations {
		stdErrors = append(stdErrors, model.HarmonicError(squares, b.revolutions))
	}
	return slices.Clone(b.means[:]), stdErrors
}
