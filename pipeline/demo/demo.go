// Package demo runs simulated machines through real agents, each with a scenario
// that shows one of the models or one kind of fault.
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
	"cutwatch/analyze/job"
	"cutwatch/pipeline/agent"
	"cutwatch/pipeline/mqtt"
	"cutwatch/sample"
	"cutwatch/testdata/jobs"
)

const (
	// idleS is the time between two parts. Each part has a roughing pass of roughingS, and
	// gapS in air before its finishing pass. All are short, to keep the demo moving.
	idleS, roughingS, gapS = 0.8, 0.7, 0.4
	// roughingDepth is a multiple of the finishing depth.
	roughingDepth = 8
	// coolantShare is the jet's force as a share of the cutting force, and
	// coolantNoiseShare the RMS of its random part as a share of the jet's force.
	coolantShare, coolantNoiseShare = 0.15, 0.15
	// partsPerCycle is how many parts a machine cuts before its faults are
	// repaired and its scenario starts again.
	partsPerCycle = 24
	// spoolBytes limits the disk space of each agent. The daemon is in the same
	// process, so a spool holds little.
	spoolBytes = 64 << 20
)

// Daemon is what the demo needs of the daemon that serves its machines. A
// running server of package server implements it.
type Daemon interface {
	// Job returns the job with a name, or nil.
	Job(name string) *job.Job
	// ChangeTool records that a machine's tool for a job is fresh from a time on.
	ChangeTool(ctx context.Context, machineID, jobName, note string, at time.Time) error
}

// Machine is one of the demo's machines.
type Machine struct {
	// ID is the machine's id, and Job the name of one of the jobs that [WriteJobs] writes.
	ID, Job string
	// Description says in one line what happens on the machine.
	Description string

	// cutS is the length of the finishing pass. It is short, so that a scenario takes a minute or two, and differs
	// between the machines, so that they do not cut in step.
	cutS   float64
	blank  simulate.Blank
	faults simulate.Faults
	// singleDryPass leaves out the roughing pass and the coolant. Ribs need that, because
	// their roughing pass cannot be recognised from its force.
	singleDryPass bool
	// useDrivers sends the signals through emulated chips and the real drivers.
	useDrivers bool
}

// Machines returns the demo's machines: one for each model, and one more that
// chatters. All but one rough each part before they finish it, under coolant. Each
// cuts five good parts first, to learn its baseline.
func Machines() []Machine {
	return []Machine{
		{
			ID: "demo-bore", Job: "bearing-bore", cutS: 2.2, Description: "fine boring, read by the real ADS1256 driver; its clamp loosens at part 6",
			faults:     simulate.Faults{LooseClamp: simulate.Fault{Size: 3.5, PerPart: 0.1, Max: 4, FromPart: 6}},
			useDrivers: true,
		},
		{
			ID: "demo-shaft", Job: "drive-shaft", cutS: 2.3, Description: "turning a slender shaft; its tool wears, and a forecast warns",
			faults: simulate.Faults{Wear: simulate.Fault{PerPart: 0.055, FromPart: 6}},
		},
		{
			ID: "demo-steps", Job: "stepped-bore", cutS: 2.9, Description: "a stepped bar with two cutters; it chatters from part 10",
			faults: simulate.Faults{Chatter: simulate.Fault{Size: 2, FromPart: 10, AtS: 0.8}},
		},
		{ID: "demo-ribs", Job: "ribbed-drum", cutS: 3.7, singleDryPass: true, Description: "an interrupted cut over thin ribs; all is well"},
		{
			ID: "demo-head", Job: "head-rod", cutS: 4.3, Description: "a head with three edges; all is well",
			// Drawn rod has less runout and gives a steadier force than the simulator's default blank.
			blank: simulate.Blank{Eccentricity: 0.05, ForceNoise: 0.03},
		},
	}
}

// WriteJobs writes the example jobs into a folder. It overwrites no file.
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
func Run(ctx context.Context, d Daemon, broker mqtt.Options, dir string) error {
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

// partS is the time from one part to the next.
func (m Machine) partS() float64 {
	if m.singleDryPass {
		return idleS + m.cutS
	}
	return idleS + roughingS + gapS + m.cutS
}

func (m Machine) simulation(seed uint64) simulate.Options {
	m.faults.RepairEvery = partsPerCycle
	var cycle simulate.Cycle
	if !m.singleDryPass {
		cycle = simulate.Cycle{RoughingPasses: 1, RoughingDepth: roughingDepth, RoughingS: roughingS, GapS: gapS}
		// The jet starts half way through the first idle time, and stays on.
		cycle.Coolant = simulate.Disturbance{Size: coolantShare, Noise: coolantNoiseShare, ForS: partsPerCycle * m.partS()}
	}
	return simulate.Options{
		Seed: seed, CutS: m.cutS, IdleS: idleS, Blank: m.blank, Faults: m.faults, Cycle: cycle,
		// The emulated chip has the converter's filter, so the simulator must not add it too.
		Sensors: simulate.Sensors{TachoPulses: true, SteepFilter: m.useDrivers},
	}
}

func (m Machine) run(ctx context.Context, d Daemon, broker mqtt.Options, spool string, seed uint64) error {
	machine, err := simulate.New(d.Job(m.Job), m.simulation(seed))
	if err != nil {
		return err
	}
	options := agent.Options{Machine: m.ID, SpoolDir: spool, SpoolBytes: spoolBytes, MQTT: broker, Version: "demo"}
	var source agent.Source = &pacedSource{ctx: ctx, source: machine, start: time.Now()}
	if m.useDrivers {
		wired, err := emulate.Wire(ctx, machine)
		if err != nil {
			return err
		}
		defer wired.Close()
		source, options.Health = wired, wired.Health
	}
	return agent.Run(ctx, &toolChanger{source: source, cycleS: partsPerCycle * m.partS(), changeTool: func(at time.Time) {
		// If the change cannot be recorded, the wear alert just stays active, as it would in a real shop.
		_ = d.ChangeTool(ctx, m.ID, m.Job, "the demo starts over", at)
	}}, options)
}

// pacedSource delays a source's blocks so that they arrive in real time.
type pacedSource struct {
	ctx    context.Context
	source agent.Source
	start  time.Time
}

func (p *pacedSource) Next() (sample.Block, error) {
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

// toolChanger passes on a source's blocks, and records a tool change at the start
// of each cycle, as an operator would.
type toolChanger struct {
	source     agent.Source
	changeTool func(at time.Time)
	cycleS     float64
	cycles     int
	epoch      time.Time
}

func (c *toolChanger) Next() (sample.Block, error) {
	block, err := c.source.Next()
	if err != nil {
		return block, err
	}
	end := time.Duration(block.EndS * float64(time.Second))
	if c.epoch.IsZero() {
		// The agent sets its epoch in the same way when it gets this block, so the block must not be delayed.
		c.epoch = time.Now().Add(-end)
		return block, nil
	}
	// On a busy computer the samples lag behind the clock. So the change is timed by
	// the samples, and is recorded before any sample of the fresh tool is sent.
	if block.EndS > float64(c.cycles)*c.cycleS+idleS/2 {
		c.cycles++
		c.changeTool(c.epoch.Add(end))
	}
	return block, nil
}
