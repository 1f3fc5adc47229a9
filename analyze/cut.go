package analyze

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"math"
	"slices"
	"time"

	"cutwatch/analyze/internal/chunk"
	"cutwatch/analyze/internal/detect"
	"cutwatch/analyze/internal/learn"
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/internal/spindle"
	"cutwatch/analyze/internal/steady"
	"cutwatch/result"
	"cutwatch/sample"
)

// Lengths of time, in ticks.
const (
	// liveTicks pass between two live estimates.
	liveTicks = chunk.PerSecond / 5
	// settling is left out on each side of the idle signal next to a cut.
	settling = chunk.PerSecond / 10
	// longestWait is how long a tick may wait to be called steady.
	longestWait = 40 * chunk.PerSecond
)

// cut is a cut that is being analysed.
type cut struct {
	emit      func(result.Cut)
	finalOnly bool
	setup     Setup
	traits    model.Traits
	reviewer  *learn.Reviewer
	// head holds what is fixed at the start.
	head  result.Cut
	start int64
	now   int64
	// extent is nil where the cut's limits are not found in the signal.
	extent *detect.Cut
	// broken is set if the signal stopped, and incomplete if any of it is missing.
	broken, incomplete bool
	notes              []string

	idle     []*chunk.Chunk // before the cut
	waiting  []*chunk.Chunk // not yet known to be steady
	channels []*channel
	tacho    spindle.Tacho
	// listened follows the last tick that was searched for chatter.
	listened int64
	chatters bool

	// The analysis starts on a first short stretch, and once more on a longer
	// one, so that the first revolutions too are judged by a settled fit. Until
	// then the steady ticks and the tacho's revolutions are kept.
	steadyFrom int64
	opening    []*chunk.Chunk
	turns      []spindle.Turn
	analysis   *steady.Analysis
	settled    bool
	unanalysed int
}

// open starts a cut, given the idle ticks before its onset and those since.
func (a *Analyzer) open(before, since []*chunk.Chunk, extent *detect.Cut) *cut {
	ticks := since
	if extent != nil {
		ticks = extent.Open(since)
	}
	c := a.begin(ticks[0])
	c.extent = extent
	switch {
	case a.state.Blind:
		c.lose("the cut began while data was lost")
	case extent != nil:
		// The rise may have begun a little before it was noticed.
		c.idle, _ = split(before, since[0].Index-min(settling, int64(len(before)/5)))
		if len(c.idle) > 0 {
			_, c.idle = split(c.idle, c.idle[len(c.idle)-1].Index+1-chunk.PerSecond)
		}
		c.idle = slices.Clone(c.idle)
	}
	for _, tick := range slices.Concat(before, since[:len(since)-len(ticks)]) {
		c.tacho.Add(tick)
	}
	c.findChannels(slices.Concat(c.idle, ticks), &a.state.Idle)
	for _, tick := range ticks {
		c.take(tick, true)
	}
	if extent != nil {
		c.report(true)
	}
	return c
}

// recall reports a cut that was under way when the stream began, and whose
// end has only now shown it to be one.
func (a *Analyzer) recall(before, since []*chunk.Chunk, end int64) {
	const exit = 3 * settling // the fall is noticed late
	ticks, _ := split(before, end-exit)
	if len(ticks) == 0 || end-exit-ticks[0].Index < liveTicks {
		return
	}
	c := a.begin(ticks[0])
	c.lose("the stream began in mid-cut: only the cut's end is analysed, and its zero is the idle level after it")
	c.findChannels(ticks, nil)
	for _, tick := range ticks {
		c.take(tick, true)
	}
	c.now, c.waiting = end, since
	a.cut = c
	a.finish()
}

