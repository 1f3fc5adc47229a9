// Package analyze finds the cuts in a stream of samples, fits each to its
// job's model, and predicts the part's roundness, roughness and size.
//
// Live data, replays and recorded files all run through the one [Analyzer]. It
// is driven by sample time alone, so the same samples give the same results,
// to the bit, however they are split into blocks. It does no I/O and starts no
// goroutine: the functions in [Options] are called from inside [Analyzer.Push]
// and [Analyzer.Close].
//
// The packages below this one describe a job, and hold the models and the
// metrology for use on their own.
package analyze

import (
	"slices"
	"time"

	"cutwatch/analyze/internal/chunk"
	"cutwatch/analyze/internal/detect"
	_ "cutwatch/analyze/internal/model/all" // registers the models
	"cutwatch/analyze/job"
	"cutwatch/result"
	"cutwatch/sample"
)

// Options say whose stream is analysed, and where the results go.
type Options struct {
	// A cut's id follows from Stream and its first sample.
	Machine, Stream string
	// Whole says that the stream is one cut, already trimmed.
	Whole bool
	// FinalOnly leaves out the live estimates, which saves time and changes no finished cut.
	FinalOnly bool
	// Setup, if set, is asked once as each cut starts. Its answer holds for that cut.
	Setup func(start time.Time) Setup
	// Emit gets live estimates, five a second, and finished cuts, in order.
	// Every cut that had a live estimate is finished before Setup is asked for
	// the next. Detail may be shared between estimates, and must not be changed.
	Emit func(result.Cut)
}

// Setup is what is known of a cut from outside the signal.
type Setup struct {
	// Job must have been through [job.Job.Complete].
	// Without one there are still cuts, speed, forces and chatter.
	Job *job.Job
	// History is what the analyser learns from. It keeps none of its own.
	History result.History
	// SpeedRPM and FeedMMRev are the controller's, or zero for the job's. The
	// speed is only a first guess, which the tacho or the signal corrects.
	SpeedRPM, FeedMMRev   float64
	Program, Tool, Serial string
	// Pass counts the part's cuts from 1, and is zero if unknown.
	Pass int
}

// How much of the idle signal is kept, in ticks.
const (
	// leadIn gives the next cut its zero, its hum and its speed.
	leadIn = 6 * chunk.PerSecond / 5
	// hindsight is kept until a first cut has ended, since the stream may have begun in one.
	hindsight = 4 * chunk.PerSecond
)

// Analyzer analyses one stream. It is not safe for concurrent use.
type Analyzer struct {
	options Options
	tape    *chunk.Buffer
	state   state
	// saved is the state as it was when the machine was last surely idle.
	saved  state
	recent []*chunk.Chunk // since state.From, and through what may be a cut's start
	cut    *cut
	closed bool
}

// New returns an analyser for a new stream.
func New(options Options) *Analyzer {
	return &Analyzer{options: options, tape: new(chunk.Buffer)}
}

// Push takes the stream's next block, and keeps none of its slices. Samples
// that make no sense count as missed, and those seen before are ignored.
func (a *Analyzer) Push(block sample.Block) {
	if a.closed || !chunk.Valid(&block) {
		return
	}
	if !a.state.Started {
		first := chunk.IndexAt(block.StartS)
		a.state = state{Started: true, StartS: block.StartS, From: first, Next: first}
		a.saved = a.state
	}
	a.tape.Push(&block, a.tick)
}

// Close ends the stream, and finishes a cut that is still open. That cut is
// Incomplete unless the stream is complete.
func (a *Analyzer) Close(complete bool) {
	if a.closed {
		return
	}
	a.closed = true
	a.tape.Flush(a.tick)
	if a.cut != nil {
		a.cut.stop(complete)
		a.finish()
	}
}

