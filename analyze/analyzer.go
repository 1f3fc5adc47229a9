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
	// Setup, if set, is asked as each cut starts, and its answer holds for that cut.
	// It is also asked for a load that then proves to be no cut, such as coolant.
	Setup func(start time.Time) Setup
	// Emit gets live estimates, five a second, and finished cuts, in order.
	// Every cut that had a live estimate is finished before Setup is asked for
	// the next. A heavy cut is finished only once it is known whether a finishing
	// pass follows it, which can take some seconds. Detail may be shared between estimates, and must not be changed.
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
	// SpindleStopped is set if the controller says that the spindle stands still.
	// A load is then less likely to be a cut.
	SpindleStopped bool
}

// unverifiedAirKept is how many chunks of the idle signal (the air: the tool is out of the
// metal) are kept until a first load has been seen, since the stream may have begun during a
// cut.
const unverifiedAirKept = 4 * chunk.PerSecond

// Analyzer analyses one stream. It is not safe for concurrent use.
type Analyzer struct {
	options Options
	buffer  *chunk.Buffer
	closed  bool
	// received is the index after the last chunk that the buffer has delivered. queue holds
	// the chunks that are still to be analysed, or to be analysed again.
	received int64
	queue    detect.Chunks

	state state
	// inAir is a copy of state from the last time that the machine was known to be idle. saved
	// is the copy that checkpoints store. It equals inAir, except that it is not updated while
	// a cut is deferred.
	inAir, saved state
	// recent holds the chunks since state.From. The chunks of a load are appended until the
	// load is classified as a cut.
	recent detect.Chunks

	// load is the load that is being tracked since an onset, or nil. cut is nil until the load proves to be a pass.
	load *pendingLoad
	cut  *cut
	// deferred is a cut that has ended, but is not reported until it is known to be roughing or finishing.
	deferred *cut
}

// state is all that carries over from one cut to the next.
type state struct {
	Started bool    `json:"started"`
	StartS  float64 `json:"start_s"`
	// Next is the index of the next chunk to analyse, and From that of the oldest chunk kept.
	From int64 `json:"from"`
	Next int64 `json:"next"`
	// AfterLoss is set after lost data, until the tool has been seen in the air.
	AfterLoss bool       `json:"blind"`
	Cuts      int        `json:"cuts"`
	Air       detect.Air `json:"idle"`
}

// New returns an analyser for a new stream.
func New(options Options) *Analyzer {
	return &Analyzer{options: options, buffer: new(chunk.Buffer)}
}

// Push analyses the stream's next block. It retains none of the block's slices. Invalid
// samples count as missing, and samples that were already received are ignored.
func (a *Analyzer) Push(block sample.Block) {
	if a.closed || !chunk.HasValidTimes(&block) {
		return
	}
	if !a.state.Started {
		first := chunk.IndexAt(block.StartS)
		a.state = state{Started: true, StartS: block.StartS, From: first, Next: first}
		a.inAir, a.saved, a.received = a.state, a.state, first
	}
	a.buffer.Push(&block, a.receive)
}

// Close ends the stream, and finishes a cut that is still open. That cut is
// Incomplete unless the stream is complete.
func (a *Analyzer) Close(complete bool) {
	if a.closed {
		return
	}
	a.closed = true
	a.buffer.Flush(a.receive)
	a.interrupt(complete)
}

func (a *Analyzer) receive(c *chunk.Chunk) {
	if c.Index < a.received {
		a.remember(c) // from before the checkpoint
		return
	}
	if c.Index > a.received {
		a.interrupt(false /* complete */)
		a.noteLoss()
	}
	a.received = c.Index + 1
	a.queue = append(a.queue, c)
	a.drain()
}

// drain analyses the queued chunks. When a load ends, the chunks after its end are queued
// again.
func (a *Analyzer) drain() {
	for len(a.queue) > 0 {
		c := a.queue[0]
		a.queue = a.queue[1:]
		if a.state.Next = c.Index + 1; c.Lost {
			a.noteLoss()
		}
		switch {
		case a.options.Whole:
			a.addToWhole(c)
		case a.load != nil:
			a.followLoad(c)
		default:
			a.watchAir(c)
		}
		if a.load == nil && a.cut == nil && !a.state.Air.OnsetPending() {
			a.save()
		}
	}
}

// interrupt finishes any open load, open cut and deferred cut, because the stream has ended or
// has a long gap.
func (a *Analyzer) interrupt(complete bool) {
	for a.load != nil {
		a.load.Stop()
		a.load.streamLost = !complete
		a.applyLoad(nil)
		a.drain()
	}
	if a.cut != nil { // the whole recording
		a.cut.stop(complete)
		a.finishCut(nil)
	}
	a.reportDeferred(nil)
}

func (a *Analyzer) noteLoss() {
	a.state.AfterLoss = true
	if a.load == nil && !a.state.Air.OnsetPending() {
		a.recent = nil
	}
}

func (a *Analyzer) remember(c *chunk.Chunk) {
	if hasData(c) || a.load != nil || a.state.Air.OnsetPending() {
		a.recent = append(a.recent, c)
	}
}

func hasData(c *chunk.Chunk) bool { return len(c.Runs) > 0 || len(c.PulsesS) > 0 }

// addToWhole processes a chunk when Options.Whole is set, so that the stream is one cut.
func (a *Analyzer) addToWhole(c *chunk.Chunk) {
	switch {
	case a.cut != nil:
		a.cut.add(c)
	case len(c.Runs) > 0:
		a.cut = a.newCut(c, a.askSetup(c))
		if a.state.AfterLoss {
			a.cut.markIncomplete(beganDuringLoss)
		}
		a.cut.startTrimmed(detect.Chunks{c}, true /* unzeroed */)
	}
}

// watchAir processes a chunk while no load is being tracked, and starts a load at an onset.
func (a *Analyzer) watchAir(c *chunk.Chunk) {
	wasPending := a.state.Air.OnsetPending()
	onset := a.state.Air.Add(c)
	if a.remember(c); onset != nil {
		a.startLoad(*onset)
		return
	}
	if wasPending && !a.state.Air.OnsetPending() {
		a.recent = slices.DeleteFunc(a.recent, func(c *chunk.Chunk) bool { return !hasData(c) && !c.Lost })
	}
	if a.deferred != nil && !a.state.Air.OnsetPending() && c.Index-a.deferred.end() > a.deferred.roughing.maxPauseChunks {
		a.reportDeferred(nil)
	}
}

// save drops the idle chunks that are no longer needed, and records the state as the one to
// resume from.
func (a *Analyzer) save() {
	keep := int64(unverifiedAirKept)
	if a.state.Air.Verified {
		keep = detect.AirKept
	}
	old := 0
	for i, c := range a.recent {
		if c.Lost || c.Index < a.state.Next-keep {
			old = i + 1
		}
	}
	a.recent = slices.Delete(a.recent, 0, old)
	a.state.From = a.state.Next
	if len(a.recent) > 0 {
		a.state.From = a.recent[0].Index
	}
	if a.state.Next-a.state.From >= zeroWindow {
		a.state.AfterLoss = false
	}
	a.inAir = a.state
	a.inAir.Air = a.state.Air.Clone()
	if a.deferred == nil {
		a.saved = a.inAir
	}
}
