package plan

import (
	"math"
)

// box is the range of settings that is searched, with the reason for each end.
type box struct {
	least, most         Setting
	leastFrom, mostFrom [3]string
}

func axes(s *Setting) [3]*float64 { return [3]*float64{&s.DepthMM, &s.FeedMMRev, &s.SpeedMMin} }

// The places of the settings in [axes].
const (
	depthAxis = iota
	feedAxis
	speedAxis
)

func (b *box) lower(axis int, value float64, reason string) {
	if most := axes(&b.most)[axis]; value < *most {
		*most, b.mostFrom[axis] = value, reason
	}
}

func (b *box) raise(axis int, value float64, reason string) {
	if least := axes(&b.least)[axis]; value > *least {
		*least, b.leastFrom[axis] = value, reason
	}
}

func (p *Planner) box(bounds Bounds) box {
	const usual = "the range of the laws"
	b, own := box{least: leastUsual, most: mostUsual}, p.Setting()
	b.least.FeedMMRev, b.most.FeedMMRev = p.edges()*b.least.FeedMMRev, p.edges()*b.most.FeedMMRev
	// What the job already does counts as allowed.
	for axis, value := range axes(&own) {
		least, most := axes(&b.least)[axis], axes(&b.most)[axis]
		*least, *most, b.leastFrom[axis], b.mostFrom[axis] = min(*least, *value), max(*most, *value), usual, usual
	}
	heedsRa := !bounds.Roughing && p.job.Tolerance.RaUM > 0
	if heedsRa {
		b.lower(feedAxis, max(own.FeedMMRev, p.edges()*p.job.Cutting.NoseRadiusMM), "the nose's radius")
	} else {
		// Nothing here knows the strength of the edge or of the feed drive.
		b.lower(feedAxis, own.FeedMMRev, "the job's, as no Ra limit bounds it")
	}
	b.lower(depthAxis, max(own.DepthMM, p.job.Cutting.DiameterMM/8), "an eighth of the diameter")
	b.raise(depthAxis, min(own.DepthMM, 1.01*(p.stock.offsetMM+p.stock.spreadMM)), "the blank's errors")

	speedMMin := bounds.MaxSpeedRPM / p.SpeedRPM(1)
	if bounds.MaxSpeedMMin > 0 {
		b.most.SpeedMMin, b.mostFrom[speedAxis] = bounds.MaxSpeedMMin, "given"
	}
	if speedMMin > 0 {
		b.lower(speedAxis, speedMMin, "the spindle's")
	}
	for axis, given := range [2]float64{depthAxis: bounds.MaxDepthMM, feedAxis: bounds.MaxFeedMMRev} {
		if given > 0 {
			*axes(&b.most)[axis], b.mostFrom[axis] = given, "given"
		}
	}
	if heedsRa {
		p.keepToTrials(&b)
	}
	for axis, least := range axes(&b.least) {
		*least = min(*least, *axes(&b.most)[axis])
	}
	return b
}

// keepToTrials narrows the box to the range of the trials that give the job's
// Ra. Beyond it the nose's track would take over, and promise far too much.
func (p *Planner) keepToTrials(b *box) {
	holds := func(s Setting) bool { return p.roughness(s, p.loads(s), motion{}).fromTrials() }
	if !holds(p.Setting()) {
		return
	}
	edge := func(axis int, outside float64) float64 {
		s := p.Setting()
		value := axes(&s)[axis]
		inside := *value
		if *value = outside; holds(s) {
			return outside
		}
		for range 40 {
			if *value = math.Sqrt(inside * outside); holds(s) {
				inside = *value
			} else {
				outside = *value
			}
		}
		return inside
	}
	const reason = "the range of the Ra trials"
	for axis := range b.mostFrom {
		b.lower(axis, edge(axis, *axes(&b.most)[axis]), reason)
		b.raise(axis, edge(axis, *axes(&b.least)[axis]), reason)
	}
}

// limits returns the upper ends of the box, and the lower ones that a regime touches.
func (b *box) limits(r Regime, allowanceMM float64) (limits []Limit) {
	names, units := [3]string{"depth", "feed", "speed"}, [3]string{"mm", "mm/rev", "m/min"}
	for axis, value := range axes(&r.Setting) {
		most := Limit{Name: names[axis], Unit: units[axis], Value: *value, Limit: *axes(&b.most)[axis], Source: b.mostFrom[axis]}
		if axis == depthAxis && allowanceMM > 0 && allowanceMM <= most.Limit {
			most.Limit, most.Source = allowanceMM, "the allowance"
		}
		limits = append(limits, most)
		if least := *axes(&b.least)[axis]; math.Abs(*value/least-1) < 0.001 && least < 0.999*most.Limit {
			limits = append(limits, Limit{Name: "least " + names[axis], Unit: units[axis], Value: *value, Limit: least, AtLeast: true, Source: b.leastFrom[axis]})
		}
	}
	return limits
}