func (a *Analyzer) tick(tick *chunk.Chunk) {
	if tick.Index < a.state.Next {
		a.remember(tick) // from before the checkpoint
		return
	}
	skipped := tick.Index > a.state.Next
	a.state.Next = tick.Index + 1
	if skipped && a.cut != nil {
		a.cut.stop(false)
		a.finish()
	}
	if skipped || tick.Lost {
		a.state.Blind = true
		if !a.state.Idle.Stirring() {
			a.recent = nil
		}
	}
	switch {
	case a.cut != nil:
		if a.cut.add(tick); a.cut.over() {
			a.recent = a.cut.tail()
			a.finish()
		}
	case a.options.Whole:
		if len(tick.Runs) > 0 {
			a.cut = a.open(nil, []*chunk.Chunk{tick}, nil)
		}
	default:
		a.watch(tick)
	}
	if a.cut == nil && !a.state.Idle.Stirring() {
		a.save()
	}
}

func (a *Analyzer) remember(tick *chunk.Chunk) {
	if len(tick.Runs) > 0 || len(tick.PulsesS) > 0 || tick.Lost && a.state.Idle.Stirring() {
		a.recent = append(a.recent, tick)
	}
}

// watch takes a tick between cuts.
func (a *Analyzer) watch(tick *chunk.Chunk) {
	event := a.state.Idle.Add(tick)
	a.remember(tick)
	if event == nil {
		return
	}
	before, since := split(a.recent, event.Onset)
	switch {
	case len(since) == 0:
	case event.Cut != nil && !event.Cut.Loaded() && spindleStarts(before, since):
		a.state.Idle.Dismiss()
	case event.Cut != nil:
		a.cut = a.open(before, since, event.Cut)
		a.recent = nil
		return
	case event.Ended:
		a.recall(before, since, event.Onset)
	}
	_, a.recent = split(a.recent, a.state.Next-settling)
}

// spindleStarts reports whether the tacho has come to life only just before some ticks, or in them.
func spindleStarts(before, since []*chunk.Chunk) bool {
	const justBefore, longEnough = chunk.PerSecond / 2, chunk.PerSecond / 2
	still, rest := split(before, since[0].Index-justBefore)
	if len(still) == 0 || still[0].Index > since[0].Index-justBefore-longEnough {
		return false
	}
	turning := slices.Concat(rest, since)
	pulses := func(t *chunk.Chunk) bool { return len(t.PulsesS) > 0 }
	return !slices.ContainsFunc(still, pulses) && slices.ContainsFunc(turning, pulses) ||
		chunk.MomentsOf(turning, sample.Tacho).Variance > 25*chunk.MomentsOf(still, sample.Tacho).Variance
}

// split divides ticks at an index.
func split(ticks []*chunk.Chunk, index int64) (before, since []*chunk.Chunk) {
	at := slices.IndexFunc(ticks, func(t *chunk.Chunk) bool { return t.Index >= index })
	if at < 0 {
		at = len(ticks)
	}
	return ticks[:at:at], ticks[at:]
}

func (a *Analyzer) finish() {
	a.cut.finish()
	a.state.Blind = a.cut.broken
	a.cut = nil
	a.state.Cuts++
}

// save trims the idle signal, and notes the state as the one to resume from.
func (a *Analyzer) save() {
	keep := int64(hindsight)
	if a.state.Idle.Known {
		keep = leadIn
	}
	old := 0
	for i, tick := range a.recent {
		if tick.Lost || tick.Index < a.state.Next-keep {
			old = i + 1
		}
	}
	a.recent = slices.Delete(a.recent, 0, old)
	a.state.From = a.state.Next
	if len(a.recent) > 0 {
		a.state.From = a.recent[0].Index
	}
	if a.state.Next-a.state.From > settling {
		a.state.Blind = false
	}
	a.saved = a.state
	a.saved.Idle = a.state.Idle.Clone()
}

// state is all that carries over from one cut to the next.
type state struct {
	Started bool    `json:"started"`
	StartS  float64 `json:"start_s"`
	// Next is the tick to analyse next, and From the first that is kept to look back on.
	From int64 `json:"from"`
	Next int64 `json:"next"`
	// Blind is set after lost data, until the machine has been seen idle.
	Blind bool        `json:"blind"`
	Cuts  int         `json:"cuts"`
	Idle  detect.Idle `json:"idle"`
}
