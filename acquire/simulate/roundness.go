package simulate

import (
	"math"
	"math/bits"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"

	"cutwatch/analyze/job"
)

const (
	// roundnessQuantile picks the revolution whose roundness stands for the part,
	// as the analyser defines it.
	roundnessQuantile = 0.95
	// A revolution is resampled at the next power of two above both minPoints and
	// pointsPerStep times its number of time steps, which keeps the vibration.
	minPoints, pointsPerStep = 256, 0.6
)

// motionLog holds the true motion at each time step of the steady part of a
// cut.
type motionLog struct {
	turns   []float64
	motions [][]float64
	forceN  [3]float64 // summed over the steps
}

func (r *motionLog) add(turns float64, forceN [3]float64, motions []float64) {
	if r.motions == nil {
		r.motions = make([][]float64, len(motions))
	}
	r.turns = append(r.turns, turns)
	for i, value := range motions {
		r.motions[i] = append(r.motions[i], value)
	}
	floats.Add(r.forceN[:], forceN[:])
}

func (r *motionLog) reset() {
	r.turns, r.forceN = r.turns[:0], [3]float64{}
	for i := range r.motions {
		r.motions[i] = r.motions[i][:0]
	}
}

func (r *motionLog) meanForces() Forces {
	steps := float64(max(1, len(r.turns)))
	return Forces{r.forceN[radial] / steps, r.forceN[tangential] / steps, r.forceN[axial] / steps}
}

// revolutions resamples one of the motions at even steps of angle. It returns a
// row for each whole revolution, starting at the tacho's pulse.
func (r *motionLog) revolutions(motion int) [][]float64 {
	n := len(r.turns)
	if n < 4 {
		return nil
	}
	turns, y := r.turns, r.motions[motion]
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

// roundnessUM returns the roundness of a part. It takes each revolution's
// filtered peak-to-valley deviation from its least-squares circle, picks the
// 95th percentile, and adds the machine's own error in quadrature.
func roundnessUM(j *job.Job, revolutions [][]float64) float64 {
	return filteredRoundnessUM(j, revolutions, j.Tolerance.RoundnessFilterUPR)
}

func filteredRoundnessUM(j *job.Job, revolutions [][]float64, cutoffUPR float64) float64 {
	if len(revolutions) < 2 {
		return 0
	}
	points := len(revolutions[0])
	fft := fourier.NewFFT(points)
	// Leaving out harmonics 0 and 1 subtracts the least-squares circle. The
	// others pass a Gaussian filter whose gain is one half at the cut-off.
	gains := make([]complex128, points/2+1)
	for k := 2; k < len(gains); k++ {
		ratio := float64(k) / cutoffUPR
		gains[k] = complex(math.Exp2(-ratio*ratio)/float64(points), 0)
	}
	spectrum, profile := make([]complex128, len(gains)), make([]float64, points)
	spans := make([]float64, len(revolutions))
	for i, row := range revolutions {
		fft.Coefficients(spectrum, row)
		for k, gain := range gains {
			spectrum[k] *= gain
		}
		fft.Sequence(profile, spectrum)
		spans[i] = floats.Max(profile) - floats.Min(profile)
	}
	slices.Sort(spans)
	at := roundnessQuantile * float64(len(spans)-1)
	i := int(at)
	return math.Hypot(spans[i]+(at-float64(i))*(spans[i+1]-spans[i]), j.Machine.RoundnessUM)
}
