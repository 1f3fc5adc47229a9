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

// dynamicModes is the number of modes whose resonance is modelled. Higher ones
// lie above the sensors' bands, and add only their static compliance.
const dynamicModes = 3

// response is a frequency response function: a displacement or strain per newton of total radial
// force, as a sum over modes.
type response struct {
	static float64
	// At frequency f, mode i adds modalStatic[i]/(1 − r² + 2jζr), where r = f/hz[i] and ζ is
	// damping. residual is the static contribution of the higher modes.
	hz, modalStatic [dynamicModes]float64
	residual        float64
	damping         float64
}

func (r *response) at(hz float64) complex128 {
	re, im := r.residual, 0.0
	for i, share := range r.modalStatic {
		ratio := hz / r.hz[i]
		a, b := 1-ratio*ratio, 2*r.damping*ratio
		share /= a*a + b*b
		re, im = re+share*a, im-share*b
	}
	return complex(re, im)
}

// loadedBar is a bar whose cutters share the radial force according to their depths of cut.
type loadedBar struct {
	*Bar
	spec        *job.Bar
	modes       []Mode
	forceShares []float64
	damping     float64
}

// cutterLoads returns each cutter's fraction of the total radial force, and that total.
// handbookForceN is the force that the job's force law gives for one cutter at depthMM.
func cutterLoads(j *job.Job, depthMM, handbookForceN float64) (shares []float64, totalN float64) {
	sum := 0.0
	for _, c := range j.Bar.Cutters {
		shares = append(shares, math.Pow(cmp.Or(c.DepthMM, depthMM)/depthMM, j.Material.Radial.DepthExponent))
		sum += shares[len(shares)-1]
	}
	for i := range shares {
		shares[i] /= sum
	}
	return shares, sum * handbookForceN
}

// newResponse builds a response by modal superposition. static returns the static output per
// newton applied at forceMM, and modal the output per unit of a mode's coordinate.
func (l *loadedBar) newResponse(static func(forceMM float64) float64, modal func(Mode) float64) *response {
	r := &response{damping: l.damping}
	for i, c := range l.spec.Cutters {
		r.static += l.forceShares[i] * static(c.PositionMM)
	}
	r.residual = r.static
	for m, mode := range l.modes {
		drive := 0.0
		for i, c := range l.spec.Cutters {
			drive += l.forceShares[i] * mode.Shape(c.PositionMM)
		}
		omega := 2 * math.Pi * mode.FrequencyHz
		r.hz[m], r.modalStatic[m] = mode.FrequencyHz, 1e6*modal(mode)*drive/(omega*omega)
		r.residual -= r.modalStatic[m]
	}
	return r
}

// motion is the response of the deflection at a position, in µm.
func (l *loadedBar) motion(atMM float64) *response {
	return l.newResponse(
		func(forceMM float64) float64 { return l.ComplianceUMN(atMM, forceMM) },
		func(m Mode) float64 { return m.Shape(atMM) })
}

// strain is the response of the gauge, in µm/m.
func (l *loadedBar) strain() *response {
	return l.newResponse(
		func(forceMM float64) float64 { return l.StrainPerN(l.spec.GaugePositionMM, forceMM) },
		func(m Mode) float64 { return m.Strain(l.spec.GaugePositionMM) })
}

// sensor returns the response of a radial sensor. A sensor of motion sits at the
// outermost cutter, whose real motion is the modelled motion times calibration.
func (l *loadedBar) sensor(role sample.Role, calibration float64) func(hz float64) complex128 {
	tip := l.motion(outermostMM(l.spec))
	switch role {
	case sample.StrainRadial:
		gauge := l.strain()
		// At an antiresonance the gauge reads almost nothing, and dividing by that would
		// amplify only noise. This floor limits the amplification to 50 times the static one.
		const minShareOfStatic = 0.02
		minReading := minShareOfStatic * gauge.static
		minPower := minReading * minReading
		return func(hz float64) complex128 {
			reading := gauge.at(hz)
			if power := dsp.Power(reading); power < minPower {
				return complex(minPower, 0) / cmplx.Conj(reading)
			}
			return reading
		}
	case sample.DisplacementRadial:
		return func(hz float64) complex128 { return dsp.Scale(tip.at(hz), calibration) }
	case sample.AccelRadial:
		return func(hz float64) complex128 {
			return dsp.Scale(tip.at(hz), calibration/real(model.FromAcceleration(hz)))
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
