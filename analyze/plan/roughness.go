package plan

import (
	"math/rand/v2"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"cutwatch/analyze/job"
	"cutwatch/analyze/metrology"
)

// roughness is Ra before any correction.
type roughness struct {
	valueUM float64
	// noseUM is what a steady nose would leave, and 0 if the value comes from trials.
	noseUM float64
	// biteUM is how much deeper a vibrating nose cuts than a steady one.
	biteUM            float64
	scatterSD, biasSD float64
	source            string
	// caution says why trials that the job could use do not apply.
	caution string
}

func (r roughness) fromTrials() bool { return r.noseUM == 0 }

// roughness follows the monitor's order: the job's own trials, published
// ones on such a set-up, and the nose's track.
func (p *Planner) roughness(s Setting, loads []load, m motion) roughness {
	var r roughness
	at, f := *p.job, p.sensed(s)
	at.Cutting.DepthMM = s.DepthMM
	trials, has := at.SurfaceRa(job.SurfaceInput{
		SpeedRPM: p.SpeedRPM(s.SpeedMMin), FeedMMRev: s.FeedMMRev,
		Signals: map[string]float64{"force.radial": f.RadialN, "force.tangential": f.TangentialN, "force.axial": f.AxialN},
	})
	if has && trials.Problem == "" {
		return roughness{valueUM: trials.RaUM, scatterSD: trials.ScatterSD, biasSD: trials.BiasSD, source: "the job's response surface"}
	}
	if p.mechanics.PublishedRa != nil {
		published := p.mechanics.PublishedRa(s.FeedMMRev, s.DepthMM)
		if published.ValueUM > 0 {
			return roughness{valueUM: published.ValueUM, source: published.Source}
		}
		r.caution = published.WhyNot
	}
	if has {
		r.caution = trials.Problem
	}

	feedMM, noseMM := loads[0].conditions.FeedMMRev, p.job.Cutting.NoseRadiusMM
	r.source, r.noseUM = "the nose's track", metrology.NoseRaUM(feedMM, noseMM)
	r.valueUM = r.noseUM
	offsetsUM := make([]float64, len(unitOffsets()))
	for i, offset := range unitOffsets() {
		offsetsUM[i] = m.rmsUM * offset
	}
	// A feed too coarse for the nose leaves no track to filter, and is flagged elsewhere.
	track, err := metrology.TurnedRoughness(offsetsUM, feedMM, noseMM)
	steady, steadyErr := metrology.TurnedRoughness(make([]float64, 8), feedMM, noseMM)
	if err == nil && steadyErr == nil {
		r.valueUM, r.noseUM, r.biteUM = track.RaUM, steady.RaUM, steady.MeanUM-track.MeanUM
	}
	return r
}

// unitOffsets are the tool's positions at one angle in successive revolutions,
// of unit RMS. One fixed draw keeps Ra repeatable, and smooth in the settings.
var unitOffsets = sync.OnceValue(func() []float64 {
	random := rand.New(rand.NewPCG(1, 1))
	offsets := make([]float64, 96)
	for i := range offsets {
		offsets[i] = random.NormFloat64()
	}
	mean, sd := stat.PopMeanStdDev(offsets, nil)
	floats.AddConst(-mean, offsets)
	floats.Scale(1/sd, offsets)
	return offsets
})
