package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"cutwatch/cmd/cutwatch-agent/internal/commission"
	"cutwatch/internal/cli"
)

func newTare() *cobra.Command {
	var s station
	var roles []string
	cmd := &cobra.Command{
		Use:   "tare",
		Short: "Measure and save the zero of unloaded sensors",
		Long: `Measure and save the zero of unloaded sensors.

Nothing is saved if one of them is faulty, clips or moves. The config is never
changed: zeros go to calibration.json in the state folder.`,
		Example: "  cutwatch-agent tare --config agent.toml --role force.tangential",
		Args:    cli.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := s.load(); err != nil {
				return err
			}
			indexes, err := s.inputIndexes(roles)
			if err != nil {
				return err
			}
			m, err := s.measure(cmd.Context())
			if err != nil {
				return err
			}
			for _, i := range indexes {
				if err := commission.Tare(s.calibration, m.Signals[i], time.Now().Truncate(time.Second)); err != nil {
					return err
				}
			}
			if err := s.calibration.Save(s.calibrationPath); err != nil {
				return err
			}
			for _, i := range indexes {
				signal := m.Signals[i]
				fmt.Fprintf(cmd.OutOrStdout(), "%s: zero at %.6g %s\n", signal.Input.Role, signal.Mean, signal.Input.Unit)
			}
			fmt.Fprintf(cmd.OutOrStdout(), "saved in %s\n", s.calibrationPath)
			return nil
		},
	}
	s.addMeasureFlags(cmd)
	cmd.Flags().StringSliceVar(&roles, "role", nil, "tare only the sensor with this `ROLE` (default all)")
	return cmd
}
