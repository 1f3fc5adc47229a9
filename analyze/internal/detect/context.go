package detect

import (
	"math"

	"cutwatch/analyze/internal/chunk"
	"cutwatch/sample"
)

// The evidence in this file comes from comparing a stretch with the job, and with the loads before it.

const (
	// A load under lightShare of the job's is too light for an error in a handbook's force constant to explain.
	lightShare = 0.25
	// A handbook more often understates a finishing force than overstates it, so a load
	// under lowShare of it is more likely a jet's. So is any force under it whose noise
	// is over roughNoise, which is more than most cuts have. A strain has more, from the bar's resonance.
	lowShare, roughNoise = 0.6, 0.12
	// Two cuts of one tool have the same noise for their loads, to within similarNoiseRatio.
	// It is wide, since runout is a larger share of a lighter cut.
	similarNoiseRatio = 2.5
	// No coolant jet pushes with roughingRatio times the job's load.
	roughingRatio = 2
	// A step down to over stepShare of the pass's load is more than coolant or a warm gauge leaves behind.
	stepShare = 0.4

	// A finishing pass follows roughing within finishDelay, with under lighterShare of its load.
	finishDelay  = 5 * chunk.PerSecond
	lighterShare = 2.0 / 3
	// The tool drags within dragDelay of a pass, for under half of that pass's time,
	// since it goes back faster than it cut.
	dragDelay = 3 * chunk.PerSecond
	// For remainderDelay after a pass, under remainderShare of its load is the flank rubbing the finished surface.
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

// comparedChannel returns the lead channel, or if the job's load on that is unknown, a channel on which it is known.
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
	// Under a jet, the vibration that the pass had may be too small to see at a lighter load.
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
