package analyze

import (
	"encoding/json"
	"fmt"

	"cutwatch/analyze/internal/chunk"
)

// checkpointVersion changes whenever a stored state would resume differently. Version 1 lacks
// the last pass and the sensors' noise variance, and has 2 keys that are no longer needed.
const checkpointVersion = 2

type checkpoint struct {
	Version int `json:"version"`
	state
}

// Checkpoint returns a small state and a stream time from which [Resume] can continue. The
// time is before any unfinished cut, and about 1 to 4 s behind the stream while the machine is
// idle. The state is opaque, and later releases can read it.
func (a *Analyzer) Checkpoint() (fromS float64, state []byte) {
	// Encoding cannot fail, because the buffer rejects any value whose square is not finite.
	state, _ = json.Marshal(checkpoint{checkpointVersion, a.saved})
	return a.saved.fromS(), state
}

func (s *state) fromS() float64 {
	return max(s.StartS, float64(s.From)*chunk.DurationS-chunk.SlackS)
}

// Resume returns an analyser restored from a checkpoint. When it is fed the stream from any
// block that starts at or before the checkpoint's time, it emits exactly what the original
// analyser would have emitted from that time on.
func Resume(options Options, state []byte) (*Analyzer, error) {
	var c checkpoint
	if err := json.Unmarshal(state, &c); err != nil {
		return nil, fmt.Errorf("the analyser's checkpoint is damaged: %w", err)
	}
	if c.Version < 1 || c.Version > checkpointVersion {
		return nil, fmt.Errorf("the analyser's checkpoint has version %d, and this program reads up to version %d: use the release that wrote it, or a later one", c.Version, checkpointVersion)
	}
	const latest = 1 << 40 // chunks; some 700 years
	if c.From > c.Next || c.From < -latest || c.Next > latest || c.Cuts < 0 || c.StartS > float64(c.From+1)*chunk.DurationS {
		return nil, fmt.Errorf("the analyser's checkpoint is damaged: it runs from chunk %d to %d", c.From, c.Next)
	}
	a := New(options)
	if c.Started {
		for i := 0; c.Version == 1 && i < len(c.Air.Floors); i++ {
			c.Air.Floors[i].SensorVariance = c.Air.Floors[i].Variance
		}
		a.state, a.inAir, a.saved, a.received = c.state, c.state, c.state, c.Next
		a.state.Air = c.Air.Clone()
		a.buffer = chunk.NewBuffer(c.From, c.fromS())
	}
	return a, nil
}
