package head

import (
	"fmt"
	"math"

	"cutwatch/analyze/cutting"
	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/job"
	"cutwatch/analyze/modal"
	"cutwatch/analyze/shaft"
	"cutwatch/internal/lumped"
	"cutwatch/result"
	"cutwatch/sample"
)

var roles = []sample.Role{sample.Edge1, sample.Edge2, sample.Edge3}

// The edges feel nothing of the shaft's stiffness, nor of the ratio of radial
// to axial force. Both are the job's. A tap test settles the first.
const (
	ratioDoubt   = 0.15
	supportDoubt = 0.15
)

// fitter fits one cut, from the axial forces on the head's three edges.
//
// The surface follows from the measured forces, whose radial resultant bends
// the shaft whatever the feed law. Only the blank's eccentricity, which the
// guides partly absorb, depends on that law.
type fitter struct {
	job   *job.Job
	modes shaft.Modes
	sway  sway
}

// newFitter returns the model for one cut of a completed adaptive-head job.
func newFitter(j *job.Job) model.Model {
	m := &fitter{job: j}
	if j.Mode != nil {
		m.modes = shaft.Modes{oscillator(modal.Mode(*j.Mode))}
	} else {
		s := shaft.New(j.Shaft)
		m.modes = s.Modes(s.ToolPositionMM())
	}
	return m
}

// Reads implements [model.Model].
func (m *fitter) Reads(present []sample.Role) []sample.Role {
	return model.Among(present, roles...)
}

// Observe implements [model.Observer].
func (m *fitter) Observe(turn *model.Turn) {
	if len(turn.Traces) == len(roles) {
		m.sway.add(turn, m.modes)
	}
}

// work is one fit in progress.
type work struct {
	*fitter
	evidence *model.Evidence
	channels [3]*model.Channel
	// edge holds the conditions of one edge, and ratio its radial over its axial force.
	edge  cutting.Conditions
	ratio float64
	// meanN is the edges' mean axial force: the handbook's unless zeroed.
	meanN  result.Parameter
	zeroed bool
	// odd is the edge, from 1, that is worn or chipped, and imbalance how far
	// its force lies from the mean of the others, as a share.
	odd       int
	imbalance float64
	out       model.Outcome
}

// Fit implements [model.Model].
func (m *fitter) Fit(e *model.Evidence) model.Outcome {
	w := work{fitter: m, evidence: e, edge: e.Conditions, zeroed: true, out: model.NewOutcome()}
	fast := true
	for i, role := range roles {
		if w.channels[i] = e.Channel(role); w.channels[i] == nil {
			w.out.Reject(fmt.Sprintf("there is no %s channel: a head needs the force on each of its three edges", role))
			w.out.LeaveOut(w.out.Fit.Reason, result.Quantities()...)
			return w.out
		}
		fast, w.zeroed = fast && w.channels[i].Vibration != nil, w.zeroed && w.channels[i].Zeroed
	}
	if e.Awaits(roles...) {
		w.out.Reject("the cut has too few steady revolutions")
		return w.out
	}
	w.edge.FeedMMRev /= 3
	w.meanN.Value = m.job.Material.Axial.ForceN(w.edge)
	w.ratio = m.job.Material.Radial.ForceN(w.edge) / w.meanN.Value

	var reason string
	if w.zeroed {
		reason = w.fitLoad()
	}
	if fast && reason == "" {
		reason = w.fitBlank()
	} else if !w.zeroed {
		reason = "the edges' forces have no zero and are too slow to show the blank: record some air before the cut"
	}
	if reason != "" {
		w.out.Reject(reason)
	}
	w.predict(fast)
	return w.out
}

// predict leads each edge's force to the shaft's motion along the first edge.
func (w *work) predict(fast bool) {
	cutter := model.Cutter{
		BiasSD: math.Hypot(ratioDoubt, supportDoubt),
		Shape:  model.Cause{Text: "the blank is out of round, and the edges' forces do not cancel", Advice: "take a roughing pass first, or check that the guides move freely"},
		Vibration: model.Cause{Text: "the edges' forces fluctuate, and ring the shaft",
			Advice: "support the shaft nearer to the head, or reduce the depth"},
	}
	if w.job.Mode != nil {
		cutter.BiasSD = ratioDoubt
	}
	if findings := w.out.Fit.Findings; len(findings) > 0 {
		cutter.Shape = model.Cause{Text: findings[0], Advice: "inspect that edge and its guide"}
	}
	if !fast {
		w.out.LeaveOut("the edges' forces are sampled too slowly to follow a revolution", result.Roundness, result.Ra)
	} else {
		modes, ratio, genuine := w.modes, w.ratio, w.genuineShare()
		ringHz := modes[0].FrequencyHz()
		for i, c := range w.channels {
			gain := func(hz float64) complex128 {
				// The blank's harmonics lie far below the mode, and clear of the noise.
				nearMode := hz * hz / (hz*hz + ringHz*ringHz/25)
				return dsp.Scale(modes.ReceptanceUMN(hz), lumped.EdgeCos[i]*ratio*(1-nearMode*(1-genuine)))
			}
			cutter.Paths = append(cutter.Paths, model.Path{Role: c.Role, Gain: gain, MemoryS: model.MemoryS(ringHz, modes[0].DampingRatio)})
			if ringHz > usableBand*c.RateHz {
				cutter.Doubt = fmt.Sprintf("the shaft rings at about %.0f Hz, which %s cannot see at %.0f samples a second", ringHz, c.Role, c.RateHz)
			}
		}
	}
	w.describeSurface(&cutter, fast)
	w.out.Cutters = []model.Cutter{cutter}
}

// genuineShare returns how much of the forces' amplitude near the shaft's mode
// is not the sensors' noise, which would ring the modelled shaft just the same.
func (w *work) genuineShare() float64 {
	ringHz := w.modes[0].FrequencyHz()
	var noise, all float64
	for _, c := range w.channels {
		for k, density := range c.Spectrum.Density {
			if hz := float64(k) * c.Spectrum.StepHz; math.Abs(hz/ringHz-1) < 0.2 {
				droop := c.Filter.Gain(hz)
				noise, all = noise+c.IdleVariance/(c.RateHz/2), all+density*droop*droop
			}
		}
	}
	if !(all > 0) {
		return 1
	}
	// A larger correction would be a guess, and an error on the unsafe side.
	return math.Sqrt(max(1-noise/all, 0.5))
}
