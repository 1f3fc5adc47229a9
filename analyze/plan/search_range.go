package plan

import "math"

const (
	// diametersPerDepth limits the depth of cut to 1/8 of the diameter, so that a
	// pass leaves at least 3/4 of the diameter.
	diametersPerDepth = 8
	// cleanUpMargin keeps the depth 1% above the sum of the blank's eccentricity
	// and radius variation, so that the tool stays in the cut.
	cleanUpMargin = 1.01
	// bindTolerance is the relative distance within which a setting counts as
	// lying on the lower bound of its range.
	bindTolerance = 0.001
	// trialsHalvings is the number of bisection steps that locate a bound of the
	// range covered by the Ra trials, to about 1e-12 of the initial interval.
	trialsHalvings = 40
)

// searchRange is the range of settings that is searched, with the reason for each end.
type searchRange struct {
	lowest, highest             Setting
	lowestReason, highestReason [3]string
}

// axes gives access to a setting's depth, feed and speed by index.
func axes(s *Setting) [3]*float64 { return [3]*float64{&s.DepthMM, &s.FeedMMRev, &s.SpeedMMin} }

// The indices of [axes].
const (
	depthAxis = iota
	feedAxis
	speedAxis
)

// capAt lowers the upper end of one axis to a value, unless it is already lower.
func (r *searchRange) capAt(axis int, value float64, reason string) {
	if highest := axes(&r.highest)[axis]; value < *highest {
		*highest, r.highestReason[axis] = value, reason
	}
}

// floorAt raises the lower end of one axis to a value, unless it is already higher.
func (r *searchRange) floorAt(axis int, value float64, reason string) {
	if lowest := axes(&r.lowest)[axis]; value > *lowest {
		*lowest, r.lowestReason[axis] = value, reason
	}
}

// searchRange starts from the range in which the cutting laws hold, and applies the job's
// geometry and the bounds to it.
func (p *Planner) searchRange(bounds Bounds) searchRange {
	const lawsReason = "the range of the laws"
	b, own := searchRange{lowest: lowestValid, highest: highestValid}, p.Setting()
	b.lowest.FeedMMRev, b.highest.FeedMMRev = p.edges()*b.lowest.FeedMMRev, p.edges()*b.highest.FeedMMRev
	// The range is widened to include the job's own setting.
	for axis, value := range axes(&own) {
		lowest, highest := axes(&b.lowest)[axis], axes(&b.highest)[axis]
		*lowest, *highest, b.lowestReason[axis], b.highestReason[axis] = min(*lowest, *value), max(*highest, *value), lawsReason, lawsReason
	}
	limitsRa := !bounds.Roughing && p.job.Tolerance.RaUM > 0
	if limitsRa {
		b.capAt(feedAxis, max(own.FeedMMRev, p.edges()*p.job.Cutting.NoseRadiusMM), "the nose's radius")
	} else {
		// The strength of the edge and of the feed drive is unknown, so without a limit on Ra
		// the feed is not raised.
		b.capAt(feedAxis, own.FeedMMRev, "the job's, as no Ra limit bounds it")
	}
	b.capAt(depthAxis, max(own.DepthMM, p.job.Cutting.DiameterMM/diametersPerDepth), "an eighth of the diameter")
	b.floorAt(depthAxis, min(own.DepthMM, cleanUpMargin*(p.stock.offsetMM+p.stock.spreadMM)), "the blank's errors")

	speedMMin := bounds.MaxSpeedRPM / p.speedRPM(1)
	if bounds.MaxSpeedMMin > 0 {
		b.highest.SpeedMMin, b.highestReason[speedAxis] = bounds.MaxSpeedMMin, "given"
	}
	if speedMMin > 0 {
		b.capAt(speedAxis, speedMMin, "the spindle's")
	}
	for axis, given := range [2]float64{depthAxis: bounds.MaxDepthMM, feedAxis: bounds.MaxFeedMMRev} {
		if given > 0 {
			*axes(&b.highest)[axis], b.highestReason[axis] = given, "given"
		}
	}
	if limitsRa {
		p.keepToTrials(&b)
	}
	for axis, lowest := range axes(&b.lowest) {
		*lowest = min(*lowest, *axes(&b.highest)[axis])
	}
	return b
}

// keepToTrials narrows the range to that covered by the cutting trials from
// which the job's Ra is predicted. Outside that range, Ra would come from the
// feed marks alone, which is far too optimistic.
func (p *Planner) keepToTrials(b *searchRange) {
	inTrials := func(s Setting) bool { return p.roughness(s, p.loads(s), motion{}).fromTrials() }
	if !inTrials(p.Setting()) {
		return
	}
	// boundary bisects, on a log scale, between the job's own value and one that may lie
	// outside the trials.
	boundary := func(axis int, outside float64) float64 {
		s := p.Setting()
		value := axes(&s)[axis]
		inside := *value
		if *value = outside; inTrials(s) {
			return outside
		}
		for range trialsHalvings {
			if *value = math.Sqrt(inside * outside); inTrials(s) {
				inside = *value
			} else {
				outside = *value
			}
		}
		return inside
	}
	const reason = "the range of the Ra trials"
	for axis := range b.highestReason {
		b.capAt(axis, boundary(axis, *axes(&b.highest)[axis]), reason)
		b.floorAt(axis, boundary(axis, *axes(&b.lowest)[axis]), reason)
	}
}

// limits returns the upper ends of the range, and those lower ends that a setting lies on.
func (r *searchRange) limits(s Setting, allowanceMM float64) (limits []Limit) {
	names, units := [3]string{"depth", "feed", "speed"}, [3]string{"mm", "mm/rev", "m/min"}
	for axis, value := range axes(&s) {
		highest := Limit{Name: names[axis], Unit: units[axis], Value: *value, Limit: *axes(&r.highest)[axis], Source: r.highestReason[axis]}
		if axis == depthAxis && allowanceMM > 0 && allowanceMM <= highest.Limit {
			highest.Limit, highest.Source = allowanceMM, "the allowance"
		}
		limits = append(limits, highest)
		if lowest := *axes(&r.lowest)[axis]; math.Abs(*value/lowest-1) < bindTolerance && lowest < justUnder*highest.Limit {
			limits = append(limits, Limit{Name: "least " + names[axis], Unit: units[axis], Value: *value, Limit: lowest, AtLeast: true, Source: r.lowestReason[axis]})
		}
	}
	return limits
}
