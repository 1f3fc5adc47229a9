package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"cutwatch/cmd/cutwatch/internal/calc"
	"cutwatch/cmd/cutwatch/internal/inspection"
)

func newCalcInspection() *cobra.Command {
	var (
		c       inspection.Case
		goal    inspection.Goal
		samples int
		seed    uint64
	)
	cmd := &cobra.Command{
		Use:   "inspection",
		Short: "How often a gauge sorts parts rightly, the guard band, and the coarsest gauge that will do",
		Long: `Works out which shares of the parts a gauge accepts and rejects, rightly and
wrongly. True sizes are taken as normal, and the gauge's error as uniform.
Every share is of all parts made, from 0 to 1.`,
		Example: "  cutwatch calc inspection --tolerance-um 50 --sigma-um 13 --gauge-error-um 15",
	}
	flags := cmd.Flags()
	flags.Float64Var(&c.ToleranceUM, "tolerance-um", 0, "whole width of the tolerance (required)")
	flags.Float64Var(&c.SigmaUM, "sigma-um", 0, "standard deviation of the true sizes (required)")
	flags.Float64Var(&c.GaugeErrorUM, "gauge-error-um", 0, "limit (±) of the gauge's error (required)")
	flags.Float64Var(&c.OffsetUM, "offset-um", 0, "process mean less the middle of the tolerance")
	flags.Float64Var(&c.GuardBandUM, "guard-band-um", 0, "guard band already in use, inside each limit")
	flags.Float64Var(&goal.Risk, "risk", 0.01, "largest share of parts that may be wrongly accepted")
	flags.Float64Var(&goal.Reliability, "reliability", 0, "least share of right decisions that the coarsest gauge must make")
	flags.IntVar(&samples, "samples", 1_000_000, "parts in the Monte Carlo run")
	flags.Uint64Var(&seed, "seed", 1, "seed of the Monte Carlo run")
	return calcTopic(cmd, func(cmd *cobra.Command) (calc.Report, error) {
		for _, name := range []string{"tolerance-um", "sigma-um", "gauge-error-um"} {
			if !cmd.Flags().Changed(name) {
				return nil, fmt.Errorf("--%s is missing: see `%s --help`", name, cmd.CommandPath())
			}
		}
		return calc.Inspection(c, goal, samples, seed)
	})
}
