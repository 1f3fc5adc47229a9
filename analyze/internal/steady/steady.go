// Package steady analyses the steady part of a cut in bounded memory: it
// gathers the evidence, has the model fit it, and computes each cutter's surface.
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
	// Idle are the chunks before the cut, if any were seen.
	Idle []*chunk.Chunk
	// Means returns every channel's mean so far, and Zero a role's idle level.
	Means func() []model.Channel
	Zero  func(sample.Role) float64
	// Earlier, if set, is the analysis of an earlier steady stretch of the same pass. Its mode and
	// spindle speed are used if this stretch is too short to measure them.
	Earlier *Analysis
}

// Analysis is the state of the steady part of one cut.
type Analysis struct {
	Config
	// Outcome is the result of the latest fit, and Finishes the surface finish that each of its cutters leaves.
	Outcome  model.Outcome
	Finishes []surface.Finish
	Evidence model.Evidence
	// Signal and Spectrum are curves for plotting, or nil. They are never changed, only replaced.
	Signal, Spectrum *result.Curve

	channels []*channel
	surfaces []*surface.Surface
	// Without a tacho, line tracks the spindle by a spectral line in speedSignal.
	// speedSignalIsExtra is true if that signal belongs to none of the channels, and so must be fed separately.
	line               *spindle.HarmonicTracker
	speedSignal        *condition.Signal
	speedSignalIsExtra bool
	hasTacho           bool
	// locked is true if the tacho or the line tracks the spindle's angle.
	locked bool

	// The chunks so far run from startS to endS. fittedS is their total duration at the last fit.
	startS, endS, fittedS float64
	ended                 bool
	// turns are the recent revolutions, of which turns[:done] have been analysed.
	turns []spindle.Revolution
	done  int
	// periodS is the period of the latest revolution, and periods the statistics of all measured ones.
	periodS float64
	periods chunk.Moments
	// outliersInARow counts the revolutions in a row that were far from that period.
	outliersInARow int
	observed       model.Turn // the buffer that is handed to a [model.Observer]
	lastAnalysed   spindle.Revolution
}

// New analyses the first steady chunks, with the revolutions that the tacho has
// found so far. A chunk without Runs is treated as by [Analysis.Skip].
func New(config Config, chunks []*chunk.Chunk, turns []spindle.Revolution, ended bool) *Analysis {
	a := &Analysis{Config: config, startS: chunks[0].StartS(), endS: chunks[len(chunks)-1].EndS()}
	var signals []*condition.Signal
	for _, role := range config.Reads {
		if s := a.newSignal(chunks, role); s != nil {
			signals = append(signals, s)
		}
	}
	a.findSpindle(signals, chunks, turns)
	for _, s := range signals {
		if a.resolvesRevolution(s) {
			s.FindHumInCut(a.spindleHz())
			a.channels = append(a.channels, newChannel(s, a.periodS))
		}
	}
	a.speedSignalIsExtra = a.speedSignal != nil && !slices.ContainsFunc(a.channels, func(c *channel) bool { return c.Signal == a.speedSignal })
	a.Advance(ended)
	return a
}

// newSignal returns a role's signal, or nil if it is absent or slow.
func (a *Analysis) newSignal(chunks []*chunk.Chunk, role sample.Role) *condition.Signal {
	track := chunk.NewTrack(chunks, role)
	if track == nil || track.RateHz < detect.FastHz {
		return nil
	}
	s := condition.New(track, a.Idle)
	for _, c := range a.Means() {
		if c.Role == role && c.SensorVariance > 0 {
			s.LimitNoise(c.SensorVariance)
		}
	}
	for _, c := range chunks {
		if len(c.Runs) == 0 {
			s.Skip(c)
		}
	}
	return s
}

// resolvesRevolution reports whether a signal is sampled fast enough to show the shape of a revolution.
func (a *Analysis) resolvesRevolution(s *condition.Signal) bool {
	return a.periodS == 0 || s.RateHz*a.periodS >= model.MinSamplesPerRev
}

func (a *Analysis) spindleHz() float64 {
	if a.periodS == 0 {
		return 0
	}
	return 1 / a.periodS
}

// Locked reports whether the spindle's angle is followed, by the tacho or in the signal.
func (a *Analysis) Locked() bool { return a.locked }

// SpeedRPM returns the mean speed, the nominal one if none was measured, or zero.
func (a *Analysis) SpeedRPM() float64 {
	if a.periods.Count > 0 {
		return 60 / a.periods.Mean
	}
	return 60 * a.spindleHz()
}

// Add appends the next steady chunk.
func (a *Analysis) Add(next *chunk.Chunk) {
	for _, c := range a.channels {
		c.Add(next)
	}
	if a.speedSignalIsExtra {
		a.speedSignal.Add(next)
	}
	a.endS = next.EndS()
}

