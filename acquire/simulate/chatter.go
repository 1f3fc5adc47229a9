package simulate

import "cutwatch/internal/lumped"

// Chatter has taken hold once the regenerative force, as an RMS over
// chatterWindowS, is chatterShare of the cutting force. That is several times
// what a stable cut shows.
const (
	chatterWindowS = 0.02
	chatterShare   = 0.15
)

// regeneration makes the chip's thickness depend on the wave that the tool
// left one revolution earlier.
type regeneration struct {
	stiffnessNUM float64
	surfaceUM    lumped.DelayLine

	windowShare        float64
	meanSquare, forceN float64
	tookHoldS          float64 // time into the cut, or zero
}

// step returns the factor by which the waves change a force of forceN.
func (r *regeneration) step(d *drive, retreatUM, forceN float64) float64 {
	beforeUM := r.surfaceUM.At(d.turns - 1)
	factor, leftUM := 1.0, retreatUM
	if r.stiffnessNUM > 0 && forceN > 0 {
		// The chip curls and thickens no further at a few times its size.
		factor = min(1-r.stiffnessNUM*(retreatUM-beforeUM)/forceN, powerRange)
		if factor < 0 {
			// Out of contact, the old surface stays, one feed further in.
			factor, leftUM = 0, beforeUM+forceN/r.stiffnessNUM
		}
	}
	r.surfaceUM.Add(d.turns, leftUM)

	waveN := (factor - 1) * forceN
	r.meanSquare += r.windowShare * (waveN*waveN - r.meanSquare)
	r.forceN += r.windowShare * (forceN - r.forceN)
	if limitN := chatterShare * r.forceN; d.steady && r.tookHoldS == 0 && r.meanSquare > limitN*limitN {
		r.tookHoldS = d.cutS
	}
	return factor
}
