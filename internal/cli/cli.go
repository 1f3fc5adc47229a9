// Package cli holds what the two programs share: the version, the handling of
// signals, arguments and errors, and a progress line.
package cli

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

// The help texts of the flags of every command that reads a recording.
const (
	ChannelUsage = "give a column, by name or number, its role: `COLUMN=ROLE[*SCALE]` (repeat for each)"
	RateUsage    = "the samples a second, in `HZ`, of a table without a time column"
)

// Root adds the subcommands to a program's top command, and sets its version
// and its handling of errors.
func Root(root *cobra.Command, commands ...*cobra.Command) *cobra.Command {
	root.AddCommand(commands...)
	root.Version = Version
	root.SilenceErrors, root.SilenceUsage = true, true
	rejectUnknownCommands(root)
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w: see `%s --help`", err, cmd.CommandPath())
	})
	return root
}

// Main runs a command until it ends or is interrupted, and exits. An error is
// one line on standard error.
func Main(root *cobra.Command) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// A second signal ends a shutdown that hangs.
	context.AfterFunc(ctx, stop)
	if err := root.ExecuteContext(ctx); err != nil {
		fmt.Fprintf(os.Stderr, "%s: %v\n", root.Name(), err)
		os.Exit(1)
	}
	os.Exit(0)
}
