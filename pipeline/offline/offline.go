// Package offline runs a recording through the analyser, and gives each cut
// the history that a daemon would have given it.
package offline

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"io"
	"math"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"cutwatch/analyze"
	"cutwatch/analyze/job"
	"cutwatch/pipeline/internal/cutlist"
	"cutwatch/result"
	"cutwatch/sample"
)

// readAheadBlocks is how far reading may run ahead of the analysis. More smooths
// out the pause at the end of each cut, and takes more memory.
const readAheadBlocks = 64

// Source is a recording.
type Source interface {
	// Next returns the next block, which the caller may keep, or io.EOF after the last.
	Next() (sample.Block, error)
}

// Options describe a recording.
type Options struct {
	// Job may be nil. The cuts then have a speed, forces and chatter, but no predictions.
	Job *job.Job
	// SpeedRPM, if set, replaces the job's nominal speed.
	SpeedRPM float64
	// Whole says that the recording is one cut, already trimmed.
	Whole bool
	// Baseline are good cuts of the same set-up. Without any, a job learns its
	// baseline from the recording's first good cuts.
	Baseline []result.Cut
	// Progress, if set, is called after each block.
	Progress func()
}

// Run analyses a recording, and calls finished with each cut, Detail included.
// If the source fails, finished has been called for the cuts before the failure,
// but not for a cut that the failure interrupts.
func Run(ctx context.Context, source Source, opts Options, finished func(result.Cut) error) error {
	// Parsing text takes about as long as analysing it, so it has its own goroutine.
	blocks := make(chan sample.Block, readAheadBlocks)
	var readErr error
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		defer close(blocks)
		for {
			b, err := source.Next()
			if err != nil {
				readErr = err
				return nil
			}
			select {
			case blocks <- b:
			case <-ctx.Done():
				readErr = ctx.Err()
				return nil
			}
		}
	})
	group.Go(func() error {
		r := &run{opts: opts, finished: finished, baseline: slices.Clone(opts.Baseline)}
		for b := range blocks {
			if err := errors.Join(r.push(b), ctx.Err()); err != nil {
				return err
			}
		}
		if !errors.Is(readErr, io.EOF) {
			return readErr
		}
		if r.analyzer != nil {
			const complete = true // the recording was read to its end
			r.analyzer.Close(complete)
		}
		return r.err
	})
	return group.Wait()
}

// run is the state of one call of [Run].
type run struct {
	opts     Options
	finished func(result.Cut) error
	analyzer *analyze.Analyzer
	cuts     cutlist.List
	baseline []result.Cut
	err      error // the first error that finished returned
}

func (r *run) push(b sample.Block) error {
	if r.analyzer == nil {
		r.analyzer = analyze.New(analyze.Options{Stream: streamID(b), Whole: r.opts.Whole, FinalOnly: true, Setup: r.setup, Emit: r.emit})
	}
	r.analyzer.Push(b)
	if r.opts.Progress != nil {
		r.opts.Progress()
	}
	return r.err
}

// streamID is a hash of the first samples, so that a cut keeps its id when its
// file is renamed or saved in another form.
func streamID(first sample.Block) string {
	hash := fnv.New64a()
	for _, role := range sample.Roles() {
		for _, s := range first.Series {
			if s.Role != role {
				continue
			}
			for _, value := range s.Values {
				hash.Write(binary.LittleEndian.AppendUint32(nil, math.Float32bits(float32(value))))
			}
		}
	}
	return fmt.Sprintf("%016x", hash.Sum64())
}

// nextPass returns the number of the cut in progress within its part, or 0 if
// the job does not say how many cuts make a part.
func (r *run) nextPass() int {
	if r.opts.Job == nil {
		return 0
	}
	return r.cuts.NextPass(r.opts.Job.Finish.CutsPerPart)
}

func (r *run) setup(time.Time) analyze.Setup {
	history := result.History{Cuts: r.cuts, Baseline: r.baseline}
	return analyze.Setup{Job: r.opts.Job, History: history, SpeedRPM: r.opts.SpeedRPM, Pass: r.nextPass()}
}

func (r *run) emit(c result.Cut) {
	if c.Live || r.err != nil {
		return
	}
	c.Pass = r.nextPass()
	r.err = r.finished(c)
	if r.opts.Job == nil {
		return
	}
	if len(r.opts.Baseline) == 0 && len(r.baseline) < analyze.BaselineCuts && analyze.FitForBaseline(&c) {
		r.baseline = append(r.baseline, c)
	}
	r.cuts = r.cuts.With(c, result.HistoryCuts)
}
