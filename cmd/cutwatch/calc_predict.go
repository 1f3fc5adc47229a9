package main

import (
	"github.com/spf13/cobra"

	"cutwatch/cmd/cutwatch/internal/calc"
)

func newCalcPredict() *cobra.Command {
	var (
		source jobFlags
		sweeps []string
	)
	cmd := &cobra.Command{
		Use:   "predict --job FILE",
		Short: "Forces, deflection, roundness budget, Ra, size and stable depth before any metal is cut",
		Long: `Predicts a job from its geometry and the force law. For an adaptive head it also
compares one tool with the head.

Before a cut, the force constant, the clamp, the damping, the blank and the
vibration are guesses, and the intervals are wide. --cuts replaces the guesses
with what the monitor measured.`,
		Example: `  cutwatch calc predict --job bearing-bore.toml
  cutwatch calc predict --job bearing-bore.toml --sweep bar.steps.1.length_mm=100:200:6 --plot overhang.svg`,
	}
	source.addFlags(cmd, jobRequired)
	cmd.Flags().StringArrayVar(&sweeps, "sweep", nil, "vary a number of the job, as `KEY=FROM:TO[:COUNT]` or KEY=A,B,C; several sweeps move in step")
	source.addStockFlags(cmd)
	return calcTopic(cmd, func(cmd *cobra.Command) (calc.Report, error) {
		if err := source.load(cmd); err != nil {
			return nil, err
		}
		if len(sweeps) > 0 {
			return calc.Sweep(&source.job, sweeps)
		}
		return calc.Predict(&source.job)
	})
}
