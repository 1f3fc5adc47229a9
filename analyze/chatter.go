package analyze

import (
	"fmt"

	"cutwatch/analyze/internal/chatter"
	"cutwatch/analyze/internal/chunk"
	"cutwatch/result"
)

// detectChatter searches the next chunk for chatter.
func (c *cut) detectChatter(next *chunk.Chunk) {
	c.chatterTo = next.Index + 1
	speed := c.chatterSpeed(next)
	for _, ch := range c.channels {
		run := next.Run(ch.role)
		if run == nil || !run.HasRate(ch.rateHz) {
			continue
		}
		if !ch.chatterStarted {
			ch.chatterStarted, ch.chatter = true, chatter.New(c.chatterConfig(ch))
		}
		ch.chatter.Push(run.Values, speed)
	}
}

// chatterSpeed returns the speed for the frame that ends with a chunk.
func (c *cut) chatterSpeed(last *chunk.Chunk) chatter.Speed {
	if hz := c.tacho.SpeedHzAt(last.EndS() - chatter.SpeedLagS); hz > 0 {
		return chatter.Speed{RPM: 60 * hz, FromTacho: true}
	}
	// Use a stretch's speed only once its fit has settled. FinalOnly skips the earlier,
	// provisional analysis, and must not change the result.
	if n := len(c.stretches); n > 0 && c.stretches[n-1].settled {
		return chatter.Speed{RPM: c.stretches[n-1].analysis.SpeedRPM()}
	}
	return chatter.Speed{RPM: c.setup.SpeedRPM}
}

func (c *cut) chatterConfig(ch *channel) chatter.Config {
	config := chatter.Config{Role: string(ch.role), RateHz: ch.rateHz, Baseline: c.setup.History.Baseline}
	for _, air := range c.airBefore {
		if run := air.Run(ch.role); run != nil && run.HasRate(ch.rateHz) {
			config.Air = append(config.Air, run.Values...)
		}
	}
	if j := c.setup.Job; j != nil {
		config.Interrupted = c.traits.Interrupted()
		if j.Mode != nil {
			config.ModeHz = j.Mode.FrequencyHz
		}
	}
	return config
}

// chatter returns the verdict of all channels so far, or nil if there is none.
func (c *cut) chatter() *result.Chatter {
	verdict, _ := c.chatterVerdict()
	return verdict
}

// chatterNotes says why a cut has no verdict on chatter. A running cut may yet get one.
func (c *cut) chatterNotes(live bool) []string {
	if live {
		return nil
	}
	verdict, whyNot := c.chatterVerdict()
	if verdict != nil {
		return nil
	}
	fastestHz := 0.0
	for _, ch := range c.channels {
		fastestHz = max(fastestHz, ch.rateHz)
	}
	if fastestHz < chatter.MinRateHz {
		whyNot = fmt.Sprintf("that needs %d samples a second, and the fastest sensor gives %.4g", chatter.MinRateHz, fastestHz)
	}
	return []string{"cannot tell whether the cut chatters: " + whyNot}
}

func (c *cut) chatterVerdict() (verdict *result.Chatter, whyNot string) {
	detectors := make([]*chatter.Detector, 0, 8)
	for _, ch := range c.channels {
		detectors = append(detectors, ch.chatter)
	}
	return chatter.Verdict(detectors)
}
