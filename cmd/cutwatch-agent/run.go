package main

import (
	"context"
	"log"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"cutwatch/acquire/rig"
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
	say := func(text string) { logger.Print(text) }
	broker, err := s.MQTT.Options()
	if err != nil {
		return err
	}
	opts := agent.Options{Machine: s.Machine, MQTT: broker, Version: cli.Version, SpoolDir: s.SpoolDir, SpoolBytes: s.SpoolBytes, Warn: say}

	var background sync.WaitGroup
	defer background.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()

	var host rig.Host
	var warnings []string
	if s.Emulator != nil {
		emulated := s.emulated()
		emulated.Paced, host = true, emulated
		warnings = append(warnings, "the sensors are emulated: remove [emulator] from the config to read real ones")
	} else {
		computer, err := rig.OpenPi(s.Plan)
		if err != nil {
			return err
		}
		host = computer
		// A light that fails must not cost any data.
		if opts.OnStatus, err = s.startLight(ctx, computer, &background, say); err != nil {
			warnings = append(warnings, "no stack light: "+err.Error())
		}
	}
	for _, in := range s.Plan.Inputs() {
		channel, stale := s.saved.Channel(in)
		*in.Channel, warnings = channel, append(warnings, stale...)
		if aliasing := in.Aliasing(); aliasing != "" {
			logger.Printf("%s %s", in.Role, aliasing)
		}
	}

	sensors, err := rig.Start(ctx, s.Plan, host, say)
	if err != nil {
		return err
	}
	defer sensors.Close()
	opts.Health = func() ([]wire.Sensor, []string) {
		health, more := sensors.Health()
		return health, append(more, warnings...)
	}
	_, all := opts.Health()
	for _, warning := range all {
		say(warning)
	}
	logger.Printf("reading %s, with the spool in %s", s.Machine, s.SpoolDir)
	return agent.Run(ctx, sensors, opts)
}

// startLight returns what takes the daemon's status, or nil if there is no light.
func (s *station) startLight(ctx context.Context, host rig.Pi, background *sync.WaitGroup, say func(string)) (func(wire.Status, bool), error) {
	if s.Light == nil {
		return nil, nil
	}
	lamps, err := rig.NewStackLight(*s.Light, host.Output)
	if err != nil {
		return nil, err
	}
	background.Go(func() {
		if err := lamps.Run(ctx, time.Tick(rig.BlinkTime)); err != nil {
			say("the stack light has failed: " + err.Error())
		}
	})
	return lamps.Show, nil
}
