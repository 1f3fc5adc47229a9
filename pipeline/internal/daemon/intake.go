package daemon

import (
	"cmp"
	"log/slog"
	"slices"
	"time"

	"cutwatch/pipeline/wire"
	"cutwatch/store"
)

const (
	// maxOpenStreams limits a machine's analysers. An agent has one open stream,
	// or a few while it catches up after restarts.
	maxOpenStreams = 8
	// maxEndedStreams is how many ended streams are remembered, in order to
	// answer an agent that missed their last confirmation.
	maxEndedStreams = 32
	// Each stream adds a series to the database, so the opening of streams is rate
	// limited: maxOpenBurst streams at once, and after that one in each openInterval.
	maxOpenBurst = 100
	openInterval = 2 * time.Second
	// confirmIntervalFrames is how many frames are received between the
	// confirmations that move the agent's send window.
	confirmIntervalFrames = 16
	// maxClockLead is how far a frame's time may be ahead of the daemon's clock.
	// It allows for a long replay at high speed. There has to be a limit, because
	// each future hour that has a frame makes the database keep one more shard.
	maxClockLead = 7 * 24 * time.Hour
	// clockLeadRefusalTime is how long a stream is refused after a frame exceeded maxClockLead.
	clockLeadRefusalTime = 10 * time.Second

	// maxUnsyncedDuration is the longest stretch of samples that an agent has read
	// and not yet synced to its spool, and so the most that a power failure loses.
	maxUnsyncedDuration = 500 * time.Millisecond
	// maxMissedOffers is how many offers of other streams may arrive without one of
	// a given stream. After that many, and after offlineTimeout, the agent is assumed
	// to have lost that stream, since it offers each of its streams once a second.
	maxMissedOffers = 10
	// replacedAgentTimeout takes the place of offlineTimeout if the offers come
	// from a different agent. It is much longer, since both agents may be alive.
	replacedAgentTimeout = 10 * time.Minute
)

// Names for boolean arguments.
const (
	streamEnded, streamStillOpen = true, false // ended, of [confirmer.send]
	streamIncomplete             = false       // complete, of [intake.endStream]
)

// intake is the daemon's side of the stream protocol for one machine. It opens
// and ends streams, and passes each stream's frames on to be analysed and
// stored, in order and exactly once. It belongs to the machine's goroutine.
type intake struct {
	machine   string
	jobs      *Jobs
	db        frameStore
	analysis  *analysis
	points    pointSink
	sealBatch func(ended ...wire.StreamID)
	confirmer confirmer
	retention rawRetention
	cutsOnly  bool
	metrics   *metrics
	log       *slog.Logger

	// streams are the open streams, and endedStreams the latest to have ended.
	streams      []*agentStream
	endedStreams []store.StreamProgress
	// fullBurstAllowedAt is when the machine may open maxOpenBurst streams at once again.
	fullBurstAllowedAt time.Time
	// lastSample is the end of the latest frame, and lastArrival is when a frame last arrived.
	lastSample, lastArrival time.Time
}

// stream returns an open stream, or nil.
func (in *intake) stream(id wire.StreamID) *agentStream {
	for _, s := range in.streams {
		if s.id == id {
			return s
		}
	}
	return nil
}

func (in *intake) hasEnded(id wire.StreamID) bool { return indexOfStream(in.endedStreams, id) >= 0 }

func (in *intake) isOnlyOpenStream(id wire.StreamID) bool {
	return len(in.streams) == 1 && in.streams[0].id == id
}

func indexOfStream(streams []store.StreamProgress, id wire.StreamID) int {
	name := id.String()
	return slices.IndexFunc(streams, func(p store.StreamProgress) bool { return p.Stream == name })
}

func (in *intake) receiveOffer(o *wire.Offer, now time.Time) {
	s := in.stream(o.Stream)
	if s == nil {
		if s = in.openOffered(o, now); s == nil {
			return
		}
	}
	// An earlier offer that arrives after the one with the stream's end is ignored.
	if o.End != "" || s.offer.End == "" {
		s.offer = *o
	}
	s.lastHeard, s.missedOffers = now, 0
	in.endAbandonedStreams(s, now)
	if now.Sub(s.clockLeadExceededAt) < clockLeadRefusalTime {
		in.confirmer.refuse(s.id, "its times are more than 7 days ahead of the daemon's clock: set both clocks right")
		return
	}
	if !in.points.overMemoryLimit() {
		in.advance(s, now)
	}
	ended := o.End != "" && in.stream(s.id) == nil
	in.confirmer.send(wire.Confirm{Stream: s.id, Received: s.nextSeq, Sent: o.Sent}, ended)
	s.confirmedSeq = s.nextSeq
}

