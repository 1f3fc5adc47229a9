package main

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// search looks for the most machines that a daemon holds.
type search struct {
	from, step int
	steady     time.Duration
}

func (b *bench) most(ctx context.Context, s search) error {
	if s.from < 1 || s.step < 1 {
		return errors.New("cannot search: give --from and --step of 1 or more")
	}
	fmt.Fprintf(b.out, "\nEach try is a fresh daemon, measured for %v\n", s.steady)
	most, err := s.find(func(machines int) (bool, error) {
		o, err := b.carryOut(ctx, plan{machines: machines, steady: s.steady, cut: defaultPlan.cut})
		if err != nil {
			return false, err
		}
		p := &o.steady
		b.row(fmt.Sprintf("%d machines", machines), "held %t; backlog %.1f s; daemon %.2f cores and %.0f MB, generator %.2f; alerts: %v",
			p.held(), p.largestBacklog.Seconds(), p.daemonCPU, p.usage.peakBytes/1e6, p.generatorCPU, p.heard.alerts)
		return p.held(), nil
	})
	if err == nil {
		b.row("The most that held", "%d", most)
	}
	return err
}

// find raises the number by half until it is too many, and then bisects.
func (s search) find(holds func(machines int) (bool, error)) (most int, err error) {
	tooMany := 0
	for try := s.from; tooMany == 0 || tooMany-most > s.step; {
		held, err := holds(try)
		if err != nil {
			return 0, err
		}
		if held {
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