// Skip is called instead of Add for a chunk that a short event, such as a chip jam,
// has spoilt. The revolutions and the spectrum's windows that it touches are left out.
func (a *Analysis) Skip(spoilt *chunk.Chunk) {
	a.Add(&chunk.Chunk{Index: spoilt.Index, Epoch: spoilt.Epoch})
	for _, c := range a.channels {
		c.Skip(spoilt)
	}
}

// AddTurns appends the tacho's next revolutions. They may be ahead of the chunks.
func (a *Analysis) AddTurns(turns []spindle.Revolution) {
	if a.hasTacho {
		a.turns = append(a.turns, turns...)
	}
}

// Advance analyses what has been added, and refits the model if that is due.
func (a *Analysis) Advance(ended bool) {
	a.ended = ended
	for _, c := range a.channels {
		c.BridgeGaps(ended)
	}
	if a.speedSignalIsExtra {
		a.speedSignal.BridgeGaps(ended)
		a.speedSignal.RemoveHum(nil, ended)
	}
	if a.line != nil {
		a.turns = append(a.turns, a.line.Take(a.speedSignal.Track, a.speedSignal.BridgedEnd)...)
	}
	var angleRevs func(float64) float64
	if a.Locked() && len(a.turns) > 0 {
		angleRevs = a.angleRevs
	}
	for _, c := range a.channels {
		c.addSamples(len(c.RemoveHum(angleRevs, ended)))
	}
	first := a.done
	for a.done < len(a.turns) && a.analyseRevolution(a.turns[a.done]) {
		a.done++
	}

	lengthS := a.endS - a.startS
	refit := ended || lengthS >= a.fittedS+refitIntervalS(a.fittedS)
	if refit {
		a.fit()
		a.fittedS = lengthS
	}
	for i, s := range a.surfaces {
		before := s.Revolutions()
		for _, turn := range a.turns[first:a.done] {
			if a.hasExpectedPeriod(turn) {
				s.Add(turn)
			}
		}
		flush := ended || before < 2 // a first estimate needs two revolutions, and should not wait for a whole batch
		if s.CutQueued(flush); refit || s.Revolutions() > before {
			a.Finishes[i] = s.Measure(refit)
		}
	}
	if contact := a.contact(); refit && !contact.IsContinuous() && contact.Revolutions != a.Evidence.Contact.Revolutions {
		// The gaps in an interrupted surface are found with the fit's transfer function, and are
		// also an input of the fit, so fit again.
		a.fit()
	}
	if ended || refit && a.Live {
		a.plot()
	}
	a.dropOldData()
}

// Finish completes the analysis, as Advance(true) does, and frees the signals and
// the surfaces. The results stay, but only Refit may be called to change them.
func (a *Analysis) Finish() {
	if !a.ended {
		a.Advance(true)
	}
	a.Idle, a.channels, a.surfaces, a.turns, a.observed = nil, nil, nil, nil, model.Turn{}
	a.line, a.speedSignal, a.speedSignalIsExtra = nil, nil, false
}

// Refit fits the model again after Finish, to the same vibration and the present
// [Config.Means], since the sensors' zeros are known better once the pass has
// ended. It updates Evidence and Outcome. Finishes keeps its values, and still
// has one entry for each cutter.
func (a *Analysis) Refit() {
	channels := a.Means()
	for i := range channels {
		if old := a.Evidence.Channel(channels[i].Role); old != nil {
			channels[i].Vibration = old.Vibration
		}
	}
	a.Evidence.Channels = channels
	if a.Model == nil {
		return
	}
	a.Outcome = a.Model.Fit(&a.Evidence)
	if len(a.Finishes) != len(a.Outcome.Cutters) {
		a.Finishes = make([]surface.Finish, len(a.Outcome.Cutters))
	}
}

// refitIntervalS returns how long to wait after a fit to lengthS of signal. The fit's error falls
// only as 1/√lengthS, so the interval grows with the length. A longer interval saves processor
// time, but updates the live estimates less often.
func refitIntervalS(lengthS float64) float64 {
	const (
		earlyShare   = 0.6 // of the length, at first
		middleS      = 2   // the interval between the early and the late rule
		lateDivisor  = 5   // of the length, once that gives more than middleS
		maxIntervalS = 6
	)
	return min(earlyShare*lengthS, max(middleS, lengthS/lateDivisor), maxIntervalS)
}

// angleRevs returns the spindle's angle in revolutions, from an arbitrary whole number.
func (a *Analysis) angleRevs(timeS float64) float64 {
	i := min(sort.Search(len(a.turns), func(i int) bool { return a.turns[i].EndS > timeS }), len(a.turns)-1)
	return float64(i) + (timeS-a.turns[i].StartS)/(a.turns[i].EndS-a.turns[i].StartS)
}

