package analyze

import (
	"math"
	"slices"

	"cutwatch/analyze/internal/chunk"
	"cutwatch/analyze/internal/detect"
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/internal/steady"
	"cutwatch/sample"
)

// A stretch is first analysed after firstFitS and firstFitRevs, for the live estimates. After
// settledFitS and settledFitRevs the fit has enough data to settle, and the analysis restarts
// from the stretch's beginning, so that the first revolutions also use the settled fit.
const (
	firstFitS, firstFitRevs     = 0.6, 5
	settledFitS, settledFitRevs = 2, 16
	// maxOpeningS bounds the samples that are kept on a very slow spindle.
	maxOpeningS = 30
)

// stretch is the analysis of a part of the cut in which the load is steady.
type stretch struct {
	from, to int64
	levels   map[sample.Role]*steadyMean
	// opening holds the stretch's chunks until the fit has settled.
	opening        detect.Chunks
	analysis       *steady.Analysis
	settled, ended bool
	// unanalysed counts the chunks since the analysis last advanced.
	unanalysed int
}

func (s *stretch) level(role sample.Role) *steadyMean {
	if s.levels[role] == nil {
		s.levels[role] = &steadyMean{}
	}
	return s.levels[role]
}

// addSteady adds a chunk to c.stretches[number], creating that stretch if necessary. A chunk
// that lies in an event (a brief change of load) is passed without its samples.
func (c *cut) addSteady(number int, next *chunk.Chunk) {
	for len(c.stretches) <= number {
		if len(c.stretches) > 0 {
			c.endStretch(c.stretches[len(c.stretches)-1])
		}
		c.stretches = append(c.stretches, &stretch{from: next.Index, to: next.Index, levels: map[sample.Role]*steadyMean{}})
	}
	s := c.stretches[number]
	s.to = next.Index + 1
	for _, ch := range c.channels {
		if run := next.Run(ch.role); run != nil {
			ch.checkSamples(run)
			s.level(ch.role).add(next, run)
		}
	}
	if !s.settled {
		s.opening = append(s.opening, next)
		lengthS, periodS := next.EndS()-s.opening[0].StartS(), c.periodS()
		if lengthS >= min(max(settledFitS, settledFitRevs*periodS), maxOpeningS) {
			c.analyse(s, false /* ended */)
			s.settled, s.opening = true, nil
			return
		}
		if s.analysis == nil && !c.finalOnly && lengthS >= max(firstFitS, firstFitRevs*periodS) {
			c.analyse(s, false /* ended */)
			return
		}
	}
	if s.analysis == nil {
		return
	}
	if len(next.Runs) == 0 {
		s.analysis.Skip(next)
	} else {
		s.analysis.Add(next)
	}
	if s.unanalysed++; s.unanalysed == liveInterval {
		s.analysis.Advance(false)
		s.unanalysed = 0
	}
}

// analyse starts a stretch's analysis afresh from the chunks in s.opening.
func (c *cut) analyse(s *stretch, ended bool) {
	config := steady.Config{
		Job: c.setup.Job, Model: model.NewFit(c.setup.Job), NominalRPM: c.setup.SpeedRPM, FeedMMRev: c.setup.FeedMMRev,
		Live: !c.finalOnly, Idle: c.airBefore,
		Means: func() []model.Channel { return c.means(s) },
		Zero:  func(role sample.Role) float64 { return c.channel(role).before.value },
	}
	for _, earlier := range c.stretches {
		if earlier.ended && earlier != s && earlier.analysis != nil {
			config.Earlier = earlier.analysis
		}
	}
	for _, ch := range c.channels {
		config.Present = append(config.Present, ch.role)
	}
	if config.Model != nil {
		config.Reads = config.Model.Reads(slices.Clone(config.Present))
	}
	if len(config.Reads) == 0 {
		config.Reads = c.rolesWithoutModel()
	}
	s.analysis, s.unanalysed = steady.New(config, s.opening, slices.Clone(c.turns), ended), 0
}

// endStretch completes a stretch's analysis, and frees its samples.
func (c *cut) endStretch(s *stretch) {
	if !s.settled && len(s.opening) > 0 {
		c.analyse(s, true /* ended */)
	}
	if s.analysis != nil {
		s.analysis.Finish()
	}
	s.ended, s.opening = true, nil
}

// longestStretch returns the longest analysed stretch, whose fit and plots represent the cut,
// or nil if none has been analysed.
func (c *cut) longestStretch() (longest *stretch) {
	for _, s := range c.judgedStretches() {
		if s.analysis != nil && (longest == nil || s.to-s.from > longest.to-longest.from) {
			longest = s
		}
	}
	return longest
}

// judgedStretches returns the cut's stretches without any leading ones in which the tool only
// rubbed before it entered the metal.
func (c *cut) judgedStretches() []*stretch {
	const rubbingShare = 0.1 // of the next stretch's load; after a stretch, so little ends the pass
	stretches := c.stretches
	for len(stretches) > 1 {
		ch := c.channel(c.pass.Summary().Role)
		if ch == nil {
			break
		}
		first, _, ok := ch.mean(stretches[0].level(ch.role))
		second, _, _ := ch.mean(stretches[1].level(ch.role))
		if !ok || math.Abs(first) > rubbingShare*math.Abs(second) {
			break
		}
		stretches = stretches[1:]
	}
	return stretches
}

// level returns a channel's statistics merged over the judged stretches.
func (c *cut) level(ch *channel) *steadyMean {
	var all steadyMean
	for _, s := range c.judgedStretches() {
		all.join(s.level(ch.role))
	}
	return &all
}
