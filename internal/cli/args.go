package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"
)

// Args requires exactly count arguments. Its error shows the command's usage in
// one line.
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

// rejectUnknownCommands makes a misspelt subcommand a one-line error. By
// itself, Cobra prints several lines for the top command, and for a nested one
// prints only the help and exits with status 0.
func rejectUnknownCommands(cmd *cobra.Command) {
	var names []string
	for _, sub := range cmd.Commands() {
		rejectUnknownCommands(sub)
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
