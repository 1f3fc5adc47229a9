package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"cutwatch/cmd/cutwatch/internal/calc"
	"cutwatch/cmd/cutwatch/internal/chart"
	"cutwatch/internal/cli"
	"cutwatch/internal/table"
)

func newCalc() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "calc TOPIC",
		Short: "Plan a job before cutting: predictions, best regime, contour, edge stress, gauge risk",
		Example: `  cutwatch calc predict --job bearing-bore.toml
  cutwatch calc regime --job bearing-bore.toml --allowance-mm 0.5 --cuts cuts.json
  cutwatch calc inspection --tolerance-um 50 --sigma-um 13 --gauge-error-um 15`,
	}
	cmd.AddCommand(newCalcPredict(), newCalcRegime(), newCalcContour(), newCalcChip(), newCalcInspection())
	return cmd
}

// calcTopic completes a calculator's command: it adds --json and --plot, and writes the
// report that run returns as tables or JSON, and as a plot.
func calcTopic(cmd *cobra.Command, run func(*cobra.Command) (calc.Report, error)) *cobra.Command {
	asJSON := cmd.Flags().Bool("json", false, "print one JSON object instead of tables")
	plot := cmd.Flags().String("plot", "", "also draw the result into this `FILE`, ending in .svg or .png")
	cmd.Flags().SortFlags = false
	cmd.Args = cli.NoArgs
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *plot != "" {
			if err := chart.CheckPath(*plot); err != nil {
				return err
			}
		}
		report, err := run(cmd)
		if err != nil {
			return err
		}
		encoded, err := calc.JSON(report)
		if err != nil {
			return err
		}
		if *plot != "" {
			if err := calc.Plot(report, *plot); err != nil {
				return err
			}
		}
		if !*asJSON {
			encoded = []byte(calc.Text(report))
		}
		_, err = cmd.OutOrStdout().Write(encoded)
		return err
	}
	return cmd
}

// optionalFloat is a flag that stays nil unless it is given, so that zero is a valid value.
type optionalFloat struct{ value **float64 }

func (optionalFloat) Type() string   { return "float" }
func (optionalFloat) String() string { return "" }

func (o optionalFloat) Set(text string) error {
	number, ok := table.ParseNumber(text)
	if !ok {
		return errors.New("not a number")
	}
	*o.value = &number
	return nil
}

// requirePositive returns an error for the first of the flags that was given a value that is
// not above zero, or is absurdly large. A zero would otherwise be taken for "not given".
func requirePositive(cmd *cobra.Command, names ...string) error {
	const maxValue = 1e9
	for _, name := range names {
		if value, _ := cmd.Flags().GetFloat64(name); cmd.Flags().Changed(name) && !(value > 0 && value < maxValue) {
			return fmt.Errorf("--%s is %g: give a finite value above zero", name, value)
		}
	}
	return nil
}
