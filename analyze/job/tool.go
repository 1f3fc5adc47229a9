package job

// Tool holds the flank wear at which the tool counts as worn, and the constants
// of Taylor's law for its life T in minutes,
// v = LifeConstant / (T^LifeExponent · t^DepthExponent · s^FeedExponent),
// as in [cutting.Life].
type Tool struct {
	WearLimitMM   float64 `toml:"wear_limit_mm"`
	LifeConstant  float64 `toml:"life_constant"`
	LifeExponent  float64 `toml:"life_exponent"`
	DepthExponent float64 `toml:"depth_exponent"`
	FeedExponent  float64 `toml:"feed_exponent"`
}

func (t *Tool) complete(c *checker) {
	c.orDefault("tool.wear_limit_mm", &t.WearLimitMM, 0.3)
	c.orDefault("tool.life_constant", &t.LifeConstant, 340)
	c.orDefault("tool.life_exponent", &t.LifeExponent, 0.2)
	c.orDefault("tool.depth_exponent", &t.DepthExponent, 0.15)
	c.orDefault("tool.feed_exponent", &t.FeedExponent, 0.45)
}

// Gauge holds the stated limits of error (±) of the gauges that check the part.
type Gauge struct {
	RoundnessErrorUM float64 `toml:"roundness_error_um"`
	RaErrorUM        float64 `toml:"ra_error_um"`
	SizeErrorUM      float64 `toml:"size_error_um"`
}

func (g *Gauge) complete(c *checker) {
	c.optional("gauge.roundness_error_um", g.RoundnessErrorUM)
	c.optional("gauge.ra_error_um", g.RaErrorUM)
	c.optional("gauge.size_error_um", g.SizeErrorUM)
}
