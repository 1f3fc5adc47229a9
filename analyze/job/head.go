package job

// FeedLaw says how an edge's axial motion changes its feed.
type FeedLaw string

// The feed laws.
const (
	// FeedPublished is the literature's approximation: the feed changes with
	// the edge's axial speed. It lets the head absorb much of an eccentricity.
	FeedPublished FeedLaw = "published"
	// FeedDelayed is the true geometry: an edge's feed is its axial distance from where the
	// preceding edge was a third of a revolution earlier.
	FeedDelayed FeedLaw = "delayed"
)

// Head is a head with three edges at 120° on elastic guides.
type Head struct {
	EdgeMassKG       float64 `toml:"edge_mass_kg"`
	EdgeDampingKGS   float64 `toml:"edge_damping_kg_s"`
	GuideStiffnessNM float64 `toml:"guide_stiffness_n_m"`
	FeedLaw          FeedLaw `toml:"feed_law"`
}

func (h *Head) complete(c *checker, j *Job) {
	c.orDefault("head.edge_mass_kg", &h.EdgeMassKG, 1)
	// With FeedDelayed, the edges chatter at the 100 kg/s used in the literature,
	// so the default is higher.
	c.orDefault("head.edge_damping_kg_s", &h.EdgeDampingKGS, 400)
	c.orDefault("head.guide_stiffness_n_m", &h.GuideStiffnessNM, 1e5)
	switch h.FeedLaw {
	case "":
		h.FeedLaw = FeedDelayed
	case FeedPublished, FeedDelayed:
	default:
		c.fail("head.feed_law", "is %q: use published or delayed", h.FeedLaw)
	}
	if j.Shaft == nil {
		c.fail("shaft", "is missing: describe the shaft that the head cuts in a [shaft] section")
		return
	}
	j.Shaft.complete(c, j)
}
