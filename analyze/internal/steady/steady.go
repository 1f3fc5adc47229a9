// Package steady analyses the steady part of a cut in bounded memory: it
// gathers the evidence, has the model fit it, and cuts the surfaces.
package steady

import (
	"math"
	"slices"
	"sort"

	"cutwatch/analyze/cutting"
	"cutwatch/analyze/internal/chunk"
	"cutwatch/analyze/internal/condition"
	"cutwatch/analyze/internal/detect"
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/internal/spindle"
	"cutwatch/analyze/internal/surface"
	"cutwatch/analyze/job"
	"cutwatch/result"
	"cutwatch/sample"
)

// Config is what is known of a cut beforehand.
type Config struct {
	// Job and Model are nil for a machine without a job.
	Job   *job.Job
	Model model.Model
	// Reads are the roles whose vibration is analysed.
	Reads []sample.Role
	// Present are all the roles. Without a tacho, any of them may show the speed.
	Present               []sample.Role
	NominalRPM, FeedMMRev float64
	// Live says that curves are wanted before the end.
	Live bool
	// Idle are the ticks before the cut, if any were seen.
	Idle []*chunk.Chunk
	// Means returns every channel's mean so far, and Zero a role's idle level.
	Means func() []model.Channel
	Zero  func(sample.Role) float64
}

// Analysis is the state of the steady part of one cut.
type Analysis struct {
	Config
	// Outcome is the model's latest, and Finishes the measure of each of its cutters.
	Outcome  model.Outcome
	Finishes []surface.Finish
	Evidence model.Evidence
	// Signal and Spectrum are curves for plotting, or nil. They are never changed, only replaced.
	Signal, Spectrum *result.Curve

	channels []*channel
	surfaces []*surface.Surface
	// Without a tacho, line follows the spindle in guide, which may be no channel's signal.
	line       *spindle.Line
	guide      *condition.Signal
	guideApart bool
	tacho      bool

	startS, endS, fittedS float64
	// turns are the recent revolutions, of which the first done have been analysed.
	turns []spindle.Turn
	done  int
	// periodS is that of the latest revolution, and periods sums up those measured.
	periodS float64
	periods chunk.Moments
	// odd counts the revolutions in a row that were far from that period.
	odd  int
	turn model.Turn
	last spindle.Turn // the latest that was analysed
}

// New analyses the first steady ticks, with the revolutions that the tacho has found so far.
func New(config Config, ticks []*chunk.Chunk, turns []spindle.Turn, ended bool) *Analysis {
	a := &Analysis{Config: config, startS: ticks[0].StartS(), endS: ticks[len(ticks)-1].EndS()}
	var signals []*condition.Signal
	for _, role := range config.Reads {
		if s := a.signal(ticks, role); s != nil {
			signals = append(signals, s)
		}
	}
	a.findSpindle(signals, ticks, turns)
	for _, s := range signals {
		if a.follows(s) {
			s.SeekHum(a.spindleHz())
			a.channels = append(a.channels, newChannel(s, a.periodS))
		}
	}
	a.guideApart = a.guide != nil && !slices.ContainsFunc(a.channels, func(c *channel) bool { return c.Signal == a.guide })
	a.Advance(ended)
	return a
}

// signal returns a role's signal, or nil if it is absent or slow.
func (a *Analysis) signal(ticks []*chunk.Chunk, role sample.Role) *condition.Signal {
	if track := chunk.NewTrack(ticks, role); track != nil && track.RateHz >= detect.FastHz {
		return condition.New(track, a.Idle)
	}
	return nil
}

// follows reports whether a signal has the eight samples a revolution that show its oval.
func (a *Analysis) follows(s *condition.Signal) bool {
	return a.periodS == 0 || s.RateHz*a.periodS >= 8
}

