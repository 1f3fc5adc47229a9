package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"cutwatch/config/daemonfile"
	"cutwatch/internal/cli"
	"cutwatch/internal/table"
	"cutwatch/pipeline/api"
	"cutwatch/pipeline/wire"
	"cutwatch/result"
)

// gaugeTarget is the machine, on a running daemon, that the gauge commands work on.
type gaugeTarget struct {
	url, caFile, machine string
	json                 bool
}

func newGauge() *cobra.Command {
	var t gaugeTarget
	cmd := &cobra.Command{
		Use:   "gauge",
		Short: "Enter gauge readings, which calibrate later predictions",
		Long: `Attach gauge readings to earlier cuts on a running daemon. They correct the
later predictions for that machine and job, and narrow their intervals. Where
the daemon asks for credentials, put a token in CUTWATCH_API_TOKEN.`,
		Example: "  cutwatch gauge add --machine bore-1 --serial A-1042 --roundness-um 2.1",
	}
	flags := cmd.PersistentFlags()
	flags.StringVar(&t.url, "url", "http://"+daemonfile.Default().HTTP.Listen, "the daemon's `URL`")
	flags.StringVar(&t.caFile, "ca-file", "", caFileUsage)
	flags.StringVar(&t.machine, "machine", "", "the machine's `ID`")
	for _, subcommand := range []*cobra.Command{t.newAdd(), t.newImport(), t.newList()} {
		subcommand.Flags().BoolVar(&t.json, "json", false, "print JSON")
		cmd.AddCommand(subcommand)
	}
	cmd.AddCommand(t.newWithdraw())
	return cmd
}

// call makes a request to a path below the machine's own in the API.
func (t *gaugeTarget) call(cmd *cobra.Command, method, path string, request, response any) error {
	if err := wire.CheckMachine(t.machine); err != nil {
		return fmt.Errorf("--machine: %w", err)
	}
	client := api.Client{URL: t.url, Token: os.Getenv(api.TokenVariable), CAFile: t.caFile}
	return client.Call(cmd.Context(), method, "/api/v1/machines/"+t.machine+path, request, response)
}

func (t *gaugeTarget) addReadings(cmd *cobra.Command, entries []api.GaugeEntry) error {
	var readings []result.Reading
	if err := t.call(cmd, http.MethodPost, "/readings", entries, &readings); err != nil {
		return err
	}
	if t.json {
		return json.NewEncoder(cmd.OutOrStdout()).Encode(readings)
	}
	return printReadings(cmd.OutOrStdout(), readings)
}

func (t *gaugeTarget) newAdd() *cobra.Command {
	var part api.GaugeEntry
	var errorUM string
	values := map[result.Quantity]*string{}
	cmd := &cobra.Command{
		Use:     "add",
		Short:   "Enter the readings of one part, or the tool's flank wear after it",
		Example: "  cutwatch gauge add --machine bore-1 --cut 5f3a9c01d2e4b677 --roundness-um 2.1 --diameter-mm 32.004",
		Args:    cli.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if part.ErrorUM, err = api.ParseNumber(cmp.Or(errorUM, "0")); err != nil {
				return fmt.Errorf("--error-um: %w", err)
			}
			var entries []api.GaugeEntry
			for _, q := range api.GaugeQuantities() {
				if *values[q] == "" {
					continue
				}
				value, err := api.ParseNumber(*values[q])
				if err != nil {
					return fmt.Errorf("--%s: %w", gaugeFlag(q), err)
				}
				part.Quantity, part.Value = q, &value
				entries = append(entries, part)
			}
			if len(entries) == 0 {
				return errors.New("no reading is given: use --roundness-um, --ra-um, --size-um, --diameter-mm or --wear-mm")
			}
			return t.addReadings(cmd, entries)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&part.Cut, "cut", "", "the `ID` of the cut that made the surface")
	flags.StringVar(&part.Serial, "serial", "", "the part's serial `NUMBER`, instead of --cut")
	flags.StringVar(&errorUM, "error-um", "", "the gauge's stated error, ± this `VALUE`")
	flags.StringVar(&part.Note, "note", "", "a `TEXT` to keep with the readings")
	for _, q := range api.GaugeQuantities() {
		values[q] = flags.String(gaugeFlag(q), "", "the gauged `VALUE` of "+string(q))
	}
	return cmd
}

func gaugeFlag(q result.Quantity) string { return strings.ReplaceAll(string(q), "_", "-") }

func (t *gaugeTarget) newImport() *cobra.Command {
	return &cobra.Command{
		Use:   "import TABLE",
		Short: "Enter a table of readings",
		Long: `Enter a table with a row for each part: a column cut or serial, any of the
columns roundness_um, ra_um, size_um, diameter_mm and wear_mm, and perhaps
error_um and note. Either all of it is entered or none, and entering it twice
doubles nothing.`,
		Example: "  cutwatch gauge import --machine bore-1 monday.csv",
		Args:    cli.Args(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			file, err := table.OpenFile(args[0])
			if err != nil {
				return err
			}
			defer file.Close()
			entries, err := api.ReadGaugeTable(args[0], file)
			if err != nil {
				return err
			}
			return t.addReadings(cmd, entries)
		},
	}
}

func (t *gaugeTarget) newWithdraw() *cobra.Command {
	return &cobra.Command{
		Use:     "withdraw READING",
		Short:   "Take a reading out of force",
		Example: "  cutwatch gauge withdraw --machine bore-1 k3v7q2m4xw5a",
		Args:    cli.Args(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return t.call(cmd, http.MethodDelete, "/readings/"+url.PathEscape(args[0]), nil, nil)
		},
	}
}

func (t *gaugeTarget) newList() *cobra.Command {
	var jobName string
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List the readings in force, and how well they were predicted",
		Example: "  cutwatch gauge list --machine bore-1",
		Args:    cli.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			var learning api.Learning
			if err := t.call(cmd, http.MethodGet, "/learning?job="+url.QueryEscape(jobName), nil, &learning); err != nil {
				return err
			}
			out := cmd.OutOrStdout()
			if t.json {
				return json.NewEncoder(out).Encode(learning)
			}
			if len(learning.Readings) == 0 {
				fmt.Fprintf(out, "No readings are in force for the job %q.\n", learning.Job)
				return nil
			}
			if err := printReadings(out, learning.Readings); err != nil {
				return err
			}
			for _, s := range learning.Scores {
				fmt.Fprintf(out, "Predictions of %s were off by %.2f µm on average (bias %+.2f); %.0f%% of %d readings lay in their 90%% interval.\n",
					s.Quantity.Label(), s.MeanErrorUM, s.BiasUM, 100*s.Coverage, s.Readings)
			}
			return nil
		},
	}
	cmd.Flags().StringVar(&jobName, "job", "", "the job's `NAME` (default: the machine's current job)")
	return cmd
}

func printReadings(out io.Writer, readings []result.Reading) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, "READING\tENTERED\tCUT\tQUANTITY\tµm")
	for _, r := range readings {
		fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%g\n", r.ID, r.Entered.Local().Format(time.DateTime), r.Cut, r.Quantity.Label(), r.ValueUM)
	}
	return w.Flush()
}
