package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"

	"github.com/spf13/cobra"

	"cutwatch/cmd/cutwatch/internal/chart"
	"cutwatch/cmd/cutwatch/internal/lab"
)

// defaultTapFromHz leaves out the lowest frequencies, at which a receptance from
// an accelerometer is mostly noise.
const defaultTapFromHz = 30

type tapFlags struct {
	lab.TapOptions
	plot   string
	asJSON bool
}

func newTap() *cobra.Command {
	var f tapFlags
	cmd := &cobra.Command{
		Use:   "tap FILE...",
		Short: "Turn a hammer test into modes, stability lobes and lines for the job file",
		Long: `Fit modes to a hammer test. FILE holds time (s), force (N) and acceleration
(m/s²), with one hit or several, and the hits of all files are averaged. Or one
FILE holds a receptance: frequency (Hz), and the real and imaginary parts (m/N).`,
		Example: "  cutwatch tap hits.csv\n  cutwatch tap hits.csv --job bore.toml --plot lobes.svg",
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := f.check(args); err != nil {
				return err
			}
			report, err := lab.Tap(args, f.TapOptions)
			if err != nil {
				return err
			}
			if f.plot != "" {
				if err := report.Plot(f.plot); err != nil {
					return err
				}
			}
			if f.asJSON {
				return json.NewEncoder(cmd.OutOrStdout()).Encode(report)
			}
			return report.Print(cmd.OutOrStdout())
		},
	}
	flags := cmd.Flags()
	flags.StringSliceVar(&f.Columns, "columns", nil, "the three `columns`, by name or number, in the order above")
	flags.Float64Var(&f.ForceScale, "force-scale", 0, "`N` for one unit of the force column")
	flags.Float64Var(&f.AccelScale, "accel-scale", 0, "`m/s²` for one unit of the acceleration column")
	flags.Float64Var(&f.FromHz, "from-hz", defaultTapFromHz, "look for modes from this `frequency`")
	flags.Float64Var(&f.ToHz, "to-hz", 0, "look for modes up to this `frequency` (default: as far as the hammer reaches)")
	flags.StringVar(&f.JobFile, "job", "", "give limits as a depth of cut for this job `file`")
	flags.Float64Var(&f.SpecificNMM2, "ks-n-mm2", 0, "give limits as a width of cut, for this radial `force` per mm² of chip")
	flags.Float64Var(&f.FromRPM, "from-rpm", 0, "lowest `speed` of the lobes (default: 0.7 of the job's, or 1000)")
	flags.Float64Var(&f.ToRPM, "to-rpm", 0, "highest `speed` of the lobes (default: 1.3 of the job's, or 6000)")
	flags.StringVar(&f.plot, "plot", "", "draw the receptance and the lobes in this .svg or .png `file`")
	flags.BoolVar(&f.asJSON, "json", false, "print JSON, with the lobes")
	return cmd
}

func (f tapFlags) check(files []string) error {
	if len(files) == 0 {
		return errors.New("give the file of a hammer test: see `cutwatch tap --help`")
	}
	// These limits are far beyond any real value, and keep the arithmetic finite.
	const minValue, maxValue = 1e-9, 1e9
	names := []string{"from-hz", "to-hz", "from-rpm", "to-rpm", "ks-n-mm2", "force-scale", "accel-scale"}
	for i, value := range []float64{f.FromHz, f.ToHz, f.FromRPM, f.ToRPM, f.SpecificNMM2, math.Abs(f.ForceScale), math.Abs(f.AccelScale)} {
		if value != 0 && !(value >= minValue && value <= maxValue) {
			return fmt.Errorf("--%s is %g: give a number from 1e-9 to 1e9", names[i], value)
		}
	}
	if f.ToHz > 0 && f.ToHz <= f.FromHz {
		return fmt.Errorf("--to-hz is %g: give more than --from-hz, which is %g", f.ToHz, f.FromHz)
	}
	if f.plot != "" {
		return chart.CheckPath(f.plot)
	}
	return nil
}
