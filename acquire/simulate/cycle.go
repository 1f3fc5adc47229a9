package simulate

import (
	"cmp"
	"fmt"
)

// Cycle is what a machine does for each part besides one steady finishing pass.
// The zero value adds nothing.
//
// A part's cycle is [Options.IdleS] in air, the roughing passes, and the
// finishing pass of [Options.CutS]. Only a bar or a shaft can have a shoulder, a
// change of depth, a chip jam, a keyway or a cross hole, and ribs have no coolant,
// rapid moves or drag.
type Cycle struct {
	// RoughingPasses each last RoughingS (default 1.5), are RoughingDepth times as
	// deep as the finishing pass (default 6), and are followed by GapS in air
	// (default 0.6).
	RoughingPasses                 int
	RoughingS, RoughingDepth, GapS float64
	// NoCut runs the cycle without a blank: the tool never touches, and there is
	// no truth.
	NoCut bool

	// The Size of Coolant, Gravity, Rapid, Warming and Drag is a fraction of the nominal
	// cutting force.

	// Coolant is the force of a turbulent jet on the tool. By default it starts IdleS/2 before
	// the first pass and ends IdleS/4 after the last. It stays on if its ForS is at least a
	// whole cycle.
	Coolant Disturbance
	// Gravity is the change in a force or strain sensor's zero while the turret is
	// indexed to this tool, by default for a little longer than the coolant runs.
	Gravity Disturbance
	// Rapid is the inertial force as the slide accelerates and brakes in a rapid move. AtS and
	// ForS describe the approach, which by default lasts 0.4 s and ends just before the first
	// pass. The delay from the last pass to the return move equals that from the approach to
	// the first pass.
	Rapid Disturbance
	// Warming is how far a finishing pass's heat raises the zero of a force or
	// strain sensor. Its AtS and ForS have no effect.
	Warming Disturbance
	// Drag is the tool rubbing as it is drawn back, by default for 0.5 s soon after
	// the finishing pass.
	Drag Disturbance

	// Shoulder is an increase in the depth of cut, as a fraction of the nominal depth. By
	// default it lasts for the final 0.2 s of the pass.
	Shoulder Disturbance
	// DepthChange is a change in the depth of cut, as a fraction of the nominal depth, and may
	// be negative. By default it lasts for the second half of the pass.
	DepthChange Disturbance
	// ChipJam is added force, as a share of the cutting force, by default for
	// 30 ms in the middle of the pass.
	ChipJam Disturbance
	// Keyway is a slot's width as a share of the diameter, by default in every pass.
	Keyway Disturbance
	// CrossHole is a hole's diameter as a share of the part's. By default it starts
	// a third of the way along the pass, and lasts as long as the feed takes to
	// cross it.
	CrossHole Disturbance
	// ChipBreaking is the height of a sawtooth in the cutting force, from trough to
	// crest and as a share of that force, by default in every pass.
	ChipBreaking Disturbance
	// SpeedChange is the share by which the spindle's speed rises, by default over
	// the whole finishing pass. It may be negative.
	SpeedChange Disturbance
}

// Disturbance is one thing that happens in every part's [Cycle], unless its size
// is zero. Any other field that is zero gets a default.
type Disturbance struct {
	Size float64
	// AtS is the start time relative to the start of the finishing pass, and may be negative.
	// ForS is the duration.
	AtS, ForS float64
	// Noise is the RMS of the random part of coolant, a rapid move or drag, as a
	// share of Size (default 0.3). For chip breaking it is the scatter of the
	// chips' lengths (default 0.2).
	Noise float64
	// Hz is the corner frequency of that random part's spectrum (default 1000). For chip
	// breaking it is the number of chips per second (default 240).
	Hz float64
}

// disturbanceKind holds the range and the defaults of one of a cycle's disturbances.
type disturbanceKind struct {
	name             string
	value            *Disturbance
	minSize, maxSize float64
	// The default start time is atS. The default duration is forS or, if that is zero, lasts
	// until endS.
	atS, forS, endS float64
	// suits reports whether a model can simulate the disturbance. It is nil if all can.
	suits func(*model) bool
}

// The defaults of [Disturbance.Noise] and [Disturbance.Hz].
const (
	defaultNoiseShare, defaultNoiseCornerHz     = 0.3, 1000
	defaultChipLengthScatter, defaultChipRateHz = 0.2, 240
)

// The default times are chosen to suit the default idle time of a second.
const (
	defaultRapidS, defaultDragS, defaultShoulderS, defaultChipJamS = 0.4, 0.5, 0.2, 0.03
	// clearanceS is the time in air between a pass and a rapid move or drag.
	clearanceS = 0.1
	// maxRoughingPasses only keeps a mistyped number from running for hours.
	maxRoughingPasses = 100
)

