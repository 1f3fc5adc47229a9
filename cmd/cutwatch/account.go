package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"cutwatch/config/daemonfile"
	"cutwatch/internal/auth"
	"cutwatch/internal/cli"
)

func newAccount() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "account",
		Short: "Add, list and revoke the accounts of people, programs and machines",
		Long: `Add, list and revoke accounts. Run it where the daemon's data folder is. A
running daemon follows at once.`,
		Example: "  cutwatch account add anna --role operator",
	}
	data := addDataFlags(cmd.PersistentFlags())
	cmd.AddCommand(newAccountAdd(data), newAccountList(data), newAccountRevoke(data))
	return cmd
}

func newAccountAdd(data *dataFlags) *cobra.Command {
	var grant auth.Grant
	cmd := &cobra.Command{
		Use:   "add NAME --role ROLE",
		Short: "Add an account, and print its secret once",
		Long: `Add an account, and print only its secret on standard output. A viewer reads the
page and the API, an operator also acts there, and a listener hears results on
the embedded broker. The secret is the password in a browser or MQTT client, and
the bearer token of a program.`,
		Example: `  cutwatch account add anna --role operator
  (umask 077; cutwatch account add prometheus --role viewer > prometheus.token)`,
		Args: cli.Args(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			switch grant.Name = args[0]; grant.Role {
			case "":
				return errors.New("--role is missing: give viewer, operator or listener")
			case auth.Machine:
				return errors.New("a machine also needs its agent's config: use `cutwatch enrol`")
			}
			config, err := data.config(daemonfile.Default())
			if err != nil {
				return err
			}
			err = auth.AddAccount(config.Data, grant, func(secret string) error {
				_, err := fmt.Fprintln(cmd.OutOrStdout(), secret)
				return err
			})
			if err == nil {
				fmt.Fprintf(cmd.ErrOrStderr(), "Added the %s %s in %s. Keep the secret: it cannot be shown again.\n", grant.Role, grant.Name, config.Data)
			}
			return err
		},
	}
	cmd.Flags().StringVar((*string)(&grant.Role), "role", "", "the `ROLE`: viewer, operator or listener")
	cmd.Flags().BoolVar(&grant.Replace, "replace", false, "give an existing account a new secret, and end its old one")
	return cmd
}

func newAccountRevoke(data *dataFlags) *cobra.Command {
	return &cobra.Command{
		Use:     "revoke NAME",
		Short:   "End an account, and drop its connections",
		Example: "  cutwatch account revoke bore-1",
		Args:    cli.Args(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			config, err := data.config(daemonfile.Default())
			if err != nil {
				return err
			}
			if err := auth.RevokeAccount(config.Data, args[0]); err != nil {
				return err
			}
			fmt.Fprintf(cmd.OutOrStdout(), "Revoked %s.\n", args[0])
			if config.MQTT.URL != "" {
				fmt.Fprintln(cmd.OutOrStdout(), "The broker is external: if it has that user, remove it there too.")
			}
			return nil
		},
	}
}

func newAccountList(data *dataFlags) *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List the accounts",
		Example: "  cutwatch account list",
		Args:    cli.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			config, err := data.config(daemonfile.Default())
			if err != nil {
				return err
			}
			accounts, err := auth.ReadAccounts(config.Data)
			if err != nil {
				return err
			}
			if asJSON {
				shown := auth.Accounts{}
				for _, a := range accounts {
					a.SHA256 = ""
					shown = append(shown, a)
				}
				return json.NewEncoder(cmd.OutOrStdout()).Encode(shown)
			}
			w := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
			fmt.Fprintln(w, "NAME\tROLE\tADDED\tREVOKED")
			for _, a := range accounts {
				revoked := "-"
				if !a.Revoked.IsZero() {
					revoked = a.Revoked.Local().Format(time.DateTime)
				}
				fmt.Fprintf(w, "%s\t%s\t%s\t%s\n", a.Name, a.Role, a.Added.Local().Format(time.DateTime), revoked)
			}
			return w.Flush()
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}
