package main

import (
	"encoding/json"
	"errors"

	"github.com/spf13/cobra"

	"cutwatch/analyze/trials"
	"cutwatch/cmd/cutwatch/internal/lab"
	"cutwatch/internal/cli"
)

const (
	trialsFitExample     = "  cutwatch trials fit trials.csv --target Ra --factors speed,feed,depth,insert --out ra.json"
	trialsPredictExample = "  cutwatch trials predict ra.json settings.csv --json"
)

func newTrials() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "trials",
		Short:   "Fit a response surface to a table of trials, and predict from it",
		Example: trialsFitExample + "\n" + trialsPredictExample,
	}
	cmd.AddCommand(newTrialsFit(), newTrialsPredict())
	return cmd
}

func newTrialsFit() *cobra.Command {
	var (
		columns lab.TrialColumns
		options trials.Options
		out     string
		asJSON  bool
	)
	cmd := &cobra.Command{
		Use:   "fit TABLE --target COLUMN --factors A,B,... --out FILE",
		Short: "Choose and fit a model, and say how well it predicts",
		Long: `Fit a measured result to settings, signal features and categories. A column of
words is a category. Forms are compared by leaving out whole conditions, and the
accuracy is that on conditions which had no part in the choice.`,
		Example: trialsFitExample,
		Args:    cli.Args(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if columns.Target == "" || len(columns.Factors) == 0 || out == "" {
				return errors.New("give --target, --factors and --out: see `cutwatch trials fit --help`")
			}
			report, err := lab.FitTrials(args[0], columns, options, out)
			if err != nil {
				return err
			}
			if asJSON {
				return json.NewEncoder(cmd.OutOrStdout()).Encode(report)
			}
			return lab.PrintTrials(cmd.OutOrStdout(), report, out)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&columns.Target, "target", "", "the `column` to predict")
	flags.StringSliceVar(&columns.Factors, "factors", nil, "the `columns` to predict it from")
	flags.StringSliceVar(&columns.Group, "group", nil, "the `columns` that make a condition (default: the numeric factors)")
	flags.StringSliceVar(&columns.Categories, "categories", nil, "`factors` to take as categories although they are numbers")
	flags.StringVar(&options.Form, "form", "", "fit one `form`: linear, interactions, quadratic or power (default: those that predict best)")
	flags.StringVar(&options.Response, "response", "", "the target's `scale`: plain or log")
	flags.StringVar(&out, "out", "", "write the model to this `file`")
	flags.BoolVar(&asJSON, "json", false, "print the report as JSON")
	return cmd
}

func newTrialsPredict() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "predict FILE TABLE",
		Short:   "Predict each row of a table, with a 90% interval",
		Example: trialsPredictExample,
		Args:    cli.Args(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			target, rows, err := lab.PredictTrials(args[0], args[1])
			if err != nil {
				return err
			}
			if asJSON {
				return printJSONLines(cmd.OutOrStdout(), rows)
			}
			return lab.PrintPredictions(cmd.OutOrStdout(), target, rows)
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print a line of JSON for each row")
	return cmd
}
