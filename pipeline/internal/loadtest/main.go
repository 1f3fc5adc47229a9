// Command loadtest measures how many machines a cutwatch daemon can serve, and
// how fast a recording is analysed. It runs on Linux, from the source tree, and
// is not shipped. docs/performance.md gives its method and figures.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"time"

	"github.com/spf13/cobra"

	"cutwatch/internal/cli"
)

func main() { cli.Main(newRoot()) }

// harness holds the settings that all measurements share.
type harness struct {
	out     io.Writer
	program string // the cutwatch under test
	dir     string // for all files but the spools, and removed afterwards
	// spoolsDir is where the agents keep their spools, by default in memory. Each agent
	// calls fsync on its spool four times a second. In a shop that goes to its own SD
	// card, so the test keeps it off the daemon's disk.
	spoolsDir string
}

func newRoot() *cobra.Command {
	var program, parent, spools string
	run := func(measure func(*harness, context.Context) error) func(*cobra.Command, []string) error {
		return func(cmd *cobra.Command, _ []string) error {
			h := &harness{out: cmd.OutOrStdout(), program: program, spoolsDir: spools}
			var err error
			if h.dir, err = os.MkdirTemp(parent, "cutwatch-loadtest-"); err != nil {
				return fmt.Errorf("%w: choose another folder with --dir", err)
			}
			defer os.RemoveAll(h.dir)
			if err := h.prepare(cmd.Context()); err != nil {
				return err
			}
			fmt.Fprintf(h.out, "%s, %s/%s, %d cores\n", runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.NumCPU())
			return measure(h, cmd.Context())
		}
	}
	root := &cobra.Command{
		Use:     "loadtest",
		Short:   "Measure cutwatch's speed. With no command: analyze, and then load with its defaults",
		Example: "  go run ./pipeline/internal/loadtest\n  go run ./pipeline/internal/loadtest load --machines 10 --for 2m --backlog 0",
		Args:    cobra.NoArgs,
		RunE: run(func(h *harness, ctx context.Context) error {
			if err := h.measureAnalyze(ctx, defaultAnalyzeCut, defaultRuns); err != nil {
				return err
			}
			return h.measureLoad(ctx, defaultPlan)
		}),
	}
	root.PersistentFlags().StringVar(&program, "cutwatch", "", "measure the program `FILE` (default: build it from this tree)")
	root.PersistentFlags().StringVar(&parent, "dir", "", "work under `DIR`, which should be on a real disk with 5 GB free (default: the temporary folder)")
	root.PersistentFlags().StringVar(&spools, "spools", "/dev/shm", "keep the agents' spools under `DIR`, which needs 1 GB free")

	p := defaultPlan
	load := &cobra.Command{
		Use:   "load",
		Short: "Run a fleet against a daemon: backlog, CPU, memory, latency, catching up and disk",
		Args:  cobra.NoArgs,
		RunE:  run(func(h *harness, ctx context.Context) error { return h.measureLoad(ctx, p) }),
	}
	load.Flags().IntVar(&p.machines, "machines", p.machines, "the number of live machines")
	load.Flags().DurationVar(&p.steady, "for", p.steady, "how long to measure, once all have started")
	load.Flags().DurationVar(&p.cut, "cut", p.cut, "the length of each cut")
	load.Flags().DurationVar(&p.backlog, "backlog", p.backlog, "then let one more machine catch up on this much; 0 for none")
	load.Flags().BoolVar(&p.disk, "disk", p.disk, "then wait a minute for InfluxDB to compact, and measure its files")

	s := capacitySearch{from: defaultPlan.machines, step: 10, steady: time.Minute}
	most := &cobra.Command{
		Use:   "most",
		Short: "Search for the most machines that leave no backlog and get their alerts in time",
		Args:  cobra.NoArgs,
		RunE:  run(func(h *harness, ctx context.Context) error { return h.measureCapacity(ctx, s) }),
	}
	most.Flags().IntVar(&s.from, "from", s.from, "the number of machines to try first")
	most.Flags().IntVar(&s.step, "step", s.step, "stop when the answer is known to within so many")
	most.Flags().DurationVar(&s.steady, "for", s.steady, "how long to measure each try")

	length, runs := defaultAnalyzeCut, defaultRuns
	analyze := &cobra.Command{
		Use:   "analyze",
		Short: "Time `cutwatch analyze` on one boring cut, as a whole process",
		Args:  cobra.NoArgs,
		RunE:  run(func(h *harness, ctx context.Context) error { return h.measureAnalyze(ctx, length, runs) }),
	}
	analyze.Flags().DurationVar(&length, "cut", length, "the length of the cut")
	analyze.Flags().IntVar(&runs, "runs", runs, "report the median of so many runs")

	root.AddCommand(load, most, analyze)
	return root
}

// prepare builds cutwatch unless a program was given, and writes the job file.
func (h *harness) prepare(ctx context.Context) error {
	if runtime.GOOS != "linux" {
		return errors.New("the load test reads /proc: run it on Linux")
	}
	if h.program == "" {
		h.program = filepath.Join(h.dir, "cutwatch")
		if out, err := exec.CommandContext(ctx, "go", "build", "-o", h.program, "cutwatch/cmd/cutwatch").CombinedOutput(); err != nil {
			return fmt.Errorf("cannot build cutwatch (%w: %s): run this in the source tree, or give --cutwatch", err, out)
		}
	}
	return writeJob(h.jobsDir())
}

func (h *harness) jobsDir() string { return filepath.Join(h.dir, "jobs") }

// printRow prints one named measurement.
func (h *harness) printRow(name, format string, values ...any) {
	fmt.Fprintf(h.out, "  %-26s %s\n", name, fmt.Sprintf(format, values...))
}
