package main

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"cutwatch/pipeline/agent"
	"cutwatch/pipeline/internal/spool"
	"cutwatch/pipeline/mqtt"
	"cutwatch/pipeline/wire"
)

// fleet is a number of real agents in this process, each with its own spool
// and its own connection.
type fleet struct {
	dir, brokerURL string
	loops          []loop
	machines       []*machine

	ctx     context.Context
	cancel  context.CancelCauseFunc
	running sync.WaitGroup
}

type machine struct {
	began time.Time
	// storedFrames counts the frames of its live stream that the daemon has confirmed.
	storedFrames atomic.Uint64
}

func newFleet(ctx context.Context, dir, brokerURL string, loops []loop) *fleet {
	f := &fleet{dir: dir, brokerURL: brokerURL, loops: loops}
	f.ctx, f.cancel = context.WithCancelCause(ctx)
	return f
}

func machineID(n int) string { return fmt.Sprintf("bore-%d", n) }

// start adds the next machine. An agent that fails stops the fleet.
func (f *fleet) start() *machine {
	n, m := len(f.machines), &machine{began: time.Now()}
	f.machines = append(f.machines, m)
	f.running.Go(func() {
		err := agent.Run(f.ctx, &loopSource{ctx: f.ctx, loop: f.loops[n%len(f.loops)]}, agent.Options{
			Machine: machineID(n), Job: jobName, SpoolDir: filepath.Join(f.dir, machineID(n)),
			MQTT:       mqtt.Options{URL: f.brokerURL},
			OnProgress: func(p agent.Progress) { m.storedFrames.Store(p.Stored) },
		})
		if err != nil {
			f.cancel(fmt.Errorf("the agent of %s failed: %w", machineID(n), err))
		}
	})
	return m
}

func (f *fleet) stop() {
	f.cancel(nil)
	f.running.Wait()
}

// sleep returns an error if the fleet stops first.
func (f *fleet) sleep(d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-f.ctx.Done():
		return context.Cause(f.ctx)
	}
}

// backlog returns the age of the oldest sample that is not confirmed stored. It
// is computed from the wall clock, so it also grows if the load generator cannot
// keep up.
func (m *machine) backlog() time.Duration {
	return time.Since(m.began) + frameDuration - time.Duration(m.storedFrames.Load())*frameDuration
}

func largestBacklog(machines []*machine) (largest time.Duration) {
	for _, m := range machines {
		largest = max(largest, m.backlog())
	}
	return largest
}

// fillSpool gives the nth machine a backlog: the spool of an agent that has been
// running without a daemon for the given time.
func (f *fleet) fillSpool(n int, length time.Duration) error {
	dir, err := spool.OpenDir(filepath.Join(f.dir, machineID(n)))
	if err != nil {
		return err
	}
	defer dir.Close()
	backlog, err := spool.Open(dir, spool.Options{MaxBytes: spool.DefaultMaxBytes, KeepAll: true})
	if err != nil {
		return err
	}
	epoch := time.Now().Add(-length)
	stream := backlog.BeginStream(spool.Label{Machine: machineID(n), Job: jobName})
	for i := range int(length / frameDuration) {
		frame := wire.Frame{Stream: stream, Seq: uint64(i), ClockSynced: true, Block: f.loops[n%len(f.loops)].block(i)}
		frame.Epoch = epoch
		data, err := frame.AppendBinary(nil)
		if err != nil {
			return err
		}
		if !backlog.HasRoom(stream) {
			if err := backlog.Flush(); err != nil {
				return err
			}
		}
		if !backlog.HasRoom(stream) {
			return errors.New("the backlog does not fit in an agent's spool: give a shorter one")
		}
		backlog.Append(stream, spool.Record{Seq: frame.Seq, Start: frame.Time(frame.StartS), End: frame.Time(frame.EndS), Frame: data})
	}
	backlog.EndStream(stream, wire.Stopped)
	return backlog.Close()
}
