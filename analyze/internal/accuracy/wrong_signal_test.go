package accuracy

import (
	"math/rand/v2"
	"slices"
	"testing"

	"cutwatch/analyze/job"
	"cutwatch/result"
	"cutwatch/sample"
)

// relabel returns the source's recording, with its signal channels given the roles of this
// trial's sensors.
func (tr *trial) relabel(source *trial) []sample.Block {
	roles := tr.options.Roles[:len(tr.options.Roles)-1] // less the tacho
	blocks := slices.Clone(source.blocks)
	for i, b := range source.blocks {
		blocks[i].Series = slices.Clone(b.Series[len(source.options.Roles)-1:])
		for k, role := range roles {
			series := b.Series[k%(len(source.options.Roles)-1)]
			series.Role = role
			blocks[i].Series = append(blocks[i].Series, series)
		}
	}
	return blocks
}

// noise returns the trial's recording with white noise for every signal. It is
// ten times as loud in the cut, if burst is set.
func (tr *trial) noise(seed int, burst bool) []sample.Block {
	random := rand.New(rand.NewPCG(uint64(seed), 0))
	blocks := tr.relabel(tr)
	for _, b := range blocks {
		level := 0.1
		if burst && b.StartS >= tr.truth.StartS && b.EndS <= tr.truth.EndS {
			level = 1
		}
		for i := range b.Series {
			if s := &b.Series[i]; s.Role != sample.Tacho {
				s.Values, s.Scale = make([]float64, len(s.Values)), sample.Scale{}
				for k := range s.Values {
					s.Values[k] = level * random.NormFloat64()
				}
			}
		}
	}
	return blocks
}

// passesLooseLimits analyses a signal against limits that any part meets, and reports whether
// any quantity of a finished cut passed.
func (tr *trial) passesLooseLimits(blocks []sample.Block, whole bool) bool {
	low, high := -9000.0, 9000.0
	tolerance := &tr.job.Tolerance
	tolerance.RoundnessUM, tolerance.RaUM, tolerance.SizeLowUM, tolerance.SizeHighUM = high, high, &low, &high
	return slices.ContainsFunc(analyse(tr.job, blocks, whole), func(c result.Cut) bool {
		return !c.Live && (passes(c.RoundnessUM) || passes(c.RaUM) || passes(c.SizeUM))
	})
}

// TestWrongSignals feeds each job noise, and other models' signals under its own roles.
func TestWrongSignals(t *testing.T) {
	eachModel(t, func(t *testing.T, model job.Model, tb *table) {
		var noise count
		otherModels := map[job.Model]count{}
		others := slices.DeleteFunc(slices.Clone(models), func(m job.Model) bool {
			// One edge of a head is a tool on a shaft, and its force is rightly taken for one.
			return m == model || model == job.ModelShaft && m == job.ModelAdaptiveHead
		})
		for seed := *firstSeed; seed < *firstSeed+*setups; seed++ {
			tr := newTrial(t, model, seed, false)
			passed := tr.passesLooseLimits(tr.noise(seed, seed%2 == 0), seed%2 != 0)
			if noise.add(passed); passed {
				t.Logf("seed %d: noise passed as %v", seed, tr.options.Roles)
			}

			// Speed and tacho agree with the job, so that only the signal shows that the model
			// is wrong.
			other := others[seed%len(others)]
			source := newTrial(t, other, seed, false)
			tr.job.Cutting.SpeedRPM = source.job.Cutting.SpeedRPM
			c, passed := otherModels[other], tr.passesLooseLimits(tr.relabel(&source), false)
			if c.add(passed); passed {
				t.Logf("seed %d: %s's %v passed as %v", seed, other, source.options.Roles, tr.options.Roles)
			}
			otherModels[other] = c
		}
		tb.atMost("noise that passes", noise, 0)
		for _, other := range others {
			tb.atMost("signals of "+string(other)+" that pass", otherModels[other], 0)
		}
	})
}