// kinds lists the disturbances. holeS is the time that the feed takes to cross the hole.
func (o *Options) kinds(holeS float64) []disturbanceKind {
	c, firstS := &o.Cycle, -o.Cycle.roughingS()
	return []disturbanceKind{
		{name: "coolant", value: &c.Coolant, minSize: -100, maxSize: 100, atS: firstS - o.IdleS/2, endS: o.CutS + o.IdleS/4, suits: appliesOtherLoads},
		{name: "gravity", value: &c.Gravity, minSize: -100, maxSize: 100, atS: firstS - 0.6*o.IdleS, endS: o.CutS + 0.4*o.IdleS},
		{name: "a rapid move", value: &c.Rapid, minSize: -100, maxSize: 100, atS: firstS - clearanceS - cmp.Or(c.Rapid.ForS, defaultRapidS), forS: defaultRapidS, suits: appliesOtherLoads},
		{name: "warming", value: &c.Warming, minSize: -100, maxSize: 100, forS: o.CutS},
		{name: "drag", value: &c.Drag, maxSize: 100, atS: o.CutS + clearanceS, forS: defaultDragS, suits: appliesOtherLoads},
		{name: "a shoulder", value: &c.Shoulder, maxSize: 30, atS: o.CutS - cmp.Or(c.Shoulder.ForS, defaultShoulderS), endS: o.CutS, suits: splitsSurface},
		{name: "a change of depth", value: &c.DepthChange, minSize: -1, maxSize: 30, atS: o.CutS / 2, endS: o.CutS, suits: splitsSurface},
		{name: "a chip jam", value: &c.ChipJam, maxSize: 100, atS: o.CutS / 2, forS: defaultChipJamS, suits: splitsSurface},
		{name: "a keyway", value: &c.Keyway, maxSize: 0.9, atS: firstS, endS: o.CutS, suits: splitsSurface},
		{name: "a cross hole", value: &c.CrossHole, maxSize: 0.9, atS: o.CutS / 3, forS: holeS, suits: splitsSurface},
		{name: "chip breaking", value: &c.ChipBreaking, maxSize: 2, atS: firstS, endS: o.CutS},
		{name: "a change of speed", value: &c.SpeedChange, minSize: -0.9, maxSize: 4, endS: o.CutS},
	}
}

// completeCycle fills in the disturbances' defaults, and rejects what cannot be
// simulated. diameterS is the time in which the feed covers one diameter.
func (o *Options) completeCycle(m *model, diameterS float64) error {
	c := &o.Cycle
	if c.RoughingPasses < 0 || c.RoughingPasses > maxRoughingPasses {
		return fmt.Errorf("the number of roughing passes is %d: give 0 to %d", c.RoughingPasses, maxRoughingPasses)
	}
	c.ChipBreaking.Noise, c.ChipBreaking.Hz = cmp.Or(c.ChipBreaking.Noise, defaultChipLengthScatter), cmp.Or(c.ChipBreaking.Hz, defaultChipRateHz)
	for _, k := range o.kinds(c.CrossHole.Size * diameterS) {
		d := k.value
		if d.Size == 0 {
			continue
		}
		if k.suits != nil && !k.suits(m) {
			return fmt.Errorf("%s is not simulated for a %s job: use %s", k.name, m.name, suggestJob(k.suits))
		}
		atS := cmp.Or(d.AtS, k.atS)
		for _, s := range []setting{
			{"the size of " + k.name, &d.Size, 0, k.minSize, k.maxSize},
			{"the time of " + k.name + " in seconds", &d.AtS, atS, -1e6, 1e6},
			{"the length of " + k.name + " in seconds", &d.ForS, cmp.Or(k.forS, k.endS-atS), 1e-3, 1e6},
			{"the noise of " + k.name, &d.Noise, defaultNoiseShare, 0, 10},
			{"the frequency of " + k.name + " in Hz", &d.Hz, defaultNoiseCornerHz, 1, 1e4},
		} {
			if err := s.complete(); err != nil {
				return err
			}
		}
	}
	return nil
}

// roughingS is the time from the start of a part's first pass to that of its finishing pass.
func (c *Cycle) roughingS() float64 { return float64(c.RoughingPasses) * (c.RoughingS + c.GapS) }

// maxDepthRatio returns the largest depth of cut, as a multiple of the nominal one.
func (c *Cycle) maxDepthRatio() float64 {
	depth := 1.0
	if c.RoughingPasses > 0 {
		depth = max(depth, c.RoughingDepth)
	}
	return depth + c.Shoulder.Size + max(0, c.DepthChange.Size)
}
