package plan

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

// Compare returns nil unless the job's edges move on guides, as a head's do.
func (p *Planner) Compare(s Setting) *Comparison {
	guides := p.mechanics.Guides
	if guides == nil {
		return nil
	}
	one := *p
	one.setJob(guides.OneToolJob())
	// What the gauge said of the head's parts says nothing of another tool's.
	one.corrections = nil

	settings := p.job.Cutting
	settings.DepthMM, settings.FeedMMRev, settings.SpeedRPM = s.DepthMM, s.FeedMMRev, p.SpeedRPM(s.SpeedMMin)
	gain := guides.Gain(settings, p.laws, p.structure.mode, p.stock.offsetMM/s.DepthMM)
	return &Comparison{one.Predict(s), gain.TrueFeed, gain.Published, gain.PublishedOneToolUM, gain.PublishedGuidedUM}
}
