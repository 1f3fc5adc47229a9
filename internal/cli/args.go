package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"
)

// Args requires so many arguments, and otherwise shows the command's usage in one line.
func Args(count int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) != count {
			return fmt.Errorf("got %d arguments, and takes %d: write `%s`, or see its --help", len(args), count, cmd.UseLine())
		}
		return nil
	}
}

// NoArgs refuses an argument, which is usually a value that lacks its flag.
func NoArgs(cmd *cobra.Command, args []string) error {
	if len(args) > 0 {
		return fmt.Errorf("%q needs a flag before it: see `%s --help`", args[0], cmd.CommandPath())
	}
	return nil
}

// refuseUnknown makes a misspelt subcommand an error of one line. Cobra would
// give several at the top, and below it only the help and the exit status 0.
func refuseUnknown(cmd *cobra.Command) {
	var names []string
	for _, sub := range cmd.Commands() {
		refuseUnknown(sub)
		names = append(names, sub.Name())
	}
	if cmd.Runnable() {
		return
	}
	cmd.Args = cobra.ArbitraryArgs
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			return cmd.Help()
		}
		return fmt.Errorf("%q is no command of %s: use one of %s", args[0], cmd.CommandPath(), strings.Join(names, ", "))
	}
}
