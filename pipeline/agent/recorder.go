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
	// A smaller change of the clock is noise in reading it.
	minCorrection = 500 * time.Millisecond
	// Time cannot step back within a stream. It is slowed by 200 ppm, which is
	// under one sample of 30,000 a second in each frame, so samples stay in order.
	slewRate = 200e-6
	// Slewing this much takes seven hours. More starts a new stream.
	maxSlew = 5 * time.Second

	allFrames = math.MaxUint64
	roomPoll  = 20 * time.Millisecond
)

// recorder turns blocks into frames in the spool, and fixes their times.
type recorder struct {
	*agent
	label spool.Label
	// received is the daemon's count of this stream. A replay does not pace what it has had.
	received atomic.Uint64

	mu       sync.Mutex
	id       wire.StreamID
	seq      uint64
	finished bool
	complete bool // an earlier run read all of the source
	// An earlier run made the frames below resumeAt, and its first began at resumedStart.
	resumeAt     uint64
	resumedStart time.Time

	epoch      time.Time // written into frames; zero before the first
	basis      time.Time // the clock's origin that epoch goes with
	shift      spool.Shift
	lastStartS float64
	buf        []byte
}

// newRecorder resumes an interrupted replay or begins a stream, and ends all others.
func newRecorder(a *agent) *recorder {
	r := &recorder{agent: a, label: spool.Label{Machine: a.opts.Machine, Job: a.opts.Job}}
	if a.opts.Replay != nil {
		r.label.ReplayKey = a.opts.Replay.Key
	}
	for _, old := range a.spool.Streams() {
		switch replayed := old.ReplayKey != ""; {
		case replayed && !old.Shift.Final:
			a.spool.Forget(old.ID) // None of it was sent, and the recording still exists.
		case replayed && old.Label == r.label && (old.End == "" || old.End == wire.Complete):
			r.resume(old)
		case old.End == "":
			a.spool.End(old.ID, wire.Broken)
		}
	}
	if r.id == 0 {
		r.begin()
	}
	return r
}

func (r *recorder) begin() {
	r.id, r.seq, r.shift, r.epoch = r.spool.Begin(r.label), 0, spool.Shift{}, time.Time{}
}

func (r *recorder) resume(old spool.Stream) {
	r.id, r.shift, r.complete = old.ID, old.Shift, old.End == wire.Complete
	if r.complete {
		return
	}
	r.spool.Rewind(old.ID)
	r.resumeAt = old.Stored
	if !old.Start.IsZero() {
		r.resumedStart = old.Start.Add(-old.Shift.By)
	}
}

// stream returns the stream being recorded.
func (r *recorder) stream() wire.StreamID {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.id
}

