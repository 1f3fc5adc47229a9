package plan

import (
	"cutwatch/analyze/internal/model"
	"cutwatch/result"
)

// These values are assumed until a monitored cut has measured them.
const (
	// The eccentricity (offset) of a pre-turned blank and the variation of its
	// radius (spread), as fractions of the job's depth of cut.
	assumedOffsetShare = 0.1
	assumedSpreadShare = 0.06
	// assumedRandomShare is the RMS of the random component of the cutting force,
	// as a fraction of the mean force, for a continuous chip.
	assumedRandomShare = 0.05
	// randomForceCornerHz is the corner frequency of that random force's
	// first-order low-pass spectrum.
	randomForceCornerHz = 1500
)

// These are standard deviations of the logarithm of the cutter's displacement
// that variations of the stock cause.
const (
	// assumedStockSD gives a 90% interval from 1/2.5 to 2.5 times the estimate.
	assumedStockSD = 0.55
	// givenStockSD is assumed where the options give both the blank's spread and the
	// vibration.
	givenStockSD = 0.2
)

// Fitted values beyond these bounds are not physical.
const (
	maxEccentricity                = 10 // as a multiple of the depth
	maxBlankSpreadMM               = 100
	minRandomShare, maxRandomShare = 0.002, 1
)

// stock describes what makes the cutting force vary during a revolution: the
// blank's eccentricity (offset), the variation of its radius (spread), the
// variation of the compliance with angle (anisotropy), and the random component
// of the force.
type stock struct {
	offsetMM, spreadMM float64
	anisotropy         float64
	// randomShare is the RMS of the force's random part, as a share of its mean.
	randomShare float64
	// vibrationUM, if given, replaces the vibration that the random force would cause.
	vibrationUM *float64
	// sd is the uncertainty of the motion that the stock causes, on a log scale.
	sd float64
}

// learnStock takes each property of the stock from the options, or else from the cuts, or else
// assumes it.
func (p *Planner) learnStock(o Options, cuts []result.Cut) {
	p.stock = stock{anisotropy: o.Anisotropy, randomShare: assumedRandomShare, vibrationUM: o.VibrationUM, sd: assumedStockSD}
	if o.BlankSpreadMM != nil && o.VibrationUM != nil {
		p.stock.sd = givenStockSD
	}
	depthMM := p.job.Cutting.DepthMM
	offset := fittedParameter(cuts, model.Eccentricity, maxEccentricity)
	if offset.count > 0 {
		offset.value *= cuts[len(cuts)-1].DepthMM
	}
	p.stock.offsetMM = p.chooseConstant("blank_offset_mm", o.BlankOffsetMM, offset, assumedOffsetShare*depthMM)
	p.stock.spreadMM = p.chooseConstant(model.BlankSpreadKey, o.BlankSpreadMM, fittedParameter(cuts, model.BlankSpreadMM, maxBlankSpreadMM), assumedSpreadShare*depthMM)
	if o.VibrationUM != nil {
		p.addConstant("vibration_um", *o.VibrationUM, "given")
		return
	}

	// The monitored roundness error that the blank does not explain is attributed to the
	// random force.
	var randomShares []float64
	for i := range cuts {
		if monitoredUM := p.monitoredMotionUM(&cuts[i]); monitoredUM > 0 {
			m := p.motions(p.monitored[i], p.loads(p.monitored[i]))[p.structure.softest]
			randomShares = append(randomShares, min(max(assumedRandomShare*(monitoredUM-m.budget.StaticUM())/(2*m.amplitudeUM), minRandomShare), maxRandomShare))
		}
	}
	p.stock.randomShare = p.chooseConstant("random_force_share", nil, summarise(randomShares), assumedRandomShare)
}

// chooseConstant returns the given value, or else the fitted one, or else the assumed one, and
// records which it was.
func (p *Planner) chooseConstant(name string, given *float64, fit summary, assumed float64) float64 {
	value, source := assumed, "assumed"
	if given != nil {
		value, source = *given, "given"
	} else if fit.count > 0 {
		value, source = fit.value, fit.source()
	}
	p.addConstant(name, value, "%s", source)
	return value
}
