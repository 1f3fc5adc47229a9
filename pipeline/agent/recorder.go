package agent

import (
	"context"
	"fmt"
	"io"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"cutwatch/pipeline/internal/spool"
	"cutwatch/pipeline/wire"
	"cutwatch/sample"
)

const (
	// A change of the clock below minClockCorrection is treated as reading noise.
	minClockCorrection = 500 * time.Millisecond
	// Time may not step back within a stream, so a small backward correction is
	// slewed: frame times run slow by 200 ppm. That is less than one sample period
	// per frame at 30,000 samples a second, so samples stay in order.
	slewRate = 200e-6
	// maxSlew is the largest backward correction that is slewed, which takes seven
	// hours. A larger one starts a new stream.
	maxSlew = 5 * time.Second

	// Blocks must start at least minBlockSpacingS apart, so that neither rounding nor
	// slewing can give two frames the same time.
	minBlockSpacingS = 1e-6
	// unknownTimeGap separates a stream whose true time is unknown from the next
	// stream, so that the two do not overlap.
	unknownTimeGap = time.Second

	// allFrames, as a Shift's BeforeSeq, applies the shift to the whole stream.
	allFrames = math.MaxUint64

	// spoolSpacePollInterval is how often a replay checks a full spool for space. A
	// shorter one resumes sooner and wakes more often.
	spoolSpacePollInterval = 20 * time.Millisecond
	// maxReplaySleep bounds each sleep of a slow replay, so that it notices when the
	// daemon turns out to have the frame already.
	maxReplaySleep = time.Second
)

// recorder encodes blocks as frames, gives them their wall-clock times, and
// appends them to the spool.
type recorder struct {
	*agent
	label spool.Label
	// received is the number of this stream's frames that the daemon has received. A
	// resumed replay passes over those frames without pacing.
	received atomic.Uint64

	mu              sync.Mutex
	id              wire.StreamID
	seq             uint64
	finished        bool
	alreadyComplete bool // an earlier run read all of the source
	// When a replay is resumed, the frames below resumeSeq are already stored, and
	// resumedStart is the start time that the earlier run gave the stream.
	resumeSeq    uint64
	resumedStart time.Time

	epoch       time.Time // the wall time of stream time zero; zero before the first frame
	epochOrigin time.Time // the value of [clock.origin] from which epoch was computed
	shift       spool.Shift
	lastStartS  float64 // the stream time at which the latest frame starts
	buf         []byte  // reused for encoding frames
}

// newRecorder resumes an interrupted replay or begins a new stream. Any other
// stream that an earlier run left open is ended as broken.
func newRecorder(a *agent) *recorder {
	r := &recorder{agent: a, label: spool.Label{Machine: a.opts.Machine, Job: a.opts.Job}}
	if a.opts.Replay != nil {
		r.label.ReplayKey = a.opts.Replay.Key
	}
	for _, old := range a.spool.Streams() {
		switch replayed := old.ReplayKey != ""; {
		case replayed && !old.Shift.Final:
			a.spool.DeleteStream(old.ID) // None of it was sent, and the recording still exists.
		case replayed && old.Label == r.label && (old.End == "" || old.End == wire.Complete):
			r.resume(old)
		case old.End == "":
			a.spool.EndStream(old.ID, wire.Broken)
		}
	}
	if r.id == 0 {
		r.beginStream()
	}
	return r
}

func (r *recorder) beginStream() {
	r.id, r.seq, r.shift, r.epoch = r.spool.BeginStream(r.label), 0, spool.Shift{}, time.Time{}
}

func (r *recorder) resume(old spool.Stream) {
	r.id, r.shift, r.alreadyComplete = old.ID, old.Shift, old.End == wire.Complete
	if r.alreadyComplete {
		return
	}
	r.spool.Rewind(old.ID)
	r.resumeSeq = old.Stored
	if !old.Start.IsZero() {
		r.resumedStart = old.Start.Add(-old.Shift.Offset)
	}
}

// stream returns the stream being recorded.
func (r *recorder) stream() wire.StreamID {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.id
}

