package main

import (
	"context"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"cutwatch/acquire/emulate"
	"cutwatch/acquire/pi"
	"cutwatch/acquire/rig"
	"cutwatch/cmd/cutwatch-agent/internal/commission"
	"cutwatch/config/agentfile"
	"cutwatch/sample"
)

const (
	// defaultMeasureS gives even an HX711 at 10 samples a second 30 samples.
	defaultMeasureS = 3
	// minMeasureS leaves that chip a few samples in each quarter of the measurement, and
	// maxMeasureS catches typing errors.
	minMeasureS, maxMeasureS = 1, 3600
)

// station holds the flags, config and calibration of the commands that read sensors.
type station struct {
	configPath string
	seconds    float64 // how long to read the sensors

	*agentfile.Config
	calibrationPath string
	calibration     *commission.Calibration
}

func (s *station) addConfigFlag(cmd *cobra.Command) {
	cmd.Flags().StringVar(&s.configPath, "config", "/etc/cutwatch/agent.toml", "the agent's configuration `FILE`")
}

func (s *station) addMeasureFlags(cmd *cobra.Command) {
	s.addConfigFlag(cmd)
	cmd.Flags().Float64Var(&s.seconds, "seconds", defaultMeasureS, "how long to measure")
}

func (s *station) load() (err error) {
	if s.Config, err = agentfile.Load(s.configPath); err != nil {
		return err
	}
	s.calibrationPath = commission.CalibrationPath(s.StateDir, s.Emulator != nil)
	s.calibration, err = commission.LoadCalibration(s.calibrationPath)
	return err
}

// The values of openHost's realTime.
const inRealTime, asFastAsPossible = true, false

// openHost returns this computer, or emulated chips if the config asks for them.
// Those run as fast as they can, unless realTime is set.
func (s *station) openHost(realTime bool) (rig.Host, error) {
	if s.Emulator == nil {
		return pi.Open()
	}
	opts := *s.Emulator
	opts.RealTime = realTime
	return emulate.NewHost(s.Plan, opts)
}

func (s *station) measure(ctx context.Context) (*commission.Measurement, error) {
	if !(s.seconds >= minMeasureS && s.seconds <= maxMeasureS) {
		return nil, fmt.Errorf("--seconds is %g: give %d to %d", s.seconds, minMeasureS, maxMeasureS)
	}
	host, err := s.openHost(asFastAsPossible)
	if err != nil {
		return nil, err
	}
	return commission.Measure(ctx, s.Plan, host, s.seconds)
}

// inputIndexes returns the indexes of the named roles among the plan's inputs.
// Without names, it returns those of all inputs other than a tacho.
func (s *station) inputIndexes(names []string) ([]int, error) {
	inputs := s.Plan.Inputs()
	var indexes []int
	for _, name := range names {
		role, err := sample.ParseRole(name)
		if err != nil {
			return nil, err
		}
		i := slices.IndexFunc(inputs, func(in rig.Input) bool { return in.Role == role })
		if i < 0 {
			return nil, fmt.Errorf("%s has no sensor with the role %s: see its [sensors.NAME] sections", s.configPath, role)
		}
		indexes = append(indexes, i)
	}
	for i, in := range inputs {
		if len(names) == 0 && in.Role != sample.Tacho {
			indexes = append(indexes, i)
		}
	}
	return indexes, nil
}