// begin pins the set-up of a cut that starts with a tick.
func (a *Analyzer) begin(first *chunk.Chunk) *cut {
	id := sha256.Sum256(fmt.Appendf(nil, "%s@%d", a.options.Stream, first.Index))
	start := first.Epoch.Add(time.Duration(first.Index) * (time.Second / chunk.PerSecond))
	c := &cut{emit: a.options.Emit, finalOnly: a.options.FinalOnly, start: first.Index, steadyFrom: first.Index, listened: first.Index}
	if a.options.Setup != nil {
		c.setup = a.options.Setup(start)
	}
	s := &c.setup
	// Outside these a controller's value is a fault, or a spindle that stands.
	if !(s.SpeedRPM >= 5 && s.SpeedRPM <= 60e3) {
		s.SpeedRPM = 0
	}
	if !(s.FeedMMRev >= 1e-4 && s.FeedMMRev <= 20) {
		s.FeedMMRev = 0
	}
	c.head = result.Cut{
		ID: fmt.Sprintf("%x", id[:8]), Machine: a.options.Machine, Start: start,
		Program: s.Program, Tool: s.Tool, Serial: s.Serial,
	}
	if j := s.Job; j != nil {
		s.SpeedRPM = cmp.Or(s.SpeedRPM, min(max(j.Cutting.SpeedRPM, 5), 60e3))
		s.FeedMMRev = cmp.Or(s.FeedMMRev, j.Cutting.FeedMMRev)
		if s.Pass == 0 && j.Finish.CutsPerPart > 0 {
			s.Pass = a.state.Cuts%j.Finish.CutsPerPart + 1
		}
		c.head.Job, c.head.JobVersion, c.head.DepthMM = j.Name, j.Version, j.Cutting.DepthMM
	}
	c.head.FeedMMRev = s.FeedMMRev
	c.traits, c.reviewer = model.TraitsOf(s.Job), learn.New(s.Job, s.History)
	return c
}

func (c *cut) note(text string) {
	if !slices.Contains(c.notes, text) {
		c.notes = append(c.notes, text)
	}
}

func (c *cut) lose(why string) {
	c.incomplete = true
	c.note(why)
}

// add takes the next tick of a running cut.
func (c *cut) add(tick *chunk.Chunk) {
	if c.extent == nil && c.analysis == nil && tick.Index-c.start < chunk.PerSecond/2 {
		// A slow channel may have had no sample in the first tick.
		c.findChannels([]*chunk.Chunk{tick}, &detect.Idle{})
	}
	c.take(tick, false)
	// Chatter does not wait for the next estimate.
	begins := !c.chatters && c.chatter() != nil && c.chatter().Detected
	c.chatters = c.chatters || begins
	if !c.over() && (begins || (tick.Index-c.start)%liveTicks == 0) {
		c.report(true)
	}
}

// take analyses a tick. The idle watch may have seen it already.
func (c *cut) take(tick *chunk.Chunk, seen bool) {
	c.now = tick.Index + 1
	c.tacho.Add(tick)
	turns := c.tacho.Take()
	if !c.settled {
		// Those from long before the steady part are of no use.
		c.turns = slices.DeleteFunc(append(c.turns, turns...), func(t spindle.Turn) bool {
			return len(c.opening) == 0 && t.EndS < tick.StartS()-longestWait*chunk.TickS
		})
	}
	if c.analysis != nil {
		c.analysis.AddTurns(turns)
	}
	if tick.Lost && (c.extent == nil || tick.Index < c.extent.End+2*settling) {
		c.lose("data was lost during the cut")
	}
	for _, ch := range c.channels {
		if ch.silent(tick) {
			c.lose(fmt.Sprintf("%s gave no samples for a part of the cut", ch.role))
		}
	}
	if c.extent == nil {
		c.steady(tick)
		return
	}

	c.extent.SetPeriod(c.periodS())
	c.extent.Add(tick, seen)
	if c.extent.Broken {
		c.broken = true
		c.lose("the signal did not show the cut's end")
	}
	if c.extent.SteadyFrom > c.steadyFrom {
		c.restart(c.extent.SteadyFrom)
	}
	c.waiting = append(c.waiting, tick)
	// A level that sags is not steady, but may well be chatter's doing.
	for _, t := range c.waiting {
		if t.Index >= c.steadyFrom && t.Index < c.extent.LoadedTo {
			c.listen(t)
		}
	}
	done := 0
	for _, t := range c.waiting {
		if t.Index >= max(c.extent.SteadyTo, c.now-longestWait) {
			break
		}
		if done++; t.Index >= c.steadyFrom {
			c.steady(t)
		}
	}
	c.waiting = slices.Delete(c.waiting, 0, done)
}

// periodS returns the best guess at the time of a revolution, or zero.
func (c *cut) periodS() float64 {
	if periodS := c.tacho.PeriodS(); periodS > 0 || c.setup.SpeedRPM == 0 {
		return periodS
	}
	return 60 / c.setup.SpeedRPM
}

