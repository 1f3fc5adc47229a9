// Package lab reads, evaluates and prints measurements that are made off line:
// a roundness gauge's points, a hammer test and a table of trials. It also reads
// the profile of a part. Each report type is marshalled
// directly, so its exported fields define the JSON output.
package lab

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
)

func newTabWriter(out io.Writer) *tabwriter.Writer { return tabwriter.NewWriter(out, 0, 0, 2, ' ', 0) }

func printWarnings(out io.Writer, warnings []string) {
	if len(warnings) > 0 {
		fmt.Fprintf(out, "\nWarning: %s.\n", strings.Join(warnings, ".\nWarning: "))
	}
}
