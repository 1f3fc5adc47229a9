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
	// A live machine's frames are stored about every half second. Frames that wait
	// much longer, beyond backlogLimit, mean that the daemon is not keeping up.
	backlogLimit = 3 * time.Second
	// alertLatencyLimit is the target that alertPercentile of the alerts must meet.
	alertLatencyLimit = 500 * time.Millisecond
	alertPercentile   = 0.99

	// If the live machines are more than maxBacklogForCatchUp behind, the daemon has
	// no capacity to spare, and the catch-up test is skipped.
	maxBacklogForCatchUp = 30 * time.Second
	// The catch-up test times out if it is slower than this multiple of real time,
	// after an allowance of catchUpGrace for starting.
	minCatchUpSpeed = 15
	catchUpGrace    = time.Minute

	// backlogPollInterval is half the time between the daemon's writes, so that the
	// largest backlog is not missed by much.
	backlogPollInterval = 250 * time.Millisecond

	// The agents need a fraction of a core, and more threads would spend more time in
	// waking than they save. So the generator gets one thread, plus one for every
	// machinesPerThread machines.
	machinesPerThread = 200
)

// loadPlan describes one run of a fleet against a fresh daemon.
type loadPlan struct {
	machines int
	steady   time.Duration // how long to measure the live machines
	cut      time.Duration // the length of each cut
	backlog  time.Duration // the duration of the spooled samples that one more machine then has to send
	disk     bool          // whether to measure the size on disk at the end
}

var defaultPlan = loadPlan{machines: 100, steady: 10 * time.Minute, cut: 20 * time.Second, backlog: time.Hour, disk: true}

// phase is what was measured over one part of a run.
type phase struct {
	from, to time.Time
	// These are the mean numbers of cores that were idle, taken by the hypervisor,
	// and used by the daemon and by the load generator (this process).
	idleCores, stolenCores      float64
	daemonCores, generatorCores float64
	largestBacklog, lastBacklog time.Duration
	usage                       usage // at the end of the phase
	messages                    messageStats
}

// metTargets reports whether the daemon kept up, lost nothing and alerted in
// time.
func (p *phase) metTargets() bool {
	return p.largestBacklog <= backlogLimit && p.usage.lost == 0 && len(p.messages.alerts) > 0 && p.messages.alerts.percentile(alertPercentile) <= alertLatencyLimit
}

// runResult is what a run measured. Whatever its plan left out is zero.
type runResult struct {
	steady, catchUp phase
	caughtUp        bool
	// The sizes on disk cover all the frames that the daemon received.
	rawBytes, resultBytes, frames float64
	logWarnings                   []string
}

// loadRun is a run in progress.
type loadRun struct {
	loadPlan
	daemon   *daemon
	fleet    *fleet
	listener *listener
}

func (h *harness) measureLoad(ctx context.Context, p loadPlan) error {
	fmt.Fprintf(h.out, "\n%d machines for %v: %d channels at %d samples a second and a tacho, cuts of %v with %v of air between\n",
		p.machines, p.steady, channels, rateHz, p.cut, airTime)
	result, err := h.runPlan(ctx, p)
	if err == nil {
		h.report(p, result)
	}
	return err
}

func (h *harness) runPlan(ctx context.Context, p loadPlan) (result runResult, err error) {
	const minCut = 2 * time.Second // a shorter cut has hardly any live estimates
	if p.machines < 1 || p.steady <= 0 || p.cut < minCut || p.backlog < 0 {
		return result, errors.New("nothing to measure: give at least one machine, some time, and cuts of 2s or more")
	}
	loops, err := recordLoops(h.jobsDir(), p.cut)
	if err != nil {
		return result, err
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1 + p.machines/machinesPerThread))
	dir, err := os.MkdirTemp(h.dir, "run-")
	if err != nil {
		return result, err
	}
	defer os.RemoveAll(dir)
	spools, err := os.MkdirTemp(h.spoolsDir, "cutwatch-spools-")
	if err != nil {
		return result, fmt.Errorf("%w: choose another folder with --spools", err)
	}
	defer os.RemoveAll(spools)
	r := &loadRun{loadPlan: p}
	if r.daemon, err = h.startDaemon(ctx, dir); err != nil {
		return result, err
	}
	defer r.daemon.stop()
	if r.listener, err = listen(ctx, r.daemon.brokerURL); err != nil {
		return result, err
	}
	defer r.listener.client.Close()
	r.fleet = newFleet(ctx, spools, r.daemon.brokerURL, loops)
	defer r.fleet.stop()

	if err := r.runFleet(&result); err != nil {
		return result, err
	}
	if r.fleet.stop(); p.disk {
		err = r.measureDisk(ctx, &result)
	}
	result.logWarnings = r.daemon.logWarnings()
	return result, err
}

func (r *loadRun) runFleet(result *runResult) (err error) {
	if r.backlog > 0 {
		if err := r.fleet.fillSpool(r.machines, r.backlog); err != nil {
			return err
		}
	}
	// The machines start at even intervals over one part's cycle, since a shop's
	// machines are not synchronised.
	for range r.machines {
		r.fleet.start()
		if err := r.fleet.sleep((r.cut + airTime) / time.Duration(r.machines)); err != nil {
			return err
		}
	}
	end := time.Now().Add(r.steady)
	if result.steady, err = r.measure(func() bool { return time.Now().After(end) }); err != nil {
		return err
	}
	if r.backlog == 0 || result.steady.lastBacklog > maxBacklogForCatchUp {
		return nil
	}

	// An agent sends its live stream only after the backlog, so a stored live frame
	// shows that the whole backlog has been stored.
	late := r.fleet.start()
	deadline := time.Now().Add(r.backlog/minCatchUpSpeed + catchUpGrace)
	result.catchUp, err = r.measure(func() bool {
		result.caughtUp = late.storedFrames.Load() > 0 && late.backlog() <= backlogLimit
		return result.caughtUp || time.Now().After(deadline)
	})
	return err
}

// measure records the daemon's load and the live machines' backlog until done
// returns true.
func (r *loadRun) measure(done func() bool) (p phase, err error) {
	before, err := r.daemon.usage(r.fleet.ctx)
	if err != nil {
		return p, err
	}
	hostBefore, err := readHostTicks()
	if err != nil {
		return p, err
	}
	p.from = time.Now()
	ownBefore := generatorCPUTime()
	for !done() {
		if err := r.fleet.sleep(backlogPollInterval); err != nil {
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
	p.daemonCores, p.generatorCores = (p.usage.cpuS-before.cpuS)/seconds, (generatorCPUTime()-ownBefore).Seconds()/seconds
	p.messages = r.listener.statsBetween(p.from, p.to, machineID(r.machines))
	host, err := readHostTicks()
	p.idleCores, p.stolenCores = host.coresSince(hostBefore)
	return p, err
}

func (r *loadRun) measureDisk(ctx context.Context, result *runResult) (err error) {
	if result.rawBytes, err = r.daemon.compactedBytes(ctx, store.RawDatabase); err != nil {
		return err
	}
	if result.resultBytes, err = r.daemon.compactedBytes(ctx, store.ResultsDatabase); err != nil {
		return err
	}
	used, err := r.daemon.usage(ctx)
	result.frames = used.frames
	return err
}
