// Package offline runs a recording through the analyser, and gives each cut
// the past that a daemon would have given it.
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
	"cutwatch/result"
	"cutwatch/sample"
)

// Source gives a recording's blocks, which the caller may keep, and then io.EOF.
type Source interface {
	Next() (sample.Block, error)
}

// Options say what is known of a recording.
type Options struct {
	Job *job.Job
	// SpeedRPM replaces the job's nominal speed.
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
// If the recording turns out to be damaged, the cuts before the damage have
// been passed on and one that it breaks is not.
func Run(ctx context.Context, source Source, opts Options, finished func(result.Cut) error) error {
	// Reading text takes about as long as analysing it, so it gets its own processor.
	const blocksAhead = 64
	blocks := make(chan sample.Block, blocksAhead)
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
		r := &run{opts: opts, finished: finished, history: result.History{Baseline: slices.Clone(opts.Baseline)}}
		for b := range blocks {
			if err := errors.Join(r.push(b), ctx.Err()); err != nil {
				return err
			}
		}
		if !errors.Is(readErr, io.EOF) {
			return readErr
		}
		if r.analyzer != nil {
			r.analyzer.Close(true)
		}
		return r.err
	})
	return group.Wait()
}

type run struct {
	opts     Options
	finished func(result.Cut) error
	analyzer *analyze.Analyzer
	history  result.History
	cuts     int
	err      error // the first that finished returned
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

// streamID follows from the first samples, so that a cut keeps its id when its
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

// pass numbers the present cut within its part, or returns 0 if the job does not say how.
func (r *run) pass() int {
	if r.opts.Job == nil || r.opts.Job.Finish.CutsPerPart == 0 {
		return 0
	}
	return r.cuts%r.opts.Job.Finish.CutsPerPart + 1
}

func (r *run) setup(time.Time) analyze.Setup {
	return analyze.Setup{Job: r.opts.Job, History: r.history, SpeedRPM: r.opts.SpeedRPM, Pass: r.pass()}
}

func (r *run) emit(c result.Cut) {
	if c.Live || r.err != nil {
		return
	}
	c.Pass = r.pass()
	r.cuts++
	r.err = r.finished(c)
	if r.opts.Job == nil {
		return
	}
	if len(r.opts.Baseline) == 0 && len(r.history.Baseline) < analyze.BaselineCuts && analyze.FitForBaseline(&c) {
		r.history.Baseline = append(r.history.Baseline, c)
	}
	c.Detail = nil
	r.history.Cuts = append(r.history.Cuts[max(0, len(r.history.Cuts)+1-result.HistoryCuts):], c)
}
