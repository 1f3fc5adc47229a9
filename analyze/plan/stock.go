package plan

import (
	"cutwatch/analyze/internal/model"
	"cutwatch/result"
)

// These values are assumed until a monitored cut has measured them.
const (
	// The offset and spread of a pre-turned blank, as shares of the job's depth.
	assumedOffsetShare = 0.1
	assumedSpreadShare = 0.06
	// assumedRandomShare is the random part of the force, as a share of its mean, for a
	// continuous chip.
	assumedRandomShare = 0.05
	// randomForceCornerHz is the frequency above which the spectrum of that random force falls.
	randomForceCornerHz = 1500
)

// The uncertainty of the motion that the stock causes, on a log scale.
const (
	// assumedStockSD puts the 90% interval at a factor of 2.5 either way.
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

// stock describes what makes the force vary round the part.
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
