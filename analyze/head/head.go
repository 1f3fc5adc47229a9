// Package head models an adaptive head: three cutting edges at 120° round a
// slender shaft, each on an elastic axial guide. Their radial forces cancel
// but for what the blank's errors add, and an edge that meets more stock backs
// off and takes less feed.
//
// How much that gains depends on the [job.FeedLaw]. The published law gives
// a gain of several times; the true geometry gives only the gain of three rigid edges.
package head

import (
	"math"
	"math/cmplx"

	"cutwatch/analyze/cutting"
	"cutwatch/analyze/job"
	"cutwatch/analyze/shaft"
	"cutwatch/internal/lumped"
)

// Head is a head at the settings of a job.
type Head struct {
	cut           lumped.HeadCut
	radial, axial cutting.Law
	// oneTool holds the conditions of a single tool at the head's whole feed, and edge those of an edge.
	oneTool, edge cutting.Conditions
}

// New returns the head of an adaptive-head job whose defaults have been filled in by
// [job.Job.Complete].
func New(j *job.Job) *Head {
	h := &Head{radial: j.Material.Radial, axial: j.Material.Axial, oneTool: j.Conditions(), edge: j.Conditions()}
	h.edge.FeedMMRev /= 3
	h.cut = lumped.HeadCut{Head: *j.Head, SpeedRPM: j.Cutting.SpeedRPM,
		FeedM: h.edge.FeedMMRev / 1e3, FeedN: h.axial.FeedExponent * h.axial.ForceN(h.edge)}
	return h
}

// Transmission returns the steady-state amplitude of the radial force on the shaft due to
// harmonic k ≥ 1 of the blank's shape, divided by the amplitude with a single tool. The
// head's gain is the reciprocal. If k is a multiple of 3, the edges' forces cancel and the
// result is 0.
func (h *Head) Transmission(k int) float64 {
	if k%3 == 0 {
		return 0
	}
	// Response gives the axial force. Convert its feed-dependent part to the radial force,
	// whose law has different depth and feed exponents.
	byFeed := (h.cut.Response(k)[0] - 1) * complex(h.axial.DepthExponent/h.axial.FeedExponent*h.radial.FeedExponent/h.radial.DepthExponent, 0)
	return 1.5 * cmplx.Abs(1+byFeed) * h.radial.ForceN(h.edge) / h.radial.ForceN(h.oneTool)
}

// Comparison is the shaft's largest deflection from its mean under a single
// tool and under the head. Gain is OneToolUM over HeadUM.
type Comparison struct{ OneToolUM, HeadUM, Gain float64 }

// Compare runs the literature's experiment: the first second of cutting a
// blank of some eccentricity, relative to the depth, with the shaft's ringing
// from the start included. The shaft is released from startUM towards the first edge.
// It always uses the published feed law, so its gain is that of the published
// model, and not to be promised of a real head.
func (h *Head) Compare(s shaft.Oscillator, eccentricity, startUM float64) Comparison {
	const stepS, steps = 1e-5, 100_000 // one second, in steps far shorter than a shaft's period
	spring := lumped.Chain{{MassKG: s.MassKG, StiffnessNM: s.StiffnessNM,
		DampingKGS: 2 * s.DampingRatio * math.Sqrt(s.StiffnessNM*s.MassKG)}}
	underOne, underHead := lumped.NewChainMotion(spring, stepS), lumped.NewChainMotion(spring, stepS)
	underOne.SetPosition(0, -startUM/1e6)
	underHead.SetPosition(0, -startUM/1e6)
	guides := lumped.HeadMotion{HeadCut: h.cut}
	guides.FeedLaw = job.FeedPublished
	oneN, radialN, axialN := h.radial.ForceN(h.oneTool), h.radial.ForceN(h.edge), h.axial.ForceN(h.edge)

	var c Comparison
	for step := range steps {
		turns := float64(step) * stepS * h.cut.SpeedRPM / 60
		var excessN [3]float64
		resultantN := 0.0
		for i, feed := range guides.Feeds(turns) {
			depth := max(0, 1+eccentricity*math.Sin(2*math.Pi*(turns+float64(i)/3)))
			byDepth := math.Pow(depth, h.radial.DepthExponent)
			if i == 0 {
				underOne.Step(oneN*(byDepth-1), 0)
			}
			resultantN += lumped.EdgeCos[i] * radialN * byDepth * math.Pow(feed, h.radial.FeedExponent)
			excessN[i] = axialN * (math.Pow(depth, h.axial.DepthExponent)*math.Pow(feed, h.axial.FeedExponent) - 1)
		}
		guides.Step(excessN, stepS)
		underHead.Step(resultantN, 0)
		c.OneToolUM = max(c.OneToolUM, 1e6*math.Abs(underOne.PositionM(0)))
		c.HeadUM = max(c.HeadUM, 1e6*math.Abs(underHead.PositionM(0)))
	}
	c.Gain = 1 // a concentric blank deflects the shaft in neither case
	if eccentricity != 0 {
		c.Gain = c.OneToolUM / c.HeadUM
	}
	return c
}
