package main

import (
	"encoding/json"

	"github.com/spf13/cobra"

	"cutwatch/cmd/cutwatch/internal/lab"
	"cutwatch/internal/cli"
)

func newRoundness() *cobra.Command {
	var asJSON, polar, xy bool
	var filterUPR float64
	cmd := &cobra.Command{
		Use:   "roundness POINTS",
		Short: "Fit the four reference circles to measured points",
		Long: `Fit the least-squares, minimum-zone, largest inscribed and smallest
circumscribed circles to a table of x,y or angle_deg,radius points.
Results are in the table's unit. The points are filtered only with --filter-upr.`,
		Example: "  cutwatch roundness bore.csv\n  cutwatch roundness trace.txt --polar --filter-upr 50 --json",
		Args:    cli.Args(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			kind := lab.AutoDetect
			if polar {
				kind = lab.Polar
			} else if xy {
				kind = lab.Cartesian
			}
			report, err := lab.Roundness(args[0], kind, filterUPR)
			if err != nil {
				return err
			}
			if asJSON {
				return json.NewEncoder(cmd.OutOrStdout()).Encode(report)
			}
			return report.Print(cmd.OutOrStdout())
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	cmd.Flags().BoolVar(&polar, "polar", false, "the columns are degrees and radius")
	cmd.Flags().BoolVar(&xy, "xy", false, "the columns are x and y")
	cmd.Flags().Float64Var(&filterUPR, "filter-upr", 0, "apply the Gaussian filter at this many `undulations` a revolution")
	cmd.MarkFlagsMutuallyExclusive("polar", "xy")
	return cmd
}
