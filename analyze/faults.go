package analyze

import (
	"fmt"
	"math"

	"cutwatch/analyze/internal/chunk"
	"cutwatch/analyze/internal/model"
	"cutwatch/result"
)

// sensorFault describes a fault in any channel that the stretch's model reads. It returns ""
// if there is none.
func (c *cut) sensorFault(s *stretch) string {
	for _, role := range s.analysis.Reads {
		if ch := c.channel(role); ch != nil && ch.fault() != "" {
			return ch.fault()
		}
	}
	return ""
}

// implausibleForce returns a message if the fitted force constant is impossibly far from the
// job's, and otherwise "".
func (c *cut) implausibleForce(forceConstant *result.Parameter) string {
	// Material, wear and stock explain a factor of about 10. A wrong unit gives a factor of
	// 1,000.
	const maxFactor = 100
	const advice = "check the channel's scale and unit, and the job's depth and feed"
	if forceConstant == nil || !model.Finite(*forceConstant) {
		return ""
	}
	switch ratio := forceConstant.Value / c.setup.Job.Material.Radial.C; {
	case ratio > maxFactor:
		return fmt.Sprintf("the load is %.0f times what this cut should give: %s", ratio, advice)
	case ratio > 0 && ratio < 1.0/maxFactor:
		return fmt.Sprintf("the load is 1/%.0f of what this cut should give: %s", 1/ratio, advice)
	}
	return ""
}

// sampleChecks counts what is wrong with a channel's samples in the steady parts of a cut.
type sampleChecks struct {
	expected, received, clipped int
	top, bottom                 clipDetector
}

func (s *sampleChecks) checkSamples(run *chunk.Run) {
	s.expected, s.received, s.clipped = s.expected+len(run.Values), s.received+int(run.Count), s.clipped+run.Clipped
	s.top.add(run.Values, 1)
	s.bottom.add(run.Values, -1)
}

// fault says why the channel's values cannot be relied on, or is empty.
func (ch *channel) fault() string {
	// Gaps are filled reliably up to the fraction maxMissedShare of the samples. That fraction
	// is tested only once more than minExpected samples were due.
	const maxMissedShare, minExpected = 0.1, 100
	switch missed := 1 - float64(ch.received)/float64(max(ch.expected, 1)); {
	case ch.clipped > 1:
		return fmt.Sprintf("%s clips at the end of the converter's range: lower its gain", ch.role)
	case ch.top.count > minClippedSamples && ch.top.nextCount == 0:
		return fmt.Sprintf("%s is stuck at %.4g: check the sensor, its cable and its gain", ch.role, ch.top.value)
	case ch.top.clips() && !ch.atZero(ch.top.value):
		return fmt.Sprintf("%s clips at %.4g: lower its gain", ch.role, ch.top.value)
	case ch.bottom.clips() && !ch.atZero(-ch.bottom.value):
		return fmt.Sprintf("%s clips at %.4g: lower its gain", ch.role, -ch.bottom.value)
	case ch.expected > minExpected && missed > maxMissedShare:
		return fmt.Sprintf("%s lacks more than a tenth of its samples", ch.role)
	}
	return ""
}

// atZero reports whether v equals the idle level. A noise-free signal stays at that level
// between the ribs of an interrupted cut, which must not be mistaken for clipping.
func (ch *channel) atZero(v float64) bool { return math.Abs(v-ch.before.value) <= 1e-9*math.Abs(v) }

// minClippedSamples is how many equal samples at a signal's extreme are too many to be chance.
const minClippedSamples = 20

// clipDetector counts the samples at a signal's 2 highest values. It detects clipping that the
// converter has not flagged, as in an imported file or a saturated amplifier.
type clipDetector struct {
	value, next      float64
	count, nextCount int
}

// add counts samples. sign is 1 to watch the signal's maximum, and -1 for its minimum.
func (d *clipDetector) add(values []float64, sign float64) {
	for _, v := range values {
		switch v *= sign; {
		case v < d.next && d.nextCount > 0, math.IsNaN(v):
		case v > d.value || d.count == 0:
			*d = clipDetector{value: v, count: 1, next: d.value, nextCount: d.count}
		case v == d.value:
			d.count++
		case v == d.next:
			d.nextCount++
		default:
			d.next, d.nextCount = v, 1
		}
	}
}

// clips reports whether samples pile up at the highest value.
func (d *clipDetector) clips() bool {
	// A coarse converter repeats its highest value too, but even for a pure tone at
	// most 2.4 times as often as the next.
	const pileUp = 4
	return d.count > minClippedSamples+pileUp*d.nextCount
}
