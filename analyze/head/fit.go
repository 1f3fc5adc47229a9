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

// roles are the channels of the three edges' axial forces.
var roles = []sample.Role{sample.Edge1, sample.Edge2, sample.Edge3}

const (
	// The edges' axial forces reveal neither the ratio of radial to axial force nor the
	// shaft's stiffness. Both are taken from the job, with these assumed relative standard
	// errors. The second does not apply if the job has a mode from a tap test.
	forceRatioRelSD, stiffnessRelSD = 0.15, 0.15
	// The correction for sensor noise rolls off below the shaft's natural frequency divided by
	// noiseCornerRatio. The harmonics of the blank's shape lie in that range, and are well
	// above the noise.
	noiseCornerRatio = 5
	// modeBandShare is the half-width of the band round the shaft's mode in which
	// the noise is compared with the signal, as a share of the mode's frequency.
	modeBandShare = 0.2
	// minSignalPowerShare is the lower limit on the fraction of that band's power that is
	// attributed to real force. A larger correction for noise would be unreliable, and would
	// err towards passing a bad part.
	minSignalPowerShare = 0.5
)

// fitter fits one cut, from the axial forces on the head's three edges.
//
// The surface is predicted from the measured forces, whose radial resultant bends the
// shaft. That does not depend on the [job.FeedLaw], which relates an edge's axial motion
// to its feed. Only the estimate of the blank's eccentricity does, because the edges'
// motion on their guides reduces the force that eccentricity causes.
type fitter struct {
	job    *job.Job
	modes  shaft.Modes
	motion shaftMotion
}

// newFitter returns the model for one cut of an adaptive-head job whose defaults have been
// filled in.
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
func (ft *fitter) Reads(present []sample.Role) []sample.Role {
	return model.SelectRoles(present, roles...)
}

// Observe implements [model.Observer].
func (ft *fitter) Observe(turn *model.Turn) {
	if len(turn.Traces) == len(roles) {
		ft.motion.add(turn, ft.modes)
	}
}

// cutFit is one fit in progress.
type cutFit struct {
	*fitter
	evidence *model.Evidence
	channels [3]*model.Channel
	// edge holds the conditions of one edge, and forceRatio is its radial over its axial force.
	edge       cutting.Conditions
	forceRatio float64
	// meanN is the mean axial force per edge. It is measured if zeroed is true, and otherwise
	// computed from the material's force law. zeroed reports whether the zero offsets of all
	// three sensors are known.
	meanN  result.Parameter
	zeroed bool
	// faultyEdge is the number (1 to 3) of a worn or chipped edge, or 0 for none. imbalance is
	// F/Fothers − 1, where F is the force of the edge that differs most from the mean, and
	// Fothers is the mean force of the other two.
	faultyEdge int
	imbalance  float64
	out        model.Outcome
}

// Fit implements [model.Model].
func (ft *fitter) Fit(e *model.Evidence) model.Outcome {
	f := cutFit{fitter: ft, evidence: e, edge: e.Conditions, zeroed: true, out: model.NewOutcome()}
	fast := true
	for i, role := range roles {
		if f.channels[i] = e.Channel(role); f.channels[i] == nil {
			f.out.Reject(fmt.Sprintf("there is no %s channel: a head needs the force on each of its three edges", role))
			f.out.LeaveOut(f.out.Fit.Reason, result.Quantities()...)
			return f.out
		}
		fast, f.zeroed = fast && f.channels[i].Vibration != nil, f.zeroed && f.channels[i].Zeroed
	}
	if e.AwaitsVibration(roles...) {
		f.out.Reject("the cut has too few steady revolutions")
		return f.out
	}
	f.edge.FeedMMRev /= 3
	f.meanN.Value = ft.job.Material.Axial.ForceN(f.edge)
	f.forceRatio = ft.job.Material.Radial.ForceN(f.edge) / f.meanN.Value

	var reason string
	if f.zeroed {
		reason = f.fitLoad()
	}
	if fast && reason == "" {
		reason = f.fitBlank()
	} else if !f.zeroed {
		reason = "the edges' forces have no zero and are too slow to show the blank: record some air before the cut"
	}
	if reason != "" {
		f.out.Reject(reason)
	}
	f.predict(fast)
	return f.out
}

// predict gives the transfer function from each edge's force to the shaft's motion
// in the direction of the first edge, and predicts Ra and size. fast says that all
// three forces are sampled fast enough to follow a revolution.
func (f *cutFit) predict(fast bool) {
	cutter := model.Cutter{
		BiasSD: math.Hypot(forceRatioRelSD, stiffnessRelSD),
		Shape:  model.Cause{Text: "the blank is out of round, and the edges' forces do not cancel", Advice: "take a roughing pass first, or check that the guides move freely"},
		Vibration: model.Cause{Text: "the edges' forces fluctuate, and ring the shaft",
			Advice: "support the shaft nearer to the head, or reduce the depth"},
	}
	if f.job.Mode != nil {
		cutter.BiasSD = forceRatioRelSD
	}
	if findings := f.out.Fit.Findings; len(findings) > 0 {
		cutter.Shape = model.Cause{Text: findings[0], Advice: "inspect that edge and its guide"}
	}
	if !fast {
		f.out.LeaveOut("the edges' forces are sampled too slowly to follow a revolution", result.Roundness, result.Ra)
	} else {
		modes, forceRatio, signalShare := f.modes, f.forceRatio, f.signalShare()
		modeHz := modes[0].FrequencyHz()
		for i, c := range f.channels {
			gain := func(hz float64) complex128 {
				nearMode := hz * hz / (hz*hz + modeHz*modeHz/(noiseCornerRatio*noiseCornerRatio))
				return dsp.Scale(modes.ReceptanceUMN(hz), lumped.EdgeCos[i]*forceRatio*(1-nearMode*(1-signalShare)))
			}
			cutter.Paths = append(cutter.Paths, model.Path{Role: c.Role, Gain: gain, DecayTimeS: model.DecayTimeS(modeHz, modes[0].DampingRatio)})
			if modeHz > dsp.LowAliasShareOfRate*c.RateHz {
				cutter.UndecidedReason = fmt.Sprintf("the shaft rings at about %.0f Hz, which %s cannot see at %.0f samples a second", modeHz, c.Role, c.RateHz)
			}
		}
	}
	f.describeSurface(&cutter, fast)
	f.out.Cutters = []model.Cutter{cutter}
}

// signalShare returns the fraction of the measured force amplitude near the shaft's
// natural frequency that is not sensor noise. Uncorrected, the noise would excite the
// modelled shaft like a real force.
func (f *cutFit) signalShare() float64 {
	modeHz := f.modes[0].FrequencyHz()
	var noise, all float64
	for _, c := range f.channels {
		for k, density := range c.Spectrum.Density {
			if hz := float64(k) * c.Spectrum.StepHz; math.Abs(hz/modeHz-1) < modeBandShare {
				droop := c.Filter.Gain(hz)
				noise, all = noise+c.IdleVariance/(c.RateHz/2), all+density*droop*droop
			}
		}
	}
	if !(all > 0) {
		return 1
	}
	return math.Sqrt(max(1-noise/all, minSignalPowerShare))
}
