package simulate

import "cutwatch/internal/lumped"

// Chatter is taken to start when the RMS of the regenerative force over chatterWindowS
// exceeds chatterShare times the mean cutting force. That is several times the level in a
// stable cut.
const (
	chatterWindowS = 0.02
	chatterShare   = 0.15
)

// regeneration makes the chip's thickness depend on the wave that the tool
// left one revolution earlier.
type regeneration struct {
	stiffnessNUM float64
	surfaceUM    lumped.DelayLine

	windowShare            float64
	meanSquare, meanForceN float64
	onsetS                 float64 // time into the cut, or zero if there is no chatter
}

// step returns the factor by which regeneration multiplies the force forceN,
// when the tool is deflected by deflectionUM away from the surface.
func (r *regeneration) step(in *plantInput, deflectionUM, forceN float64) float64 {
	previousUM := r.surfaceUM.At(in.turns - 1)
	factor, surfaceUM := 1.0, deflectionUM
	if r.stiffnessNUM > 0 && forceN > 0 {
		// The chip thickens to no more than a few times its nominal thickness.
		factor = min(1-r.stiffnessNUM*(deflectionUM-previousUM)/forceN, maxDepthOrFeedRatio)
		if factor < 0 {
			// The tool has left the cut, so the previous surface remains. Record it one nominal chip
			// thickness (forceN/stiffnessNUM) higher, because the tool advances by another feed before
			// the next revolution.
			factor, surfaceUM = 0, previousUM+forceN/r.stiffnessNUM
		}
	}
	r.surfaceUM.Add(in.turns, surfaceUM)

	regenerativeN := (factor - 1) * forceN
	r.meanSquare += r.windowShare * (regenerativeN*regenerativeN - r.meanSquare)
	r.meanForceN += r.windowShare * (forceN - r.meanForceN)
	if limitN := chatterShare * r.meanForceN; in.steady && r.onsetS == 0 && r.meanSquare > limitN*limitN {
		r.onsetS = in.cutS
	}
	return factor
}
