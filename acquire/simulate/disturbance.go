package simulate

import (
	"math"
	"math/rand/v2"
)

// How fast the disturbances come and go. These are estimates, not measurements.
const (
	valveS        = 0.05  // coolant reaches its pressure, or a dragging tool its force
	indexS        = 0.2   // the turret turns
	jerkS         = 0.02  // a slide reaches its acceleration
	chipJamRiseS  = 0.005 // a chip wedges, or comes free
	speedReturnS  = 0.3   // the spindle is back at the job's speed after the pass
	gaugeCoolingS = 30    // the time constant of a gauge's zero
	// A rapid move speeds up for this share of its time, and brakes for as long.
	acceleratingShare = 1.0 / 3
	// slotEdgeTurns is the angle over which the chip forms at the edge of a slot
	// or a hole: 0.2 mm on a diameter of 32 mm.
	slotEdgeTurns = 0.002
	// minChipShare is the shortest chip, as a share of the mean one.
	minChipShare = 0.2
)

// redNoise is white noise of unit variance after a first-order low-pass filter.
type redNoise struct{ value, decay, gain float64 }

func newRedNoise(cornerHz, stepS float64) redNoise {
	decay := math.Exp(-2 * math.Pi * cornerHz * stepS)
	return redNoise{decay: decay, gain: math.Sqrt(1 - decay*decay)}
}

func (n *redNoise) next(random *rand.Rand) float64 {
	n.value = n.decay*n.value + n.gain*random.NormFloat64()
	return n.value
}

// disturber applies the disturbances of a cycle to the plant's input.
type disturber struct {
	Cycle
	options      *Options
	random       *rand.Rand
	stepS, rampS float64

	jetNoise, slideNoise, dragNoise redNoise
	thermalShift                    float64
	// chipShare is how far the present chip has grown, and chipStep its growth in a step.
	chipShare, chipStep float64
	// sinceFirstFinishS is the time since the first part's finishing pass began.
	sinceFirstFinishS float64
}

// newDisturber returns nil if the cycle has no disturbance.
func newDisturber(o *Options, stepS, rampS float64) *disturber {
	for _, k := range o.kinds(0) {
		if c := o.Cycle; k.value.Size != 0 {
			return &disturber{Cycle: c, options: o, random: o.random(cycleStream), stepS: stepS, rampS: rampS, chipShare: 1,
				jetNoise: newRedNoise(c.Coolant.Hz, stepS), slideNoise: newRedNoise(c.Rapid.Hz, stepS), dragNoise: newRedNoise(c.Drag.Hz, stepS)}
		}
	}
	return nil
}

// elapsedS returns the time since the cycle last passed atS, which counts from the
// start of a finishing pass. It is negative until the first cycle reaches atS.
func (d *disturber) elapsedS(atS float64) float64 {
	elapsedS, periodS := d.sinceFirstFinishS-atS, d.options.cycleS()
	cycles := max(0, math.Floor(elapsedS/periodS))
	if parts := d.options.Parts; parts > 0 {
		cycles = min(cycles, float64(parts-1))
	}
	return elapsedS - cycles*periodS
}

// level returns a disturbance's present size. It rises for riseS after its start,
// and falls for as long before its end.
func (d *disturber) level(x Disturbance, riseS float64) float64 {
	if x.Size == 0 {
		return 0
	}
	if x.ForS >= d.options.cycleS() {
		return x.Size * clampShare((d.sinceFirstFinishS-x.AtS)/riseS)
	}
	elapsedS := d.elapsedS(x.AtS)
	return x.Size * clampShare(min(elapsedS, x.ForS-elapsedS)/riseS)
}

func clampShare(x float64) float64 { return max(0, min(1, x)) }

