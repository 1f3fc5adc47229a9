package main

import (
	"fmt"
	"time"
)

func (h *harness) report(p loadPlan, result runResult) {
	h.reportPhase(&result.steady)
	machines := float64(p.machines)
	h.printRow("Each machine", "%.2f%% of a core and %.1f MB in the daemon, %.2f%% in its agent",
		100*result.steady.daemonCores/machines, result.steady.usage.peakBytes/1e6/machines, 100*result.steady.generatorCores/machines)

	if took := result.catchUp.to.Sub(result.catchUp.from); took > 0 {
		fmt.Fprintf(h.out, "\nOne more machine with a backlog of %v\n", p.backlog)
		if result.caughtUp {
			h.printRow("Caught up", "in %.1f s, %.0f times real time. Meanwhile, the others:", took.Seconds(), p.backlog.Seconds()/took.Seconds())
		} else {
			h.printRow("Caught up", "not in %.0f s. Meanwhile, the others:", took.Seconds())
		}
		h.reportPhase(&result.catchUp)
	} else if p.backlog > 0 {
		fmt.Fprintln(h.out, "\nCatching up was not tried, since the live machines were behind.")
	}
	if p.disk {
		days := result.frames * frameDuration.Seconds() / (24 * time.Hour).Seconds()
		samples := result.frames * frameDuration.Seconds() * rateHz * channels
		fmt.Fprintf(h.out, "\nOn disk, compacted, after %.0f million samples\n", samples/1e6)
		h.printRow("Raw data", "%.2f bytes a sample, %.2f GB a machine and day", result.rawBytes/samples, result.rawBytes/days/1e9)
		h.printRow("Results", "%.0f MB a machine and day", result.resultBytes/days/1e6)
	}
	const maxWarningsShown = 5
	if len(result.logWarnings) > 0 {
		fmt.Fprintf(h.out, "\nThe daemon logged %d warnings or errors, starting with:\n", len(result.logWarnings))
	}
	for _, line := range result.logWarnings[:min(maxWarningsShown, len(result.logWarnings))] {
		fmt.Fprintln(h.out, " ", line)
	}
}

func (h *harness) reportPhase(p *phase) {
	verdict := "no"
	if p.metTargets() {
		verdict = "yes"
	}
	h.printRow("Held", "%s (nothing lost, no backlog over %v, 99%% of alerts within %v)", verdict, backlogLimit, alertLatencyLimit)
	h.printRow("Cuts", "%d, of which %d complete, fitted and predicted", p.messages.cuts, p.messages.predictedCuts)
	h.printRow("Lost, rejected or failed", "%.0f", p.usage.lost)
	h.printRow("Oldest unstored sample", "%.1f s at most, %.1f s at the end", p.largestBacklog.Seconds(), p.lastBacklog.Seconds())
	h.printRow("CPU", "daemon %.2f cores, generator %.2f; idle %.2f, taken by the hypervisor %.2f", p.daemonCores, p.generatorCores, p.idleCores, p.stolenCores)
	h.printRow("Daemon's peak memory", "%.0f MB", p.usage.peakBytes/1e6)
	h.printRow("Window's end to alert", "%v", p.messages.alerts)
	h.printRow("Window's end to estimate", "%v", p.messages.liveInCut)
	h.printRow("Tool out to final alert", "%v", p.messages.alertsAtEnd)
}
