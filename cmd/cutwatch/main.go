// Command cutwatch predicts the roundness, roughness and size of turned and
// bored parts from sensor signals, live or from a recording.
package main

import (
	"encoding/json"
	"io"

	"github.com/spf13/cobra"

	"cutwatch/internal/cli"
)

func main() { cli.Main(newRoot()) }

func newRoot() *cobra.Command {
	return cli.Root(&cobra.Command{
		Use:     "cutwatch",
		Short:   "Predict roundness, roughness and size while the tool still cuts",
		Example: "  cutwatch demo",
	},
		newDemo(), newServe(), newAccount(), newEnrol(), newGauge(), newExport(), newMTConnect(),
		newAnalyze(), newSimulate(), newCalc(), newRoundness(), newTap(), newTrials(),
	)
}

func printJSONLines[T any](out io.Writer, values []T) error {
	encoder := json.NewEncoder(out)
	for _, value := range values {
		if err := encoder.Encode(value); err != nil {
			return err
		}
	}
	return nil
}