// step disturbs the input of one time step.
func (d *disturber) step(sinceFirstFinishS float64, in *plantInput) {
	d.sinceFirstFinishS = sinceFirstFinishS
	d.addLoads(in)
	if in.engagement == 0 {
		return
	}
	shoulder, change := d.addedDepth(d.Shoulder), d.addedDepth(d.DepthChange)
	jam := d.level(d.ChipJam, chipJamRiseS)
	in.blank.addedDepth += shoulder + change
	in.forceFactor *= (1 + jam) * d.chipFactor()
	// A shoulder's face is no part of the cylinder, and an inspector would not measure
	// on the mark of a chip jam. So neither counts towards the truth.
	in.steady = in.steady && shoulder == 0 && jam == 0 && (change == 0 || change == d.DepthChange.Size)

	metal := metalShare(in.turns-in.blank.slotTurns(), d.level(d.Keyway, d.stepS))
	if hole := d.CrossHole; d.level(hole, d.stepS) > 0 {
		fromCentre := 2*d.elapsedS(hole.AtS)/hole.ForS - 1
		chord := hole.Size * math.Sqrt(max(0, 1-fromCentre*fromCentre))
		// The hole is drilled at right angles to the keyway, through one wall.
		metal *= metalShare(in.turns-in.blank.slotTurns()-0.25, chord)
	}
	in.engagement *= metal
	in.inGap = metal < 1
}

// addedDepth returns the present size of a step in the stock, which the nose takes
// rampS to enter. A step that reaches the end of the pass lasts until the tool has left.
func (d *disturber) addedDepth(step Disturbance) float64 {
	if step.AtS+step.ForS > d.options.CutS-d.stepS {
		step.ForS = d.options.CutS - step.AtS + d.rampS
	}
	return d.level(step, d.rampS)
}

// addLoads sets the forces that do not come from cutting, and the shift of the sensors' zero.
func (d *disturber) addLoads(in *plantInput) {
	in.contactLoad, in.inertialLoad = 0, 0
	if jet := d.level(d.Coolant, valveS); jet != 0 {
		in.contactLoad = jet * (1 + d.Coolant.Noise*d.jetNoise.next(d.random))
	}
	if drag := d.level(d.Drag, valveS); drag != 0 && !d.NoCut {
		// The tool rubs on the metal that its deflection left, which copies the blank's errors.
		in.contactLoad += drag * in.blank.stockAt(in.turns) * max(0, 1+d.Drag.Noise*d.dragNoise.next(d.random))
	}
	if approach := d.Rapid; approach.Size != 0 {
		back := approach
		back.Size, back.AtS = -approach.Size, d.options.CutS-d.roughingS()-approach.AtS-approach.ForS
		in.inertialLoad = d.inertia(approach) + d.inertia(back)
	}
	d.thermalShift += d.stepS * (d.Warming.Size*in.engagement/d.options.CutS - d.thermalShift/gaugeCoolingS)
	in.zeroShift = d.thermalShift + d.level(d.Gravity, indexS)
}

// inertia returns the force of one rapid move: the slide speeds up, rumbles along and brakes.
func (d *disturber) inertia(move Disturbance) float64 {
	moving := d.level(move, jerkS)
	if moving == 0 {
		return 0
	}
	start := move
	start.ForS *= acceleratingShare
	brake := start
	brake.AtS += move.ForS - brake.ForS
	return d.level(start, jerkS) - d.level(brake, jerkS) + moving*move.Noise*d.slideNoise.next(d.random)
}

// chipFactor returns the factor on a force that builds up as the chip curls, and
// drops when it breaks.
func (d *disturber) chipFactor() float64 {
	height := d.level(d.ChipBreaking, d.stepS)
	if height == 0 {
		return 1
	}
	if d.chipShare += d.chipStep; d.chipShare >= 1 {
		length := max(minChipShare, 1+d.ChipBreaking.Noise*d.random.NormFloat64())
		d.chipShare, d.chipStep = math.Mod(d.chipShare, 1), d.ChipBreaking.Hz*d.stepS/length
	}
	return 1 + height*(d.chipShare-0.5)
}

// speedFactor returns the spindle's speed as a multiple of that without a change.
func (d *disturber) speedFactor() float64 {
	change := d.SpeedChange
	if change.Size == 0 {
		return 1
	}
	elapsedS := d.elapsedS(change.AtS)
	pastEndS := elapsedS - max(change.ForS, d.options.CutS-change.AtS)
	return 1 + change.Size*clampShare(elapsedS/change.ForS)*clampShare(1-pastEndS/speedReturnS)
}

// metalShare is 0 within a gap and 1 on the metal. The gap's middle is at whole
// turns, and its width is a share of the diameter.
func metalShare(turns, width float64) float64 {
	if width == 0 {
		return 1
	}
	halfGapTurns := math.Asin(width) / (2 * math.Pi)
	return clampShare((math.Abs(turns-math.Round(turns))-halfGapTurns)/slotEdgeTurns + 0.5)
}
