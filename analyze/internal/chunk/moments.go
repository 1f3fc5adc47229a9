package chunk

import "cutwatch/sample"

// Moments holds the count, mean and variance of a set of samples.
type Moments struct {
	Count    float64 `json:"count"`
	Mean     float64 `json:"mean"`
	Variance float64 `json:"variance"`
}

// Add merges in the moments of more samples.
func (m *Moments) Add(more Moments) {
	if more.Count == 0 {
		return
	}
	m.Count += more.Count
	share, step := more.Count/m.Count, more.Mean-m.Mean
	m.Mean += share * step
	m.Variance += share * (more.Variance - m.Variance + (1-share)*step*step)
}

// MergeMoments returns the moments of several sets of samples taken together.
func MergeMoments(sets []Moments) (sum Moments) {
	for _, m := range sets {
		sum.Add(m)
	}
	return sum
}

// MomentsOf returns the moments of a role's samples in the given chunks.
func MomentsOf(chunks []*Chunk, role sample.Role) (sum Moments) {
	for _, chunk := range chunks {
		if run := chunk.Run(role); run != nil {
			sum.Add(run.Moments)
		}
	}
	return sum
}
