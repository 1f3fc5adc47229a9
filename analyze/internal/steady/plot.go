package steady

import (
	"math"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/model"
	"cutwatch/result"
)

// curvePoints limits a curve's length, so that every cut's curves can be stored permanently.
const curvePoints = 400

// plot makes the curves of the first channel, measured and modelled.
func (a *Analysis) plot() {
	a.Signal, a.Spectrum = nil, nil
	if len(a.channels) == 0 {
		return
	}
	c := a.channels[0]
	if evidence := a.Evidence.FirstWithVibration(c.Role); evidence != nil {
		a.Spectrum = spectrumCurve(evidence, a.Outcome.Density)
		a.Signal = a.signalCurve(c, evidence)
	}
}

// spectrumCurve averages the bins in groups, and returns their amplitude density.
func spectrumCurve(c *model.Channel, modelled func(hz float64) float64) *result.Curve {
	s := c.Spectrum
	group := (len(s.Density)-2)/curvePoints + 1
	curve := &result.Curve{
		Role: string(c.Role), Unit: c.Role.Unit() + "/√Hz",
		Start: float64(group+1) / 2 * s.StepHz, Step: float64(group) * s.StepHz,
	}
	for from := 1; from+group <= len(s.Density); from += group {
		curve.Measured = append(curve.Measured, math.Sqrt(dsp.Mean(s.Density[from:from+group])))
		if modelled != nil {
			sum := 0.0
			for k := range group {
				sum += modelled(float64(from+k) * s.StepHz)
			}
			curve.Modelled = append(curve.Modelled, math.Sqrt(sum/float64(group)))
		}
	}
	dsp.RoundForPlot(curve.Measured)
	dsp.RoundForPlot(curve.Modelled)
	return curve
}

// signalCurve returns up to curvePoints samples of the latest revolution. The modelled curve is
// the mean plus the significant spindle harmonics.
func (a *Analysis) signalCurve(c *channel, evidence *model.Channel) *result.Curve {
	from := max(c.Start(), c.CleanEnd-curvePoints)
	at := int(c.Position(a.lastAnalysed.StartS)) + 1
	repeats := a.Model != nil && a.Locked() && c.revolutions > 0 && at >= c.Start() && at < c.CleanEnd
	if repeats {
		from = at
	}
	curve := &result.Curve{Role: string(c.Role), Unit: c.Role.Unit(), Step: 1 / c.RateHz}
	zero := a.Zero(c.Role)
	for _, v := range c.Values(from, min(from+curvePoints, c.CleanEnd)) {
		curve.Measured = append(curve.Measured, v-zero)
	}
	dsp.RoundForPlot(curve.Measured)
	if !repeats {
		return curve
	}
	points := 2 * c.pointsPerRev
	sums := make([]complex128, points/2+1)
	for k := 1; k < len(c.harmonics); k++ {
		if evidence.Significant(k) {
			sums[k] = dsp.Scale(c.harmonics[k], float64(points)/2)
		}
	}
	shape, mean := dsp.Inverse(nil, sums), c.mean()-zero
	for i := range curve.Measured {
		turns := (c.TimeS(from+i) - a.lastAnalysed.StartS) / (a.lastAnalysed.EndS - a.lastAnalysed.StartS)
		curve.Modelled = append(curve.Modelled, mean+shape[int(math.Abs(turns)*float64(points)+0.5)%points])
	}
	dsp.RoundForPlot(curve.Modelled)
	return curve
}
