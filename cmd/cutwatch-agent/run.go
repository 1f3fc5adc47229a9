package main

import (
	"context"
	"log"
	"sync"

	"github.com/spf13/cobra"

	"cutwatch/acquire/rig"
	"cutwatch/cmd/cutwatch-agent/internal/commission"
	"cutwatch/cmd/cutwatch-agent/internal/stacklight"
	"cutwatch/internal/cli"
	"cutwatch/pipeline/agent"
	"cutwatch/pipeline/wire"
)

func newRun() *cobra.Command {
	var s station
	cmd := &cobra.Command{
		Use:   "run",
		Short: "Read the sensors and deliver their samples until stopped",
		Long: `Read the sensors and deliver their samples until stopped.

Samples wait in the spool while the broker or the daemon is away. A sensor that
fails is reported and retried while the others go on.`,
		Example: "  cutwatch-agent run --config deploy/agent-emulated.toml",
		Args:    cli.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := s.load(); err != nil {
				return err
			}
			return s.run(cmd.Context(), log.New(cmd.ErrOrStderr(), "", log.LstdFlags))
		},
	}
	s.addConfigFlag(cmd)
	return cmd
}

func (s *station) run(ctx context.Context, logger *log.Logger) error {
	logLine := func(text string) { logger.Print(text) }
	broker, err := s.MQTT.Options()
	if err != nil {
		return err
	}
	opts := agent.Options{Machine: s.Machine, MQTT: broker, Version: cli.Version, SpoolDir: s.SpoolDir, SpoolBytes: s.SpoolBytes, OnWarning: logLine}

	var background sync.WaitGroup
	defer background.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()

	host, err := s.openHost(inRealTime)
	if err != nil {
		return err
	}
	var warnings []string
	if s.Emulator != nil {
		warnings = append(warnings, "the sensors are emulated: remove [emulator] from the config to read real ones")
	} else if opts.OnStatus, err = s.startLight(ctx, host, &background, logLine); err != nil {
		// A light that fails must not cost any data, so this is only a warning.
		warnings = append(warnings, "no stack light: "+err.Error())
	}
	calibrated := s.Plan.WithChannels(func(in rig.Input) rig.Channel {
		channel, outdated := s.calibration.Apply(in)
		warnings = append(warnings, outdated...)
		return channel
	})
	for _, in := range calibrated.Inputs() {
		if aliasing := commission.AliasingWarning(in); aliasing != "" {
			logger.Printf("%s %s", in.Role, aliasing)
		}
	}

	sensors, err := rig.Start(ctx, calibrated, host, logLine)
	if err != nil {
		return err
	}
	defer sensors.Close()
	opts.Health = func() ([]wire.Sensor, []string) {
		health, rigWarnings := sensors.Health()
		return health, append(rigWarnings, warnings...)
	}
	_, all := opts.Health()
	for _, warning := range all {
		logLine(warning)
	}
	logger.Printf("reading %s, with the spool in %s", s.Machine, s.SpoolDir)
	return agent.Run(ctx, sensors, opts)
}

// startLight runs the stack light in the background. It returns the function that
// shows the daemon's status on it, or nil if there is no light.
func (s *station) startLight(ctx context.Context, host rig.Host, background *sync.WaitGroup, logLine func(string)) (func(wire.Status, bool), error) {
	if s.Light == nil {
		return nil, nil
	}
	light, err := stacklight.New(*s.Light, host.Output)
	if err != nil {
		return nil, err
	}
	background.Go(func() {
		if err := light.Run(ctx); err != nil {
			logLine("the stack light has failed: " + err.Error())
		}
	})
	return light.Show, nil
}
