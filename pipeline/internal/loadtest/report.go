package main

import (
	"fmt"
	"time"
)

func (b *bench) report(p loadPlan, o runResult) {
	b.reportPhase(&o.steady)
	machines := float64(p.machines)
	b.printRow("Each machine", "%.2f%% of a core and %.1f MB in the daemon, %.2f%% in its agent",
		100*o.steady.daemonCPU/machines, o.steady.usage.peakBytes/1e6/machines, 100*o.steady.generatorCPU/machines)

	if took := o.catchUp.to.Sub(o.catchUp.from); took > 0 {
		fmt.Fprintf(b.out, "\nOne more machine with a backlog of %v\n", p.backlog)
		if o.caughtUp {
			b.printRow("Caught up", "in %.1f s, %.0f times real time. Meanwhile, the others:", took.Seconds(), p.backlog.Seconds()/took.Seconds())
		} else {
			b.printRow("Caught up", "not in %.0f s. Meanwhile, the others:", took.Seconds())
		}
		b.reportPhase(&o.catchUp)
	} else if p.backlog > 0 {
		fmt.Fprintln(b.out, "\nCatching up was not tried, since the live machines were behind.")
	}
	if p.disk {
		days := o.frames * frameLength.Seconds() / (24 * time.Hour).Seconds()
		samples := o.frames * frameLength.Seconds() * rateHz * channels
		fmt.Fprintf(b.out, "\nOn disk, compacted, after %.0f million samples\n", samples/1e6)
		b.printRow("Raw data", "%.2f bytes a sample, %.2f GB a machine and day", o.rawBytes/samples, o.rawBytes/days/1e9)
		b.printRow("Results", "%.0f MB a machine and day", o.resultBytes/days/1e6)
	}
	const maxWarningsShown = 5
	if len(o.logWarnings) > 0 {
		fmt.Fprintf(b.out, "\nThe daemon logged %d warnings or errors, starting with:\n", len(o.logWarnings))
	}
	for _, line := range o.logWarnings[:min(maxWarningsShown, len(o.logWarnings))] {
		fmt.Fprintln(b.out, " ", line)
	}
}

func (b *bench) reportPhase(p *phase) {
	verdict := "no"
	if p.metTargets() {
		verdict = "yes"
	}
	b.printRow("Held", "%s (nothing lost, no backlog over %v, 99%% of alerts within %v)", verdict, backlogLimit, alertLatencyLimit)
	b.printRow("Cuts", "%d, of which %d complete, fitted and predicted", p.messages.cuts, p.messages.judged)
	b.printRow("Lost, rejected or failed", "%.0f", p.usage.lost)
	b.printRow("Oldest unstored sample", "%.1f s at most, %.1f s at the end", p.largestBacklog.Seconds(), p.lastBacklog.Seconds())
	b.printRow("CPU", "daemon %.2f cores, generator %.2f; idle %.2f, taken by the hypervisor %.2f", p.daemonCPU, p.generatorCPU, p.idleCPU, p.stolenCPU)
	b.printRow("Daemon's peak memory", "%.0f MB", p.usage.peakBytes/1e6)
	b.printRow("Window's end to alert", "%v", p.messages.alerts)
	b.printRow("Window's end to estimate", "%v", p.messages.liveInCut)
	b.printRow("Tool out to final alert", "%v", p.messages.alertsAtEnd)
}