// consume records until the source or the context ends.
func (r *recorder) consume(ctx context.Context, source Source) error {
	if r.complete {
		return io.EOF
	}
	var pace pacer
	for ctx.Err() == nil {
		whole, err := source.Next()
		if err != nil {
			return err
		}
		for _, block := range split(whole) {
			if r.opts.Replay != nil {
				if err := r.waitTurn(ctx, &pace, &block); err != nil {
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

// pacer ties a stream time to the moment at which a replay reached it.
type pacer struct {
	began  time.Time
	startS float64
}

// waitTurn holds a replayed block until it is due and the spool has room.
func (r *recorder) waitTurn(ctx context.Context, pace *pacer, block *sample.Block) error {
	for ctx.Err() == nil {
		var wait time.Duration
		if pace.began.IsZero() || r.seq < max(r.resumeAt, r.received.Load()) {
			*pace = pacer{began: time.Now(), startS: block.StartS}
		} else if speed := r.opts.Replay.Speed; speed > 0 {
			wait = time.Until(pace.began.Add(seconds((block.EndS - pace.startS) / speed)))
		}
		if wait <= 0 {
			if r.spool.HasRoom(r.id) {
				return nil
			}
			wait = roomPoll
		}
		select {
		case <-time.After(min(wait, time.Second)):
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

func seconds(s float64) time.Duration { return time.Duration(math.Round(s * 1e9)) }

// add spools a block. One that cannot be a frame fails a replay, but a live
// source carries on, with the block recorded as lost.
func (r *recorder) add(block sample.Block) error {
	if block.EndS == block.StartS && len(block.Series)+len(block.PulsesS) == 0 {
		return nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.finished {
		return nil
	}
	defer r.notify()
	err := r.spoolFrame(block)
	if err != nil && r.opts.Replay == nil {
		reason := fmt.Sprintf("the sensors gave what cannot be sent: %v", err)
		r.warnings.raise("source", reason)
		r.spool.Skip(r.id, "the sensors gave what cannot be sent")
		err = nil
	}
	r.seq++
	return err
}

func (r *recorder) spoolFrame(block sample.Block) error {
	origin, vouched := r.clock.origin()
	if !r.epoch.IsZero() {
		// A microsecond apart, no rounding or slewing can bring two frames together.
		if !(block.StartS-r.lastStartS >= 1e-6) {
			return fmt.Errorf("a block at %g s follows one at %g s", block.StartS, r.lastStartS)
		}
		r.follow(origin, vouched, seconds(min(block.StartS-r.lastStartS, wire.MaxDurationS)*slewRate))
	}
	if block.Epoch = r.epoch; r.epoch.IsZero() {
		block.Epoch, r.basis = r.firstEpoch(&block, origin), origin
	}
	if r.seq >= r.resumeAt {
		// A replay is sent only once the daemon has vouched for its start, and
		// each run must make the same frames.
		synced := r.opts.Replay != nil || vouched && origin.Sub(r.basis).Abs() < minCorrection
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

// firstEpoch has a live block end now, and a replayed one start now.
func (r *recorder) firstEpoch(first *sample.Block, origin time.Time) time.Time {
	now := origin.Add(r.clock.elapsed())
	switch {
	case !r.resumedStart.IsZero():
		return r.resumedStart.Add(-seconds(first.StartS))
	case r.opts.Replay != nil:
		return now.Add(-seconds(first.StartS))
	}
	return now.Add(-seconds(first.EndS))
}

// follow keeps the stream's times with the clock. Until a frame is sent, all can
// be corrected at once. After that only later frames move, by at most slew
// backwards, and those of a replay not at all.
func (r *recorder) follow(origin time.Time, vouched bool, slew time.Duration) {
	off := origin.Sub(r.basis)
	switch {
	case !r.shift.Final:
		if (off - r.shift.By).Abs() >= minCorrection {
			r.shift = spool.Shift{By: off, Before: allFrames, Synced: vouched}
			r.spool.SetShift(r.id, r.shift)
		}
	case r.opts.Replay != nil || off.Abs() < minCorrection:
	case off > 0:
		r.move(off)
	case off >= -maxSlew:
		r.move(-slew)
	default:
		r.warnings.raise("clock", fmt.Sprintf("the clock stepped back by %v, so a new stream begins", -off.Round(time.Second)))
		r.spool.End(r.id, wire.Stopped)
		r.begin()
	}
}

func (r *recorder) move(by time.Duration) { r.epoch, r.basis = r.epoch.Add(by), r.basis.Add(by) }

// settle makes a stream's times final, as they must be before it is sent.
func (r *recorder) settle(id wire.StreamID) {
	r.mu.Lock()
	defer r.mu.Unlock()
	origin, vouched := r.clock.origin()
	if id != r.id {
		r.settleOld(origin)
		return
	}
	if r.seq == 0 && !r.finished {
		return // There is nothing to send yet.
	}
	if !r.epoch.IsZero() {
		r.follow(origin, vouched, 0)
	}
	r.shift.Final = true
	if r.opts.Replay == nil {
		r.shift.Before = r.seq
		r.move(r.shift.By)
	}
	r.spool.SetShift(r.id, r.shift)
}

// settleOld settles the streams of earlier runs. When one ran on a clock that
// was never set, its true time is unknown. It is put just before the stream
// that followed it, which keeps it from being lost as too old.
func (r *recorder) settleOld(origin time.Time) {
	followed := origin
	for _, old := range slices.Backward(r.spool.Streams()) {
		if old.ID == r.id {
			continue
		}
		if !old.Shift.Final {
			if !old.Until.IsZero() && !plausible(old.Until) && plausible(followed) {
				by := followed.Add(-time.Second).Sub(old.Until)
				old.Shift = spool.Shift{By: old.Shift.By + by, Before: allFrames}
				old.Start = old.Start.Add(by)
			}
			old.Shift.Final = true
			r.spool.SetShift(old.ID, old.Shift)
		}
		if plausible(old.Start) {
			followed = old.Start
		}
	}
}

// finish takes no more blocks, and ends the stream unless end is empty.
func (r *recorder) finish(end wire.End) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.finished = true
	if end != "" && !r.complete {
		r.spool.End(r.id, end)
	}
}

// shifted returns a spooled frame as it is sent.
func shifted(record spool.Record, shift spool.Shift) ([]byte, error) {
	if shift.By == 0 || record.Seq >= shift.Before {
		return record.Frame, nil
	}
	var frame wire.Frame
	if err := frame.UnmarshalBinary(record.Frame); err != nil {
		return nil, err
	}
	frame.Epoch, frame.ClockSynced = frame.Epoch.Add(shift.By), shift.Synced
	return frame.AppendBinary(nil)
}
