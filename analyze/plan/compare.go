package plan

// HeadComparison compares an adaptive head (three cutting edges on elastic
// guides) with a single tool that takes the whole feed. Each gain is the ratio
// of the single tool's deflection on an eccentric blank to the head's.
type HeadComparison struct {
	OneTool *Prediction `json:"one_tool"`
	// TrueFeedGain follows from the feed that each edge really takes. The head's prediction
	// uses this model.
	TrueFeedGain float64 `json:"true_feed_gain"`
	// The published model makes the feed depend on an edge's axial speed, which overstates the
	// gain. As in the published experiment, the two deflections are the largest in the first
	// second of a cut.
	PublishedModelGain float64 `json:"published_model_gain"`
	PublishedOneToolUM float64 `json:"published_model_one_tool_um"`
	PublishedHeadUM    float64 `json:"published_model_head_um"`
}

// CompareWithOneTool compares the job's head with a single tool at one setting. It returns nil
// unless the job's edges move on guides, as a head's do.
func (p *Planner) CompareWithOneTool(s Setting) *HeadComparison {
	guides := p.mechanics.Guides
	if guides == nil {
		return nil
	}
	oneTool := *p
	oneTool.setJob(guides.OneToolJob())
	// Gauge readings of parts cut with the head do not apply to another tool.
	oneTool.corrections = nil

	settings := p.job.Cutting
	settings.DepthMM, settings.FeedMMRev, settings.SpeedRPM = s.DepthMM, s.FeedMMRev, p.speedRPM(s.SpeedMMin)
	gain := guides.Gain(settings, p.laws, p.structure.mode, p.stock.offsetMM/s.DepthMM)
	return &HeadComparison{oneTool.Predict(s), gain.TrueFeed, gain.Published, gain.PublishedOneToolUM, gain.PublishedGuidedUM}
}
