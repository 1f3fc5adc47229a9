package main

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"cutwatch/acquire/mtconnect"
	"cutwatch/internal/cli"
)

// maxSurveyS is a week, far longer than any survey needs.
const maxSurveyS = 7 * 86400

// mtconnectDevice is what a survey found on one device.
type mtconnectDevice struct {
	Device   string           `json:"device"`
	Items    []mtconnect.Item `json:"items"`
	Bindings []suggestion     `json:"bindings"`
}

func newMTConnect() *cobra.Command {
	var (
		cfg         mtconnect.Config
		seconds     float64
		all, asJSON bool
	)
	cmd := &cobra.Command{
		Use:   "mtconnect URL",
		Short: "List a controller's data items that really change, and suggest bindings",
		Long: `Watches an MTConnect agent and lists the data items whose values change.
Controllers declare many that they never fill, so run it while the machine makes
a part. It ends with lines for the daemon's configuration. Ctrl-C ends it early.`,
		Example: "  cutwatch mtconnect http://lathe-1:5000 --seconds 120",
		Args:    cli.Args(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if !(seconds > 0 && seconds <= maxSurveyS) {
				return fmt.Errorf("--seconds is %g: give the time to watch, up to a week", seconds)
			}
			cfg.URL = args[0]
			ctx, cancel := context.WithTimeout(cmd.Context(), time.Duration(seconds*float64(time.Second)))
			defer cancel()
			items, err := mtconnect.Survey(ctx, cfg, func() {
				if !asJSON {
					fmt.Fprintf(cmd.ErrOrStderr(), "Watching for %g s; Ctrl-C ends it early.\n", seconds)
				}
			})
			if err != nil {
				return err
			}
			if len(items) == 0 {
				return fmt.Errorf("the agent has no data items: check its device file")
			}
			devices := mtconnectDevices(items, all)
			if asJSON {
				return printJSONLines(cmd.OutOrStdout(), devices)
			}
			for _, device := range devices {
				printMTConnectDevice(cmd.OutOrStdout(), cfg, device)
			}
			return nil
		},
	}
	cmd.Flags().StringVar(&cfg.Device, "device", "", "watch only the device of this `NAME`")
	cmd.Flags().Float64Var(&seconds, "seconds", 30, "how long to watch")
	cmd.Flags().BoolVar(&all, "all", false, "also list the items that did not change")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one JSON line for each device")
	return cmd
}

// mtconnectDevices groups a survey's items by device.
func mtconnectDevices(items []mtconnect.Item, includeUnchanged bool) []mtconnectDevice {
	var devices []mtconnectDevice
	for _, item := range items {
		if len(devices) == 0 || devices[len(devices)-1].Device != item.Device {
			devices = append(devices, mtconnectDevice{item.Device, []mtconnect.Item{}, suggestBindings(items, item.Device)})
		}
		if last := &devices[len(devices)-1]; includeUnchanged || item.Changes > 0 {
			last.Items = append(last.Items, item)
		}
	}
	return devices
}

func printMTConnectDevice(out io.Writer, cfg mtconnect.Config, d mtconnectDevice) {
	fmt.Fprintf(out, "\nDevice %q\n", d.Device)
	if len(d.Items) == 0 {
		fmt.Fprintln(out, "Nothing changed. Watch again while the machine makes a part.")
	} else {
		table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
		fmt.Fprintln(table, "ID\tNAME\tTYPE\tCHANGES\tVALUES")
		for _, item := range d.Items {
			fmt.Fprintf(table, "%s\t%s\t%s\t%d\t%.60s\n", item.ID, item.Name, strings.TrimSpace(item.Type+" "+item.SubType), item.Changes, strings.Join(item.Values, ", "))
		}
		table.Flush()
	}
	if !slices.ContainsFunc(d.Bindings, func(s suggestion) bool { return s.Item != nil }) {
		return
	}
	fmt.Fprintf(out, "\n# For the daemon's configuration, with the machine's id in place of ID:\n[machines.ID.mtconnect]\nurl = %q\ndevice = %q\n", cfg.RedactedURL(), d.Device)
	for _, s := range d.Bindings {
		switch {
		case s.Item == nil:
			fmt.Fprintf(out, "# %s: no such item had a value other than 0\n", s.Key)
		case s.Item.Changes == 0:
			fmt.Fprintf(out, "%s = %q  # stayed at %q: check that it follows the machine\n", s.Key, s.Item.ID, s.Item.Values[0])
		default:
			fmt.Fprintf(out, "%s = %q\n", s.Key, s.Item.ID)
		}
	}
}
