package head

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/shaft"
	"cutwatch/internal/lumped"
	"cutwatch/result"
)

const (
	// The surface is traced along this many axial lines, over this many of the
	// latest revolutions. More of either would steady Ra, and cost time and memory.
	axialLines, recentTurns = 6, 64
	// maxDampingSquared keeps a resonator below critical damping, where its formulas hold.
	maxDampingSquared = 0.99
	// sizeRelSD is the scatter assumed of a predicted size.
	sizeRelSD = 0.05
	// maxPitchFactor is the factor by which Ra rises when one edge takes the whole feed. The
	// pitch of the feed marks is then 3 times as large, and Ra is proportional to its square.
	maxPitchFactor = 9
	// threeEdgeFactor is the factor in x₁ − (x₂+x₃)/2 = 1.5·(x₁ − mean(x)). The left side is
	// the resultant along edge 1 of three values 120° apart.
	threeEdgeFactor = 1.5
)

// shaftMotion records the shaft's deflection each time an edge crosses one of axialLines
// lines along the surface. The analyser's single-tool calculation of Ra does not apply,
// because a head leaves three feed marks per revolution, each cut from a different side of
// the shaft.
type shaftMotion struct {
	// resonators holds, for each edge, each mode's response to that edge's force alone.
	resonators [3][]resonator
	endS       float64
	// recent holds the shaft's response to each edge, in µm, at 3·axialLines even angles.
	recent [][3][3 * axialLines]float64
}

// resonator is one mode as a digital filter. It is designed by impulse invariance,
// which keeps the mode's frequency and damping. Its state is in newtons.
type resonator struct {
	a1, a2           float64
	last, beforeLast float64
	// The deflection is resonantUMN·last + directUMN·force.
	resonantUMN, directUMN float64
}

// newResonator returns a mode in static equilibrium under forceN. A mode above the Nyquist
// frequency is modelled as a static compliance.
func newResonator(o shaft.Oscillator, rateHz, forceN float64) resonator {
	angle := 2 * math.Pi * o.FrequencyHz() / rateHz
	if angle > math.Pi {
		return resonator{directUMN: o.ComplianceUMN()}
	}
	decay, dampedAngle := math.Exp(-o.DampingRatio*angle), angle*math.Sqrt(1-min(o.DampingRatio*o.DampingRatio, maxDampingSquared))
	r := resonator{a1: 2 * decay * math.Cos(dampedAngle), a2: -decay * decay, last: forceN, beforeLast: forceN}
	r.resonantUMN = o.ComplianceUMN() * angle * angle * decay * math.Sin(dampedAngle) / dampedAngle / (1 - r.a1 - r.a2)
	r.directUMN = o.ComplianceUMN() - r.resonantUMN
	return r
}

// add runs one revolution's forces through the modes. After a gap, the modes start again from rest.
func (s *shaftMotion) add(turn *model.Turn, modes shaft.Modes) {
	var responsesUM [3][3 * axialLines]float64
	for edge, trace := range turn.Traces {
		from := int(math.Ceil((turn.StartS - trace.FirstS) * trace.RateHz))
		to := int(math.Ceil((turn.EndS - trace.FirstS) * trace.RateHz))
		if from < 0 || to > len(trace.Values) || to-from < 3*axialLines {
			return
		}
		values := trace.Values[from:to]
		if turn.StartS != s.endS || s.resonators[edge] == nil {
			s.resonators[edge] = s.resonators[edge][:0]
			for _, mode := range modes {
				s.resonators[edge] = append(s.resonators[edge], newResonator(mode, trace.RateHz, stat.Mean(values, nil)))
			}
		}
		for m := range s.resonators[edge] {
			r := &s.resonators[edge][m]
			for at := range responsesUM[edge] {
				sector := values[at*len(values)/(3*axialLines) : (at+1)*len(values)/(3*axialLines)]
				responsesUM[edge][at] += r.resonantUMN*r.last + r.directUMN*sector[0]
				for _, forceN := range sector {
					r.last, r.beforeLast = r.a1*r.last+r.a2*r.beforeLast+(1-r.a1-r.a2)*forceN, r.last
				}
			}
		}
	}
	s.endS = turn.EndS
	if len(s.recent) == recentTurns {
		s.recent = slices.Delete(s.recent, 0, 1)
	}
	s.recent = append(s.recent, responsesUM)
}

