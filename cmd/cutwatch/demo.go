package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"cutwatch/config/daemonfile"
	"cutwatch/internal/auth"
	"cutwatch/internal/cli"
	"cutwatch/internal/format"
	"cutwatch/pipeline/demo"
	"cutwatch/pipeline/server"
	"cutwatch/result"
)

const (
	anyLoopbackPort = "127.0.0.1:0"
	// maxQueuedLines is how many lines may wait for a slow terminal. Further ones are dropped.
	maxQueuedLines = 1000
)

func newDemo() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Run simulated machines through the whole pipeline",
		Long: `Run simulated machines through the real agent, broker, daemon and database, and
print each cut and alert. It takes serve's flags. Without them it uses free
ports and a temporary data folder. It serves only its own machines, so it leaves
the real ones on a shop's broker alone.`,
		Example: "  cutwatch demo",
		Args:    cli.NoArgs,
	}
	flags := addServeFlags(cmd)
	duration := cmd.Flags().Duration("duration", 0, "stop after this `TIME`, such as 2m (default: run until interrupted)")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		config, err := flags.config(demoDefaults())
		if err != nil {
			return err
		}
		temporary := config.Data == ""
		if temporary {
			if config.Data, err = os.MkdirTemp("", "cutwatch-demo-"); err != nil {
				return err
			}
			defer os.RemoveAll(config.Data)
		}
		ctx := cmd.Context()
		if *duration > 0 {
			var cancel context.CancelFunc
			ctx, cancel = context.WithTimeout(ctx, *duration)
			defer cancel()
		}
		err = runDemo(ctx, config, cmd.OutOrStdout(), cmd.ErrOrStderr())
		if temporary && errors.Is(err, auth.ErrNoAccount) {
			// The error's advice names the temporary folder, which is about to be deleted.
			return fmt.Errorf("%s; accounts need a lasting folder, so give the demo the same --data", strings.ReplaceAll(err.Error(), config.Data, "DIR"))
		}
		return err
	}
	return cmd
}

// demoDefaults returns a configuration with no data folder, in which the system picks the
// ports. The page keeps its default port if that is free.
func demoDefaults() daemonfile.Config {
	c := daemonfile.Default()
	c.Data, c.MQTT.Listen, c.Influx.Listen = "", anyLoopbackPort, anyLoopbackPort
	if listener, err := net.Listen("tcp", c.HTTP.Listen); err != nil {
		c.HTTP.Listen = anyLoopbackPort
	} else {
		listener.Close()
	}
	return c
}

func runDemo(ctx context.Context, config daemonfile.Config, out, logOut io.Writer) error {
	config.Jobs = cmp.Or(config.Jobs, filepath.Join(config.Data, "jobs"))
	if err := demo.WriteJobs(config.Jobs); err != nil {
		return fmt.Errorf("cannot write the demo's jobs (%w): choose another folder with --jobs or --data", err)
	}
	config.OnlyListedMachines, config.Machines = true, map[string]daemonfile.Machine{}
	for _, m := range demo.Machines() {
		config.Machines[m.ID] = daemonfile.Machine{Job: m.Job}
	}
	// Lines are queued, because the daemon's callbacks must not wait for a slow terminal.
	lines := make(chan string, maxQueuedLines)
	queueLine := func(at time.Time, machine, text string) {
		select {
		case lines <- fmt.Sprintf("%s  %-10s  %s", at.Local().Format(time.TimeOnly), machine, text):
		default:
		}
	}
	s, err := server.Start(ctx, config, server.Options{
		Log: slog.New(slog.NewTextHandler(logOut, &slog.HandlerOptions{Level: slog.LevelWarn})),
		OnCut: func(c *result.Cut) {
			if !c.Live {
				queueLine(c.End(), c.Machine, format.Line(c))
			}
		},
		OnAlert: func(a *result.Alert) {
			if !a.Fired.IsZero() {
				queueLine(a.Changed, a.Machine, formatAlert(a))
			}
		},
	})
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "Watch it at %s. Every machine is simulated. Stop with Ctrl-C.\n\n", s.PageURL)
	for _, m := range demo.Machines() {
		fmt.Fprintf(out, "  %-10s  %s\n", m.ID, m.Description)
	}
	fmt.Fprintln(out)

	ended := make(chan error)
	go func() { ended <- demo.Run(ctx, s, s.MQTT, filepath.Join(config.Data, "demo-spools")) }()
	for {
		select {
		case line := <-lines:
			fmt.Fprintln(out, line)
		case err := <-ended:
			return errors.Join(err, s.Close())
		}
	}
}

func formatAlert(a *result.Alert) string {
	if a.State == result.Resolved {
		return fmt.Sprintf("ALL CLEAR (%s resolved): %s.", a.Kind, a.Resolution)
	}
	const indent = "\n                        "
	text := fmt.Sprintf("ALERT (%s firing): %s.%sHow sure: %s.", a.Kind, a.Summary, indent, a.Certainty)
	if a.Cause != "" {
		text += indent + "Why: " + a.Cause + "."
	}
	return text + indent + "Try: " + a.Advice
}
