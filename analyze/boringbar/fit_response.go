package boringbar

import (
	"cmp"
	"math"
	"math/cmplx"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/job"
	"cutwatch/sample"
)

// barModes move within any sensor's band. The rest only bend statically.
const barModes = 3

// response is a reading per newton of total radial force, against frequency.
type response struct {
	static float64
	// Each mode adds share/(1 − r² + 2iζr), and the modes left out add rest.
	hz, share [barModes]float64
	rest      float64
	damping   float64
}

func (r *response) at(hz float64) complex128 {
	re, im := r.rest, 0.0
	for i, share := range r.share {
		ratio := hz / r.hz[i]
		a, b := 1-ratio*ratio, 2*r.damping*ratio
		share /= a*a + b*b
		re, im = re+share*a, im-share*b
	}
	return complex(re, im)
}

// loaded is a bar whose cutters share the radial force as their depths suggest.
type loaded struct {
	*Bar
	spec    *job.Bar
	modes   []Mode
	shares  []float64
	damping float64
}

// cutterLoads returns each cutter's share of the radial force, and the whole force that the job's law gives.
func cutterLoads(j *job.Job, depthMM, lawN float64) (shares []float64, totalN float64) {
	sum := 0.0
	for _, c := range j.Bar.Cutters {
		shares = append(shares, math.Pow(cmp.Or(c.DepthMM, depthMM)/depthMM, j.Material.Radial.DepthExponent))
		sum += shares[len(shares)-1]
	}
	for i := range shares {
		shares[i] /= sum
	}
	return shares, sum * lawN
}

// respond builds a response from the static reading for a force at a position, and each mode's reading.
func (l *loaded) respond(static func(forceMM float64) float64, modal func(Mode) float64) *response {
	r := &response{damping: l.damping}
	for i, c := range l.spec.Cutters {
		r.static += l.shares[i] * static(c.PositionMM)
	}
	r.rest = r.static
	for m, mode := range l.modes {
		drive := 0.0
		for i, c := range l.spec.Cutters {
			drive += l.shares[i] * mode.Shape(c.PositionMM)
		}
		omega := 2 * math.Pi * mode.FrequencyHz
		r.hz[m], r.share[m] = mode.FrequencyHz, 1e6*modal(mode)*drive/(omega*omega)
		r.rest -= r.share[m]
	}
	return r
}

// motion is the response of the deflection at a position, in µm.
func (l *loaded) motion(atMM float64) *response {
	return l.respond(
		func(forceMM float64) float64 { return l.ComplianceUMN(atMM, forceMM) },
		func(m Mode) float64 { return m.Shape(atMM) })
}

// strain is the response of the gauge, in µm/m.
func (l *loaded) strain() *response {
	return l.respond(
		func(forceMM float64) float64 { return l.StrainPerN(l.spec.GaugePositionMM, forceMM) },
		func(m Mode) float64 { return m.Strain(l.spec.GaugePositionMM) })
}

// sensor returns the response of a radial sensor. Those of motion sit at the
// outermost cutter, which moves by a factor more than the model says.
func (l *loaded) sensor(role sample.Role, factor float64) func(hz float64) complex128 {
	tip := l.motion(outermostMM(l.spec))
	switch role {
	case sample.StrainRadial:
		gauge := l.strain()
		// Where the gauge sits on a node it reads nothing, and dividing by that would bring up only noise.
		least := 0.02 * gauge.static
		floor := least * least
		return func(hz float64) complex128 {
			reading := gauge.at(hz)
			if power := dsp.Power(reading); power < floor {
				return complex(floor, 0) / cmplx.Conj(reading)
			}
			return reading
		}
	case sample.DisplacementRadial:
		return func(hz float64) complex128 { return dsp.Scale(tip.at(hz), factor) }
	case sample.AccelRadial:
		return func(hz float64) complex128 {
			return dsp.Scale(tip.at(hz), factor/real(model.FromAcceleration(hz)))
		}
	}
	return func(float64) complex128 { return 1 }
}

func outermostMM(spec *job.Bar) (atMM float64) {
	for _, c := range spec.Cutters {
		atMM = max(atMM, c.PositionMM)
	}
	return atMM
}