// restart forgets the steady part so far.
func (c *cut) restart(from int64) {
	c.steadyFrom, c.opening, c.analysis, c.settled = from, nil, nil, false
	for _, ch := range c.channels {
		ch.cutting = cutting{}
	}
}

// steady takes a tick of the steady part.
func (c *cut) steady(tick *chunk.Chunk) {
	for _, ch := range c.channels {
		ch.add(tick)
	}
	c.listen(tick)
	if !c.settled {
		const firstS, firstTurns, settledS, settledTurns, longestS = 0.6, 5, 2, 16, 30
		c.opening = append(c.opening, tick)
		lengthS, periodS := tick.EndS()-c.opening[0].StartS(), c.periodS()
		if lengthS >= min(max(settledS, settledTurns*periodS), longestS) {
			c.analyse(false)
			c.settled, c.opening, c.turns, c.idle = true, nil, nil, nil
			return
		}
		if c.analysis == nil && !c.finalOnly && lengthS >= max(firstS, firstTurns*periodS) {
			c.analyse(false)
			return
		}
	}
	if c.analysis == nil {
		return
	}
	c.analysis.Add(tick)
	if c.unanalysed++; c.unanalysed == liveTicks {
		c.analysis.Advance(false)
		c.unanalysed = 0
	}
}

// analyse starts the analysis afresh on the opening.
func (c *cut) analyse(ended bool) {
	config := steady.Config{
		Job: c.setup.Job, Model: model.NewFit(c.setup.Job), NominalRPM: c.setup.SpeedRPM, FeedMMRev: c.setup.FeedMMRev,
		Live: !c.finalOnly, Idle: c.idle, Means: c.means,
		Zero: func(role sample.Role) float64 { return c.channel(role).before.value },
	}
	for _, ch := range c.channels {
		config.Present = append(config.Present, ch.role)
	}
	if config.Model != nil {
		config.Reads = config.Model.Reads(slices.Clone(config.Present))
	}
	if len(config.Reads) == 0 {
		config.Reads = c.clearest()
	}
	c.analysis, c.unanalysed = steady.New(config, c.opening, c.turns, ended), 0
}

func (c *cut) over() bool { return c.extent != nil && c.extent.Over }

// stop ends a cut whose stream has ended.
func (c *cut) stop(complete bool) {
	switch {
	case !complete:
		c.broken = true
		c.lose("the stream broke off during the cut")
	case c.extent != nil && c.now-c.extent.End < settling:
		c.note("the recording ends before the cut does")
	}
}

// end returns the tick after the cut's last so far.
func (c *cut) end() int64 {
	if c.extent == nil {
		return c.now
	}
	return c.extent.End
}

// tail returns the idle ticks after the cut, once the tool is well out.
func (c *cut) tail() []*chunk.Chunk {
	if c.broken || len(c.waiting) == 0 {
		return nil
	}
	last := c.waiting[len(c.waiting)-1].Index
	if last < c.end()+2*settling {
		return nil
	}
	_, ticks := split(c.waiting, last+1-settling)
	return slices.DeleteFunc(slices.Clone(ticks), func(t *chunk.Chunk) bool { return len(t.Runs) == 0 && len(t.PulsesS) == 0 })
}

// finish completes the analysis and reports the cut.
func (c *cut) finish() {
	if !c.settled && len(c.opening) == 0 {
		// Too short to have settled: its middle must do.
		third := int64(math.Round(float64(c.end()-c.steadyFrom) / 3))
		ticks, _ := split(c.waiting, c.end()-third)
		_, ticks = split(ticks, c.steadyFrom+third)
		for _, tick := range ticks {
			c.steady(tick)
		}
	}
	tail := c.tail()
	for _, ch := range c.channels {
		ch.after = measureZero(tail, ch.role)
	}
	if slices.ContainsFunc(c.channels, (*channel).zeroedInMetal) {
		c.lose("the tool was already in the metal before this cut, so its zero is the idle level after it")
		for _, ch := range c.channels {
			ch.before = zero{}
		}
	}
	if c.settled {
		c.analysis.Advance(true)
	} else if len(c.opening) > 0 {
		c.analyse(true)
	}
	c.report(false)
}
