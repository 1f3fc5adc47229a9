// Package demo runs simulated machines through real agents.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sync/errgroup"

	"cutwatch/acquire/emulate"
	"cutwatch/acquire/simulate"
	"cutwatch/pipeline/agent"
	"cutwatch/pipeline/internal/daemon"
	"cutwatch/pipeline/mqtt"
	"cutwatch/sample"
	"cutwatch/testdata/jobs"
)

const (
	idleS = 0.8
	// After partsPerStory all is put right, and the stories start over.
	partsPerStory = 24
	spoolBytes    = 64 << 20
)

// Machine is one of the demo's machines.
type Machine struct {
	ID, Job, Story string

	// cutS is short, to tell each story in about a minute. The machines differ,
	// so that they do not cut in step.
	cutS   float64
	blank  simulate.Blank
	faults simulate.Faults
	// drivers sends the signals through emulated chips and the real drivers.
	drivers bool
}

// Machines returns the demo's machines: one for each model, and one more that
// chatters. Each cuts five good parts first, to learn its baseline.
func Machines() []Machine {
	return []Machine{
		{
			ID: "demo-bore", Job: "bearing-bore", cutS: 2.5, Story: "fine boring, read by the real ADS1256 driver; its clamp loosens at part 6",
			faults:  simulate.Faults{LooseClamp: simulate.Fault{Size: 3.5, PerPart: 0.1, Max: 4, FromPart: 6}},
			drivers: true,
		},
		{
			ID: "demo-shaft", Job: "drive-shaft", cutS: 2.3, Story: "turning a slender shaft; its tool wears, and a forecast warns",
			faults: simulate.Faults{Wear: simulate.Fault{PerPart: 0.055, FromPart: 6}},
		},
		{
			ID: "demo-steps", Job: "stepped-bore", cutS: 2.9, Story: "a stepped bar with two cutters; it chatters from part 10",
			faults: simulate.Faults{Chatter: simulate.Fault{Size: 2, FromPart: 10, AtS: 0.8}},
		},
		{ID: "demo-ribs", Job: "ribbed-drum", cutS: 3.7, Story: "an interrupted cut over thin ribs; all is well"},
		{
			ID: "demo-head", Job: "head-rod", cutS: 4.3, Story: "a head with three edges; all is well",
			// Drawn rod is truer and more even than the simulator's usual blank.
			blank: simulate.Blank{Eccentricity: 0.05, Grain: 0.03},
		},
	}
}

// WriteJobs puts the example jobs into a folder, leaving those that are there.
func WriteJobs(dir string) error {
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return err
	}
	entries, err := jobs.Files.ReadDir(".")
	if err != nil {
		return err
	}
	for _, entry := range entries {
		path := filepath.Join(dir, entry.Name())
		if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
			continue
		}
		text, err := jobs.Files.ReadFile(entry.Name())
		if err != nil {
			return err
		}
		if err := os.WriteFile(path, text, 0o640); err != nil {
			return err
		}
	}
	return nil
}

// Run runs the machines in real time until the context ends. Their spools go
// into folders under dir.
func Run(ctx context.Context, d *daemon.Daemon, broker mqtt.Options, dir string) error {
	group, ctx := errgroup.WithContext(ctx)
	for i, m := range Machines() {
		group.Go(func() error {
			if err := m.run(ctx, d, broker, filepath.Join(dir, m.ID), uint64(i+1)); err != nil && ctx.Err() == nil {
				return fmt.Errorf("%s: %w", m.ID, err)
			}
			return nil
		})
	}
	return group.Wait()
}

func (m Machine) simulation(seed uint64) simulate.Options {
	m.faults.RepairEvery = partsPerStory
	return simulate.Options{
		Seed: seed, CutS: m.cutS, IdleS: idleS, Blank: m.blank, Faults: m.faults,
		// The emulated chip has the converter's filter, so the simulator must not add it too.
		Sensors: simulate.Sensors{TachoPulses: true, Flat: m.drivers},
	}
}

func (m Machine) run(ctx context.Context, d *daemon.Daemon, broker mqtt.Options, spool string, seed uint64) error {
	machine, err := simulate.New(d.Jobs().Find(m.Job), m.simulation(seed))
	if err != nil {
		return err
	}
	options := agent.Options{Machine: m.ID, SpoolDir: spool, SpoolBytes: spoolBytes, MQTT: broker, Version: "demo"}
	var source agent.Source = &paced{ctx: ctx, source: machine, start: time.Now()}
	if m.drivers {
		wired, err := emulate.Wire(ctx, machine)
		if err != nil {
			return err
		}
		defer wired.Close()
		source, options.Health = wired, wired.Health
	}
	return agent.Run(ctx, &repaired{source: source, storyS: partsPerStory * (m.cutS + idleS), changeTool: func(at time.Time) {
		// A change that is not recorded only leaves the wear alert up, as in a real shop.
		_ = d.ChangeTool(ctx, m.ID, m.Job, "the demo starts over", at)
	}}, options)
}

// paced holds a source's blocks back until their time has come.
type paced struct {
	ctx    context.Context
	source agent.Source
	start  time.Time
}

func (p *paced) Next() (sample.Block, error) {
	block, err := p.source.Next()
	if err != nil {
		return block, err
	}
	select {
	case <-time.After(time.Until(p.start.Add(time.Duration(block.EndS * float64(time.Second))))):
		return block, nil
	case <-p.ctx.Done():
		return block, p.ctx.Err()
	}
}

// repaired plays the operator, who records a tool change as each story starts over.
type repaired struct {
	source     agent.Source
	changeTool func(at time.Time)
	storyS     float64
	stories    int
	epoch      time.Time
}

func (r *repaired) Next() (sample.Block, error) {
	block, err := r.source.Next()
	if err != nil {
		return block, err
	}
	end := time.Duration(block.EndS * float64(time.Second))
	if r.epoch.IsZero() {
		r.epoch = time.Now().Add(-end) // as the agent will have it, so nothing may hold this block up
		return block, nil
	}
	// On a busy computer the samples lag behind the clock. So the change goes by their
	// time, and is recorded before any sample of the fresh tool leaves.
	if block.EndS > float64(r.stories)*r.storyS+idleS/2 {
		r.stories++
		r.changeTool(r.epoch.Add(end))
	}
	return block, nil
}
