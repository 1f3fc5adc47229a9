package main

import (
	"cmp"
	"fmt"

	"github.com/spf13/cobra"

	"cutwatch/cmd/cutwatch/internal/enrolment"
	"cutwatch/config/daemonfile"
	"cutwatch/internal/auth"
	"cutwatch/internal/cli"
	"cutwatch/pipeline/wire"
)

func newEnrol() *cobra.Command {
	var (
		kit     enrolment.Kit
		out     string
		replace bool
	)
	cmd := &cobra.Command{
		Use:     "enrol MACHINE",
		Aliases: []string{"enroll"},
		Short:   "Give a machine its account, and write its agent's config",
		Long: `Give a machine its account on the broker, and write a folder for its Pi: the
agent's config, its password, and with TLS the CA. Run it where the daemon's data
folder is. A running daemon needs no restart. "cutwatch account revoke" undoes it.`,
		Example: "  cutwatch enrol bore-1 --mqtt-url mqtts://cutwatch.example:8883 --rig deploy/agent-waveshare.toml",
		Args:    cli.Args(1),
	}
	data := addDataFlags(cmd.Flags())
	cmd.Flags().StringVar(&kit.BrokerURL, "mqtt-url", "", "the `URL` at which the Pi reaches the broker (default: from --config)")
	cmd.Flags().StringVar(&kit.CAFile, "ca-file", "", "the `FILE` of the CA that signed the broker's certificate (default: from --config, or the daemon's own)")
	cmd.Flags().StringVar(&kit.RigFile, "rig", "", "take the chips and sensors from this agent's config `FILE`")
	cmd.Flags().StringVar(&out, "out", "", "write into `DIR` (default: the machine's id)")
	cmd.Flags().BoolVar(&replace, "replace", false, "give an enrolled machine a new password, and end its old one")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		kit.Machine, out = args[0], cmp.Or(out, args[0])
		if err := wire.CheckMachine(kit.Machine); err != nil {
			return err
		}
		config, err := data.config(daemonfile.Default())
		if err != nil {
			return err
		}
		if err := kit.Complete(config); err != nil {
			return err
		}
		grant := auth.Grant{Name: kit.Machine, Role: auth.Machine, Replace: replace}
		if err := auth.AddAccount(config.Data, grant, func(secret string) error { return kit.Write(out, secret) }); err != nil {
			return err
		}
		stdout := cmd.OutOrStdout()
		fmt.Fprintf(stdout, "Enrolled %s in %s, to connect to %s.\n", kit.Machine, config.Data, kit.BrokerURL)
		fmt.Fprintf(stdout, "Move the files in %s to /etc/cutwatch on its Pi, and let the agent's user own %s.\n", out, enrolment.PasswordFile)
		if config.MQTT.URL != "" {
			fmt.Fprintf(stdout, "The broker is external: give it the user %s with that password.\n", kit.Machine)
		}
		return nil
	}
	return cmd
}