func (a *Analysis) findSpindle(signals []*condition.Signal, ticks []*chunk.Chunk, turns []spindle.Turn) {
	var periodsS []float64
	for _, turn := range turns {
		if turn.Sure && turn.EndS > a.startS {
			periodsS = append(periodsS, turn.EndS-turn.StartS)
		}
	}
	if a.tacho = len(periodsS) > 0; a.tacho {
		slices.Sort(periodsS)
		a.periodS = periodsS[len(periodsS)/2]
		a.AddTurns(turns)
		return
	}
	if a.NominalRPM == 0 {
		return
	}
	a.periodS = 60 / a.NominalRPM
	impactsPerRev := model.TraitsOf(a.Job).ImpactsPerRev
	try := func(s *condition.Signal) {
		if s == nil || !a.follows(s) || a.Locked() {
			return
		}
		if line := spindle.FindLine(s.Track, s.Bridged, a.NominalRPM, impactsPerRev, s.HumHz()); a.line == nil || line.Locked() {
			a.line, a.guide = line, s
		}
	}
	for _, s := range signals {
		try(s)
	}
	for _, role := range a.Present {
		if !a.Locked() && !slices.Contains(a.Reads, role) {
			try(a.signal(ticks, role))
		}
	}
	if a.line == nil {
		return
	}
	if a.turns = a.line.Take(a.guide.Track, a.guide.Bridged); len(a.turns) > 0 {
		a.periodS = (a.turns[len(a.turns)-1].EndS - a.turns[0].StartS) / float64(len(a.turns))
	}
}

func (a *Analysis) spindleHz() float64 {
	if a.periodS == 0 {
		return 0
	}
	return 1 / a.periodS
}

// Locked reports whether the spindle's angle is followed, by the tacho or in the signal.
func (a *Analysis) Locked() bool { return a.tacho || a.line != nil && a.line.Locked() }

// SpeedRPM returns the mean speed, the nominal one if none was measured, or zero.
func (a *Analysis) SpeedRPM() float64 {
	if a.periods.Count > 0 {
		return 60 / a.periods.Mean
	}
	return 60 * a.spindleHz()
}

// Add takes the next steady tick.
func (a *Analysis) Add(tick *chunk.Chunk) {
	for _, c := range a.channels {
		c.Add(tick)
	}
	if a.guideApart {
		a.guide.Add(tick)
	}
	a.endS = tick.EndS()
}

// AddTurns takes the tacho's next revolutions. They may be ahead of the ticks.
func (a *Analysis) AddTurns(turns []spindle.Turn) {
	if a.tacho {
		a.turns = append(a.turns, turns...)
	}
}

// Advance analyses what has been added, and refits the model if that is due.
func (a *Analysis) Advance(ended bool) {
	for _, c := range a.channels {
		c.Fill(ended)
	}
	if a.guideApart {
		a.guide.Fill(ended)
		a.guide.Dehum(nil, ended)
	}
	if a.line != nil {
		a.turns = append(a.turns, a.line.Take(a.guide.Track, a.guide.Bridged)...)
	}
	var turnsAt func(float64) float64
	if a.Locked() && len(a.turns) > 0 {
		turnsAt = a.turnsAt
	}
	for _, c := range a.channels {
		c.take(c.Dehum(turnsAt, ended))
	}
	first := a.done
	for a.done < len(a.turns) && a.revolve(a.turns[a.done]) {
		a.done++
	}

	// The fit improves with the root of the time, so it is repeated ever more seldom.
	lengthS := a.endS - a.startS
	refit := ended || lengthS >= a.fittedS+min(0.6*a.fittedS, max(2, a.fittedS/5), 6)
	if refit {
		a.fit()
		a.fittedS = lengthS
	}
	if ended || refit && a.Live {
		a.plot()
	}
	for i, s := range a.surfaces {
		before := s.Turns()
		for _, turn := range a.turns[first:a.done] {
			if a.usual(turn) {
				s.Add(turn)
			}
		}
		if s.Cut(ended || before < 2); refit || s.Turns() > before {
			a.Finishes[i] = s.Measure(refit)
		}
	}
	a.forget()
}

// turnsAt returns the spindle's angle in revolutions, but for a whole number of them.
func (a *Analysis) turnsAt(timeS float64) float64 {
	i := min(sort.Search(len(a.turns), func(i int) bool { return a.turns[i].EndS > timeS }), len(a.turns)-1)
	return float64(i) + (timeS-a.turns[i].StartS)/(a.turns[i].EndS-a.turns[i].StartS)
}

