package analyze

import (
	"cutwatch/analyze/internal/chatter"
	"cutwatch/analyze/internal/chunk"
	"cutwatch/result"
)

// detectChatter searches the next chunk for chatter.
func (c *cut) detectChatter(next *chunk.Chunk) {
	c.chatterTo = next.Index + 1
	// Only a settled analysis counts, since the first is left out when no live estimates are wanted.
	speedRPM := c.setup.SpeedRPM
	if periodS := c.tacho.PeriodS(); periodS > 0 {
		speedRPM = 60 / periodS
	} else if n := len(c.stretches); n > 0 && c.stretches[n-1].settled {
		speedRPM = c.stretches[n-1].analysis.SpeedRPM()
	}
	for _, ch := range c.channels {
		run := next.Run(ch.role)
		if run == nil || !run.HasRate(ch.rateHz) {
			continue
		}
		if !ch.chatterStarted {
			ch.chatterStarted, ch.chatter = true, chatter.New(c.chatterConfig(ch))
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
