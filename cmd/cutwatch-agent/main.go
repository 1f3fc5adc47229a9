// Command cutwatch-agent reads a machine's sensors and delivers the samples to
// a cutwatch daemon.
package main

import (
	"github.com/spf13/cobra"

	"cutwatch/internal/cli"
)

func main() { cli.Main(newRoot()) }

func newRoot() *cobra.Command {
	return cli.Root(&cobra.Command{
		Use:     "cutwatch-agent",
		Short:   "Read a machine's sensors and deliver the samples to cutwatch",
		Example: "  cutwatch-agent check --config agent.toml",
	}, newRun(), newCheck(), newTare(), newCalibrate(), newReplay())
}
