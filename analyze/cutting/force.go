// Package cutting holds the empirical laws of metal cutting that the models,
// the analyser and the calculators share: forces, tool life, the stresses on the
// rake face and the force that a clamp needs.
//
// Names end in their unit: MMRev is mm/rev, MMin is m/min, and the NM of a
// torque is N·m.
package cutting

import "math"

// Conditions are the settings of a cut and the state of its tool.
type Conditions struct {
	DepthMM      float64
	FeedMMRev    float64
	SpeedMMin    float64
	RakeDeg      float64
	NoseRadiusMM float64
	FlankWearMM  float64
}

// SpeedMMin returns the cutting speed at a diameter and spindle speed.
func SpeedMMin(diameterMM, speedRPM float64) float64 {
	return math.Pi * diameterMM * speedRPM / 1000
}

// Law gives one component of the cutting force, in N, as C times the product of
//
//	DepthMM ^ DepthExponent
//	FeedMMRev ^ FeedExponent
//	SpeedMMin ^ SpeedExponent
//	(1 − RakeDeg/90) ^ RakeExponent
//	(1 + NoseRadiusMM) ^ NoseExponent
//	(1 + FlankWearMM) ^ WearExponent
//
// for the [Conditions] of a cut.
type Law struct {
	C             float64 `toml:"c"`
	DepthExponent float64 `toml:"depth_exponent"`
	FeedExponent  float64 `toml:"feed_exponent"`
	SpeedExponent float64 `toml:"speed_exponent"`
	RakeExponent  float64 `toml:"rake_exponent"`
	NoseExponent  float64 `toml:"nose_exponent"`
	WearExponent  float64 `toml:"wear_exponent"`
}

// ForceN returns the force, which is zero when the tool is out of the cut.
func (l Law) ForceN(c Conditions) float64 {
	if c.DepthMM <= 0 || c.FeedMMRev <= 0 {
		return 0
	}
	return l.C * math.Pow(c.DepthMM, l.DepthExponent) * math.Pow(c.FeedMMRev, l.FeedExponent) *
		math.Pow(c.SpeedMMin, l.SpeedExponent) * math.Pow(1-c.RakeDeg/90, l.RakeExponent) *
		math.Pow(1+c.NoseRadiusMM, l.NoseExponent) * math.Pow(1+c.FlankWearMM, l.WearExponent)
}

// Material holds the force laws of a workpiece material.
type Material struct {
	Tangential, Radial, Axial Law
}

// CarbonSteel returns handbook laws for steel of 0.45% carbon. The handbook
// gives no wear exponents, so they are those of stainless steel.
func CarbonSteel() Material {
	return Material{
		Tangential: Law{C: 2941, DepthExponent: 1, FeedExponent: 0.75, SpeedExponent: -0.15, WearExponent: 0.4},
		Radial:     Law{C: 1215, DepthExponent: 0.9, FeedExponent: 0.6, SpeedExponent: -0.3, WearExponent: 1.4},
		Axial:      Law{C: 0.4 * 1215, DepthExponent: 0.9, FeedExponent: 0.6, SpeedExponent: -0.3, WearExponent: 1.2},
	}
}

// StainlessSteel returns handbook laws for austenitic stainless steel.
func StainlessSteel() Material {
	// The published constants take the speed in m/s.
	perMinute := func(l Law) Law {
		l.C *= math.Pow(60, -l.SpeedExponent)
		return l
	}
	return Material{
		Tangential: perMinute(Law{C: 1790, DepthExponent: 1, FeedExponent: 0.75, SpeedExponent: -0.15, RakeExponent: 1.1, NoseExponent: 0.1, WearExponent: 0.4}),
		Radial:     perMinute(Law{C: 809, DepthExponent: 0.9, FeedExponent: 0.6, SpeedExponent: -0.3, RakeExponent: 2.8, NoseExponent: 0.3, WearExponent: 1.4}),
		Axial:      perMinute(Law{C: 460, DepthExponent: 1, FeedExponent: 0.5, SpeedExponent: -0.4, RakeExponent: 2.4, NoseExponent: -0.2, WearExponent: 1.2}),
	}
}
