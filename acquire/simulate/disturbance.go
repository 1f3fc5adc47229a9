package simulate

import (
	"math"
	"math/rand/v2"
)

// These constants set the rise times and shapes of the disturbances. They are estimates,
// not measurements.
const (
	valveS        = 0.05  // rise time of the coolant's pressure, and of a dragging tool's force
	indexS        = 0.2   // time to index the turret
	jerkS         = 0.02  // rise time of the slide's acceleration
	chipJamRiseS  = 0.005 // rise and fall time of a chip jam's force
	speedReturnS  = 0.3   // time to return to the job's speed after the pass
	gaugeCoolingS = 30    // time constant of a gauge's thermal zero shift
	// acceleratingShare is the fraction of a rapid move spent accelerating. Braking takes the
	// same time.
	acceleratingShare = 1.0 / 3
	// slotEdgeTurns is the angle over which the chip forms at the edge of a slot
	// or a hole: 0.2 mm on a diameter of 32 mm.
	slotEdgeTurns = 0.002
	// minChipShare is the shortest chip, as a share of the mean one.
	minChipShare = 0.2
)

// redNoise generates first-order low-pass filtered white noise, scaled so that the output
// has unit variance.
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
	// chipShare is the current chip's length as a fraction of the length at which it breaks,
	// and chipStep is the increase per time step.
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

// elapsedS returns the time since the latest occurrence of the cycle time atS, which is
// measured from the start of a finishing pass. It is negative before the first occurrence.
func (d *disturber) elapsedS(atS float64) float64 {
	elapsedS, periodS := d.sinceFirstFinishS-atS, d.options.cycleS()
	cycles := max(0, math.Floor(elapsedS/periodS))
	if parts := d.options.Parts; parts > 0 {
		cycles = min(cycles, float64(parts-1))
	}
	return elapsedS - cycles*periodS
}

// level returns a disturbance's current size. The size ramps up linearly over the first
// riseS of the disturbance, and down over the last riseS.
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
	// A shoulder's face is not part of the cylinder, and an inspector would not measure on the
	// mark of a chip jam. So both are excluded from the ground truth.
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

// inertia returns the inertial force of one rapid move: a pulse during acceleration, an
// opposite pulse during braking, and random vibration throughout.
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

// chipFactor returns the sawtooth factor by which chip breaking multiplies the cutting
// force. The force rises as the chip curls, and drops when it breaks.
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

// metalShare returns 0 where the tool is over a gap (a keyway or hole) and 1 where it is
// on metal, with a linear transition. The gap is centred on integer values of turns, and
// width is a fraction of the part's diameter.
func metalShare(turns, width float64) float64 {
	if width == 0 {
		return 1
	}
	halfGapTurns := math.Asin(width) / (2 * math.Pi)
	return clampShare((math.Abs(turns-math.Round(turns))-halfGapTurns)/slotEdgeTurns + 0.5)
}
