package plan

import (
	"math"

	"cutwatch/analyze/head"
	"cutwatch/analyze/job"
	"cutwatch/analyze/shaft"
)

// Comparison sets a single tool, at the whole feed, against a head. Each gain
// is the single tool's motion on an offset blank over the head's.
type Comparison struct {
	OneTool *Prediction `json:"one_tool"`
	// TrueFeedGain follows from the feed that each edge really takes, and is
	// what the head's prediction rests on.
	TrueFeedGain float64 `json:"true_feed_gain"`
	// The published model lets the feed follow an edge's axial speed, which
	// overstates the gain. Its experiment takes the largest deflections in the
	// first second of a cut.
	PublishedModelGain float64 `json:"published_model_gain"`
	PublishedOneToolUM float64 `json:"published_model_one_tool_um"`
	PublishedHeadUM    float64 `json:"published_model_head_um"`
}

// Compare returns nil unless the job's tool is a head.
func (p *Planner) Compare(s Setting) *Comparison {
	if p.job.Model != job.ModelAdaptiveHead {
		return nil
	}
	// What the gauge said of the head's parts says nothing of another tool's.
	one, oneJob := *p, *p.job
	oneJob.Model, one.job, one.corrections = job.ModelShaft, &oneJob, nil

	at, guides := *p.job, *p.job.Head
	at.Cutting.DepthMM, at.Cutting.FeedMMRev, at.Cutting.SpeedRPM = s.DepthMM, s.FeedMMRev, p.SpeedRPM(s.SpeedMMin)
	at.Material.Radial, at.Material.Axial = p.laws.Radial, p.laws.Axial
	at.Head, guides.FeedLaw = &guides, job.FeedDelayed
	h, mode := head.New(&at), p.structure.mode
	stiffnessNM, omega := 1e6*mode.StiffnessNUM, 2*math.Pi*mode.FrequencyHz
	part := shaft.Oscillator{StiffnessNM: stiffnessNM, MassKG: stiffnessNM / (omega * omega), DampingRatio: mode.DampingRatio}
	const startUM = 0.03 // the published experiment starts the shaft off its rest
	published := h.Compare(part, p.stock.offsetMM/s.DepthMM, startUM)
	return &Comparison{one.Predict(s), 1 / h.Transmission(1), published.Gain, published.OneToolUM, published.HeadUM}
}