// consume records the source's blocks until it returns an error or ctx is
// cancelled.
func (r *recorder) consume(ctx context.Context, source Source) error {
	if r.alreadyComplete {
		return io.EOF
	}
	var reference paceReference
	for ctx.Err() == nil {
		whole, err := source.Next()
		if err != nil {
			return err
		}
		for _, block := range split(whole) {
			if r.opts.Replay != nil {
				if err := r.waitUntilDue(ctx, &reference, &block); err != nil {
					return err
				}
			}
			if err := r.add(block); err != nil {
				return err
			}
		}
	}
	return ctx.Err()
}

// paceReference is what a replay is paced from: a stream time, and the moment at
// which the replay reached it.
type paceReference struct {
	began  time.Time
	startS float64
}

// waitUntilDue waits until a replayed block is due at the replay's speed and the
// spool has room for it.
func (r *recorder) waitUntilDue(ctx context.Context, reference *paceReference, block *sample.Block) error {
	for ctx.Err() == nil {
		var wait time.Duration
		if reference.began.IsZero() || r.seq < max(r.resumeSeq, r.received.Load()) {
			*reference = paceReference{began: time.Now(), startS: block.StartS}
		} else if speed := r.opts.Replay.Speed; speed > 0 {
			wait = time.Until(reference.began.Add(secondsToDuration((block.EndS - reference.startS) / speed)))
		}
		if wait <= 0 {
			if r.spool.HasRoom(r.id) {
				return nil
			}
			wait = spoolSpacePollInterval
		}
		select {
		case <-time.After(min(wait, maxReplaySleep)):
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

func secondsToDuration(s float64) time.Duration { return time.Duration(math.Round(s * 1e9)) }

// add appends a block to the spool. A block that cannot be encoded fails a
// replay. With a live source it is recorded as lost, and recording continues.
func (r *recorder) add(block sample.Block) error {
	if block.EndS == block.StartS && len(block.Series)+len(block.PulsesS) == 0 {
		return nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.finished {
		return nil
	}
	defer r.wakeLink()
	err := r.spoolFrame(block)
	if err != nil && r.opts.Replay == nil {
		reason := fmt.Sprintf("the sensors gave what cannot be sent: %v", err)
		r.warnings.raise("source", reason)
		r.spool.SkipFrame(r.id, "the sensors gave what cannot be sent")
		err = nil
	}
	r.seq++
	return err
}

func (r *recorder) spoolFrame(block sample.Block) error {
	origin, verified := r.clock.origin()
	if !r.epoch.IsZero() {
		if !(block.StartS-r.lastStartS >= minBlockSpacingS) {
			return fmt.Errorf("a block at %g s follows one at %g s", block.StartS, r.lastStartS)
		}
		r.trackClock(origin, verified, secondsToDuration(min(block.StartS-r.lastStartS, wire.MaxDurationS)*slewRate))
	}
	if block.Epoch = r.epoch; r.epoch.IsZero() {
		block.Epoch, r.epochOrigin = r.firstEpoch(&block, origin), origin
	}
	if r.seq >= r.resumeSeq {
		// A replay's frames are always marked as synchronised. They are sent only after
		// the daemon has verified the start time, and every run of the replay must
		// produce identical frames.
		synced := r.opts.Replay != nil || verified && origin.Sub(r.epochOrigin).Abs() < minClockCorrection
		frame := wire.Frame{Stream: r.id, Seq: r.seq, ClockSynced: synced, Block: block}
		var err error
		if r.buf, err = frame.AppendBinary(r.buf[:0]); err != nil {
			return err
		}
		r.spool.Append(r.id, spool.Record{Seq: r.seq, Start: block.Time(block.StartS), End: block.Time(block.EndS), Frame: slices.Clone(r.buf)})
	}
	r.epoch, r.lastStartS = block.Epoch, block.StartS
	return nil
}

// firstEpoch returns the epoch for a new stream. A live stream's first block ends
// now, a replay's starts now, and a resumed replay keeps its earlier start.
func (r *recorder) firstEpoch(first *sample.Block, origin time.Time) time.Time {
	now := origin.Add(r.clock.elapsed())
	switch {
	case !r.resumedStart.IsZero():
		return r.resumedStart.Add(-secondsToDuration(first.StartS))
	case r.opts.Replay != nil:
		return now.Add(-secondsToDuration(first.StartS))
	}
	return now.Add(-secondsToDuration(first.EndS))
}

// trackClock applies any correction of the clock to the stream's times. Until the
// first frame is sent, the whole stream is shifted at once. After that only later
// frames are changed: they step forward at once, or move back by slew per frame.
// A replay's times do not change once it has begun sending.
func (r *recorder) trackClock(origin time.Time, verified bool, slew time.Duration) {
	correction := origin.Sub(r.epochOrigin)
	switch {
	case !r.shift.Final:
		if (correction - r.shift.Offset).Abs() >= minClockCorrection {
			r.shift = spool.Shift{Offset: correction, BeforeSeq: allFrames, Synced: verified}
			r.spool.SetShift(r.id, r.shift)
		}
	case r.opts.Replay != nil || correction.Abs() < minClockCorrection:
	case correction > 0:
		r.moveEpoch(correction)
	case correction >= -maxSlew:
		r.moveEpoch(-slew)
	default:
		r.warnings.raise("clock", fmt.Sprintf("the clock stepped back by %v, so a new stream begins", -correction.Round(time.Second)))
		r.spool.EndStream(r.id, wire.Stopped)
		r.beginStream()
	}
}

func (r *recorder) moveEpoch(by time.Duration) {
	r.epoch, r.epochOrigin = r.epoch.Add(by), r.epochOrigin.Add(by)
}

// finalizeTimes makes a stream's timestamps final, which must be done before any
// of its frames is sent.
func (r *recorder) finalizeTimes(id wire.StreamID) {
	r.mu.Lock()
	defer r.mu.Unlock()
	origin, verified := r.clock.origin()
	if id != r.id {
		r.finalizeEarlierStreams(origin)
		return
	}
	if r.seq == 0 && !r.finished {
		return // There is nothing to send yet.
	}
	if !r.epoch.IsZero() {
		r.trackClock(origin, verified, 0)
	}
	r.shift.Final = true
	if r.opts.Replay == nil {
		r.shift.BeforeSeq = r.seq
		r.moveEpoch(r.shift.Offset)
	}
	r.spool.SetShift(r.id, r.shift)
}

// finalizeEarlierStreams finalizes the times of earlier runs' streams. If one
// was recorded with a clock that was never set, its true time is unknown. It is
// then placed just before the stream that followed it, so that the database does
// not reject it as older than the retention.
func (r *recorder) finalizeEarlierStreams(origin time.Time) {
	nextStart := origin
	for _, old := range slices.Backward(r.spool.Streams()) {
		if old.ID == r.id {
			continue
		}
		if !old.Shift.Final {
			if !old.Until.IsZero() && !isPlausibleTime(old.Until) && isPlausibleTime(nextStart) {
				by := nextStart.Add(-unknownTimeGap).Sub(old.Until)
				old.Shift = spool.Shift{Offset: old.Shift.Offset + by, BeforeSeq: allFrames}
				old.Start = old.Start.Add(by)
			}
			old.Shift.Final = true
			r.spool.SetShift(old.ID, old.Shift)
		}
		if isPlausibleTime(old.Start) {
			nextStart = old.Start
		}
	}
}

// finish makes the recorder ignore further blocks, and ends the stream unless end
// is empty.
func (r *recorder) finish(end wire.End) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.finished = true
	if end != "" && !r.alreadyComplete {
		r.spool.EndStream(r.id, end)
	}
}

// applyShift returns a spooled frame with the stream's clock correction applied,
// ready to send.
func applyShift(record spool.Record, shift spool.Shift) ([]byte, error) {
	if shift.Offset == 0 || record.Seq >= shift.BeforeSeq {
		return record.Frame, nil
	}
	var frame wire.Frame
	if err := frame.UnmarshalBinary(record.Frame); err != nil {
		return nil, err
	}
	frame.Epoch, frame.ClockSynced = frame.Epoch.Add(shift.Offset), shift.Synced
	return frame.AppendBinary(nil)
}
