// Package cli holds what the two commands share: the version, signals and the
// form of an error.
package cli

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

// Root completes a program's top command with its subcommands.
func Root(root *cobra.Command, commands ...*cobra.Command) *cobra.Command {
	root.AddCommand(commands...)
	root.Version = Version
	root.SilenceErrors, root.SilenceUsage = true, true
	refuseUnknown(root)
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
