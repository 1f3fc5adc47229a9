package main

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"runtime/debug"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"cutwatch/config/daemonfile"
	"cutwatch/internal/cli"
	"cutwatch/internal/netutil"
	"cutwatch/pipeline/server"
)

// serveGCPercent is above Go's default of 100, at the cost of more memory. The
// embedded InfluxDB allocates in bursts, and a collection during one delays alerts.
const serveGCPercent = 150

func newServe() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the daemon: analyse, alert, store and serve the page",
		Long: `Run the daemon. With no configuration it starts its own MQTT broker and its own
InfluxDB on loopback, and keeps their data in the data folder. A URL makes it
use an external one instead, with the token in CUTWATCH_INFLUX_TOKEN and the
broker's password in CUTWATCH_MQTT_PASSWORD. A flag overrides the config file.

Listening beyond loopback needs accounts: see "cutwatch account" and "cutwatch enrol".`,
		Example: `  cutwatch serve --jobs testdata/jobs
  cutwatch serve --mqtt-url mqtt://localhost:1883 --influx-url http://localhost:8086`,
		Args: cli.NoArgs,
	}
	flags := addServeFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		config, err := flags.config(daemonfile.Default())
		if err != nil {
			return err
		}
		if os.Getenv("GOGC") == "" {
			debug.SetGCPercent(serveGCPercent)
		}
		log := slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
		s, err := server.Start(cmd.Context(), config, server.Options{Log: log})
		if err != nil {
			return err
		}
		log.Info("cutwatch is running", "page", s.PageURL, "mqtt", daemonfile.RedactURL(s.MQTT.URL), "influxdb", s.InfluxURL, "jobs", s.JobsDir)
		<-cmd.Context().Done()
		log.Info("stopping")
		return s.Close()
	}
	return cmd
}

// dataFlags are the flags that locate a daemon's configuration and its data folder.
type dataFlags struct{ file, data string }

func addDataFlags(flags *pflag.FlagSet) *dataFlags {
	f := &dataFlags{}
	flags.StringVar(&f.file, "config", "", "read the daemon's configuration from `FILE`")
	flags.StringVar(&f.data, "data", "", "the daemon's data folder `DIR` (serve's default: "+daemonfile.Default().Data+")")
	return f
}

// config returns the file's configuration, or without one the defaults.
func (f *dataFlags) config(defaults daemonfile.Config) (c daemonfile.Config, err error) {
	if c = defaults; f.file != "" {
		c, err = daemonfile.Load(f.file)
	}
	c.Data = cmp.Or(f.data, c.Data)
	return c, err
}

// serveFlags are the flags that serve and demo share.
type serveFlags struct {
	data *dataFlags
	// values holds the flags' values, in the fields that they override.
	values daemonfile.Config
	tls    bool
}

func addServeFlags(cmd *cobra.Command) *serveFlags {
	defaults, flags := daemonfile.Default(), cmd.Flags()
	f := &serveFlags{data: addDataFlags(flags)}
	flags.StringVar(&f.values.Jobs, "jobs", "", "read job files from `DIR` (default: jobs in the data folder)")
	flags.StringVar(&f.values.HTTP.Listen, "http-listen", "", "serve the page and the API at `ADDR` (default "+defaults.HTTP.Listen+")")
	flags.StringVar(&f.values.MQTT.Listen, "mqtt-listen", "", "start the embedded broker at `ADDR` (serve's default: "+defaults.MQTT.Listen+")")
	flags.StringVar(&f.values.MQTT.URL, "mqtt-url", "", "use the broker at `URL`")
	flags.StringVar(&f.values.Influx.Listen, "influx-listen", "", "start the embedded InfluxDB at `ADDR` (serve's default: "+defaults.Influx.Listen+")")
	flags.StringVar(&f.values.Influx.URL, "influx-url", "", "use the InfluxDB at `URL`")
	flags.BoolVar(&f.tls, "tls", false, "serve HTTP and MQTT over TLS, with the config's certificate or else the daemon's own")
	flags.StringArrayVar(&f.values.Hosts, "host", nil, "a further `NAME` by which others reach this computer; may be repeated")
	flags.BoolVar(&f.values.RequireLogin, "require-login", false, "ask for credentials even on loopback, and before any account exists")
	flags.BoolVar(&f.values.InsecureNoLogin, "insecure-no-login", false, "let in whoever can reach the page or the broker")
	return f
}

// config returns the configuration with the flags applied to it.
func (f *serveFlags) config(defaults daemonfile.Config) (daemonfile.Config, error) {
	c, err := f.data.config(defaults)
	if err != nil {
		return c, err
	}
	c.Jobs, c.HTTP.Listen = cmp.Or(f.values.Jobs, c.Jobs), cmp.Or(f.values.HTTP.Listen, c.HTTP.Listen)
	if err := f.applyAccess(&c); err != nil {
		return c, err
	}
	if err := chooseServer("mqtt", &c.MQTT.Listen, &c.MQTT.URL, f.values.MQTT.Listen, f.values.MQTT.URL); err != nil {
		return c, err
	}
	return c, chooseServer("influx", &c.Influx.Listen, &c.Influx.URL, f.values.Influx.Listen, f.values.Influx.URL)
}

func (f *serveFlags) applyAccess(c *daemonfile.Config) error {
	if f.values.RequireLogin && f.values.InsecureNoLogin {
		return errors.New("--insecure-no-login contradicts --require-login: give one of them")
	}
	if f.values.RequireLogin || f.values.InsecureNoLogin {
		c.RequireLogin, c.InsecureNoLogin = f.values.RequireLogin, f.values.InsecureNoLogin
	}
	if f.tls {
		c.TLS.Enable()
	}
	if err := netutil.CheckHosts(f.values.Hosts); err != nil {
		return fmt.Errorf("--host: %w", err)
	}
	c.Hosts = append(f.values.Hosts, c.Hosts...)
	return netutil.CheckInfluxURL(f.values.Influx.URL)
}

// chooseServer applies the flags that choose between an embedded server and an
// external one. Either flag overrides both settings of the configuration file.
func chooseServer(name string, listen, external *string, listenFlag, urlFlag string) error {
	if listenFlag != "" && urlFlag != "" {
		return fmt.Errorf("--%[1]s-listen starts a server and --%[1]s-url uses another: give one of them", name)
	}
	if listenFlag != "" || urlFlag != "" {
		*listen, *external = listenFlag, urlFlag
	}
	return nil
}
