package verdict

import (
	"math"

	"cutwatch/result"
)

// Scale is the scale, linear or logarithmic, on which a quantity's errors are about normally
// distributed. It also holds the priors of those errors, which apply before any gauge reading.
// Its standard deviations (SD) are on that scale.
type Scale struct {
	Log bool
	// baseBiasSD is the systematic uncertainty of every prediction that gauge
	// readings have not calibrated.
	baseBiasSD float64
	// ScatterSD is the prior estimate of the scatter between readings of similar parts.
	ScatterSD float64
	// OutlierSD is the typical error of an outlier, such as a reading entered for the wrong
	// part, in the wrong unit or with a misplaced decimal point.
	OutlierSD float64
}

const (
	// DeflectionSD is the relative uncertainty of a modelled deflection. The only four
	// published pairs of vibration and measured roundness (Orgiyan, Balaniuk and colleagues)
	// differ from the formula by −5 to +33%.
	DeflectionSD = 0.2
	// roughnessSD is the relative uncertainty of a modelled Ra. It is larger than
	// DeflectionSD because the Ra of ideal feed marks differs from that of real
	// turned surfaces by 30 to 50%, and repeats of one cut differ by 17 to 34%.
	roughnessSD = 0.5
	// trialTransferSD is the assumed relative uncertainty of applying a model
	// fitted to cutting trials to a cut made on another day, with another insert
	// and other stock.
	trialTransferSD = 0.1
	// ToolSettingSDUM is the error in setting a tool to size, which no sensor sees. We assume
	// a 90% interval of ±5 µm on the diameter.
	ToolSettingSDUM = 3.0
	// MinValueUM replaces smaller values on the log scale, where zero has no logarithm. No
	// shop gauge resolves it.
	MinValueUM = 0.001
)

// The priors of [Scale.ScatterSD] and [Scale.OutlierSD] are our assumptions.
// The scatter is only a starting point, which gauge readings correct. A larger
// outlier SD makes gross errors easier to recognise as outliers, and moderate
// ones harder.
const (
	roundnessScatterSD, roundnessOutlierSD = 0.09, 1
	raScatterSD, raOutlierSD               = 0.12, 1.5
	sizeScatterSDUM, sizeOutlierSDUM       = 1.5, 30
)

// ScaleOf returns the scale of a quantity.
func ScaleOf(q result.Quantity) Scale {
	switch q {
	case result.Roundness:
		return Scale{Log: true, baseBiasSD: DeflectionSD, ScatterSD: roundnessScatterSD, OutlierSD: roundnessOutlierSD}
	case result.Ra:
		return Scale{Log: true, baseBiasSD: roughnessSD, ScatterSD: raScatterSD, OutlierSD: raOutlierSD}
	default:
		return Scale{baseBiasSD: ToolSettingSDUM, ScatterSD: sizeScatterSDUM, OutlierSD: sizeOutlierSDUM}
	}
}

// FromUM converts a value in µm to the scale.
func (s Scale) FromUM(um float64) float64 {
	if s.Log {
		return math.Log(max(um, MinValueUM))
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

// BiasSD returns the systematic uncertainty of an estimate, which calibration by gauge
// readings can remove.
func (s Scale) BiasSD(e Estimate) float64 {
	baseBiasSD := s.baseBiasSD
	if e.Measured && s.Log {
		baseBiasSD = trialTransferSD
	}
	sd := math.Hypot(baseBiasSD, e.BiasSD)
	if !s.Log {
		sd = math.Hypot(sd, DeflectionSD*e.ValueUM)
	}
	return sd
}

// GaugeSD returns the standard deviation of a gauge whose error is uniform within ±errorUM,
// when it measures about valueUM.
func (s Scale) GaugeSD(errorUM, valueUM float64) float64 {
	sd := errorUM / math.Sqrt(3)
	if s.Log {
		return sd / max(valueUM, MinValueUM)
	}
	return sd
}

// GaugeVariance returns the variance of a reading by a gauge whose error is
// uniform within ±errorUM, at the value x on the scale.
func (s Scale) GaugeVariance(errorUM, x float64) float64 {
	// The value is raised to at least the gauge's error, because the relative error would
	// otherwise grow without bound as the value nears zero.
	sd := s.GaugeSD(errorUM, max(s.ToUM(x), errorUM))
	return sd * sd
}
