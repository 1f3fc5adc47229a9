package main

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// capacitySearch looks for the largest number of machines with which a daemon
// meets its targets.
type capacitySearch struct {
	// from is the number of machines to try first, and step the resolution of the answer.
	from, step int
	steady     time.Duration // how long each try is measured
}

func (h *harness) measureCapacity(ctx context.Context, s capacitySearch) error {
	if s.from < 1 || s.step < 1 {
		return errors.New("cannot search: give --from and --step of 1 or more")
	}
	fmt.Fprintf(h.out, "\nEach try is a fresh daemon, measured for %v\n", s.steady)
	most, err := s.find(func(machines int) (bool, error) {
		result, err := h.runPlan(ctx, loadPlan{machines: machines, steady: s.steady, cut: defaultPlan.cut})
		if err != nil {
			return false, err
		}
		p := &result.steady
		h.printRow(fmt.Sprintf("%d machines", machines), "held %t; backlog %.1f s; daemon %.2f cores and %.0f MB, generator %.2f; alerts: %v",
			p.metTargets(), p.largestBacklog.Seconds(), p.daemonCores, p.usage.peakBytes/1e6, p.generatorCores, p.messages.alerts)
		return p.metTargets(), nil
	})
	if err == nil {
		h.printRow("The most that held", "%d", most)
	}
	return err
}

// find raises the number of machines by half until a run fails, and then bisects
// until the answer is known to within step.
func (s capacitySearch) find(meetsTargets func(machines int) (bool, error)) (most int, err error) {
	tooMany := 0
	for try := s.from; tooMany == 0 || tooMany-most > s.step; {
		met, err := meetsTargets(try)
		if err != nil {
			return 0, err
		}
		if met {
			most = try
		} else {
			tooMany = try
		}
		if try = (most + tooMany) / 2; tooMany == 0 {
			try = most + max(most/2, s.step)
		}
	}
	return most, nil
}
