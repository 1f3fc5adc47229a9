// Package agent delivers a source's samples to the daemon. It encodes them as
// frames, keeps the frames in a spool on disk, publishes them over MQTT, and
// deletes them once the daemon confirms that they are stored. docs/protocol.md
// describes the protocol.
//
// Three goroutines share the spool, and none waits for another: one reads the
// source, one flushes the spool to disk, and one talks to the daemon.
package agent

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"cutwatch/pipeline/internal/spool"
	"cutwatch/pipeline/internal/testhook"
	"cutwatch/pipeline/mqtt"
	"cutwatch/pipeline/wire"
	"cutwatch/sample"
)

const (
	// minSpoolBytes is the smallest spool allowed. It holds a few seconds of samples.
	minSpoolBytes = 64 << 10

	// flushInterval follows from the rule that a power cut may lose at most 500 ms of
	// samples. A sample waits up to 100 ms for its frame and then up to this long for
	// the next flush, which leaves 150 ms for up to two disk syncs.
	flushInterval = 250 * time.Millisecond
	// shutdownTimeout is how long a stopping agent waits for its source to return,
	// and then again for the last confirmation. The next run sends whatever is left.
	shutdownTimeout = 2 * time.Second
	// defaultDaemonTimeout is the default of Replay.DaemonTimeout. It covers ten
	// offers, and still reports a missing daemon soon.
	defaultDaemonTimeout = 10 * time.Second
)

// errNoDaemon means that a replay reached the broker, but no daemon answered its
// offers.
var errNoDaemon = errors.New("no daemon answers")

// Source supplies a stream's blocks of samples in order, and returns io.EOF when
// the stream is complete. The agent ignores each block's Epoch, and has finished
// with a block before it asks for the next.
//
// A live source returns each block as soon as its last sample is read. It should
// return an error soon after the context passed to [Run] is cancelled.
type Source interface {
	Next() (sample.Block, error)
}

// Options configures an agent. Callbacks are optional and must return quickly.
type Options struct {
	// Machine is the id of the machine tool that the samples come from.
	Machine string
	// Job, if set, names the job for these samples, overriding the job selected for
	// the machine.
	Job string
	// MQTT gives the broker's URL, credentials and TLS. The agent sets the rest.
	MQTT mqtt.Options
	// Version is reported with the agent's health.
	Version string

	// SpoolDir is the folder in which frames wait until they are stored.
	SpoolDir string
	// SpoolBytes limits the size of the spool. Zero means 1 GB, which holds four
	// hours at 30,000 samples a second.
	SpoolBytes int64

	// Replay is nil for a live source.
	Replay *Replay

	// Health returns the state of the sensors and the source's warnings, for the
	// health report.
	Health func() ([]wire.Sensor, []string)
	// OnStatus is called with the daemon's status for the machine whenever it
	// changes. ok is false at the start and whenever the daemon has gone silent.
	OnStatus func(status wire.Status, ok bool)
	// OnProgress is called as this run's frames are recorded and confirmed stored.
	OnProgress func(Progress)
	// OnWarning is called once when a warning is raised, and not again while its cause
	// persists. Calls are never concurrent.
	OnWarning func(string)
}

// Replay configures the sending of a recording. Unlike a live source, a recording
// can be paused and read again from its start, so none of it is ever dropped.
type Replay struct {
	// Key identifies the recording's content. An interrupted replay that is run again
	// with the same key, machine and job resumes its stream.
	Key string
	// Speed is a multiple of real time. Zero means as fast as possible.
	Speed float64
	// DaemonTimeout is how long to wait for a daemon's first answer. Zero means 10 s. Once
	// a daemon has answered, the replay waits through any outage.
	DaemonTimeout time.Duration
}

// Progress counts the frames of the stream being recorded.
type Progress struct {
	// Stream identifies the stream. It changes, and the counts restart, if the wall
	// clock steps back by more than 5 s.
	Stream wire.StreamID
	// Frames have been recorded, and Stored of them are confirmed stored.
	Frames, Stored uint64
}

