package analyze

import (
	"fmt"
	"math"

	"cutwatch/analyze/internal/model"
	"cutwatch/result"
)

// flaw returns that of a channel that the model reads, if one has any.
func (c *cut) flaw() string {
	for _, role := range c.analysis.Reads {
		if ch := c.channel(role); ch != nil && ch.flaw() != "" {
			return ch.flaw()
		}
	}
	return ""
}

// implausible says so if the fitted force is one that no such cut could give.
func (c *cut) implausible(forceConstant *result.Parameter) string {
	if forceConstant == nil || !model.Finite(*forceConstant) {
		return ""
	}
	// Material, wear and stock explain a factor of ten or so. A slip of unit is a thousand.
	const mostFactor = 100
	const advice = "check the channel's scale and unit, and the job's depth and feed"
	switch ratio := forceConstant.Value / c.setup.Job.Material.Radial.C; {
	case ratio > mostFactor:
		return fmt.Sprintf("the load is %.0f times what this cut should give: %s", ratio, advice)
	case ratio > 0 && ratio < 1.0/mostFactor:
		return fmt.Sprintf("the load is 1/%.0f of what this cut should give: %s", 1/ratio, advice)
	}
	return ""
}

// flaw says why the channel's values cannot be relied on, if they cannot.
func (ch *channel) flaw() string {
	switch missed := 1 - ch.level.Count/float64(max(ch.due, 1)); {
	case ch.clipped > 1:
		return fmt.Sprintf("%s clips at the end of the converter's range: lower its gain", ch.role)
	case ch.top.count > flatSamples && ch.top.nextCount == 0:
		return fmt.Sprintf("%s is stuck at %.4g: check the sensor, its cable and its gain", ch.role, ch.top.value)
	case ch.top.flat() && !ch.atZero(ch.top.value):
		return fmt.Sprintf("%s clips at %.4g: lower its gain", ch.role, ch.top.value)
	case ch.bottom.flat() && !ch.atZero(-ch.bottom.value):
		return fmt.Sprintf("%s clips at %.4g: lower its gain", ch.role, -ch.bottom.value)
	case ch.due > 100 && missed > 0.1:
		return fmt.Sprintf("%s lacks more than a tenth of its samples", ch.role)
	}
	return ""
}

// atZero reports whether a value is the idle level, on which a sensor without noise rests between ribs.
func (ch *channel) atZero(v float64) bool { return math.Abs(v-ch.before.value) <= 1e-9*math.Abs(v) }

// flatSamples of one value are more than chance gives.
const flatSamples = 20

// ceiling counts the samples at a signal's two highest values. It finds the
// clipping that nothing flags: in a file, or in an amplifier ahead of the converter.
type ceiling struct {
	value, next      float64
	count, nextCount int
}

// add takes samples, times a sign.
func (c *ceiling) add(values []float64, sign float64) {
	for _, v := range values {
		switch v *= sign; {
		case v < c.next && c.nextCount > 0, math.IsNaN(v):
		case v > c.value || c.count == 0:
			*c = ceiling{value: v, count: 1, next: c.value, nextCount: c.count}
		case v == c.value:
			c.count++
		case v == c.next:
			c.nextCount++
		default:
			c.next, c.nextCount = v, 1
		}
	}
}

// flat reports whether samples pile up at the highest value. A coarse converter
// repeats that too, but even a pure tone at most 2.4 times as often as the next.
func (c *ceiling) flat() bool { return c.count > flatSamples+4*c.nextCount }