// revolve analyses a revolution, unless it must wait for more signal.
func (a *Analysis) revolve(turn spindle.Turn) bool {
	if turn.EndS > a.endS {
		return false
	}
	sound := turn.Sure || !a.Locked()
	for _, c := range a.channels {
		from, to := c.span(turn)
		if to > c.Clean {
			return false
		}
		sound = sound && from >= c.Start() && c.Void(from, to) == 0
	}
	if a.odd++; !a.usual(turn) && a.odd < 12 {
		return true // the tacho has miscounted, unless it goes on like this
	}
	if a.odd = 0; turn.Sure && turn.StartS >= a.startS {
		a.periodS = turn.EndS - turn.StartS
		a.periods.Add(chunk.Moments{Count: 1, Mean: a.periodS})
	}
	if !sound || len(a.channels) == 0 {
		return true
	}
	a.last = turn
	for _, c := range a.channels {
		c.revolve(turn)
	}
	if observer, ok := a.Model.(model.Observer); ok {
		a.turn.StartS, a.turn.EndS = turn.StartS, turn.EndS
		if a.turn.Traces == nil {
			a.turn.Traces = make([]model.Trace, len(a.channels))
		}
		for i, c := range a.channels {
			c.trace(&a.turn.Traces[i], turn, a.Zero(c.Role))
		}
		observer.Observe(&a.turn)
	}
	return true
}

// usual reports whether a revolution took about as long as the last.
func (a *Analysis) usual(turn spindle.Turn) bool {
	return math.Abs((turn.EndS-turn.StartS)/a.periodS-1) < 0.3
}

func (a *Analysis) fit() {
	e := &a.Evidence
	*e = model.Evidence{SpeedRPM: a.SpeedRPM(), Locked: a.Locked(), Tacho: a.tacho, Channels: a.Means()}
	if a.periods.Count > 0 {
		e.Wobble = math.Sqrt(a.periods.Variance) / a.periods.Mean
	}
	for _, c := range a.channels {
		if channel := e.Channel(c.Role); channel != nil {
			channel.Vibration = c.vibration(60 / e.SpeedRPM)
		}
	}
	if a.Model != nil {
		e.Conditions = a.Job.Conditions()
		e.Conditions.FeedMMRev, e.Conditions.SpeedMMin = a.FeedMMRev, cutting.SpeedMMin(a.Job.Cutting.DiameterMM, e.SpeedRPM)
		a.Outcome = a.Model.Fit(e)
		a.tune()
	}
}

// tune hands each cutter's paths to its surface.
func (a *Analysis) tune() {
	if len(a.surfaces) != len(a.Outcome.Cutters) {
		a.surfaces, a.Finishes = nil, make([]surface.Finish, len(a.Outcome.Cutters))
		for range a.Outcome.Cutters {
			a.surfaces = append(a.surfaces, surface.New(a.Job, a.FeedMMRev, a.periodS))
		}
	}
	for i := range a.Outcome.Cutters {
		cutter := &a.Outcome.Cutters[i]
		var signals []*condition.Signal
		for _, path := range cutter.Paths {
			if at := slices.IndexFunc(a.channels, func(c *channel) bool { return c.Role == path.Role }); at >= 0 {
				signals = append(signals, a.channels[at].Signal)
			}
		}
		if len(signals) < len(cutter.Paths) {
			cutter.Paths = nil // a part of the motion would pass for all of it
		}
		if !a.surfaces[i].Follows(signals) {
			a.surfaces[i] = surface.New(a.Job, a.FeedMMRev, a.periodS)
		}
		a.surfaces[i].Tune(cutter, signals, a.periodS)
	}
}

// forget drops the signal and the revolutions that nothing will look at again.
func (a *Analysis) forget() {
	// A spectrum's window, or a batch with its margins after the tacho has coasted.
	keepS := 1.3 + 15*a.periodS
	if a.line != nil {
		keepS = max(keepS, a.line.ReachS())
		a.guide.Keep(keepS)
	}
	for _, c := range a.channels {
		c.Keep(keepS)
	}
	if old := a.done - 2; old > 0 {
		a.turns, a.done = slices.Delete(a.turns, 0, old), a.done-old
	}
}