// Run runs the agent until everything in the source and the spool is confirmed
// stored, the source fails, or ctx is cancelled. For a live source, cancellation
// is a normal stop and returns nil.
//
// A live agent starts and carries on without a broker or daemon. A replay fails
// if either is missing at its start, or if the daemon refuses it.
func Run(ctx context.Context, source Source, opts Options) error {
	hooks := testhook.FromContext(ctx)
	if opts.SpoolDir == "" && hooks.SpoolFiles == nil {
		return errors.New("no spool folder is given: name one where the agent can keep its frames")
	}
	opts.SpoolBytes = cmp.Or(opts.SpoolBytes, spool.DefaultMaxBytes)
	if err := opts.validate(); err != nil {
		return err
	}
	files, wallClock := hooks.SpoolFiles, hooks.WallClock
	if wallClock == nil {
		wallClock = systemClock
	}
	if files == nil {
		dir, err := spool.OpenDir(opts.SpoolDir)
		if err != nil {
			return err
		}
		defer dir.Close()
		files = dir
	}
	opened, err := spool.Open(files, spool.Options{MaxBytes: opts.SpoolBytes, KeepAll: opts.Replay != nil})
	if err != nil {
		return err
	}
	a := &agent{opts: opts, spool: opened, clock: newClock(wallClock), warnings: newWarnings(opts.OnWarning), wake: make(chan struct{}, 1)}
	defer func() { a.warnIfFlushFailed(opened.Close()) }()
	for _, text := range opened.DamageWarnings {
		a.warnings.raise(text, text)
	}
	return a.run(ctx, source)
}

func (o *Options) validate() error {
	switch {
	case o.SpoolBytes < minSpoolBytes:
		return fmt.Errorf("a spool of %d bytes is too small: allow at least %d", o.SpoolBytes, minSpoolBytes)
	case o.Replay != nil && !(o.Replay.Speed >= 0):
		return fmt.Errorf("cannot replay at %g times real time: give a positive speed", o.Replay.Speed)
	}
	if err := wire.CheckMachine(o.Machine); err != nil {
		return err
	}
	return mqtt.CheckURL(o.MQTT.URL)
}

// agent holds the state that the three goroutines share.
type agent struct {
	opts     Options
	spool    *spool.Spool
	clock    *clock
	warnings *warnings
	wake     chan struct{} // tells the link that it has something new to send
}

func (a *agent) run(ctx context.Context, source Source) error {
	l := newLink(a)
	if err := l.dial(ctx); err != nil {
		return err
	}
	defer l.close()
	l.recorder = newRecorder(a)
	a.flush()

	workCtx, stop := context.WithCancel(ctx)
	recorded := make(chan error, 1)
	var background sync.WaitGroup
	defer background.Wait()
	defer stop()
	background.Go(func() { a.flushPeriodically(workCtx) })
	background.Go(func() { recorded <- a.record(ctx, workCtx, source, l.recorder) })
	return l.run(ctx, recorded)
}

// record feeds the source to the recorder and then ends the stream. runCtx is the
// caller's context, and workCtx is derived from it and is also cancelled when the
// link returns. record returns the source's error, except that it returns nil for
// io.EOF and after either context is cancelled.
func (a *agent) record(runCtx, workCtx context.Context, source Source, r *recorder) error {
	ended := make(chan error, 1)
	go func() { ended <- r.consume(workCtx, source) }()
	var err error
	select {
	case err = <-ended:
	case <-workCtx.Done():
		select {
		case err = <-ended:
		case <-time.After(shutdownTimeout): // A hung source must not hang the agent.
		}
	}
	// The source may see runCtx cancelled before the cancellation has reached
	// workCtx, so both are checked.
	switch stopped := runCtx.Err() != nil || workCtx.Err() != nil; {
	case stopped && a.opts.Replay != nil:
		r.finish("") // The stream stays open, to be resumed.
	case stopped:
		r.finish(wire.Stopped)
	case errors.Is(err, io.EOF):
		r.finish(wire.Complete)
	default:
		r.finish(wire.Stopped)
		return err
	}
	return nil
}

func (a *agent) flushPeriodically(ctx context.Context) {
	ticker := time.NewTicker(flushInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			a.flush()
		case <-ctx.Done():
			return
		}
	}
}

func (a *agent) flush() { a.warnIfFlushFailed(a.spool.Flush()) }

func (a *agent) warnIfFlushFailed(err error) {
	if err != nil {
		a.warnings.raise("disk", fmt.Sprintf("cannot write the spool, so unsent samples are kept only in memory: %v", err))
	}
}

// wakeLink tells the link that there is something new to send. It never blocks.
func (a *agent) wakeLink() {
	select {
	case a.wake <- struct{}{}:
	default:
	}
}
