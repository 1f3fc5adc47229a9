package daemon

import (
	"cmp"
	"fmt"
	"time"

	"cutwatch/pipeline/wire"
	"cutwatch/store"
)

const (
	// maxReorderedFrames and maxReorderedBytes limit the frames that wait for a
	// delayed one. Frames beyond the limit are dropped, and the agent sends them again.
	maxReorderedFrames = 32
	maxReorderedBytes  = 2 << 20
	// A loss that an agent dates more than maxLossAge ago is assumed to have been
	// timed by a clock that was never set.
	maxLossAge = 5 * 365 * 24 * time.Hour
	// maxLossReasonLength limits the text from an agent that is stored with a gap.
	maxLossReasonLength = 200
)

// agentStream is the state of one open stream.
type agentStream struct {
	id wire.StreamID
	// job is set if the stream names its own job.
	job   string
	agent string
	// offer is the agent's latest offer of the stream.
	offer wire.Offer

	// nextSeq is the sequence number of the frame that is expected next, and
	// confirmedSeq is its value in the latest confirmation sent to the agent.
	nextSeq, confirmedSeq uint64
	// reordered holds the frames that arrived before an earlier one. They stay
	// encoded, since a decoded frame can be sixty times as large.
	reordered map[uint64][]byte
	// firstStart is the start of the first frame that this daemon processed.
	firstStart time.Time
	// lastStart is the start of the latest frame. lastEnd is its end or, after a
	// gap, the earliest time at which the next gap may start.
	lastStart, lastEnd time.Time
	// endsInGap is set while the frames just before nextSeq are lost ones.
	endsInGap bool

	// lastHeard is when an offer or a frame of the stream last arrived.
	lastHeard time.Time
	// clockLeadExceededAt is when a frame last exceeded maxClockLead.
	clockLeadExceededAt time.Time
	// missedOffers counts the offers of other streams since the last offer of
	// this one, and firstMissedOffer is when the first of them arrived.
	missedOffers     int
	firstMissedOffer time.Time

	analyzer *streamAnalyzer
	raw      rawRecorder
}

// receivedFrame is a frame together with its encoded form, which is what is stored.
type receivedFrame struct {
	wire.Frame
	encoded []byte
}

func decodeFrame(data []byte) (*receivedFrame, error) {
	f := &receivedFrame{encoded: data}
	return f, f.UnmarshalBinary(data)
}

// canBuffer reports whether a frame is the expected one or fits in the reorder buffer.
func (s *agentStream) canBuffer(f *receivedFrame) bool {
	if f.Seq == s.nextSeq {
		return true
	}
	bytes := len(f.encoded)
	for _, data := range s.reordered {
		bytes += len(data)
	}
	return f.Seq <= s.nextSeq+maxReorderedFrames && bytes <= maxReorderedBytes
}

// receivedProgress returns the stream's progress over all frames processed so far.
func (s *agentStream) receivedProgress() store.StreamProgress {
	p := store.StreamProgress{Stream: s.id.String(), Job: s.job, Agent: s.agent, NextSeq: s.nextSeq, LastFrameStart: s.lastStart, EarliestGapStart: s.lastEnd}
	if s.endsInGap {
		p.Gap = new(s.raw.gap)
	}
	return p
}

// checkpoint returns the stream's progress up to its first pending frame, with
// the analyser's state.
func (s *agentStream) checkpoint() store.StreamProgress {
	p := s.receivedProgress()
	if len(s.raw.pending) > 0 {
		p = s.raw.pending[0].progressBefore
	}
	p.ResumeFrom, p.AnalyzerState = s.analyzer.checkpoint(s.lastStart)
	return p
}

// discardIdleFrames is called between cuts when only the raw data of cuts is
// kept. It discards the pending frames that the analyser no longer needs as the
// lead-in of a cut.
func (s *agentStream) discardIdleFrames(now time.Time) {
	// Deciding at fixed sequence numbers discards the same frames after a restart.
	if s.nextSeq%framesPerEnvelope == 0 {
		neededFrom, _ := s.analyzer.checkpoint(s.lastStart)
		s.raw.discardPending(s.raw.countPendingBefore(neededFrom))
	}
	if s.raw.tooMuchPending() {
		s.raw.storePending(now)
	}
}

// lossAtNext returns the loss that includes the expected frame, if the agent
// can no longer send that frame.
func (s *agentStream) lossAtNext() (wire.Loss, bool) {
	unexplainedTo := s.offer.Oldest
	for _, loss := range s.offer.Lost {
		if loss.From <= s.nextSeq && s.nextSeq < min(loss.To, s.offer.Next) {
			loss.To = min(loss.To, s.offer.Next)
			return loss, true
		}
		if loss.From > s.nextSeq {
			unexplainedTo = min(unexplainedTo, loss.From)
		}
	}
	const reason = "the agent deleted these frames once they were stored, in another database or in this one before it was restored"
	return wire.Loss{To: unexplainedTo, Reason: reason}, s.nextSeq < unexplainedTo
}

// skipLoss records the frames from the expected one to the end of a loss as a
// gap. If neither the loss nor the stream gives a time, the gap starts at
// lastSample, the end of the machine's latest frame.
func (s *agentStream) skipLoss(loss wire.Loss, lastSample, now time.Time) {
	s.raw.storePending(now)
	// A frame that arrived before the agent dropped it is not lost.
	for seq := range s.reordered {
		if seq > s.nextSeq {
			loss.To = min(loss.To, seq)
		}
	}
	delete(s.reordered, s.nextSeq)
	start := cmp.Or(later(plausibleOrZero(loss.Start, now), s.lastEnd), lastSample, now.UTC())
	s.raw.recordGap(store.Gap{
		From: s.nextSeq, To: loss.To, Start: start, End: later(plausibleOrZero(loss.End, now), start),
		Reason: fmt.Sprintf("%.*s", maxLossReasonLength, cmp.Or(loss.Reason, "the agent gave no reason")),
	})
	// The next gap must start later, since InfluxDB merges points that have the same time.
	s.nextSeq, s.lastEnd, s.endsInGap = loss.To, start.Add(time.Nanosecond), true
}

// recordUnknownLoss records that an unknown number of frames may be missing
// between the stream's last frame and a time.
func (s *agentStream) recordUnknownLoss(until time.Time, reason string, now time.Time) {
	s.raw.storePending(now)
	s.raw.recordGap(store.Gap{From: s.nextSeq, To: s.nextSeq, Start: s.lastEnd, End: later(until, s.lastEnd), Reason: reason})
	s.lastEnd = s.lastEnd.Add(time.Nanosecond)
}

// plausibleOrZero returns a time that an agent reported, or zero if its clock must have been wrong.
func plausibleOrZero(t, now time.Time) time.Time {
	if t.Before(now.Add(-maxLossAge)) || t.After(now.Add(maxClockLead)) {
		return time.Time{}
	}
	return t.UTC()
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