// openOffered opens the stream of an offer. It returns nil if the stream has
// already been received in full, is refused, or has to be offered again later.
func (in *intake) openOffered(o *wire.Offer, now time.Time) *agentStream {
	from := store.StreamProgress{Job: o.Job}
	i := indexOfStream(in.endedStreams, o.Stream)
	hadEnded := i >= 0
	if hadEnded {
		from = in.endedStreams[i]
	}
	switch {
	case hadEnded && o.Next <= from.NextSeq:
		in.confirmer.send(wire.Confirm{Stream: o.Stream, Received: from.NextSeq}, o.End != "")
		return nil
	case !hadEnded && o.Job != "" && in.jobs.Find(o.Job) == nil:
		in.confirmer.refuse(o.Stream, in.jobs.unknownJobError(o.Job).Error())
		return nil
	case in.fullBurstAllowedAt.Sub(now) >= maxOpenBurst*openInterval:
		in.metrics.drop(dropTooManyStreams)
		return nil
	case in.points.overMemoryLimit():
		in.metrics.drop(dropMemoryLimit)
		return nil
	case hadEnded:
		in.endedStreams = slices.Delete(in.endedStreams, i, i+1)
	}
	in.fullBurstAllowedAt, from.Agent = later(in.fullBurstAllowedAt, now).Add(openInterval), o.Agent
	s := in.open(o.Stream, from, now)
	in.sealBatch() // A checkpoint must list the stream before any of its frames is stored.
	return s
}

// open starts or reopens a stream. If too many are open, it first ends the
// one that has been silent for longest.
func (in *intake) open(id wire.StreamID, from store.StreamProgress, now time.Time) *agentStream {
	if len(in.streams) >= maxOpenStreams {
		longestSilent := slices.MinFunc(in.streams, func(a, b *agentStream) int { return a.lastHeard.Compare(b.lastHeard) })
		in.endStream(longestSilent, streamIncomplete, now)
	}
	s := &agentStream{
		id: id, job: from.Job, agent: from.Agent, nextSeq: from.NextSeq,
		lastStart: from.LastFrameStart, lastEnd: cmp.Or(from.EarliestGapStart, from.LastFrameStart), reordered: map[uint64][]byte{},
		analyzer: in.analysis.newStreamAnalyzer(id, from.Job),
		raw:      rawRecorder{machine: in.machine, stream: id.String(), points: in.points, retention: in.retention, metrics: in.metrics},
	}
	if from.Gap != nil {
		s.raw.gap, s.endsInGap = *from.Gap, true
	}
	in.streams = append(in.streams, s)
	return s
}

// endStream closes a stream and moves it to endedStreams. Unless the stream is
// complete, a cut in progress is marked incomplete.
func (in *intake) endStream(s *agentStream, complete bool, now time.Time) {
	if finishedCut := s.analyzer.close(complete); finishedCut {
		s.raw.storePending(now)
	} else {
		s.raw.discardPending(len(s.raw.pending))
	}
	s.raw.flushGap()
	in.streams = slices.DeleteFunc(in.streams, func(other *agentStream) bool { return other == s })
	in.endedStreams = append(in.endedStreams, s.receivedProgress())
	in.endedStreams = in.endedStreams[max(0, len(in.endedStreams)-maxEndedStreams):]
	in.points.requestCheckpoint()
}

// endAbandonedStreams ends the streams that are no longer offered while another one
// is. That happens when the agent's spool has lost them, when its memory card was
// replaced, or when the database was restored to a time at which they were open.
// Their last cuts would otherwise never be finished.
func (in *intake) endAbandonedStreams(offered *agentStream, now time.Time) {
	for _, s := range slices.Clone(in.streams) {
		// A stream without frames may just be waiting for its predecessor to end.
		if s == offered || s.lastStart.IsZero() {
			continue
		}
		timeout := replacedAgentTimeout
		if s.agent == offered.agent {
			timeout = offlineTimeout
		}
		if s.missedOffers++; s.missedOffers == 1 {
			s.firstMissedOffer = now
		}
		if s.missedOffers >= maxMissedOffers && now.Sub(later(s.firstMissedOffer, s.lastHeard)) > timeout {
			s.recordUnknownLoss(offered.firstStart, "the agent no longer has this stream, and its end was not stored", now)
			in.endStream(s, streamIncomplete, now)
		}
	}
}

