package main

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/spf13/cobra"

	"cutwatch/cmd/cutwatch-agent/internal/commission"
	"cutwatch/internal/cli"
)

const (
	// The limits of --load are far outside any real load, and keep the sensitivity finite.
	minLoad, maxLoad = 1e-6, 1e9
	// A sensitivity that changes by more than this fraction gets a warning. A
	// datasheet is seldom so far out, but a load in kilograms instead of newtons is.
	suspectSensitivityChange = 0.2
)

func newCalibrate() *cobra.Command {
	var s station
	var roles []string
	var load float64
	cmd := &cobra.Command{
		Use:   "calibrate",
		Short: "Measure and save a sensor's sensitivity under a known load",
		Long: `Measure and save a sensor's sensitivity under a known load.

Tare first. Then apply the load in the direction that a cut does, and give it in
the role's unit: N for a force (1 kg weighs 9.81 N), µm/m for a strain, µm for a
displacement, m/s² for an acceleration.`,
		Example: "  cutwatch-agent calibrate --config agent.toml --role force.tangential --load 98.1",
		Args:    cli.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := s.load(); err != nil {
				return err
			}
			return s.calibrate(cmd, roles, load)
		},
	}
	s.addMeasureFlags(cmd)
	cmd.Flags().StringSliceVar(&roles, "role", nil, "the sensor's `ROLE`, if there are several")
	cmd.Flags().Float64Var(&load, "load", 0, "the known load, in the role's unit")
	return cmd
}

func (s *station) calibrate(cmd *cobra.Command, roles []string, load float64) error {
	indexes, err := s.inputIndexes(roles)
	switch {
	case err != nil:
		return err
	case len(indexes) != 1:
		return errors.New("one sensor is calibrated at a time: name it with --role")
	case !(math.Abs(load) > minLoad && math.Abs(load) < maxLoad):
		return errors.New("--load needs the known load in the role's unit, as in --load 98.1 for 10 kg")
	}
	m, err := s.measure(cmd.Context())
	if err != nil {
		return err
	}
	in := m.Signals[indexes[0]].Input
	before, _ := s.calibration.Apply(in)
	if err := commission.Calibrate(s.calibration, m.Signals[indexes[0]], load, time.Now().Truncate(time.Second)); err != nil {
		return err
	}
	if err := s.calibration.Save(s.calibrationPath); err != nil {
		return err
	}
	after, _ := s.calibration.Apply(in)
	w := cmd.OutOrStdout()
	fmt.Fprintf(w, "%s: %.6g %s per %s\n", in.Role, after.Sensitivity, in.Role.Unit(), in.Unit)
	if before.Sensitivity != 0 && math.Abs(after.Sensitivity/before.Sensitivity-1) > suspectSensitivityChange {
		fmt.Fprintf(w, "warning: it was %.6g before: check the load's size, unit and direction\n", before.Sensitivity)
	}
	fmt.Fprintf(w, "saved in %s\n", s.calibrationPath)
	return nil
}
