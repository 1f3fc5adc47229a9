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
	"cutwatch/pipeline/mqtt"
	"cutwatch/pipeline/wire"
	"cutwatch/sample"
)

// block returns the nth 100 ms of a 24-bit channel.
func block(n, samples int) sample.Block {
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
		return block(n-1, testSamples), nil
	})
}

// rig is one agent's surroundings, which last from run to run.
type rig struct {
	t    *testing.T
	disk *spooltest.Disk
	opts Options

	mu       sync.Mutex
	warnings []string
	progress Progress
}

func newRig(t *testing.T, b *brokertest.Broker) *rig {
	r := &rig{t: t, disk: new(spooltest.Disk)}
	r.opts = Options{
		Machine: machine, MQTT: mqtt.Options{URL: b.URL()},
		Warn: func(text string) {
			r.mu.Lock()
			defer r.mu.Unlock()
			r.warnings = append(r.warnings, text)
		},
		OnProgress: func(p Progress) {
			r.mu.Lock()
			defer r.mu.Unlock()
			r.progress = p
		},
	}
	return r
}

// embeddedRig returns a rig and its broker, for a test that runs beside the others.
func embeddedRig(t *testing.T) (*rig, *brokertest.Broker) {
	t.Parallel()
	b := brokertest.Start(t, brokertest.Embedded)
	return newRig(t, b), b
}

func (r *rig) awaitWarning(part string) {
	r.t.Helper()
	await(r.t, "a warning of "+part, func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		return slices.ContainsFunc(r.warnings, func(w string) bool { return strings.Contains(w, part) })
	})
}

func (r *rig) awaitProgress(frames, stored uint64) {
	r.t.Helper()
	await(r.t, "progress", func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		return r.progress.Frames >= frames && r.progress.Stored >= stored
	})
}

// awaitDurable waits until a power cut would leave the newest stream that many frames.
func (r *rig) awaitDurable(frames uint64) {
	r.t.Helper()
	await(r.t, "a flush", func() bool {
		s, err := spool.Open(r.disk.AfterPowerCut(), spool.Options{})
		if err != nil {
			r.t.Fatal(err)
		}
		streams := s.Streams()
		return len(streams) > 0 && streams[len(streams)-1].Next >= frames
	})
}

// run is a running agent. Its live source gives what feed hands it.
type run struct {
	t      *testing.T
	cancel context.CancelFunc
	done   chan error
	blocks chan sample.Block
	fed    int
}

// start runs the agent on a source, or with nil on a live one.
func (r *rig) start(source Source) *run {
	ctx, cancel := context.WithTimeout(r.t.Context(), 3*time.Minute)
	a := &run{t: r.t, cancel: cancel, done: make(chan error, 1), blocks: make(chan sample.Block)}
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
	r.mu.Lock()
	r.progress = Progress{}
	r.mu.Unlock()
	opts := r.opts
	if opts.SpoolDir == "" {
		opts.SpoolFiles = r.disk
	}
	go func() {
		a.done <- Run(ctx, source, opts)
		close(a.done)
	}()
	r.t.Cleanup(func() { _ = a.stop() }) // A test that cares has taken the error.
	return a
}

func (a *run) feed(blocks int) {
	for range blocks {
		a.blocks <- block(a.fed, testSamples)
		a.fed++
	}
}

func (a *run) stop() error {
	a.cancel()
	return <-a.done
}

// finish ends a live source, and waits until the agent is done.
func (a *run) finish() {
	a.t.Helper()
	close(a.blocks)
	if err := <-a.done; err != nil {
		a.t.Fatal(err)
	}
}

// check fails unless the stream that came nth is closed with that end, and has
// each of its blocks once: intact, or in a gap. It returns the stream.
func (d *daemon) check(nth, blocks int, end wire.End, mayLose bool) (s ledger) {
	d.t.Helper()
	d.await("the stream's end", func() bool { return len(d.order) > nth && d.order[nth].closed })
	d.do(func() { s = *d.order[nth] })
	count := len(s.frames)
	for _, gap := range s.gaps {
		count += int(gap.To - gap.From)
	}
	if count != blocks || s.offer.End != end || len(s.gaps) > 0 != mayLose {
		d.t.Fatalf("stream %d has %d frames and gaps %+v, and is %q; want %d in all, %q", nth, len(s.frames), s.gaps, s.offer.End, blocks, end)
	}
	for _, f := range s.frames {
		if want := block(int(math.Round(f.StartS*10)), testSamples); !slices.Equal(f.Series[0].Values, want.Series[0].Values) {
			d.t.Fatalf("frame %d is changed", f.Seq)
		}
	}
	return s
}
