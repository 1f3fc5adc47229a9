package detect

import (
	"math"

	"cutwatch/analyze/internal/chunk"
	"cutwatch/sample"
)

// This file gathers evidence by comparing a stretch (a span of steady load) with the load that
// the job predicts, and with earlier loads. "Noise" means the RMS of the random vibration
// divided by the load, and "jet" means a coolant jet.

const (
	// A load under lightShare of the job's is too light for an error in a handbook's force constant to explain.
	lightShare = 0.25
	// Handbook values underestimate a finishing force more often than they overestimate it, so
	// a load under lowShare times the job's is more likely a coolant jet. So is a force below
	// the job's whose noise exceeds roughNoise, which few cuts do. The second test is not
	// applied to strain, where the bar's resonance adds noise.
	lowShare, roughNoise = 0.6, 0.12
	// The noise of two cuts with one tool agrees within the factor similarNoiseRatio. The
	// factor is large because runout is a larger fraction of a lighter cut.
	similarNoiseRatio = 2.5
	// No coolant jet pushes with roughingRatio times the job's load.
	roughingRatio = 2
	// If the load drops but stays above stepShare times its previous value, it is too large to
	// be coolant or the thermal drift of a gauge.
	stepShare = 0.4

	// A finishing pass follows roughing within finishDelay, with under lighterShare of its load.
	finishDelay  = 5 * chunk.PerSecond
	lighterShare = 2.0 / 3
	// Drag of the retracting tool starts within dragDelay of a pass. It lasts under 0.5 times
	// the pass's duration, since the tool retracts faster than it feeds.
	dragDelay = 3 * chunk.PerSecond
	// For remainderDelay after a pass, a load under remainderShare times that pass's load is
	// attributed to the flank rubbing the finished surface.
	remainderDelay = 10 * chunk.PerSecond
	remainderShare = 0.04
)

// usualNoise returns the most that a channel's random vibration is in an ordinary cut, as a share of its load.
func usualNoise(role sample.Role) float64 {
	if role.Unit() == "N" {
		return roughNoise
	}
	return turbulentNoise
}

// comparedChannel returns the channel to compare with the job. That is lead, the channel that
// shows the load best, unless the job predicts a load only for another channel.
func (l *Load) comparedChannel(lead *NoiseFloor) *NoiseFloor {
	for f := range l.air.detecting {
		if l.jobLoad(lead.Role) == 0 && l.jobLoad(f.Role) > 0 {
			return f
		}
	}
	return lead
}

// compareWithJob compares a stretch's mean load with the job's, which is 0 if it is unknown.
func (e *evidence) compareWithJob(s *stretch, load, jobLoad float64) {
	if jobLoad == 0 {
		return
	}
	rough := s.relativeNoise > roughNoise && s.Role.Unit() == "N"
	e.light = load < lightShare*jobLoad
	e.low = s.Fast && !e.light && (load < lowShare*jobLoad || load < jobLoad && rough)
	e.heavy = load > roughingRatio*jobLoad && !e.quiet && s.relativeNoise > leastCutNoise
	e.masked = s.Fast && e.quiet && !e.still && load >= jobLoad
}

// compareWithStretch compares a stretch with the one before it, in the same pass. confirmed says that the pass is known to be a cut.
func (e *evidence) compareWithStretch(s, before *stretch, confirmed bool) {
	// At a lighter load, the pass's vibration may be masked by that of a coolant jet.
	hidden := e.quiet && square(before.relativeNoise*s.load) < (quietRatio-1)*s.Variance
	alike := hidden || logRatio(s.relativeNoise, before.relativeNoise) < math.Log(similarNoiseRatio)
	e.continues = confirmed && s.usesMean() && s.Fast && s.load > stepShare*before.load && alike
	e.light = e.light || s.load < lightShare*before.load
	e.low, e.heavy, e.masked = e.low && !e.continues, e.heavy && !confirmed, e.masked && !confirmed
	e.reversed = e.reversed && !s.Fast // the pass has this sign too
}

// compareWithLastPass compares a stretch with the last pass. span runs from the load's onset to the stretch's end.
func (e *evidence) compareWithLastPass(s *stretch, last *Pass, span Span, jobLoad float64) {
	delay, share := span.From-last.End, s.sign*s.load/last.Load
	wasHeavy := last.LeastLoad > roughingRatio*jobLoad
	if last.Unconfirmed && (!wasHeavy || share < 0) {
		return // it may have been no pass
	}
	isJobsLoad := jobLoad > 0 && !e.light && share > 0
	rougher := !e.quiet && s.relativeNoise > max(roughNoise, similarNoiseRatio*last.RelativeNoise)
	e.afterRoughing = s.Fast && isJobsLoad && wasHeavy && delay < finishDelay && share < lighterShare && !rougher
	e.low = e.low && (!e.afterRoughing || s.load < lowShare*jobLoad)
	e.reversed = share < 0 || e.reversed && !s.Fast

	length, halfOfLast := span.To-s.From, (last.End-last.Start)/2
	drags := share < lighterShare && length < min(halfOfLast, briefLength) ||
		share < 1 && (e.turbulent || e.light) && length < min(halfOfLast, decisionLength)
	remains := share < remainderShare && s.usesMean() && !isJobsLoad
	e.rubbing = drags && s.usesMean() && delay < dragDelay || remains && delay < remainderDelay
}
