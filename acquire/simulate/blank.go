package simulate

import (
	"math"
	"math/rand/v2"
)

const (
	// blankPoints is the number of angles at which the stock is tabulated: 64
	// for each period of the highest harmonic.
	blankPoints    = 512
	blankHarmonics = 8
	// minStock is the lower limit on a blank's random mean stock, in nominal depths of cut. It
	// ensures that the tool reaches the blank.
	minStock = 0.2
)

// blank is the stock around one part, in multiples of the nominal depth of cut.
type blank struct {
	stock, eccentricity float64
	// Harmonic k is amplitude[k]·cos 2π(k·turns − phaseTurns[k]).
	amplitude, phaseTurns [blankHarmonics + 1]float64
	table                 [blankPoints + 1]float64
	// addedDepth is the depth that the present pass cuts in addition to the finishing stock.
	addedDepth float64
	// serial counts the blanks, so that a plant can detect a new one.
	serial int
}

// randomize makes this the next part's blank, with a new mean stock and new
// phases.
func (b *blank) randomize(o *Blank, random *rand.Rand) {
	b.serial++
	b.stock = max(minStock, 1+o.StockScatter*random.NormFloat64())
	for k := 1; k <= blankHarmonics; k++ {
		b.phaseTurns[k] = random.Float64()
		// Lobing is the third harmonic's amplitude, and the others fall as 1/k².
		b.amplitude[k] = o.Lobing * 9 / float64(k*k)
	}
	b.amplitude[2] = o.Ovality
}

// setEccentricity sets the first harmonic, and tabulates the stock again.
func (b *blank) setEccentricity(eccentricity float64) {
	b.eccentricity, b.amplitude[1] = eccentricity, eccentricity
	for i := range b.table {
		depth := b.stock
		for k := 1; k <= blankHarmonics; k++ {
			depth += b.amplitude[k] * math.Cos(2*math.Pi*(float64(k*i)/blankPoints-b.phaseTurns[k]))
		}
		b.table[i] = depth
	}
}

// slotTurns returns the angle of the keyway, in revolutions. It reuses the phase of the
// highest harmonic as a random angle that is independent of the runout.
func (b *blank) slotTurns() float64 { return b.phaseTurns[blankHarmonics] }

// depth returns the depth of cut at a spindle angle.
func (b *blank) depth(turns float64) float64 { return b.stockAt(turns) + b.addedDepth }

// stockAt returns the stock for finishing at a spindle angle.
func (b *blank) stockAt(turns float64) float64 {
	at := (turns - math.Floor(turns)) * blankPoints
	i := min(int(at), blankPoints-1)
	return b.table[i] + (at-float64(i))*(b.table[i+1]-b.table[i])
}
