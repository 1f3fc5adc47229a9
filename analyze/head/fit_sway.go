package head

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/shaft"
	"cutwatch/internal/lumped"
	"cutwatch/result"
)

const (
	// usableBand is the share of the sampling rate below which few aliases fall.
	usableBand = 0.42
	// The surface is traced along this many lines, over the latest revolutions.
	traces, recentTurns = 6, 64
)

// sway follows the shaft's motion at each pass of an edge over a few axial
// lines. The analyser's own Ra will not do, as a head leaves three scallops a
// revolution, each cut from another side of the shaft.
type sway struct {
	// ringing holds, for each edge, each mode's answer to that edge's force alone.
	ringing [3][]resonator
	endS    float64
	// recent holds the shaft's answer to each edge, in µm, at 3·traces even angles.
	recent [][3][3 * traces]float64
}

// resonator steps one mode by its sampled impulse response, which keeps its
// frequency and damping. Its state is in newtons.
type resonator struct {
	a1, a2      float64
	now, before float64
	// The deflection is ringUMN·now + directUMN·force.
	ringUMN, directUMN float64
}

func newResonator(o shaft.Oscillator, rateHz, forceN float64) resonator {
	angle := 2 * math.Pi * o.FrequencyHz() / rateHz
	if angle > math.Pi {
		return resonator{directUMN: o.ComplianceUMN()}
	}
	decay, ringing := math.Exp(-o.DampingRatio*angle), angle*math.Sqrt(1-min(o.DampingRatio*o.DampingRatio, 0.99))
	r := resonator{a1: 2 * decay * math.Cos(ringing), a2: -decay * decay, now: forceN, before: forceN}
	r.ringUMN = o.ComplianceUMN() * angle * angle * decay * math.Sin(ringing) / ringing / (1 - r.a1 - r.a2)
	r.directUMN = o.ComplianceUMN() - r.ringUMN
	return r
}

func (s *sway) add(turn *model.Turn, modes shaft.Modes) {
	var answers [3][3 * traces]float64
	for edge, trace := range turn.Traces {
		from := int(math.Ceil((turn.StartS - trace.FirstS) * trace.RateHz))
		to := int(math.Ceil((turn.EndS - trace.FirstS) * trace.RateHz))
		if from < 0 || to > len(trace.Values) || to-from < 3*traces {
			return
		}
		values := trace.Values[from:to]
		if turn.StartS != s.endS || s.ringing[edge] == nil {
			s.ringing[edge] = s.ringing[edge][:0]
			for _, mode := range modes {
				s.ringing[edge] = append(s.ringing[edge], newResonator(mode, trace.RateHz, stat.Mean(values, nil)))
			}
		}
		for m := range s.ringing[edge] {
			r := &s.ringing[edge][m]
			for at := range answers[edge] {
				stretch := values[at*len(values)/(3*traces) : (at+1)*len(values)/(3*traces)]
				answers[edge][at] += r.ringUMN*r.now + r.directUMN*stretch[0]
				for _, forceN := range stretch {
					r.now, r.before = r.a1*r.now+r.a2*r.before+(1-r.a1-r.a2)*forceN, r.now
				}
			}
		}
	}
	s.endS = turn.EndS
	if len(s.recent) == recentTurns {
		s.recent = slices.Delete(s.recent, 0, 1)
	}
	s.recent = append(s.recent, answers)
}

// passes returns, for each line, the shaft's retreat from one edge after
// another. scale multiplies each edge's answer, less its mean, and
// steadyUM is the mean retreat from each edge.
func (s *sway) passes(scale float64, steadyUM [3]float64) [][]float64 {
	var meanUM [3]float64
	for i := range s.recent {
		for edge := range meanUM {
			meanUM[edge] += stat.Mean(s.recent[i][edge][:], nil) / float64(len(s.recent))
		}
	}
	lines := make([][]float64, traces)
	for line := range lines {
		for i := range s.recent {
			// A line meets the edges in the order 1, 3, 2.
			for order, cutting := range [3]int{0, 2, 1} {
				retreatUM := steadyUM[cutting]
				for edge := range meanUM {
					retreatUM += scale * lumped.EdgeCos[(edge-cutting+3)%3] * (s.recent[i][edge][order*traces+line] - meanUM[edge])
				}
				lines[line] = append(lines[line], retreatUM)
			}
		}
	}
	return lines
}

// describeSurface gives Ra and size. Unequal loads push the shaft towards one
// edge, which then cuts deeper than the other two.
func (w *work) describeSurface(cutter *model.Cutter, fast bool) {
	perN := w.ratio * real(w.modes.ReceptanceUMN(0))
	var steadyUM [3]float64
	for i, c := range w.channels {
		if w.zeroed {
			steadyUM[i] = 1.5 * perN * (c.Mean - w.meanN.Value)
		}
	}
	lines := [][]float64{slices.Repeat([]float64{steadyUM[0], steadyUM[2], steadyUM[1]}, recentTurns)}
	if fast {
		// The converter's droop matters only at the shaft's mode, where most of the motion is.
		droop := w.channels[0].Filter.Gain(min(w.modes[0].FrequencyHz(), usableBand*w.channels[0].RateHz))
		lines = w.sway.passes(w.ratio*w.genuineShare()/droop, steadyUM)
	}
	surface, err := model.MeasureFinish(lines, w.edge.FeedMMRev, w.edge.NoseRadiusMM)
	if err != nil {
		// The analyser must not fall back on the track of a single tool.
		cutter.Paths = nil
		w.out.LeaveOut(err.Error(), result.Quantities()...)
		return
	}
	cause := cutter.Vibration
	if w.odd > 0 {
		cause = cutter.Shape
	}
	if fast {
		cutter.Ra = surface.Estimate(cause)
		cutter.Ra.ValueUM *= w.unevenPitch(surface)
		cutter.Ra.Doubt = cutter.Doubt
	}
	if !w.zeroed {
		w.out.LeaveOut("the edges' forces have no zero: record some air before the cut", result.Size)
		return
	}
	valueUM := -2 * surface.BiteUM
	cutter.Size = model.Size(valueUM, math.Hypot(0.05*valueUM, 2*perN*w.meanN.StdError), cutter.BiasSD, cause)
	cutter.Size.Doubt, cutter.Size.Budget = cutter.Doubt, []result.Term{{Name: "the deepest edge's bite", ValueUM: valueUM}}
}

// unevenPitch returns the factor by which Ra rises when unequal loads shift the
// edges along their guides. A scallop's area goes with the cube of its width.
func (w *work) unevenPitch(surface model.Finish) float64 {
	if !w.zeroed {
		return 1
	}
	cubes := 0.0
	for i, c := range w.channels {
		apartM := (c.Mean - w.channels[(i+1)%3].Mean) / (1.5 * w.job.Head.GuideStiffnessNM)
		cubes += math.Pow(max(0, min(3, 1-apartM/(w.edge.FeedMMRev/1e3))), 3) / 3
	}
	// Only the feed marks' part of Ra grows.
	marks := min(1, surface.SmoothRaUM/surface.RaUM)
	return math.Sqrt(1 + marks*marks*(min(cubes*cubes, 81)-1))
}
