package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"time"

	"cutwatch/store"
)

const (
	// A live machine's frames are stored about every half second. A backlog is
	// what waits much longer than that.
	backlogLimit = 3 * time.Second
	alertLimit   = 500 * time.Millisecond

	// A fleet that is this far behind leaves nothing for catching up.
	hopeless = 30 * time.Second
	// Catching up is given up below this multiple of real time.
	slowestCatchUp = 15

	lookEvery = 250 * time.Millisecond
)

// plan is one run of a fleet against a fresh daemon.
type plan struct {
	machines             int
	steady, cut, backlog time.Duration
	disk                 bool
}

var defaultPlan = plan{machines: 100, steady: 10 * time.Minute, cut: 20 * time.Second, backlog: time.Hour, disk: true}

// phase is what was measured over a stretch of a run.
type phase struct {
	from, to time.Time
	// These are in cores.
	idleCPU, stolenCPU          float64
	daemonCPU, generatorCPU     float64
	largestBacklog, lastBacklog time.Duration
	usage                       usage // at its end
	heard                       heard
}

// held reports whether the daemon kept up, lost nothing and alerted in time.
func (p *phase) held() bool {
	return p.largestBacklog <= backlogLimit && p.usage.lost == 0 && len(p.heard.alerts) > 0 && p.heard.alerts.percentile(0.99) <= alertLimit
}

// outcome is what a run measured. What its plan left out is zero.
type outcome struct {
	steady, catchUp phase
	caughtUp        bool
	// The sizes are those of all the frames that the daemon took.
	rawBytes, resultBytes, frames float64
	complaints                    []string
}

// run is a plan being carried out.
type run struct {
	plan
	daemon   *daemon
	fleet    *fleet
	listener *listener
}

func (b *bench) load(ctx context.Context, p plan) error {
	fmt.Fprintf(b.out, "\n%d machines for %v: %d channels at %d samples a second and a tacho, cuts of %v with %v of air between\n",
		p.machines, p.steady, channels, rateHz, p.cut, air)
	o, err := b.carryOut(ctx, p)
	if err == nil {
		b.report(p, o)
	}
	return err
}

func (b *bench) carryOut(ctx context.Context, p plan) (o outcome, err error) {
	if p.machines < 1 || p.steady <= 0 || p.cut < 2*time.Second || p.backlog < 0 {
		return o, errors.New("nothing to measure: give at least one machine, some time, and cuts of 2s or more")
	}
	loops, err := recordLoops(b.jobsDir(), p.cut)
	if err != nil {
		return o, err
	}
	// The agents need a fraction of a core, and a second thread would spend more in waking.
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1 + p.machines/200))
	dir, err := os.MkdirTemp(b.dir, "run-")
	if err != nil {
		return o, err
	}
	defer os.RemoveAll(dir)
	spools, err := os.MkdirTemp(b.spools, "cutwatch-spools-")
	if err != nil {
		return o, fmt.Errorf("%w: choose another folder with --spools", err)
	}
	defer os.RemoveAll(spools)
	r := &run{plan: p}
	if r.daemon, err = b.startDaemon(ctx, dir); err != nil {
		return o, err
	}
	defer r.daemon.stop()
	if r.listener, err = listen(ctx, r.daemon.brokerURL); err != nil {
		return o, err
	}
	defer r.listener.client.Close()
	r.fleet = newFleet(ctx, spools, r.daemon.brokerURL, loops)
	defer r.fleet.stop()

	if err := r.runFleet(&o); err != nil {
		return o, err
	}
	if r.fleet.stop(); p.disk {
		err = r.measureDisk(ctx, &o)
	}
	o.complaints = r.daemon.complaints()
	return o, err
}

func (r *run) runFleet(o *outcome) (err error) {
	if r.backlog > 0 {
		if err := r.fleet.fillSpool(r.machines, r.backlog); err != nil {
			return err
		}
	}
	// The starts are spread over one part, as a shop's machines are not in step.
	for range r.machines {
		r.fleet.start()
		if err := r.fleet.sleep((r.cut + air) / time.Duration(r.machines)); err != nil {
			return err
		}
	}
	end := time.Now().Add(r.steady)
	if o.steady, err = r.measure(func() bool { return time.Now().After(end) }); err != nil {
		return err
	}
	if r.backlog == 0 || o.steady.lastBacklog > hopeless {
		return nil
	}

	// An agent sends its live stream only after the old one.
	late := r.fleet.start()
	giveUp := time.Now().Add(r.backlog/slowestCatchUp + time.Minute)
	o.catchUp, err = r.measure(func() bool {
		o.caughtUp = late.stored.Load() > 0 && late.backlog() <= backlogLimit
		return o.caughtUp || time.Now().After(giveUp)
	})
	return err
}

// measure watches the live machines until it is done.
func (r *run) measure(done func() bool) (p phase, err error) {
	before, err := r.daemon.usage(r.fleet.ctx)
	if err != nil {
		return p, err
	}
	hostBefore, err := readHost()
	if err != nil {
		return p, err
	}
	p.from = time.Now()
	ownBefore := ownCPU()
	for !done() {
		if err := r.fleet.sleep(lookEvery); err != nil {
			return p, err
		}
		p.lastBacklog = largestBacklog(r.fleet.machines[:r.machines])
		p.largestBacklog = max(p.largestBacklog, p.lastBacklog)
	}
	p.to = time.Now()
	if p.usage, err = r.daemon.usage(r.fleet.ctx); err != nil {
		return p, err
	}
	seconds := p.to.Sub(p.from).Seconds()
	p.daemonCPU, p.generatorCPU = (p.usage.cpuS-before.cpuS)/seconds, (ownCPU()-ownBefore).Seconds()/seconds
	p.heard = r.listener.between(p.from, p.to, machineID(r.machines))
	host, err := readHost()
	p.idleCPU, p.stolenCPU = host.coresSince(hostBefore)
	return p, err
}

func (r *run) measureDisk(ctx context.Context, o *outcome) (err error) {
	if o.rawBytes, err = r.daemon.compactedBytes(ctx, store.Raw); err != nil {
		return err
	}
	if o.resultBytes, err = r.daemon.compactedBytes(ctx, store.Results); err != nil {
		return err
	}
	used, err := r.daemon.usage(ctx)
	o.frames = used.frames
	return err
}