// analyseRevolution adds a revolution to the evidence. It returns false if it must wait for more signal.
func (a *Analysis) analyseRevolution(turn spindle.Revolution) bool {
	if turn.EndS > a.endS {
		return false
	}
	intact := turn.Measured || !a.Locked()
	for _, c := range a.channels {
		from, to := c.span(turn)
		if to > c.CleanEnd {
			return false
		}
		intact = intact && from >= c.Start() && c.UnbridgedSamples(from, to) == 0
	}
	// A revolution with an unexpected period is taken as a tacho miscount and skipped. This many
	// in a row are taken as a real change of speed.
	const outliersForNewSpeed = 12
	if a.outliersInARow++; !a.hasExpectedPeriod(turn) && a.outliersInARow < outliersForNewSpeed {
		return true
	}
	if a.outliersInARow = 0; turn.Measured && turn.StartS >= a.startS {
		a.periodS = turn.EndS - turn.StartS
		a.periods.Add(chunk.Moments{Count: 1, Mean: a.periodS})
	}
	if !intact || len(a.channels) == 0 {
		return true
	}
	a.lastAnalysed = turn
	for _, c := range a.channels {
		c.addRevolution(turn)
	}
	if observer, ok := a.Model.(model.Observer); ok {
		a.observed.StartS, a.observed.EndS = turn.StartS, turn.EndS
		if a.observed.Traces == nil {
			a.observed.Traces = make([]model.Trace, len(a.channels))
		}
		for i, c := range a.channels {
			c.fillTrace(&a.observed.Traces[i], turn, a.Zero(c.Role))
		}
		observer.Observe(&a.observed)
	}
	return true
}

// hasExpectedPeriod reports whether a revolution took about as long as the last.
func (a *Analysis) hasExpectedPeriod(turn spindle.Revolution) bool {
	// A missed tacho pulse doubles the period, and an extra pulse splits it into two, of which one
	// is at most half as long. A spindle's real period changes by less than this fraction per
	// revolution.
	const maxChange = 0.3
	return math.Abs((turn.EndS-turn.StartS)/a.periodS-1) < maxChange
}

// fit collects the evidence so far, and has the model fit it.
func (a *Analysis) fit() {
	e := &a.Evidence
	*e = model.Evidence{
		SpeedRPM: a.SpeedRPM(), Locked: a.Locked(), Tacho: a.hasTacho, Channels: a.Means(),
		LengthS: a.endS - a.startS, Ended: a.ended, Contact: a.contact(),
	}
	if a.Earlier != nil && a.Earlier.Outcome.Fit.OK {
		e.EarlierMode = a.Earlier.Outcome.Mode
	}
	if a.periods.Count > 0 {
		e.SpeedRelSD = math.Sqrt(a.periods.Variance) / a.periods.Mean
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
		a.updateSurfaces()
	}
}

// updateSurfaces gives each cutter's surface the latest transfer functions from the signals to
// that cutter's motion.
func (a *Analysis) updateSurfaces() {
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
			if c := a.channel(path.Role); c != nil {
				signals = append(signals, c.Signal)
			}
		}
		if len(signals) < len(cutter.Paths) {
			cutter.Paths = nil // the remaining paths would give only a part of the motion
		}
		if !a.surfaces[i].UsesSignals(signals) {
			a.surfaces[i] = surface.New(a.Job, a.FeedMMRev, a.periodS)
		}
		a.surfaces[i].SetPaths(cutter, signals, a.periodS)
		if load := a.Outcome.Load; load != nil {
			c := a.channel(load.Role)
			a.surfaces[i].SetLoad(load, c.Signal, c.mean()-load.MeanReading)
		}
	}
}

// channel returns the channel of a role, or nil.
func (a *Analysis) channel(role sample.Role) *channel {
	if at := slices.IndexFunc(a.channels, func(c *channel) bool { return c.Role == role }); at >= 0 {
		return a.channels[at]
	}
	return nil
}

// contact returns the summary of the gaps in an interrupted surface. All cutters find their gaps
// in the same force signal, so it is the first cutter's summary, with every cutter's extra
// deflection.
func (a *Analysis) contact() (contact model.Contact) {
	for i, s := range a.surfaces {
		if own := s.Contact(); i == 0 {
			contact = own
		} else {
			contact.ExtraDeflectionUM = append(contact.ExtraDeflectionUM, own.ExtraDeflectionUM...)
		}
	}
	return contact
}

// dropOldData drops the signal and the revolutions that nothing will look at again.
func (a *Analysis) dropOldData() {
	// This covers a window of the spectrum, or a surface's batch of revolutions with
	// its margins, even when those are reported late because tacho pulses were missed.
	const historyS, historyRevs = 1.3, 15
	keepS := historyS + historyRevs*a.periodS
	if a.line != nil {
		keepS = max(keepS, a.line.HistoryS())
		a.speedSignal.KeepLast(keepS)
	}
	for _, c := range a.channels {
		c.KeepLast(keepS)
	}
	// The last few revolutions stay, so that angleRevs always has one to extrapolate from.
	const keptRevs = 2
	if old := a.done - keptRevs; old > 0 {
		a.turns, a.done = slices.Delete(a.turns, 0, old), a.done-old
	}
}