// receiveFrame handles an encoded frame, and reports whether it was accepted.
func (in *intake) receiveFrame(data []byte, now time.Time) (accepted bool) {
	f, err := decodeFrame(data)
	if err != nil {
		in.metrics.drop(dropMalformed)
		in.log.Debug("malformed frame", "error", err)
		return false
	}
	s := in.stream(f.Stream)
	switch {
	case s == nil:
		in.metrics.drop(dropUnannounced)
	case f.Seq < s.nextSeq:
		in.metrics.drop(dropDuplicate)
	case in.awaitsPredecessor(s), !s.canBuffer(f):
		in.metrics.drop(dropOutOfOrder)
	case f.Time(f.StartS).Sub(now) > maxClockLead:
		in.metrics.drop(dropAheadOfClock)
		s.clockLeadExceededAt = now
	case in.points.overMemoryLimit():
		in.metrics.drop(dropMemoryLimit)
	default:
		s.lastHeard, in.lastArrival = now, now
		if f.Seq == s.nextSeq {
			delete(s.reordered, f.Seq)
			in.process(s, f, now)
		} else {
			s.reordered[f.Seq] = data
		}
		in.advance(s, now)
		if s.nextSeq >= s.confirmedSeq+confirmIntervalFrames {
			in.confirmProgress(s)
		}
		return true
	}
	return false
}

// awaitsPredecessor reports whether a stream cannot begin because the stream
// before it has not ended. The last cut of that stream belongs to the history
// of this stream's first cut.
func (in *intake) awaitsPredecessor(s *agentStream) bool {
	return s.lastStart.IsZero() && s.offer.After != 0 && !in.hasEnded(s.offer.After)
}

// advance processes the buffered frames that are next in sequence, skips those
// that the agent has lost, and ends the stream after its last frame.
func (in *intake) advance(s *agentStream, now time.Time) {
	for {
		if data, ok := s.reordered[s.nextSeq]; ok {
			delete(s.reordered, s.nextSeq)
			f, _ := decodeFrame(data) // it was decoded without error when it arrived
			in.process(s, f, now)
		} else if loss, ok := s.lossAtNext(); ok {
			s.skipLoss(loss, in.lastSample, now)
		} else {
			break
		}
	}
	if s.offer.End == "" || s.nextSeq < s.offer.Next {
		return
	}
	if s.offer.End == wire.Broken {
		s.lastEnd = cmp.Or(s.lastEnd, in.lastSample, now.UTC())
		s.recordUnknownLoss(s.lastEnd.Add(maxUnsyncedDuration), "the agent died, with whatever it had not yet spooled", now)
	}
	in.endStream(s, s.offer.End == wire.Complete && !s.endsInGap, now)
	in.sealBatch(s.id) // The end must be stored before any frame of the next stream.
}

// process analyses and stores the frame that is next in sequence.
func (in *intake) process(s *agentStream, f *receivedFrame, now time.Time) {
	in.metrics.frames.Inc()
	start, end := f.Time(f.StartS), f.Time(f.EndS)
	if !start.After(s.lastStart) {
		s.skipLoss(wire.Loss{To: s.nextSeq + 1, Reason: "its time does not follow that of the frame before"}, in.lastSample, now)
		return
	}
	if s.endsInGap {
		s.raw.extendGap(start) // The agent may not have known when the loss ended.
		in.sealBatch()         // The frames stored after a checkpoint must be consecutive: see framesAfterCheckpoint.
	}
	s.raw.add(store.Frame{Machine: in.machine, Stream: s.id.String(), Seq: f.Seq, Start: start, End: end, Data: f.encoded}, s.receivedProgress())
	s.nextSeq, s.lastStart, s.lastEnd, s.endsInGap = f.Seq+1, start, end, false
	s.firstStart, in.lastSample = cmp.Or(s.firstStart, start), end
	in.points.requestCheckpoint()
	if partOfCut := s.analyzer.push(&f.Frame); partOfCut || !in.cutsOnly {
		s.raw.storePending(now)
	} else {
		s.discardIdleFrames(now)
	}
}

// flushGaps adds each stream's latest gap to the open batch, if it has changed.
func (in *intake) flushGaps() {
	for _, s := range in.streams {
		s.raw.flushGap()
	}
}

// checkpoint returns the progress of the open streams and of the ended ones.
func (in *intake) checkpoint() (open, ended []store.StreamProgress) {
	for _, s := range in.streams {
		open = append(open, s.checkpoint())
	}
	return open, slices.Clone(in.endedStreams)
}

func (in *intake) confirmProgress(s *agentStream) {
	in.confirmer.send(wire.Confirm{Stream: s.id, Received: s.nextSeq}, streamStillOpen)
	s.confirmedSeq = s.nextSeq
}

// confirmBatch tells the agent which frames it may delete now that a batch is stored.
func (in *intake) confirmBatch(b *batch) {
	previous := in.confirmer.stored.Streams
	if !b.checkpointFailed {
		in.confirmer.stored = b.checkpoint
	}
	for _, s := range in.streams {
		if i := indexOfStream(previous, s.id); i < 0 || previous[i].NextSeq != s.nextSeq {
			in.confirmProgress(s)
		}
	}
	for _, id := range b.ended {
		if i := indexOfStream(in.endedStreams, id); i >= 0 {
			in.confirmer.send(wire.Confirm{Stream: id, Received: in.endedStreams[i].NextSeq}, streamEnded)
		}
	}
}
