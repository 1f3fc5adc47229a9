package analyze

import (
	"cutwatch/analyze/internal/chatter"
	"cutwatch/analyze/internal/chunk"
	"cutwatch/result"
)

// listen searches a tick for chatter, unless that has been done.
func (c *cut) listen(tick *chunk.Chunk) {
	if tick.Index < c.listened {
		return
	}
	c.listened = tick.Index + 1
	// Only the settled analysis counts, since the first may be left out.
	speedRPM := c.setup.SpeedRPM
	if periodS := c.tacho.PeriodS(); periodS > 0 {
		speedRPM = 60 / periodS
	} else if c.settled {
		speedRPM = c.speedRPM()
	}
	for _, ch := range c.channels {
		run := tick.Run(ch.role)
		if run == nil || !run.HasRate(ch.rateHz) {
			continue
		}
		if !ch.listening {
			ch.listening, ch.chatter = true, chatter.New(c.chatterConfig(ch))
		}
		ch.chatter.Push(run.Values, speedRPM)
	}
}

func (c *cut) chatterConfig(ch *channel) chatter.Config {
	config := chatter.Config{Role: string(ch.role), RateHz: ch.rateHz, Baseline: c.setup.History.Baseline, Tacho: c.tacho.PeriodS() > 0}
	if j := c.setup.Job; j != nil {
		config.Interrupted = c.traits.Interrupted()
		if j.Mode != nil {
			config.ModeHz = j.Mode.FrequencyHz
		}
	}
	return config
}

// chatter returns the verdict of all channels so far, or nil.
func (c *cut) chatter() *result.Chatter {
	detectors := make([]*chatter.Detector, 0, 8)
	for _, ch := range c.channels {
		detectors = append(detectors, ch.chatter)
	}
	return chatter.Verdict(detectors)
}
