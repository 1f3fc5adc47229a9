package daemon

import (
	"runtime/debug"
	"time"

	"cutwatch/analyze"
	"cutwatch/pipeline/wire"
	"cutwatch/result"
)

// streamAnalyzer runs the analyser and the envelopes of one stream. It recovers
// from the analyser's panics, and knows which frames are needed to resume it.
type streamAnalyzer struct {
	analysis  *analysis
	options   analyze.Options
	analyzer  *analyze.Analyzer
	envelopes envelopeAccumulator
	// frameStarts go back to the first frame that would be needed to resume.
	frameStarts []frameStart
	// settings are those of the cut in progress.
	settings cutSettings
	// replaying is set while stored frames are analysed again after a restart.
	replaying bool
	// inCut is set from a cut's first live estimate until it is finished.
	inCut bool
	// hasResult is set if the latest call of push or close gave an estimate or a cut.
	hasResult bool
}

// frameStart is the start of a frame, in the stream's time and on the wall clock.
type frameStart struct {
	seq    uint64
	startS float64
	start  time.Time
}

// newStreamAnalyzer returns the analyser for a stream. If streamJob is set, it
// overrides the job that is selected for the machine.
func (a *analysis) newStreamAnalyzer(id wire.StreamID, streamJob string) *streamAnalyzer {
	s := &streamAnalyzer{analysis: a}
	s.options = analyze.Options{
		Machine: a.machine,
		Stream:  id.String(),
		Setup: func(start time.Time) (setup analyze.Setup) {
			setup, s.settings = a.setUpCut(streamJob, start)
			return setup
		},
		Emit: func(c result.Cut) {
			s.inCut, s.hasResult = c.Live, true
			a.handleResult(&c, s.settings, s.replaying)
		},
	}
	s.analyzer = analyze.New(s.options)
	return s
}

// push analyses the next frame, and reports whether it is part of a cut.
func (s *streamAnalyzer) push(f *wire.Frame) (partOfCut bool) {
	s.hasResult = false
	s.frameStarts = append(s.frameStarts, frameStart{f.Seq, f.StartS, f.Time(f.StartS)})
	s.analysis.handleEnvelopes(s.envelopes.add(f), s.replaying)
	s.withRecovery(func() { s.analyzer.Push(f.Block) })
	return s.inCut || s.hasResult
}

// close ends the stream, and reports whether that finished a cut.
func (s *streamAnalyzer) close(complete bool) (finishedCut bool) {
	s.hasResult = false
	s.withRecovery(func() { s.analyzer.Close(complete) })
	s.analysis.handleEnvelopes(s.envelopes.flush(), s.replaying)
	return s.hasResult
}

// checkpoint returns the analyser's state, and the start of the first frame that
// the analyser or the envelopes need in order to resume. lastFrameStart is the
// start of the stream's latest frame.
func (s *streamAnalyzer) checkpoint(lastFrameStart time.Time) (resumeFrom time.Time, state []byte) {
	s.withRecovery(func() {
		var fromS float64
		if fromS, state = s.analyzer.Checkpoint(); len(s.frameStarts) == 0 {
			resumeFrom = lastFrameStart.Add(time.Nanosecond)
			return
		}
		firstOfEnvelope := s.frameStarts[len(s.frameStarts)-1].seq / framesPerEnvelope * framesPerEnvelope
		for len(s.frameStarts) > 1 && s.frameStarts[1].startS <= fromS && s.frameStarts[1].seq <= firstOfEnvelope {
			s.frameStarts = s.frameStarts[1:]
		}
		resumeFrom = s.frameStarts[0].start
	})
	return resumeFrom, state
}

// resume restores the state that checkpoint returned. The caller then passes
// the stored frames to replay. After an error the analyser is unchanged.
func (s *streamAnalyzer) resume(state []byte) error {
	analyzer, err := analyze.Resume(s.options, state)
	if err == nil {
		s.analyzer = analyzer
	}
	return err
}

// replay analyses a frame whose results are already stored.
func (s *streamAnalyzer) replay(f *wire.Frame) {
	s.replaying = true
	s.push(f)
	s.replaying = false
}

// withRecovery calls the analyser, and replaces it with a new one if it panics.
// A bug then costs one cut of one machine. Without this, the same frame would
// crash the daemon again after every restart.
func (s *streamAnalyzer) withRecovery(call func()) {
	defer func() {
		if fault := recover(); fault != nil {
			s.analysis.metrics.analyzerPanics.Inc()
			s.analysis.log.Error("the analyser failed and starts afresh; please report this", "fault", fault, "stack", string(debug.Stack()))
			s.analysis.live.Store(nil)
			s.analyzer, s.frameStarts, s.inCut = analyze.New(s.options), nil, false
		}
	}()
	call()
}
