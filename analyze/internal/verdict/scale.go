package verdict

import (
	"math"

	"cutwatch/result"
)

// Scale is the axis on which a quantity's errors are about normal, with what is
// believed of them before any reading. Its deviations are on that axis.
type Scale struct {
	Log bool
	// floorSD is the doubt of any uncalibrated prediction.
	floorSD float64
	// ScatterSD is a first guess at how readings of like parts scatter.
	ScatterSD float64
	// OutlierSD is the typical miss of a slip: a wrong part, unit or decimal point.
	OutlierSD float64
}

const (
	// DeflectionSD is the relative doubt of a modelled motion. The only four
	// published pairs of vibration and measured roundness (Orgiyan, Balaniuk and
	// colleagues) miss the formula by −5 to +33%.
	DeflectionSD = 0.2
	// roughnessSD is wider, as the nose's track misses real turned surfaces by
	// 30 to 50% and repeats of one cut differ by 17 to 34%.
	roughnessSD = 0.5
	// transferSD is our assumption of how far another day's insert and stock move
	// a result from that of its trials.
	transferSD = 0.1
	// SettingSDUM is the error of a tool's setting, which no sensor sees: we
	// assume ±5 µm on the diameter, nine times in ten.
	SettingSDUM = 3.0
	// LeastUM keeps a value of zero on the log scale. No shop gauge resolves it.
	LeastUM = 0.001
)

// ScaleOf returns the scale of a quantity.
func ScaleOf(q result.Quantity) Scale {
	switch q {
	case result.Roundness:
		return Scale{Log: true, floorSD: DeflectionSD, ScatterSD: 0.09, OutlierSD: 1}
	case result.Ra:
		return Scale{Log: true, floorSD: roughnessSD, ScatterSD: 0.12, OutlierSD: 1.5}
	default:
		return Scale{floorSD: SettingSDUM, ScatterSD: 1.5, OutlierSD: 30}
	}
}

// FromUM returns the point of the scale for a value in µm.
func (s Scale) FromUM(um float64) float64 {
	if s.Log {
		return math.Log(max(um, LeastUM))
	}
	return um
}

// ToUM is the inverse of [Scale.FromUM].
func (s Scale) ToUM(x float64) float64 {
	if s.Log {
		return math.Exp(x)
	}
	return x
}

// BiasSD returns the doubt of an estimate that readings can remove.
func (s Scale) BiasSD(e Estimate) float64 {
	floorSD := s.floorSD
	if e.Measured && s.Log {
		floorSD = transferSD
	}
	sd := math.Hypot(floorSD, e.BiasSD)
	if !s.Log {
		sd = math.Hypot(sd, DeflectionSD*e.ValueUM)
	}
	return sd
}

// GaugeSD returns the deviation of a gauge whose error is uniform within
// ±errorUM, when it measures about valueUM.
func (s Scale) GaugeSD(errorUM, valueUM float64) float64 {
	sd := errorUM / math.Sqrt(3)
	if s.Log {
		return sd / max(valueUM, LeastUM)
	}
	return sd
}

// GaugeVariance returns the variance of that gauge's reading at a point x of the scale.
func (s Scale) GaugeVariance(errorUM, x float64) float64 {
	// Below its own error a gauge's relative error would grow without bound.
	sd := s.GaugeSD(errorUM, max(s.ToUM(x), errorUM))
	return sd * sd
}
