package agent

import (
	"context"
	"io"
	"math"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"cutwatch/pipeline/internal/broker/brokertest"
	"cutwatch/pipeline/internal/spool"
	"cutwatch/pipeline/internal/spool/spooltest"
	"cutwatch/pipeline/internal/testhook"
	"cutwatch/pipeline/mqtt"
	"cutwatch/pipeline/wire"
	"cutwatch/sample"
)

// testBlock returns the nth 100 ms block of a 24-bit channel with a sine wave and
// noise.
func testBlock(n, samples int) sample.Block {
	s := sample.Series{Role: sample.StrainRadial, RateHz: float64(10 * samples), First: int64(n * samples), Scale: sample.Scale{PerCount: 1e-4}}
	s.Values = make([]float64, samples)
	for i := range s.Values {
		noise := (s.First + int64(i)) * (s.First + int64(i)) * 7919 % 401
		s.Values[i] = s.Scale.Value(int32(2e5*math.Sin(2*math.Pi*37*s.TimeS(i))) + int32(noise))
	}
	return sample.Block{StartS: float64(n) / 10, EndS: float64(n+1) / 10, Series: []sample.Series{s}}
}

const testSamples = 200

type sourceFunc func() (sample.Block, error)

func (f sourceFunc) Next() (sample.Block, error) { return f() }

func recording(blocks int) Source {
	n := 0
	return sourceFunc(func() (sample.Block, error) {
		if n++; n > blocks {
			return sample.Block{}, io.EOF
		}
		return testBlock(n-1, testSamples), nil
	})
}

// fixture holds an agent's disk and options, which persist from one run of the
// agent to the next, and collects what the agent reports.
type fixture struct {
	t     *testing.T
	disk  *spooltest.Disk
	opts  Options
	hooks testhook.Hooks

	mu       sync.Mutex
	warnings []string
	progress Progress
}

func newFixture(t *testing.T, b *brokertest.Broker) *fixture {
	f := &fixture{t: t, disk: new(spooltest.Disk)}
	f.opts = Options{
		Machine: machine, MQTT: mqtt.Options{URL: b.URL()},
		OnWarning: func(text string) {
			f.mu.Lock()
			defer f.mu.Unlock()
			f.warnings = append(f.warnings, text)
		},
		OnProgress: func(p Progress) {
			f.mu.Lock()
			defer f.mu.Unlock()
			f.progress = p
		},
	}
	return f
}

// newParallelFixture marks the test as parallel, and returns a fixture with an
// embedded broker.
func newParallelFixture(t *testing.T) (*fixture, *brokertest.Broker) {
	t.Parallel()
	b := brokertest.Start(t, brokertest.Embedded)
	return newFixture(t, b), b
}

func (f *fixture) awaitWarning(part string) {
	f.t.Helper()
	await(f.t, "a warning of "+part, func() bool {
		f.mu.Lock()
		defer f.mu.Unlock()
		return slices.ContainsFunc(f.warnings, func(w string) bool { return strings.Contains(w, part) })
	})
}

func (f *fixture) awaitProgress(frames, stored uint64) {
	f.t.Helper()
	await(f.t, "progress", func() bool {
		f.mu.Lock()
		defer f.mu.Unlock()
		return f.progress.Frames >= frames && f.progress.Stored >= stored
	})
}

// awaitDurable waits until a power cut would leave the newest stream that many frames.
func (f *fixture) awaitDurable(frames uint64) {
	f.t.Helper()
	await(f.t, "a flush", func() bool {
		s, err := spool.Open(f.disk.AfterPowerCut(), spool.Options{})
		if err != nil {
			f.t.Fatal(err)
		}
		streams := s.Streams()
		return len(streams) > 0 && streams[len(streams)-1].Next >= frames
	})
}

// runningAgent is one run of the agent. Its live source returns the blocks passed
// to feed.
type runningAgent struct {
	t      *testing.T
	cancel context.CancelFunc
	done   chan error
	blocks chan sample.Block
	fed    int
}

// start runs the agent on a source. A nil source means a live one that the test
// feeds.
func (f *fixture) start(source Source) *runningAgent {
	ctx, cancel := context.WithTimeout(f.t.Context(), 3*time.Minute)
	a := &runningAgent{t: f.t, cancel: cancel, done: make(chan error, 1), blocks: make(chan sample.Block)}
	if source == nil {
		source = sourceFunc(func() (sample.Block, error) {
			select {
			case b, open := <-a.blocks:
				if !open {
					return b, io.EOF
				}
				return b, nil
			case <-ctx.Done():
				return sample.Block{}, ctx.Err()
			}
		})
	}
	f.mu.Lock()
	f.progress = Progress{}
	f.mu.Unlock()
	opts, hooks := f.opts, f.hooks
	if opts.SpoolDir == "" {
		hooks.SpoolFiles = f.disk
	}
	go func() {
		a.done <- Run(testhook.NewContext(ctx, hooks), source, opts)
		close(a.done)
	}()
	f.t.Cleanup(func() { _ = a.stop() }) // Tests that check the error have already read it.
	return a
}

func (a *runningAgent) feed(blocks int) {
	for range blocks {
		a.blocks <- testBlock(a.fed, testSamples)
		a.fed++
	}
}

func (a *runningAgent) stop() error {
	a.cancel()
	return <-a.done
}

// finish ends a live source, and waits until the agent is done.
func (a *runningAgent) finish() {
	a.t.Helper()
	close(a.blocks)
	if err := <-a.done; err != nil {
		a.t.Fatal(err)
	}
}

// checkStream waits for the nth stream to close, and returns it. It fails the
// test unless the stream has the given end and accounts for each block exactly
// once, either intact or in a gap. wantGaps says whether there must be gaps.
func (d *fakeDaemon) checkStream(nth, blocks int, end wire.End, wantGaps bool) (s streamLog) {
	d.t.Helper()
	d.await("the stream's end", func() bool { return len(d.order) > nth && d.order[nth].closed })
	d.withLock(func() { s = *d.order[nth] })
	count := len(s.frames)
	for _, gap := range s.gaps {
		count += int(gap.To - gap.From)
	}
	if count != blocks || s.offer.End != end || len(s.gaps) > 0 != wantGaps {
		d.t.Fatalf("stream %d has %d frames and gaps %+v, and is %q; want %d in all, %q", nth, len(s.frames), s.gaps, s.offer.End, blocks, end)
	}
	for _, f := range s.frames {
		if want := testBlock(int(math.Round(f.StartS*10)), testSamples); !slices.Equal(f.Series[0].Values, want.Series[0].Values) {
			d.t.Fatalf("frame %d is changed", f.Seq)
		}
	}
	return s
}
