package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"cutwatch/result"
)

const (
	// The default cut is long enough that the program's start-up does not dominate,
	// and the number of runs is odd, so that the median is one of them.
	defaultAnalyzeCut = 2 * time.Minute
	defaultRuns       = 9
	// airS is the air cutting that the simulator adds: a second before the cut and a
	// second after it.
	airS = 2
)

// measureAnalyze times `cutwatch analyze` on a simulated cut. It must run before
// any load test, because on Linux a child's peak memory starts at that of its
// parent.
func (h *harness) measureAnalyze(ctx context.Context, cut time.Duration, runs int) error {
	if runs < 1 {
		return errors.New("nothing to measure: give --runs of 1 or more")
	}
	job, recording := filepath.Join(h.jobsDir(), jobFile), filepath.Join(h.dir, "cut.csv")
	simulate := exec.CommandContext(ctx, h.program, "simulate", "--job", job, "--seconds", fmt.Sprint(cut.Seconds()+airS), "--out", recording)
	if out, err := simulate.CombinedOutput(); err != nil {
		return fmt.Errorf("cutwatch simulate: %w: %s", err, out)
	}
	file, err := os.Stat(recording)
	if err != nil {
		return err
	}
	var wallS, cpuS, peakBytes []float64
	for range runs {
		cmd := exec.CommandContext(ctx, h.program, "analyze", recording, "--job", job, "--json")
		began := time.Now()
		out, err := cmd.Output()
		took := time.Since(began)
		if err != nil {
			return fmt.Errorf("cutwatch analyze: %w", err)
		}
		var c result.Cut
		if json.Unmarshal(out, &c) != nil || c.RoundnessUM == nil {
			return fmt.Errorf("cutwatch analyze did not predict one cut's roundness: %.200s", out)
		}
		used := cmd.ProcessState
		wallS = append(wallS, took.Seconds())
		cpuS = append(cpuS, (used.UserTime() + used.SystemTime()).Seconds())
		peakBytes = append(peakBytes, 1024*float64(used.SysUsage().(*syscall.Rusage).Maxrss))
	}
	fmt.Fprintf(h.out, "\n`cutwatch analyze` on a boring cut of %v, %.0f MB of text; the median of %d runs\n", cut, float64(file.Size())/1e6, runs)
	h.printRow("Time", "%.3f s, and %.3f s of CPU", median(wallS), median(cpuS))
	h.printRow("Peak memory", "%.0f MB", median(peakBytes)/1e6)
	return nil
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
