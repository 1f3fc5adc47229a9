package modal

import (
	"math"
	"math/cmplx"

	"cutwatch/analyze/cutting"
	"cutwatch/analyze/internal/solve"
)

// Limit is the edge of stability. A cut chatters, near ChatterHz, where its
// [Cut.StiffnessNUM] is above StiffnessNUM. That is +Inf if nothing can chatter.
type Limit struct {
	StiffnessNUM float64
	ChatterHz    float64
}

// WidthMM is the stable width of cut, for a radial force per unit of chip section.
func (l Limit) WidthMM(specificNMM2 float64) float64 {
	return 1000 * l.StiffnessNUM / specificNMM2
}

func (l *Limit) lower(realUMN, hz float64) {
	if stiffness := -1 / (2 * realUMN); realUMN < 0 && stiffness < l.StiffnessNUM {
		*l = Limit{stiffness, hz}
	}
}

// Limit returns the limit that holds at every speed.
func (g Receptance) Limit() Limit {
	limit := Limit{StiffnessNUM: math.Inf(1)}
	for i, value := range g.UMN {
		limit.lower(real(value), g.Hz[i])
	}
	return limit
}

// Lobes is the stability of a structure by spindle speed.
type Lobes struct {
	g Receptance
	// lag is the part of a wave, beyond the whole ones, that one revolution
	// must leave for chatter at each frequency.
	lag []float64
}

// Lobes follows from the receptance's phase.
func (g Receptance) Lobes() Lobes {
	lag := make([]float64, len(g.UMN))
	for i, value := range g.UMN {
		lag[i] = 0.5 + cmplx.Phase(-value)/math.Pi
	}
	return Lobes{g, lag}
}

// At returns the limit at one speed.
func (l Lobes) At(speedRPM float64) Limit {
	limit, hz := Limit{StiffnessNUM: math.Inf(1)}, l.g.Hz
	for i := 1; i < len(hz); i++ {
		a, b := real(l.g.UMN[i-1]), real(l.g.UMN[i])
		if a >= 0 && b >= 0 {
			continue
		}
		// Chatter is possible where this count of waves is a whole number.
		from, to := 60*hz[i-1]/speedRPM-l.lag[i-1], 60*hz[i]/speedRPM-l.lag[i]
		first, last := math.Ceil(min(from, to)), math.Floor(max(from, to))
		if first > last || from == to {
			continue
		}
		for _, waves := range [2]float64{first, last} {
			share := (waves - from) / (to - from)
			limit.lower(a+share*(b-a), hz[i-1]+share*(hz[i]-hz[i-1]))
		}
	}
	return limit
}

// speedReach bounds a change of speed: a larger one is another process, with another tool life.
const speedReach = 0.2

// StableSpeedRPM looks for the nearest speed, within a fifth of the given one,
// at which a cut of the given stiffness is stable with a margin, and stays so
// if the frequencies are off by twice their relative standard error. At usual
// turning speeds the lobes are too dense for that, and ok is false.
func (l Lobes) StableSpeedRPM(speedRPM, stiffnessNUM, frequencyError float64) (rpm float64, ok bool) {
	const (
		margin = 1.1   // on the stiffness
		drift  = 0.005 // of a spindle under load and a mode with temperature
		step   = 0.001
	)
	// An error of frequency moves the lobes as the same error of speed would.
	doubt := 2 * math.Hypot(frequencyError, drift)
	// A doubt that spans a whole lobe always includes its floor.
	if floor := l.g.Limit(); !(doubt < speedReach) || floor.StiffnessNUM < margin*stiffnessNUM && 2*doubt*60*floor.ChatterHz > (1+speedReach)*speedRPM {
		return 0, false
	}
	stable := func(rpm float64) bool {
		const probes = 12
		for i := -probes; i <= probes; i++ {
			if !(l.At(rpm*(1+doubt*float64(i)/probes)).StiffnessNUM >= margin*stiffnessNUM) {
				return false
			}
		}
		return true
	}
	for change := 0.0; change <= speedReach; change += step {
		for _, sign := range [2]float64{-1, 1} {
			if rpm = math.Round(speedRPM * (1 + sign*change)); rpm > 0 && stable(rpm) {
				return rpm, true
			}
		}
	}
	return 0, false
}

// Cut is the process that closes the loop, with full overlap between revolutions.
type Cut struct {
	Radial           cutting.Law
	Conditions       cutting.Conditions
	EnteringAngleDeg float64
}

// StiffnessNUM is the radial force that a micrometre of the last revolution's
// wave adds: (∂Py/∂s)·cot κ, with κ the mean over the edge in the cut.
func (c Cut) StiffnessNUM() float64 {
	nose, straight := c.engagedMM()
	perFeed := c.Radial.FeedExponent * c.Radial.ForceN(c.Conditions) / c.Conditions.FeedMMRev
	return perFeed * (nose + straight) / c.Conditions.DepthMM / 1000
}

// Rough reports that the nose does much of the cutting, so that a limit is only a guide.
func (c Cut) Rough() bool {
	nose, straight := c.engagedMM()
	return nose > straight
}

// engagedMM returns the lengths, along the axis, of the nose and the straight edge in the cut.
func (c Cut) engagedMM() (nose, straight float64) {
	t, r := c.Conditions.DepthMM, c.Conditions.NoseRadiusMM
	sin, cos := math.Sincos(min(c.EnteringAngleDeg, 90) * math.Pi / 180)
	if beyond := t - r*(1-cos); beyond > 0 {
		return r * sin, beyond * cos / sin
	}
	return math.Sqrt(t * (2*r - t)), 0
}

// StableDepthMM is the depth up to which the cut stays below a limiting
// stiffness. It is +Inf where no depth up to 50 mm reaches that.
func (c Cut) StableDepthMM(limitNUM float64) float64 {
	stable := func(depth float64) bool {
		c.Conditions.DepthMM = depth
		return c.StiffnessNUM() < limitNUM
	}
	// With a square edge the stiffness peaks at the end of the nose, so the
	// first crossing is sought from below.
	const deepestMM = 50
	low, high := 0.0, 1e-4
	for stable(high) {
		if high > deepestMM {
			return math.Inf(1)
		}
		low, high = high, high*1.1
	}
	return solve.Bisect(low, high, 30, stable)
}
