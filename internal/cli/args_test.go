package cli

import (
	"io"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func TestAMisspeltSubcommandIsAnErrorOfOneLine(t *testing.T) {
	for line, want := range map[string]string{
		"gague add":       `"gague" is no command of cutwatch: use one of gauge`,
		"gauge ad a.csv":  `"ad" is no command of cutwatch gauge: use one of add`,
		"gauge add a.csv": "",
		"gauge":           "",
	} {
		root, gauge := &cobra.Command{Use: "cutwatch"}, &cobra.Command{Use: "gauge"}
		gauge.AddCommand(&cobra.Command{Use: "add", Run: func(*cobra.Command, []string) {}})
		root.AddCommand(gauge)
		rejectUnknownCommands(root)
		root.SetOut(io.Discard)
		root.SetErr(io.Discard)
		root.SetArgs(strings.Fields(line))
		got := ""
		if err := root.Execute(); err != nil {
			got = err.Error()
		}
		if got != want {
			t.Errorf("%s: got %q, want %q", line, got, want)
		}
	}
}
