package judge

import (
	"math"

	"cutwatch/result"
)

// scale is the axis on which a quantity's errors are about normal, with what is
// believed of them before any reading. Its deviations are on that axis.
type scale struct {
	log bool
	// floorSD is the doubt of any uncalibrated prediction.
	floorSD float64
	// scatterSD is a first guess at how readings of like parts scatter.
	scatterSD float64
	// wildSD is the typical miss of a slip: a wrong part, unit or decimal point.
	wildSD float64
}

const (
	// deflectionSD is the relative doubt of a modelled motion. The only four
	// published pairs of vibration and measured roundness (Orgiyan, Balaniuk and
	// colleagues) miss the formula by −5 to +33%.
	deflectionSD = 0.2
	// roughnessSD is wider, as the nose's track misses real turned surfaces by
	// 30 to 50% and repeats of one cut differ by 17 to 34%.
	roughnessSD = 0.5
	// transferSD is our assumption of how far another day's insert and stock move
	// a result from that of its trials.
	transferSD = 0.1
	// settingSDUM is the error of a tool's setting, which no sensor sees: we
	// assume ±5 µm on the diameter, nine times in ten.
	settingSDUM = 3.0
	// leastUM keeps a value of zero on the log scale. No shop gauge resolves it.
	leastUM = 0.001
)

func scaleOf(q result.Quantity) scale {
	switch q {
	case result.Roundness:
		return scale{log: true, floorSD: deflectionSD, scatterSD: 0.09, wildSD: 1}
	case result.Ra:
		return scale{log: true, floorSD: roughnessSD, scatterSD: 0.12, wildSD: 1.5}
	default:
		return scale{floorSD: settingSDUM, scatterSD: 1.5, wildSD: 30}
	}
}

func (s scale) fromUM(um float64) float64 {
	if s.log {
		return math.Log(max(um, leastUM))
	}
	return um
}

func (s scale) toUM(x float64) float64 {
	if s.log {
		return math.Exp(x)
	}
	return x
}

// biasSD returns the doubt of an estimate that readings can remove.
func (s scale) biasSD(e Estimate) float64 {
	floorSD := s.floorSD
	if e.Measured && s.log {
		floorSD = transferSD
	}
	sd := math.Hypot(floorSD, e.BiasSD)
	if !s.log {
		sd = math.Hypot(sd, deflectionSD*e.ValueUM)
	}
	return sd
}

// gaugeSD returns the deviation of a gauge whose error is uniform within
// ±errorUM, when it measures about valueUM.
func (s scale) gaugeSD(errorUM, valueUM float64) float64 {
	sd := errorUM / math.Sqrt(3)
	if s.log {
		return sd / max(valueUM, leastUM)
	}
	return sd
}
