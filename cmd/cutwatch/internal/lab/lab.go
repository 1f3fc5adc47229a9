// Package lab evaluates what is measured beside the machine: a gauge's points,
// a hammer test and a table of trials. A report's exported fields are its JSON.
package lab

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
)

func newTable(out io.Writer) *tabwriter.Writer { return tabwriter.NewWriter(out, 0, 0, 2, ' ', 0) }

func printWarnings(out io.Writer, warnings []string) {
	if len(warnings) > 0 {
		fmt.Fprintf(out, "\nWarning: %s.\n", strings.Join(warnings, ".\nWarning: "))
	}
}
