// Package agent carries a source's samples to the daemon: it makes frames of
// them, spools those, publishes them, and frees them once they are confirmed
// stored. docs/protocol.md gives the rules.
//
// Three goroutines share the spool, and none waits for another: one reads the
// source, one writes the disk, and one talks to the daemon.
package agent

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"cutwatch/pipeline/internal/spool"
	"cutwatch/pipeline/mqtt"
	"cutwatch/pipeline/wire"
	"cutwatch/sample"
)

const (
	// DefaultSpoolBytes holds four hours at 30,000 samples a second.
	DefaultSpoolBytes = 1_000_000_000
	// MinSpoolBytes is a few seconds.
	MinSpoolBytes = 64 << 10

	// A sample waits up to 100 ms for its frame and this long for the next
	// flush. That leaves 150 ms, for up to two syncs, of the half second that a power cut may cost.
	flushEvery = 250 * time.Millisecond
	// A stopping agent waits this long for its source, and again for its last
	// confirmation. The next run sends what is left.
	stopGrace       = 2 * time.Second
	defaultPatience = 10 * time.Second
	// warningLasts is how long a warning stays in the health report after its cause was last seen.
	warningLasts = time.Minute
)

// ErrNoDaemon means that a replay reached the broker, but no daemon took it up.
var ErrNoDaemon = errors.New("no daemon answers")

// Source gives a stream's blocks in order, and io.EOF if the stream is complete.
// The agent ignores their Epoch, and is done with one before it asks for the next.
//
// A live source gives each block as it ends, and should return an error soon
// after the context of Run ends.
type Source interface {
	Next() (sample.Block, error)
}

// Options configures an agent. Callbacks are optional and must return quickly.
type Options struct {
	Machine string
	// Job, if set, is the job for these samples whatever the machine's is.
	Job string
	// MQTT gives the broker's URL, credentials and TLS. The agent sets the rest.
	MQTT mqtt.Options
	// Version is reported with the agent's health.
	Version string

	SpoolDir string
	// SpoolBytes caps the spool. Zero means DefaultSpoolBytes.
	SpoolBytes int64

	// Replay is nil for a live source.
	Replay *Replay

	// Health gives the sensors and warnings for the health report.
	Health func() ([]wire.Sensor, []string)
	// OnStatus gets the daemon's view of the machine at each change. ok is false
	// at the start and whenever the daemon has gone silent.
	OnStatus func(status wire.Status, ok bool)
	// OnProgress is called as this run's frames are made and stored.
	OnProgress func(Progress)
	// Warn gets each warning as it arises, one at a time, and not again while it lasts.
	Warn func(string)

	// SpoolFiles, if set, stands in for SpoolDir.
	SpoolFiles spool.Files
	// Clock, if set, stands in for the system's wall clock.
	Clock func() (now time.Time, synced bool)
}

// Replay marks a source that can wait, and can be read again from its start.
// None of it is ever dropped.
type Replay struct {
	// Key identifies the blocks that the source gives. An interrupted replay
	// that is run again with the same key, machine and job resumes its stream.
	Key string
	// Speed is a multiple of real time. Zero means as fast as possible.
	Speed float64
	// Patience is how long to wait for a daemon's first answer, 10 s by default.
	// Once one has answered, the replay outwaits any outage.
	Patience time.Duration
}

// Progress counts the frames of the stream being recorded.
type Progress struct {
	Stream         wire.StreamID
	Frames, Stored uint64
}

// Run runs the agent until all of the source and the spool is confirmed stored,
// the source fails or the context ends. The last is no error for a live source.
//
// A live agent starts and carries on without a broker or daemon. A replay fails
// if either is missing at its start, or if the daemon refuses it.
func Run(ctx context.Context, source Source, opts Options) error {
	if err := opts.complete(); err != nil {
		return err
	}
	if opts.SpoolFiles == nil {
		dir, err := spool.OpenDir(opts.SpoolDir)
		if err != nil {
			return err
		}
		defer dir.Close()
		opts.SpoolFiles = dir
	}
	held, err := spool.Open(opts.SpoolFiles, spool.Options{MaxBytes: opts.SpoolBytes, KeepAll: opts.Replay != nil})
	if err != nil {
		return err
	}
	a := &agent{opts: opts, spool: held, clock: newClock(opts.Clock), warnings: newWarnings(opts.Warn), wake: make(chan struct{}, 1)}
	defer func() { a.noteFlush(held.Close()) }()
	for _, repair := range held.Repairs {
		a.warnings.raise(repair, repair)
	}
	return a.run(ctx, source)
}

func (o *Options) complete() error {
	if o.SpoolBytes == 0 {
		o.SpoolBytes = DefaultSpoolBytes
	}
	if o.Clock == nil {
		o.Clock = systemClock
	}
	switch {
	case o.SpoolDir == "" && o.SpoolFiles == nil:
		return errors.New("no spool folder is given: name one where the agent can keep its frames")
	case o.SpoolBytes < MinSpoolBytes:
		return fmt.Errorf("a spool of %d bytes is too small: allow at least %d", o.SpoolBytes, MinSpoolBytes)
	case o.Replay != nil && !(o.Replay.Speed >= 0):
		return fmt.Errorf("cannot replay at %g times real time: give a positive speed", o.Replay.Speed)
	}
	if err := wire.CheckMachine(o.Machine); err != nil {
		return err
	}
	return mqtt.CheckURL(o.MQTT.URL)
}

// agent is what the goroutines share.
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
	defer l.hangUp()
	l.recorder = newRecorder(a)
	a.flush()

	work, stop := context.WithCancel(ctx)
	recorded := make(chan error, 1)
	var background sync.WaitGroup
	defer background.Wait()
	defer stop()
	background.Go(func() { a.keepFlushing(work) })
	background.Go(func() { recorded <- a.record(ctx, work, source, l.recorder) })
	return l.run(ctx, recorded)
}

// record feeds the recorder and then ends its stream. It returns the source's
// error, but nil for io.EOF and once the run or the work within it has ended.
func (a *agent) record(run, work context.Context, source Source, r *recorder) error {
	ended := make(chan error, 1)
	go func() { ended <- r.consume(work, source) }()
	var err error
	select {
	case err = <-ended:
	case <-work.Done():
		select {
		case err = <-ended:
		case <-time.After(stopGrace): // A hung source must not hang the agent.
		}
	}
	// A source can see the run's end before that has reached the work.
	switch stopped := run.Err() != nil || work.Err() != nil; {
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

func (a *agent) keepFlushing(ctx context.Context) {
	ticker := time.NewTicker(flushEvery)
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

func (a *agent) flush() { a.noteFlush(a.spool.Flush()) }

func (a *agent) noteFlush(err error) {
	if err != nil {
		a.warnings.raise("disk", fmt.Sprintf("cannot write the spool, so unsent samples are kept only in memory: %v", err))
	}
}

func (a *agent) notify() {
	select {
	case a.wake <- struct{}{}:
	default:
	}
}
