package plan

import (
	"cutwatch/analyze/internal/model"
	"cutwatch/result"
)

// What cannot be known before a cut is guessed: a pre-turned blank, in shares
// of the job's depth, and a force that wanders as a continuous chip's does.
const (
	usualOffset = 0.1
	usualSpread = 0.06
	usualGrain  = 0.05
	// grainHz is where the spectrum of that wander starts to fall.
	grainHz = 1500
	// guessedStockSD puts the 90% interval at a factor of 2.5 either way.
	guessedStockSD = 0.55
	givenStockSD   = 0.2
)

// stock is what makes the force vary round the part.
type stock struct {
	offsetMM, spreadMM float64
	anisotropy         float64
	// grain is the RMS of the force's random part, as a share of its mean.
	grain float64
	// vibrationUM, if given, replaces what the grain would cause.
	vibrationUM *float64
	sd          float64
}

func (p *Planner) learnStock(o Options, cuts []result.Cut) {
	p.stock = stock{anisotropy: o.Anisotropy, grain: usualGrain, vibrationUM: o.VibrationUM, sd: guessedStockSD}
	if o.BlankSpreadMM != nil && o.VibrationUM != nil {
		p.stock.sd = givenStockSD
	}
	depthMM := p.job.Cutting.DepthMM
	offset := fitted(cuts, model.Eccentricity, 10)
	if offset.count > 0 {
		offset.value *= cuts[len(cuts)-1].DepthMM
	}
	p.stock.offsetMM = p.choose("blank_offset_mm", o.BlankOffsetMM, offset, usualOffset*depthMM)
	p.stock.spreadMM = p.choose(model.BlankSpreadKey, o.BlankSpreadMM, fitted(cuts, model.BlankSpreadMM, 100), usualSpread*depthMM)
	if o.VibrationUM != nil {
		p.note("vibration_um", *o.VibrationUM, "given")
		return
	}

	// The grain takes up the roundness that the blank does not explain.
	var grains []float64
	for i := range cuts {
		if seenUM := p.motionUM(&cuts[i]); seenUM > 0 {
			m := p.motions(p.monitored[i], p.loads(p.monitored[i]))[p.structure.last]
			const least, most = 0.002, 1
			grains = append(grains, min(max(usualGrain*(seenUM-m.budget.StaticUM())/(2*m.amplitudeUM), least), most))
		}
	}
	p.stock.grain = p.choose("random_force_share", nil, newSample(grains), usualGrain)
}

func (p *Planner) choose(name string, given *float64, fit sample, guess float64) float64 {
	value, source := guess, "assumed"
	if given != nil {
		value, source = *given, "given"
	} else if fit.count > 0 {
		value, source = fit.value, fit.source()
	}
	p.note(name, value, "%s", source)
	return value
}
