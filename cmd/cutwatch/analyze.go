package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"cutwatch/acquire/recording"
	"cutwatch/config/jobfile"
	"cutwatch/internal/cli"
	"cutwatch/internal/format"
	"cutwatch/pipeline/offline"
	"cutwatch/result"
	"cutwatch/sample"
)

// analyzeCommand holds the flags of `cutwatch analyze`, and the state of its run.
type analyzeCommand struct {
	jobPath, baselinePath string
	reportPath            string
	channels              []string
	asJSON                bool
	readOptions           recording.Options
	analysis              offline.Options

	cmd      *cobra.Command
	progress *cli.Progress
	epoch    time.Time // the start of the recording being analysed
}

func newAnalyze() *cobra.Command {
	var a analyzeCommand
	a.cmd = &cobra.Command{
		Use:   "analyze RECORDING",
		Short: "Find the cuts in a recording, and predict each one's roundness, Ra and size",
		Long: `Runs a recording through the same analyser as the daemon's. A recording is a table
(CSV, text or LabVIEW .lvm, gzipped or not) with a time column or --rate, or a WAV
file. A column named after a role needs no --channel. The roles are force.D (N),
strain.D (µm/m), accel.D (m/s²) and displacement.D (µm), where D is radial,
tangential or axial; edge.1 to edge.3 (N); and tacho.

Without a job it gives each cut's speed, forces and chatter. It exits with 0
whatever the verdict.`,
		Example: `  cutwatch analyze bore.csv --job testdata/jobs/bearing-bore.toml --report bore.html
  cutwatch analyze cut.lvm --channel Fz=force.tangential --channel Fy=force.radial --channel Taco=tacho
  cutwatch analyze now.wav --channel '1=accel.radial*50' --whole --speed-rpm 770 --baseline good.wav`,
		Args: cli.Args(1),
		RunE: func(_ *cobra.Command, args []string) error { return a.run(args[0]) },
	}
	flags := a.cmd.Flags()
	flags.StringVar(&a.jobPath, "job", "", "the job's TOML `FILE`")
	flags.StringArrayVar(&a.channels, "channel", nil, cli.ChannelUsage)
	flags.Float64Var(&a.readOptions.RateHz, "rate", 0, cli.RateUsage)
	flags.Float64Var(&a.analysis.SpeedRPM, "speed-rpm", 0, "the spindle's nominal speed `N`, in place of the job's")
	flags.BoolVar(&a.analysis.Whole, "whole", false, "the recording is one cut, already trimmed")
	flags.StringVar(&a.baselinePath, "baseline", "", "a `RECORDING` of good cuts of the same set-up, read with the same flags")
	flags.BoolVar(&a.asJSON, "json", false, "print each cut as one line of JSON")
	flags.StringVar(&a.reportPath, "report", "", "also write a printable report of every cut to `FILE.html`")
	return a.cmd
}

func (a *analyzeCommand) run(path string) (err error) {
	a.progress = cli.NewProgress(a.cmd.ErrOrStderr())
	defer a.progress.Clear()
	if err := a.prepare(); err != nil {
		return err
	}
	out, cuts := a.cmd.OutOrStdout(), 0
	var reported []result.Cut
	err = a.analyze(path, func(c result.Cut) (err error) {
		a.progress.Clear()
		if a.reportPath != "" {
			reported = append(reported, c)
		}
		if cuts++; a.asJSON {
			return json.NewEncoder(out).Encode(c)
		}
		if cuts > 1 {
			fmt.Fprintln(out)
		}
		_, err = fmt.Fprint(out, format.Full(fmt.Sprintf("Cut %d, from %.2f s", cuts, c.Start.Sub(a.epoch).Seconds()), &c))
		return err
	})
	if err != nil {
		return err
	}
	a.progress.Clear()
	if a.asJSON {
		out = a.cmd.ErrOrStderr()
	}
	if cuts == 0 {
		fmt.Fprintf(out, "No cut was found in %s: %s.\n", path, a.noCutAdvice())
	} else if a.analysis.Job == nil && !a.asJSON {
		fmt.Fprintln(out, "\nGive --job to predict roundness, Ra and size.")
	}
	return a.writeReport(path, reported)
}

// prepare checks the flags, and loads the job and the baseline.
func (a *analyzeCommand) prepare() (err error) {
	const maxRPM = 200_000 // beyond any spindle that turns or bores
	if speed := a.analysis.SpeedRPM; !(speed >= 0 && speed <= maxRPM) {
		return fmt.Errorf("--speed-rpm is %g: give the spindle's speed, up to %d", speed, maxRPM)
	}
	if err := a.checkReportPath(); err != nil {
		return err
	}
	if a.readOptions.Channels, err = recording.ParseMappings(a.channels); err != nil {
		return err
	}
	a.readOptions.Warn = a.note
	if a.jobPath != "" {
		if a.analysis.Job, err = jobfile.Load(a.jobPath); err != nil {
			return err
		}
	}
	if a.baselinePath == "" {
		return nil
	}
	var good []result.Cut
	err = a.analyze(a.baselinePath, func(c result.Cut) error {
		if c.Chatter != nil && c.Chatter.Detected {
			a.note(fmt.Sprintf("%s: the baseline itself chatters at %.0f Hz, so choose a better cut", a.baselinePath, c.Chatter.FrequencyHz))
		}
		if !c.Roughing && len(good) < result.HistoryCuts {
			good = append(good, c)
		}
		return nil
	})
	if err == nil && len(good) == 0 {
		return fmt.Errorf("%s: holds no finishing cut to serve as a baseline: %s", a.baselinePath, a.noCutAdvice())
	}
	a.analysis.Baseline = good
	return err
}

func (a *analyzeCommand) noCutAdvice() string {
	if a.analysis.Whole {
		return "it is too short, or has no force, strain, acceleration or displacement"
	}
	return "the signal never rises from an idle level, or only as it does under coolant or a drifting zero; if it is all one cut, add --whole, or else check the channels' scales"
}

func (a *analyzeCommand) note(text string) {
	a.progress.Clear()
	fmt.Fprintln(a.cmd.ErrOrStderr(), "note:", text)
}

// analyze analyses the recording at path, and calls onCut with each finished cut.
func (a *analyzeCommand) analyze(path string, onCut func(result.Cut) error) error {
	reader, err := recording.Open(path, a.readOptions)
	if err != nil {
		return err
	}
	defer reader.Close()
	if roles := reader.Roles(); len(roles) == 1 && roles[0] == sample.Tacho {
		return fmt.Errorf("%s: only the tacho is read, and that cannot show a cut: give a sensor's column with --channel", path)
	}
	a.epoch = reader.Epoch()
	opts := a.analysis
	opts.Progress = func() {
		a.progress.Show(func() string { return fmt.Sprintf("%s: %.0f%%", path, 100*reader.Progress()) })
	}
	if err = offline.Run(a.cmd.Context(), reader, opts, onCut); errors.Is(err, context.Canceled) {
		return errors.New("interrupted")
	}
	return err
}
