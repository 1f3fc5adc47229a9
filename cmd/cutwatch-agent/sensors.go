package main

import (
	"context"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"cutwatch/acquire/emulate"
	"cutwatch/acquire/rig"
	"cutwatch/cmd/cutwatch-agent/internal/commission"
	"cutwatch/config/agentfile"
	"cutwatch/sample"
)

// station is what the commands that read sensors start from.
type station struct {
	configPath string
	seconds    float64

	*agentfile.Config
	savedPath string
	saved     *rig.Calibration
}

func (s *station) addConfigFlag(cmd *cobra.Command) {
	cmd.Flags().StringVar(&s.configPath, "config", "/etc/cutwatch/agent.toml", "the agent's configuration `FILE`")
}

func (s *station) addMeasureFlags(cmd *cobra.Command) {
	s.addConfigFlag(cmd)
	cmd.Flags().Float64Var(&s.seconds, "seconds", 3, "how long to measure")
}

func (s *station) load() (err error) {
	if s.Config, err = agentfile.Load(s.configPath); err != nil {
		return err
	}
	s.savedPath = rig.CalibrationPath(s.StateDir, s.Emulator != nil)
	s.saved, err = rig.LoadCalibration(s.savedPath)
	return err
}

// emulated returns the config's emulated chips.
func (s *station) emulated() *emulate.Bench {
	host := emulate.NewBench(s.Plan, &s.Emulator.Pattern)
	for chip, fault := range s.Emulator.Faults {
		host.SetFault(chip, fault)
	}
	return host
}

func (s *station) measure(ctx context.Context) (*commission.Measurement, error) {
	if !(s.seconds >= 1 && s.seconds <= 3600) {
		return nil, fmt.Errorf("--seconds is %g: give 1 to 3600", s.seconds)
	}
	if s.Emulator != nil {
		return commission.Measure(ctx, s.Plan, s.emulated(), s.seconds)
	}
	host, err := rig.OpenPi(s.Plan)
	if err != nil {
		return nil, err
	}
	return commission.Measure(ctx, s.Plan, host, s.seconds)
}

// inputsOf returns the places in the plan's inputs of the named roles, or of all.
func (s *station) inputsOf(names []string) ([]int, error) {
	inputs := s.Plan.Inputs()
	var places []int
	for _, name := range names {
		role, err := sample.ParseRole(name)
		if err != nil {
			return nil, err
		}
		i := slices.IndexFunc(inputs, func(in rig.Input) bool { return in.Role == role })
		if i < 0 {
			return nil, fmt.Errorf("%s has no sensor with the role %s: see its [sensors.NAME] sections", s.configPath, role)
		}
		places = append(places, i)
	}
	for i, in := range inputs {
		if len(names) == 0 && in.Role != sample.Tacho {
			places = append(places, i)
		}
	}
	return places, nil
}