// deflectionsAtEdges returns, for each axial line, the shaft's deflection away from the
// cutting edge at each successive crossing of that line. scale multiplies the varying part
// of each edge's response, and steadyUM is the mean deflection away from each edge.
func (s *shaftMotion) deflectionsAtEdges(scale float64, steadyUM [3]float64) [][]float64 {
	var meanUM [3]float64
	for i := range s.recent {
		for edge := range meanUM {
			meanUM[edge] += stat.Mean(s.recent[i][edge][:], nil) / float64(len(s.recent))
		}
	}
	lines := make([][]float64, axialLines)
	for line := range lines {
		for i := range s.recent {
			// A line meets the edges in the order 1, 3, 2.
			for order, cuttingEdge := range [3]int{0, 2, 1} {
				deflectionUM := steadyUM[cuttingEdge]
				for edge := range meanUM {
					deflectionUM += scale * lumped.EdgeCos[(edge-cuttingEdge+3)%3] * (s.recent[i][edge][order*axialLines+line] - meanUM[edge])
				}
				lines[line] = append(lines[line], deflectionUM)
			}
		}
	}
	return lines
}

// describeSurface gives Ra and size. Unequal loads push the shaft towards one
// edge, which then cuts deeper than the other two. fast is as for predict.
func (f *cutFit) describeSurface(cutter *model.Cutter, fast bool) {
	deflectionUMN := f.forceRatio * real(f.modes.ReceptanceUMN(0))
	var steadyUM [3]float64
	for i, c := range f.channels {
		if f.zeroed {
			steadyUM[i] = threeEdgeFactor * deflectionUMN * (c.Mean - f.meanN.Value)
		}
	}
	lines := [][]float64{slices.Repeat([]float64{steadyUM[0], steadyUM[2], steadyUM[1]}, recentTurns)}
	if fast {
		// Correct for the converter filter's attenuation only at the shaft's first mode, which
		// accounts for most of the motion.
		droop := f.channels[0].Filter.Gain(min(f.modes[0].FrequencyHz(), dsp.LowAliasShareOfRate*f.channels[0].RateHz))
		lines = f.motion.deflectionsAtEdges(f.forceRatio*f.signalShare()/droop, steadyUM)
	}
	surface, err := model.MeasureFinish(lines, f.edge.FeedMMRev, f.edge.NoseRadiusMM)
	if err != nil {
		// The analyser must not fall back on the track of a single tool.
		cutter.Paths = nil
		f.out.LeaveOut(err.Error(), result.Quantities()...)
		return
	}
	cause := cutter.Vibration
	if f.faultyEdge > 0 {
		cause = cutter.Shape
	}
	if fast {
		cutter.Ra = surface.Estimate(cause)
		cutter.Ra.ValueUM *= f.unevenPitchFactor(surface)
		cutter.Ra.UndecidedReason = cutter.UndecidedReason
	}
	if !f.zeroed {
		f.out.LeaveOut("the edges' forces have no zero: record some air before the cut", result.Size)
		return
	}
	valueUM := -2 * surface.OvercutUM
	cutter.Size = model.Size(valueUM, math.Hypot(sizeRelSD*valueUM, 2*deflectionUMN*f.meanN.StdError), cutter.BiasSD, cause)
	cutter.Size.UndecidedReason, cutter.Size.Budget = cutter.UndecidedReason, []result.Term{{Name: "the deepest edge's bite", ValueUM: valueUM}}
}

// unevenPitchFactor returns the factor by which Ra rises when unequal loads shift the
// edges along their guides. A scallop's area goes with the cube of its width.
func (f *cutFit) unevenPitchFactor(surface model.Finish) float64 {
	if !f.zeroed {
		return 1
	}
	cubes := 0.0
	for i, c := range f.channels {
		apartM := (c.Mean - f.channels[(i+1)%3].Mean) / (threeEdgeFactor * f.job.Head.GuideStiffnessNM)
		cubes += math.Pow(max(0, min(3, 1-apartM/(f.edge.FeedMMRev/1e3))), 3) / 3
	}
	// Only the feed marks' part of Ra grows.
	feedMarkShare := min(1, surface.SmoothRaUM/surface.RaUM)
	return math.Sqrt(1 + feedMarkShare*feedMarkShare*(min(cubes*cubes, maxPitchFactor*maxPitchFactor)-1))
}
