package modal

import (
	"math"
	"math/cmplx"
)

// Limit is a stability limit.
type Limit struct {
	// StiffnessNUM is the [Cut.StiffnessNUM] above which a cut chatters, or +Inf if none does.
	StiffnessNUM float64
	// ChatterHz is the frequency at which it then starts to chatter.
	ChatterHz float64
}

// lowerTo lowers the limit to −1/(2·realUMN), if that is positive and lower.
// realUMN is the real part of the receptance at the frequency hz.
func (l *Limit) lowerTo(realUMN, hz float64) {
	if stiffnessNUM := -1 / (2 * realUMN); realUMN < 0 && stiffnessNUM < l.StiffnessNUM {
		*l = Limit{stiffnessNUM, hz}
	}
}

// Lobes is the stability lobe diagram of a structure: its limit at each spindle speed.
type Lobes struct {
	g Receptance
	// phaseWaves holds, for each frequency, the phase shift between the surface
	// waviness of successive revolutions at which the cut chatters, as a fraction
	// of a cycle.
	phaseWaves []float64
}

// Lobes returns the stability lobes of a structure with this receptance.
func (g Receptance) Lobes() Lobes {
	phaseWaves := make([]float64, len(g.UMN))
	for i, value := range g.UMN {
		phaseWaves[i] = 0.5 + cmplx.Phase(-value)/math.Pi
	}
	return Lobes{g, phaseWaves}
}

// Unconditional returns the limit that holds at every speed, at the bottom of the lobes.
func (l Lobes) Unconditional() Limit {
	limit := Limit{StiffnessNUM: math.Inf(1)}
	for i, value := range l.g.UMN {
		limit.lowerTo(real(value), l.g.Hz[i])
	}
	return limit
}

// At returns the limit at one speed.
func (l Lobes) At(speedRPM float64) Limit {
	limit, hz := Limit{StiffnessNUM: math.Inf(1)}, l.g.Hz
	for i := 1; i < len(hz); i++ {
		a, b := real(l.g.UMN[i-1]), real(l.g.UMN[i])
		if a >= 0 && b >= 0 {
			continue
		}
		// Chatter is possible where the number of vibration cycles per revolution,
		// minus the phase shift, is an integer. That integer is the lobe number.
		from, to := 60*hz[i-1]/speedRPM-l.phaseWaves[i-1], 60*hz[i]/speedRPM-l.phaseWaves[i]
		firstLobe, lastLobe := math.Ceil(min(from, to)), math.Floor(max(from, to))
		if firstLobe > lastLobe || from == to {
			continue
		}
		for _, lobe := range [2]float64{firstLobe, lastLobe} {
			share := (lobe - from) / (to - from)
			limit.lowerTo(a+share*(b-a), hz[i-1]+share*(hz[i]-hz[i-1]))
		}
	}
	return limit
}

// MaxSpeedChange is the largest share by which [Lobes.StableSpeedRPM] changes a
// speed. A larger change would make a different process, with a different tool life.
const MaxSpeedChange = 0.2

// StableSpeedRPM looks for the speed nearest to the given one at which a cut of the given
// stiffness is stable with a margin. The cut must stay stable if the modes' frequencies
// are off by twice frequencyError, their relative standard error. At usual turning speeds
// the lobes are too dense for that, and ok is false.
func (l Lobes) StableSpeedRPM(speedRPM, stiffnessNUM, frequencyError float64) (rpm float64, ok bool) {
	const (
		// The stability limit must exceed the cutting stiffness by this factor. A
		// larger margin makes a recommended speed safer, but less often available.
		stiffnessMargin = 1.1
		// A spindle's speed drifts by this share under load, and a mode's frequency with temperature.
		drift = 0.005
		// The search's step, as a share of the speed, is well below that drift.
		searchStep = 0.001
		// Each candidate is checked at this many speeds to either side.
		probes = 12
	)
	// A relative error in the natural frequency shifts the lobes as the same
	// relative error in speed would.
	uncertainty := 2 * math.Hypot(frequencyError, drift)
	bottom := l.Unconditional()
	// If the speed's uncertainty spans a whole lobe, it always includes the
	// lobe's minimum.
	spansALobe := 2*uncertainty*60*bottom.ChatterHz > (1+MaxSpeedChange)*speedRPM
	if !(uncertainty < MaxSpeedChange) || spansALobe && bottom.StiffnessNUM < stiffnessMargin*stiffnessNUM {
		return 0, false
	}
	isStable := func(rpm float64) bool {
		for i := -probes; i <= probes; i++ {
			if !(l.At(rpm*(1+uncertainty*float64(i)/probes)).StiffnessNUM >= stiffnessMargin*stiffnessNUM) {
				return false
			}
		}
		return true
	}
	for change := 0.0; change <= MaxSpeedChange; change += searchStep {
		for _, sign := range [2]float64{-1, 1} {
			if rpm = math.Round(speedRPM * (1 + sign*change)); rpm > 0 && isStable(rpm) {
				return rpm, true
			}
		}
	}
	return 0, false
}
