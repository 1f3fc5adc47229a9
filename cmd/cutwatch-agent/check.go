package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"cutwatch/cmd/cutwatch-agent/internal/commission"
	"cutwatch/internal/cli"
	"cutwatch/sample"
)

func newCheck() *cobra.Command {
	var s station
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Test each sensor's wiring, rate, loss and noise",
		Long: `Test each sensor's wiring, rate, loss and noise, and say what to try for each failure.

Stop the agent first, since it holds the pins. Let the spindle turn without
cutting, so that the tacho is tested too.`,
		Example: "  cutwatch-agent check --config deploy/agent-emulated.toml",
		Args:    cli.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := s.load(); err != nil {
				return err
			}
			m, err := s.measure(cmd.Context())
			if err != nil {
				return err
			}
			report := commission.Check(m, s.calibration)
			if s.Emulator != nil {
				report.Warnings = append(report.Warnings, "the sensors are emulated")
			}
			if !asJSON {
				printCheck(cmd.OutOrStdout(), report)
			} else if err := json.NewEncoder(cmd.OutOrStdout()).Encode(report); err != nil {
				return err
			}
			if !report.OK {
				return errors.New("the check failed: mend each problem that it lists, and run it again")
			}
			return nil
		},
	}
	s.addMeasureFlags(cmd)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the report as JSON")
	return cmd
}

func printCheck(w io.Writer, report commission.Report) {
	for _, f := range report.Sensors {
		verdict := "ok"
		if len(f.Problems) > 0 {
			verdict = "FAILED"
		} else if f.Samples == 0 {
			verdict = "untested"
		}
		fmt.Fprintf(w, "%s: %s (%s)\n", f.Role, verdict, f.Wiring)
		if f.Signal != nil {
			fmt.Fprintf(w, "  rate     %.2f a second, %d of %d missed, %d clipped\n", f.RateHz, f.Missed, f.Samples, f.Clipped)
			printLevel(w, "signal", f.Signal)
		} else if f.Role == sample.Tacho && f.Samples > 0 {
			fmt.Fprintf(w, "  speed    %.1f rpm, from %d pulses\n", 60*f.RateHz, f.Samples)
		}
		if f.Value != nil {
			printLevel(w, "value", f.Value)
		}
		for _, problem := range f.Problems {
			fmt.Fprintf(w, "  problem  %s\n", problem)
		}
		for _, note := range f.Notes {
			fmt.Fprintf(w, "  note     %s\n", note)
		}
	}
	for _, warning := range report.Warnings {
		fmt.Fprintf(w, "warning: %s\n", warning)
	}
}

func printLevel(w io.Writer, name string, l *commission.Level) {
	fmt.Fprintf(w, "  %-8s %.5g %s, noise %.2g %s RMS\n", name, l.Mean, l.Unit, l.Noise, l.Unit)
}
