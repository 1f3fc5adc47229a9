// Package multimass models the turning of thin ribs, an interrupted cut, in
// eight coordinates: the rib; workpiece, chuck and spindle in torsion; and the
// cutter and its holder, each radially and tangentially. Each rib strikes the
// cutter with a pulse of force, the only coupling between part and tool. Planning takes
// the pulse to be a half-sine, and the fit finds its shape in the signal.
// Names end in their unit, as in package [job].
package multimass

import (
	"math"
	"slices"

	"cutwatch/analyze/job"
	"cutwatch/internal/lumped"
)

// System is a lathe with a ribbed part.
type System struct {
	work, tangential, radial lumped.Chain
}

// New returns the system for ribs turned at the given diameter. ribs must come from a job
// whose defaults have been filled in by [job.Job.Complete].
func New(ribs *job.Ribs, diameterMM float64) *System {
	return &System{
		work:       lumped.WorkChain(ribs, diameterMM/2e3),
		tangential: lumped.ToolChain(ribs.Tool, ribs.Tool.Tangential),
		radial:     lumped.ToolChain(ribs.Tool, ribs.Tool.Radial),
	}
}

// ContactS returns how long a rib stays on the cutter.
func ContactS(thicknessMM, speedMMin float64) float64 {
	return thicknessMM / 1e3 / (speedMMin / 60)
}

// ModesHz returns the eight undamped natural frequencies, lowest first. The
// first is zero: the spindle turns freely.
func (s *System) ModesHz() []float64 {
	var hz []float64
	for _, mode := range slices.Concat(s.work.Modes(), s.tangential.Modes(), s.radial.Modes()) {
		hz = append(hz, mode.FrequencyHz)
	}
	slices.Sort(hz)
	return hz
}

// ComplianceUMN returns the cutter's static radial compliance.
func (s *System) ComplianceUMN() float64 { return 1e6 * s.radial.ComplianceMN() }

// Response is what one rib's impact does to a system at rest.
type Response struct {
	// RibUM is the rib's largest deflection relative to the workpiece. DynamicRatio is RibUM
	// divided by the static deflection under the same peak force.
	RibUM, DynamicRatio float64
	// TangentialUM and RadialUM are the cutter's largest deflections.
	TangentialUM, RadialUM float64
	// LeftUM is the cutter's mean radial deflection during the contact: the
	// metal that it leaves on the rib.
	LeftUM float64
}

// Pulse returns the response to a half-sine with these peak forces.
func (s *System) Pulse(tangentialN, radialN, contactS float64) Response {
	return s.respond(tangentialN, radialN, contactS, lumped.HalfSine)
}

// respond returns the response to a pulse of any shape. shape gives the force between
// two phases of the contact, which runs from 0 to 1, as a share of the peak.
func (s *System) respond(tangentialN, radialN, contactS float64, shape func(from, to float64) float64) Response {
	const (
		// With stepsPerPeriod time steps per period of the highest mode, a peak is found to within
		// 0.3%. It is also the minimum number of steps in a contact.
		stepsPerPeriod = 40
		// These bound the cost of an extreme set-up.
		maxContactSteps, maxRingSteps = 4000, 20000
	)
	hz := s.ModesHz()
	contactSteps := min(max(math.Ceil(stepsPerPeriod*contactS*hz[len(hz)-1]), stepsPerPeriod), maxContactSteps)
	stepS := contactS / contactSteps
	// The largest deflection comes within a period of the slowest mode after the contact.
	steps := int(contactSteps + min(1/(hz[1]*stepS), maxRingSteps))

	work, tangential, radial := lumped.NewChainMotion(s.work, stepS), lumped.NewChainMotion(s.tangential, stepS), lumped.NewChainMotion(s.radial, stepS)
	var unit Response // for 1 N
	for i := range steps {
		force := shape(float64(i)/contactSteps, float64(i+1)/contactSteps)
		beforeM := radial.PositionM(0)
		work.Step(force, 0)
		tangential.Step(force, 0)
		radial.Step(force, 0)
		unit.RibUM = max(unit.RibUM, 1e6*math.Abs(work.StretchM(0)))
		unit.TangentialUM = max(unit.TangentialUM, 1e6*math.Abs(tangential.PositionM(0)))
		unit.RadialUM = max(unit.RadialUM, 1e6*math.Abs(radial.PositionM(0)))
		if float64(i) < contactSteps {
			unit.LeftUM += 1e6 * (beforeM + radial.PositionM(0)) / 2 / contactSteps
		}
	}
	return Response{
		RibUM:        unit.RibUM * tangentialN,
		DynamicRatio: unit.RibUM / 1e6 * s.work[0].StiffnessNM,
		TangentialUM: unit.TangentialUM * tangentialN,
		RadialUM:     unit.RadialUM * radialN,
		LeftUM:       unit.LeftUM * radialN,
	}
}

// RaUM returns the roughness of turned ribs by the response surface that
// Elsherbiny measured on carbon steel at Ø100, with a high-speed-steel tool.
// It is valid for feeds of 0.1 to 0.2 mm/rev, depths of 0.5 to 1 mm and ribs 1 to
// 1.4 mm thick. Outside those, ok is false.
func RaUM(feedMMRev, depthMM, thicknessMM float64) (raUM float64, ok bool) {
	s, t, h := (feedMMRev-0.15)/0.05, (depthMM-0.75)/0.25, (thicknessMM-1.2)/0.2
	const maxCodedLevel = 1 + 1e-9 // rounding must not exclude the range's own ends
	if !(max(math.Abs(s), math.Abs(t), math.Abs(h)) <= maxCodedLevel) {
		return 0, false
	}
	return 5.911 + 0.437*s + 0.204*t - 1.091*h +
		0.015*s*t - 0.078*s*h - 0.038*t*h -
		0.056*s*s - 0.031*t*t + 0.234*h*h, true
}
