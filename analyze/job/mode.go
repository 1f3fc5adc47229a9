package job

// Mode is the set-up's first mode as a tap test measured it.
type Mode struct {
	FrequencyHz  float64 `toml:"frequency_hz"`
	DampingRatio float64 `toml:"damping_ratio"`
	StiffnessNUM float64 `toml:"stiffness_n_um"`
}

func (m *Mode) complete(c *checker) {
	c.positive("mode.frequency_hz", m.FrequencyHz)
	c.within("mode.damping_ratio", m.DampingRatio, 1e-4, 0.7)
	c.positive("mode.stiffness_n_um", m.StiffnessNUM)
}
