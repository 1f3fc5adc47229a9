package boringbar

import "math"

// Load is the mean load on one cutter, and what makes it vary round the bore.
type Load struct {
	ComplianceUMN float64
	// AnisotropyUMN is the maximum minus the minimum compliance around the bore.
	AnisotropyUMN float64
	RadialN       float64
	DepthMM       float64
	// DepthExponent is x in the radial force law F ∝ depth^x.
	DepthExponent float64
	// SpreadMM is the range of the blank's radius, and OffsetMM the offset of its centre.
	SpreadMM, OffsetMM float64
}

// Budget holds a cutter's static errors of form, each as an error of diameter.
type Budget struct {
	// These are caused by the load's AnisotropyUMN, SpreadMM and OffsetMM, in that order.
	AnisotropyUM, OvalUM, OffsetUM float64
}

// Budget returns the errors that the load leaves at its own cutter.
func (l Load) Budget() Budget {
	forceRatio := func(changeMM float64) float64 { return math.Pow(max(0, 1+changeMM/l.DepthMM), l.DepthExponent) }
	deflectionUM := l.ComplianceUMN * l.RadialN
	return Budget{
		AnisotropyUM: 2 * l.RadialN * l.AnisotropyUMN,
		OvalUM:       2 * deflectionUM * (1 - forceRatio(-l.SpreadMM)),
		OffsetUM:     deflectionUM * (2 - forceRatio(l.OffsetMM) - forceRatio(-l.OffsetMM)),
	}
}

// Couple takes the budget of each cutter working alone, and returns those of
// all working together. The cutters are in the order of [Bar.ComplianceMatrixUMN].
func Couple(alone []Budget, complianceUMN [][]float64) []Budget {
	together := make([]Budget, len(alone))
	for i := range together {
		for j, b := range alone {
			share := complianceUMN[j][i] / complianceUMN[j][j]
			together[i].AnisotropyUM += share * b.AnisotropyUM
			together[i].OvalUM += share * b.OvalUM
			together[i].OffsetUM += share * b.OffsetUM
		}
	}
	return together
}

// StaticUM returns the roundness error of the static terms alone.
func (b Budget) StaticUM() float64 {
	return math.Hypot(math.Hypot(b.AnisotropyUM, b.OvalUM), b.OffsetUM) / 2
}

// RoundnessUM returns the unfiltered roundness error with a vibration of the
// given amplitude, on a machine with an error of its own.
func (b Budget) RoundnessUM(amplitudeUM, machineUM float64) float64 {
	return math.Hypot(machineUM, b.StaticUM()+2*amplitudeUM)
}
