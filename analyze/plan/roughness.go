package plan

import (
	"math/rand/v2"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"cutwatch/analyze/job"
	"cutwatch/analyze/metrology"
)

const (
	// vibratingMarks is how many feed marks are simulated for a vibrating tool. More would
	// give a more typical Ra, and slow every step of the optimiser.
	vibratingMarks = 96
	// steadyMarks is how many are simulated for a tool that does not vibrate,
	// whose marks are identical.
	steadyMarks = 8
)

// roughness is the predicted Ra before the corrections from monitored cuts and
// gauge readings.
type roughness struct {
	valueUM float64
	// noseUM is the Ra of the feed marks without vibration, or 0 if the value
	// comes from a model fitted to cutting trials.
	noseUM float64
	// overcutUM is how much deeper, on average, a vibrating tool leaves the surface than a
	// steady one.
	overcutUM         float64
	scatterSD, biasSD float64
	source            string
	// whyNotTrials says why trials that the job could use do not apply at this setting.
	whyNotTrials string
}

func (r roughness) fromTrials() bool { return r.noseUM == 0 }

// roughness takes Ra from the same sources as the monitor, in the same order: the job's own
// trials, published trials on such a set-up, and the geometry of the feed marks.
func (p *Planner) roughness(s Setting, loads []load, m motion) roughness {
	var r roughness
	jobAtDepth, f := *p.job, p.meanForces(s)
	jobAtDepth.Cutting.DepthMM = s.DepthMM
	trials, hasSurface := jobAtDepth.SurfaceRa(job.SurfaceInput{
		SpeedRPM: p.speedRPM(s.SpeedMMin), FeedMMRev: s.FeedMMRev,
		Signals: map[string]float64{"force.radial": f.RadialN, "force.tangential": f.TangentialN, "force.axial": f.AxialN},
	})
	if hasSurface && trials.Problem == "" {
		return roughness{valueUM: trials.RaUM, scatterSD: trials.ScatterSD, biasSD: trials.BiasSD, source: "the job's response surface"}
	}
	if p.mechanics.PublishedRa != nil {
		published := p.mechanics.PublishedRa(s.FeedMMRev, s.DepthMM)
		if published.ValueUM > 0 {
			return roughness{valueUM: published.ValueUM, source: published.Source}
		}
		r.whyNotTrials = published.WhyNot
	}
	if hasSurface {
		r.whyNotTrials = trials.Problem
	}

	feedMM, noseMM := loads[0].conditions.FeedMMRev, p.job.Cutting.NoseRadiusMM
	r.source, r.noseUM = "the nose's track", metrology.NoseRaUM(feedMM, noseMM)
	r.valueUM = r.noseUM
	offsetsUM := make([]float64, len(unitOffsets()))
	for i, offset := range unitOffsets() {
		offsetsUM[i] = m.rmsUM * offset
	}
	// If the feed is too coarse for the nose radius, the profile cannot be
	// simulated and the closed-form value is kept. [Planner.modelWarnings]
	// reports that case.
	vibrating, err := metrology.TurnedRoughness(offsetsUM, feedMM, noseMM)
	steady, steadyErr := metrology.TurnedRoughness(make([]float64, steadyMarks), feedMM, noseMM)
	if err == nil && steadyErr == nil {
		r.valueUM, r.noseUM, r.overcutUM = vibrating.RaUM, steady.RaUM, steady.MeanUM-vibrating.MeanUM
	}
	return r
}

// unitOffsets returns the tool's radial positions at one angle in successive revolutions,
// scaled to an RMS of 1. Using one fixed random sample keeps Ra repeatable, and a smooth
// function of the settings.
var unitOffsets = sync.OnceValue(func() []float64 {
	random := rand.New(rand.NewPCG(1, 1))
	offsets := make([]float64, vibratingMarks)
	for i := range offsets {
		offsets[i] = random.NormFloat64()
	}
	mean, sd := stat.PopMeanStdDev(offsets, nil)
	floats.AddConst(-mean, offsets)
	floats.Scale(1/sd, offsets)
	return offsets
})
