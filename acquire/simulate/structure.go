package simulate

import (
	"cmp"
	"math"

	"cutwatch/analyze/job"
)

// structure is a bar or shaft on its supports, with the points where it is
// loaded and measured.
type structure struct {
	beam         *beam
	tools        []probe // the deflection at each cutter
	tipCutter    int     // the cutter farthest from the clamp, where motion is measured
	gauge        probe   // the strain at the gauge
	hasGauge     bool
	dampingRatio float64 // the damping ratio of every mode

	// measuredComplianceMN is the compliance at the tool that the job gives, or zero. If it is
	// zero, tilt defaults to defaultTilt.
	measuredComplianceMN, defaultTilt float64
	// beamComplianceMN is the compliance at the tip cutter on rigid supports.
	beamComplianceMN float64
	// tilt and shift are the compliance that the supports add at that cutter
	// by rotating and by translating, as shares of beamComplianceMN. tiltGain and
	// shiftGain convert such a share into the compliance of the support itself.
	tilt, shift         float64
	tiltGain, shiftGain float64
}

// applyActual turns the nominal structure into the actual one. measured is the
// job's measured first mode, or nil.
func (s *structure) applyActual(measured *job.Mode, a *Actual) error {
	s.shift, s.tilt = a.ClampShift, max(a.ClampTilt, 0)
	if measured != nil {
		s.dampingRatio = measured.DampingRatio
		s.measuredComplianceMN = cmp.Or(s.measuredComplianceMN, 1/(measured.StiffnessNUM*1e6))
	}
	s.dampingRatio = cmp.Or(a.DampingRatio, s.dampingRatio)
	s.beam.modulusPa *= a.StiffnessScale
	s.beam.densityKGM3 *= a.MassScale
	s.beam.pointMassKG = s.beam.pointMassKG*a.MassScale + a.HeadMassKG
	if err := s.findSupportGains(); err != nil {
		return err
	}
	if a.ClampTilt == 0 {
		s.tilt = s.impliedTilt()
	}
	return nil
}

// findSupportGains sets shiftGain and tiltGain by a finite difference: it
// softens the supports a little, and sees how much compliance that adds at the
// tool. The result is exact for a cantilever and between centres, and holds to
// first order where a third reaction shares the load.
func (s *structure) findSupportGains() error {
	var err error
	compliance := func(shift, tilt float64) float64 {
		modes, failure := s.beam.modes(shift, tilt)
		err = cmp.Or(err, failure)
		return complianceMN(modes, s.tools[s.tipCutter])
	}
	s.beamComplianceMN = compliance(0, 0)
	const trialDivisor = 10 // the trial compliance is small beside the beam's, yet far above rounding
	shift := s.beamComplianceMN / trialDivisor
	s.shiftGain = shift * s.beamComplianceMN / (compliance(shift, 0) - s.beamComplianceMN)
	if s.beam.clamped {
		tilt := shift / (s.beam.lengthM * s.beam.lengthM)
		s.tiltGain = tilt * s.beamComplianceMN / max(compliance(0, tilt)-s.beamComplianceMN, rigidShare*s.beamComplianceMN)
	}
	return err
}

// impliedTilt returns the value of s.tilt that reproduces the measured compliance, or
// defaultTilt if there is no measurement.
func (s *structure) impliedTilt() float64 {
	if s.measuredComplianceMN == 0 {
		return s.defaultTilt
	}
	return max(0, s.measuredComplianceMN/s.beamComplianceMN-1-s.shift)
}

// modes returns the modes with a loose clamp, which adds looseness·beamComplianceMN to the
// compliance at the tool. A clamp adds it by rotating, and centres by translating.
func (s *structure) modes(looseness float64) ([]mode, error) {
	if s.beam.clamped {
		return s.beam.modes(s.shift*s.shiftGain, (s.tilt+looseness)*s.tiltGain)
	}
	return s.beam.modes((s.shift+s.tilt+looseness)*s.shiftGain, 0)
}

func (s *structure) fillTruth(t *Truth, modes []mode) {
	t.NaturalFrequencyHz = modes[0].omega / (2 * math.Pi)
	t.DampingRatio = s.dampingRatio
	t.ComplianceUMN = 1e6 * complianceMN(modes, s.tools[s.tipCutter])
}
