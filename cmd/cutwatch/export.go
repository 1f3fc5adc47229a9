package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"cutwatch/cmd/cutwatch/internal/export"
	"cutwatch/config/daemonfile"
	"cutwatch/internal/auth"
	"cutwatch/internal/cli"
	"cutwatch/internal/netutil"
	"cutwatch/pipeline/wire"
	"cutwatch/store"
	"cutwatch/store/embedded"
)

const caFileUsage = "for an https:// URL, trust the CA in `FILE` (default: $" + auth.CAFileVariable + ", or the system's)"

func newExport() *cobra.Command {
	var (
		request                export.Request
		influx                 store.Options
		data, caFile, from, to string
	)
	defaults := daemonfile.Default()
	cmd := &cobra.Command{
		Use:   "export --machine ID",
		Short: "Write a machine's stored samples as a table",
		Long: `Write a machine's stored samples to standard output, as a table that analyze
and replay can read. time_s counts from the first sample. Standard error says
when that was, and lists every gap.

The token comes from CUTWATCH_INFLUX_TOKEN, or else from the data folder of the
embedded InfluxDB.`,
		Example: "  cutwatch export --machine bore-1 --from 15m > recent.csv",
		Args:    cli.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if err := wire.CheckMachine(request.Machine); err != nil {
				return fmt.Errorf("--machine: %w", err)
			}
			if request.Span, err = parseSpan(from, to, time.Now()); err != nil {
				return err
			}
			influx.Token = os.Getenv("CUTWATCH_INFLUX_TOKEN")
			// Do not send the embedded server's token to another server, unless the
			// user named the data folder.
			if influx.Token == "" && (cmd.Flags().Changed("data") || !cmd.Flags().Changed("influx-url")) {
				token, _ := os.ReadFile(filepath.Join(data, embedded.ReadTokenFile)) // without it, InfluxDB's refusal says what to do
				influx.Token = strings.TrimSpace(string(token))
			}
			if err := netutil.CheckInfluxURL(influx.URL); err != nil {
				return err
			}
			if influx.TLS, err = auth.TrustCA(cmp.Or(caFile, os.Getenv(auth.CAFileVariable))); err != nil {
				return err
			}
			db, err := store.Open(influx)
			if err != nil {
				return err
			}
			defer db.Close()
			if err := db.CheckSchema(cmd.Context()); errors.Is(err, store.ErrUnauthorized) {
				return fmt.Errorf("%w; or, if it is a daemon's embedded one, name that daemon's folder with --data", err)
			} else if err != nil {
				return auth.ExplainTLSError(err, "InfluxDB", "--ca-file")
			}
			request.Note = func(note string) { fmt.Fprintln(cmd.ErrOrStderr(), note) }
			return export.Write(cmd.Context(), db, request, cmd.OutOrStdout())
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&request.Machine, "machine", "", "the machine's `ID`")
	flags.StringVar(&request.Stream, "stream", "", "only the stream with this `ID`")
	flags.StringVar(&influx.URL, "influx-url", "http://"+defaults.Influx.Listen, "InfluxDB's `URL`")
	flags.StringVar(&data, "data", defaults.Data, "the daemon's data folder `DIR`, for its read-only token")
	flags.StringVar(&caFile, "ca-file", "", caFileUsage)
	flags.StringVar(&from, "from", "", "start at `T`: a time such as 2026-01-05T07:30:00Z, or an age such as 15m")
	flags.StringVar(&to, "to", "", "end before `T`")
	return cmd
}

func parseSpan(from, to string, now time.Time) (span store.Span, err error) {
	if span.From, err = parseTimeOrAge("--from", from, now); err != nil {
		return span, err
	}
	if span.To, err = parseTimeOrAge("--to", to, now); err != nil {
		return span, err
	}
	if from != "" && to != "" && !span.From.Before(span.To) {
		return span, fmt.Errorf("--from %s is not before --to %s: swap them", from, to)
	}
	return span, nil
}

// parseTimeOrAge parses a time, which is local unless it has a zone, or an age
// such as 15m before now.
func parseTimeOrAge(flag, text string, now time.Time) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	if age, err := time.ParseDuration(text); err == nil {
		return now.Add(-age.Abs()), nil
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", time.DateTime, "2006-01-02T15:04", "2006-01-02 15:04", time.DateOnly} {
		if t, err := time.ParseInLocation(layout, text, time.Local); err == nil {
			return t, nil
		}
	}
	return time.Time{}, fmt.Errorf("%s is %q: give a time such as 2026-01-05T07:30:00Z, or an age such as 15m", flag, text)
}
