package main

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"cutwatch/acquire/recording"
	"cutwatch/config/agentfile"
	"cutwatch/internal/cli"
	"cutwatch/internal/table"
	"cutwatch/pipeline/agent"
	"cutwatch/pipeline/mqtt"
	"cutwatch/pipeline/wire"
)

// replayer holds the flags of replay.
type replayer struct {
	agent    agent.Options
	replay   agent.Replay
	config   string
	channels []string
	rateHz   float64
}

func newReplay() *cobra.Command {
	var r replayer
	cmd := &cobra.Command{
		Use:   "replay RECORDING --machine ID --mqtt-url URL --spool DIR",
		Short: "Send a recording to a daemon as if a machine were cutting now",
		Long: `Sends a recording through the real agent, stamped from now, and exits with 0 once
the daemon has confirmed all of it stored. It waits out an outage. If it is
interrupted, the same command goes on where it stopped, and stores nothing twice.`,
		Example: `  cutwatch-agent replay cut.lvm --machine lathe-1 --job lathe-shaft \
    --mqtt-url mqtt://127.0.0.1:1883 --spool /tmp/replay \
    --channel Fz=force.tangential --channel Fy=force.radial --channel Taco=tacho`,
		Args: cli.Args(1),
		RunE: func(cmd *cobra.Command, args []string) error { return r.run(cmd, args[0]) },
	}
	flags := cmd.Flags()
	flags.StringVar(&r.agent.Machine, "machine", "", "the machine's `ID`")
	flags.StringVar(&r.agent.Job, "job", "", "the `NAME` of a job in the daemon's jobs folder (default: the machine's job)")
	flags.StringVar(&r.agent.MQTT.URL, "mqtt-url", "", "the broker's `URL`")
	flags.StringVar(&r.agent.SpoolDir, "spool", "", "the `DIR` that keeps frames until they are stored")
	flags.StringVar(&r.config, "config", "", "take the machine, the broker and its credentials from an agent's config `FILE`")
	flags.StringArrayVar(&r.channels, "channel", nil, cli.ChannelUsage)
	flags.Float64Var(&r.rateHz, "rate", 0, cli.RateUsage)
	flags.Float64Var(&r.replay.Speed, "speed", 1, "send at `X` times real time, or 0 for as fast as possible")
	flags.DurationVar(&r.replay.DaemonTimeout, "wait", 0, "the `TIME` to wait for a daemon's first answer (default 10s)")
	return cmd
}

// readConfig fills in what the flags leave out. The spool is never the
// config's, which belongs to the live agent.
func (r *replayer) readConfig() error {
	if r.config == "" {
		return nil
	}
	if r.agent.MQTT.URL != "" {
		return errors.New("--config and --mqtt-url both name a broker, and the credentials are for the first: give one of them")
	}
	cfg, err := agentfile.Load(r.config)
	if err != nil {
		return err
	}
	r.agent.Machine = cmp.Or(r.agent.Machine, cfg.Machine)
	r.agent.MQTT, err = cfg.MQTT.Options()
	return err
}

func (r *replayer) check() error {
	if err := r.readConfig(); err != nil {
		return err
	}
	switch {
	case r.agent.Machine == "":
		return errors.New("--machine is missing: give the id under which the daemon is to store the recording, such as lathe-1")
	case r.agent.MQTT.URL == "":
		return errors.New("--mqtt-url is missing: give the broker's address, such as mqtt://127.0.0.1:1883")
	case r.agent.SpoolDir == "":
		return errors.New("--spool is missing: give a folder that can keep the frames until they are stored")
	case !(r.replay.Speed >= 0):
		return fmt.Errorf("--speed is %g: give a multiple of real time, or 0 for as fast as possible", r.replay.Speed)
	}
	if err := wire.CheckMachine(r.agent.Machine); err != nil {
		return err
	}
	return mqtt.CheckURL(r.agent.MQTT.URL)
}

func (r *replayer) run(cmd *cobra.Command, path string) error {
	if err := r.check(); err != nil {
		return err
	}
	mappings, err := recording.ParseMappings(r.channels)
	if err != nil {
		return err
	}
	progress := cli.NewProgress(cmd.ErrOrStderr())
	defer progress.Clear()
	warn := func(text string) {
		progress.Clear()
		fmt.Fprintln(cmd.ErrOrStderr(), "note:", text)
	}

	opts := recording.Options{Channels: mappings, RateHz: r.rateHz}
	if r.replay.Key, err = replayKey(path, opts); err != nil {
		return err
	}
	summary, err := scanRecording(cmd.Context(), path, opts, progress)
	if err != nil {
		return err
	}
	source, err := recording.Open(path, opts)
	if err != nil {
		return err
	}
	defer source.Close()

	r.agent.Replay, r.agent.Version, r.agent.OnWarning = &r.replay, cli.Version, warn
	r.agent.OnProgress = func(p agent.Progress) {
		progress.Show(func() string {
			return fmt.Sprintf("%d%% sent, %d%% stored", min(100, 100*p.Frames/summary.blocks), min(100, 100*p.Stored/summary.blocks))
		})
	}
	for _, note := range summary.notes {
		warn(note)
	}
	if err := agent.Run(cmd.Context(), source, r.agent); errors.Is(err, context.Canceled) {
		return errors.New("interrupted before all was stored: run the same command again to go on")
	} else if err != nil {
		return err
	}
	progress.Clear()
	fmt.Fprintf(cmd.OutOrStdout(), "Stored all %.1f s of %s for machine %s.\n", summary.endS, path, r.agent.Machine)
	return nil
}

// replayKey is a hash of a recording's content and of the options for reading it,
// so it stays the same if the file is moved. The spool keeps it in order to resume
// a replay: a release that computed another key would store the samples twice.
func replayKey(path string, opts recording.Options) (string, error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return "", fmt.Errorf("%s: is not a file, and a replay reads its recording more than once: give the path of a file", path)
	}
	f, err := table.OpenFile(path)
	if err != nil {
		return "", err
	}
	defer f.Close()
	hash := sha256.New()
	if _, err := io.Copy(hash, f); err != nil {
		return "", err
	}
	for _, m := range opts.Channels {
		fmt.Fprintf(hash, "\n%q=%s*%g", m.Column, m.Role, m.Scale)
	}
	fmt.Fprintf(hash, "\n%g", opts.RateHz)
	return fmt.Sprintf("%x", hash.Sum(nil)[:16]), nil
}

// recordingSummary is what reading a whole recording found.
type recordingSummary struct {
	blocks uint64
	endS   float64
	notes  []string
}

// scanRecording reads the whole recording, so that a bad line near its end
// cannot leave half of it in the database.
func scanRecording(ctx context.Context, path string, opts recording.Options, progress *cli.Progress) (summary recordingSummary, err error) {
	opts.Warn = func(note string) { summary.notes = append(summary.notes, note) }
	source, err := recording.Open(path, opts)
	if err != nil {
		return summary, err
	}
	defer source.Close()
	for ctx.Err() == nil {
		b, err := source.Next()
		if errors.Is(err, io.EOF) {
			return summary, nil
		} else if err != nil {
			return summary, err
		}
		summary.blocks, summary.endS = summary.blocks+1, b.EndS
		progress.Show(func() string { return fmt.Sprintf("%.0f%% checked", 100*source.Progress()) })
	}
	return summary, errors.New("interrupted before anything was sent")
}
