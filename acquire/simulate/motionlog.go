package simulate

import (
	"math"
	"math/bits"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// The number of points at which a revolution is resampled is the next power of 2 above
// max(minPoints, pointsPerStep × time steps per revolution). That is enough to preserve
// the vibration.
const minPoints, pointsPerStep = 256, 0.6

// Two logged steps that are more than maxStepsApart time steps apart are not consecutive.
const maxStepsApart = 1.5

// motionLog holds the true motion at each time step of the steady part of a
// cut.
type motionLog struct {
	turns   []float64
	motions [][]float64
	onMetal []float64 // 1, or 0 over a gap
	// breaks are the indices at which logging resumed after the cut had been unsteady.
	breaks []int
	forceN [3]float64 // summed over the steps
}

func (r *motionLog) add(in *plantInput, forceN [3]float64, motions []float64) {
	if r.motions == nil {
		r.motions = make([][]float64, len(motions))
	}
	if n := len(r.turns); n > 0 && in.turns-r.turns[n-1] > maxStepsApart*in.stepTurns {
		r.breaks = append(r.breaks, n)
	}
	metal := 1.0
	if in.inGap {
		metal = 0
	}
	r.turns, r.onMetal = append(r.turns, in.turns), append(r.onMetal, metal)
	for i, value := range motions {
		r.motions[i] = append(r.motions[i], value)
	}
	floats.Add(r.forceN[:], forceN[:])
}

func (r *motionLog) reset() {
	r.turns, r.onMetal, r.breaks, r.forceN = r.turns[:0], r.onMetal[:0], nil, [3]float64{}
	for i := range r.motions {
		r.motions[i] = r.motions[i][:0]
	}
}

func (r *motionLog) meanForces() Forces {
	steps := float64(max(1, len(r.turns)))
	return Forces{r.forceN[radial] / steps, r.forceN[tangential] / steps, r.forceN[axial] / steps}
}

// piece is a range of logged steps.
type piece struct{ from, to int }

func (r *motionLog) whole() piece { return piece{0, len(r.turns)} }

// pieces returns the unbroken ranges of the log.
func (r *motionLog) pieces() (pieces []piece) {
	rest := r.whole()
	for _, at := range r.breaks {
		pieces, rest.from = append(pieces, piece{rest.from, at}), at
	}
	return append(pieces, rest)
}

// revolutions returns one logged motion over the range p, resampled at equal angles, with
// one row per whole revolution.
func (r *motionLog) revolutions(motion int, p piece) [][]float64 {
	if r.motions == nil {
		return nil
	}
	return resample(r.turns[p.from:p.to], r.motions[motion][p.from:p.to])
}

// metal returns 1 for each point of the revolutions that is on metal and 0 for
// the others, or nil if there is no gap.
func (r *motionLog) metal(p piece) [][]float64 {
	if !slices.Contains(r.onMetal[p.from:p.to], 0) {
		return nil
	}
	rows := resample(r.turns[p.from:p.to], r.onMetal[p.from:p.to])
	for _, row := range rows {
		for k := range row {
			row[k] = math.Round(row[k])
		}
	}
	return rows
}

// resample resamples the values y at even steps of angle. It returns a
// row for each whole revolution, starting at the tacho's pulse.
func resample(turns, y []float64) [][]float64 {
	n := len(turns)
	if n < 4 {
		return nil
	}
	stepsPerTurn := float64(n-1) / (turns[n-1] - turns[0])
	points := 1 << bits.Len(uint(max(minPoints, stepsPerTurn*pointsPerStep)))
	var rows [][]float64
	i := 1
	for start := math.Ceil(turns[1]); start+1 < turns[n-2]; start++ {
		row := make([]float64, points)
		for k := range row {
			at := start + float64(k)/float64(points)
			for turns[i+1] <= at {
				i++
			}
			// Lagrange's cubic through the four nearest steps.
			s := (at - turns[i]) / (turns[i+1] - turns[i])
			row[k] = s*(s-1)*((s+1)*y[i+2]-(s-2)*y[i-1])/6 + (s+1)*(s-2)*((s-1)*y[i]-s*y[i+1])/2
		}
		rows = append(rows, row)
	}
	return rows
}
