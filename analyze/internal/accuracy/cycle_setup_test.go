package accuracy

import (
	"math"
	"math/rand/v2"

	"cutwatch/acquire/simulate"
	"cutwatch/analyze/job"
)

// drawCycles returns a random set-up that cuts a few parts, each in a whole cycle.
//
// The ranges are estimates of shop practice. They were fixed before the first run,
// and must not be narrowed to meet a target. Loads are shares of the finishing force.
func drawCycles(model job.Model, seed int) (setup, error) {
	s, err := drawSetup(model, seed, false)
	const cycleStream = 100 // apart from that of the set-up
	d, o := sampler{rand.New(rand.NewPCG(uint64(seed), cycleStream+uint64(len(model))))}, &s.options
	// Most runs are short, which gives many set-ups and many first parts. A long one
	// gets a baseline, and with it the checks for wear and drift.
	o.Parts = pick(d, 2, 2, 3, 8)
	// A part is changed by anything from a bar feeder to a hand. A longer pause would add nothing.
	o.CutS, o.IdleS, o.Blank.StockScatter = d.between(1.5, 4), d.between(4, 14), 0.03
	if o.Cycle.NoCut = d.oneIn(8); o.Cycle.NoCut {
		o.Parts = 2
	}
	if d.oneIn(2) {
		drawRoughing(d, o)
	}
	drawLoads(d, o)
	drawPass(d, o)
	return s, err
}

func (d sampler) eitherSign(low, high float64) float64 {
	return pick(d, -1.0, 1) * d.between(low, high)
}

func drawRoughing(d sampler, o *simulate.Options) {
	c, b := &o.Cycle, &o.Blank
	c.RoughingPasses, c.RoughingDepth = 1+d.IntN(3), d.between(3, 10)
	c.RoughingS, c.GapS = d.between(1, 2.5), d.between(0.3, 2)
	// Roughing takes off most of the blank's errors: it leaves a runout of 0.5 to 10% of the depth.
	left := math.Exp(d.between(math.Log(0.005), math.Log(0.1))) / b.Eccentricity
	b.Eccentricity, b.Ovality, b.Lobing = left*b.Eccentricity, left*b.Ovality, left*b.Lobing
}

// drawLoads draws what loads the tool, or moves its zero, without cutting.
func drawLoads(d sampler, o *simulate.Options) {
	c := &o.Cycle
	firstS := -float64(c.RoughingPasses) * (c.RoughingS + c.GapS)
	if !d.oneIn(3) || c.NoCut {
		// The jet starts up to 3 s early, and stops within a second of the last pass, or never.
		atS := firstS - d.between(0.3, 3)
		c.Coolant = simulate.Disturbance{Size: d.between(0.05, 0.6), Noise: d.between(0.1, 0.5), Hz: d.between(300, 2000),
			AtS: atS, ForS: pick(d, o.CutS-atS+d.between(0, 0.3), o.CutS-atS+d.between(0.3, 0.9), 1e6)}
	}
	if d.oneIn(3) {
		atS := firstS - d.between(1, 2.5)
		c.Gravity = simulate.Disturbance{Size: d.eitherSign(0.1, 1.5), AtS: atS, ForS: o.CutS - atS + d.between(0.8, 1.4)}
	}
	if d.oneIn(2) {
		forS := d.between(0.2, 0.8)
		c.Rapid = simulate.Disturbance{Size: d.eitherSign(0.1, 1), Noise: d.between(0.05, 0.3), AtS: firstS - forS - d.between(0.1, 0.8), ForS: forS}
	}
	if d.oneIn(3) {
		c.Warming.Size = d.eitherSign(0.05, 0.5)
	}
	if d.oneIn(4) {
		c.Drag = simulate.Disturbance{Size: d.between(0.1, 0.5), Noise: d.between(0.2, 0.5), AtS: o.CutS + d.between(0.1, 0.6), ForS: d.between(0.2, 0.8)}
	}
}

// drawPass draws what happens in the finishing pass.
func drawPass(d sampler, o *simulate.Options) {
	c := &o.Cycle
	if d.oneIn(4) {
		c.Shoulder = simulate.Disturbance{Size: d.between(1, 4), ForS: d.between(0.1, 0.3)}
	}
	if d.oneIn(5) {
		c.DepthChange = simulate.Disturbance{Size: pick(d, d.between(-0.5, -0.2), d.between(0.25, 1)), AtS: d.between(0.3, 0.7) * o.CutS}
	}
	if d.oneIn(6) {
		c.ChipJam = simulate.Disturbance{Size: d.between(0.5, 3), AtS: d.between(0.1, 0.9) * o.CutS, ForS: d.between(0.01, 0.06)}
	}
	if d.oneIn(8) {
		c.Keyway.Size = d.between(0.15, 0.3)
	}
	if d.oneIn(8) {
		c.CrossHole = simulate.Disturbance{Size: d.between(0.1, 0.3), AtS: d.between(0.2, 0.5) * o.CutS, ForS: d.between(0.2, 0.4) * o.CutS}
	}
	if d.oneIn(3) {
		c.ChipBreaking = simulate.Disturbance{Size: d.between(0.1, 0.5), Hz: d.between(50, 400), Noise: d.between(0.1, 0.3)}
	}
	if d.oneIn(6) {
		c.SpeedChange.Size = d.eitherSign(0.05, 0.25)
	}
}
