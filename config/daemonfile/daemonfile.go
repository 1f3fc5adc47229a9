// Package daemonfile reads and checks the daemon's TOML configuration.
// deploy/cutwatch.toml shows every key.
package daemonfile

import (
	"maps"
	"path/filepath"
	"slices"

	"cutwatch/acquire/mtconnect"
	"cutwatch/internal/netutil"
	"cutwatch/internal/tomlfile"
	"cutwatch/pipeline/mqtt"
	"cutwatch/pipeline/wire"
	"cutwatch/result"
)

// Config is the daemon's configuration. In a file, a relative path is relative
// to that file's folder.
type Config struct {
	// Format is the version of the file's format. [Load] refuses a later one.
	Format int `toml:"format"`

	// Data is the folder for the daemon's accounts, certificates and embedded
	// servers.
	Data string `toml:"data"`
	// Jobs defaults to the folder "jobs" in Data.
	Jobs string `toml:"jobs"`

	// Name distinguishes this daemon from others that use the same database.
	Name string `toml:"name"`

	// Hosts are further names and addresses by which others reach this computer.
	Hosts []string `toml:"hosts"`
	// RequireLogin asks for credentials even on loopback and before any account exists.
	RequireLogin bool `toml:"require_login"`
	// InsecureNoLogin asks for no credentials, wherever the daemon listens.
	InsecureNoLogin bool `toml:"insecure_no_login"`

	TLS     TLS     `toml:"tls"`
	HTTP    HTTP    `toml:"http"`
	MQTT    MQTT    `toml:"mqtt"`
	Influx  Influx  `toml:"influx"`
	Limits  Limits  `toml:"limits"`
	Cluster Cluster `toml:"cluster"`

	// OnlyListedMachines makes the daemon ignore machines that are not in Machines.
	OnlyListedMachines bool               `toml:"only_listed_machines"`
	Machines           map[string]Machine `toml:"machines"`
	Webhooks           map[string]Webhook `toml:"webhooks"`
}

// HTTP is where the page and the API are served.
type HTTP struct {
	Listen string `toml:"listen"`
}

// MQTT starts the embedded broker at Listen, unless URL names another.
type MQTT struct {
	Listen       string `toml:"listen"`
	URL          string `toml:"url"`
	Username     string `toml:"username"`
	PasswordFile string `toml:"password_file"`
	CAFile       string `toml:"ca_file"`
}

// Influx starts the embedded InfluxDB at Listen, unless URL names another.
type Influx struct {
	Listen    string `toml:"listen"`
	URL       string `toml:"url"`
	Org       string `toml:"org"`
	TokenFile string `toml:"token_file"`
	CAFile    string `toml:"ca_file"`
	// RawRetentionHours is how long raw samples are kept. Zero keeps an existing
	// database's setting, and gives a new one three days.
	RawRetentionHours float64 `toml:"raw_retention_hours"`
	// DiskBudgetGB limits the embedded InfluxDB's size. Zero allows most of the
	// free space on the disk.
	DiskBudgetGB float64 `toml:"disk_budget_gb"`
	// RawCutsOnly leaves out the raw samples between cuts.
	RawCutsOnly bool `toml:"raw_cuts_only"`
}

// Limits bound the daemon's memory. Zero means the default.
type Limits struct {
	MaxMachines    int `toml:"max_machines"`
	MaxUnsavedMB   int `toml:"max_unsaved_mb"`
	MaxConnections int `toml:"max_connections"`
}

// Machine is the configuration of one machine: its job, and its controller if
// it has one.
type Machine struct {
	Job       string            `toml:"job"`
	MTConnect *mtconnect.Config `toml:"mtconnect"`
}

// Webhook posts alerts to URL, or to the URL in URLFile where it is a secret.
type Webhook struct {
	URL       string             `toml:"url"`
	URLFile   string             `toml:"url_file"`
	Format    string             `toml:"format"`
	TokenFile string             `toml:"token_file"`
	Kinds     []result.AlertKind `toml:"kinds"`
	Machines  []string           `toml:"machines"`
}

// Default returns the configuration of a daemon without a file: both servers
// embedded, and everything on loopback.
func Default() Config {
	return Config{
		Data:   "cutwatch-data",
		HTTP:   HTTP{Listen: "127.0.0.1:8080"},
		MQTT:   MQTT{Listen: "127.0.0.1:1883"},
		Influx: Influx{Listen: "127.0.0.1:8086"},
	}
}

// The limits of the [influx] section. The upper ones are far beyond real use,
// and keep a duration or a count of bytes from overflowing.
const (
	minRetentionHours, maxRetentionHours = 1, 1e6
	minDiskBudgetGB, maxDiskBudgetGB     = 0.001, 1e6
)

// Load reads and checks a file. What it leaves out has its default.
func Load(path string) (Config, error) {
	var c Config
	f, err := tomlfile.Load(path, &c)
	if err != nil {
		return c, err
	}
	if err := c.check(f); err != nil {
		return c, err
	}
	c.applyDefaults(Default())
	if c.TLS.CertFile != "" && len(c.TLS.Servers) == 0 {
		c.TLS.Enable()
	}
	c.resolvePaths(filepath.Dir(path))
	return c, nil
}

func (c *Config) applyDefaults(defaults Config) {
	for value, fallback := range map[*string]string{
		&c.Data: defaults.Data, &c.HTTP.Listen: defaults.HTTP.Listen,
		&c.MQTT.Listen: defaults.MQTT.Listen, &c.Influx.Listen: defaults.Influx.Listen,
	} {
		if *value == "" {
			*value = fallback
		}
	}
}

func (c *Config) resolvePaths(dir string) {
	resolve := func(paths ...*string) {
		for _, path := range paths {
			if *path != "" && !filepath.IsAbs(*path) {
				*path = filepath.Join(dir, *path)
			}
		}
	}
	resolve(&c.Data, &c.Jobs, &c.MQTT.PasswordFile, &c.Influx.TokenFile)
	resolve(&c.TLS.CertFile, &c.TLS.KeyFile, &c.TLS.CAFile, &c.MQTT.CAFile, &c.Influx.CAFile)
	for name, hook := range c.Webhooks {
		resolve(&hook.URLFile, &hook.TokenFile)
		c.Webhooks[name] = hook
	}
}

func (c *Config) check(f *tomlfile.File) error {
	switch hours := c.Influx.RawRetentionHours; {
	case c.MQTT.URL != "" && c.MQTT.Listen != "":
		return f.Errorf("mqtt.url", "is given beside mqtt.listen: keep url for an external broker, or listen for the embedded one")
	case c.Influx.URL != "" && c.Influx.Listen != "":
		return f.Errorf("influx.url", "is given beside influx.listen: keep url for an external InfluxDB, or listen for the embedded one")
	case hours != 0 && !(hours >= minRetentionHours && hours <= maxRetentionHours):
		return f.Errorf("influx.raw_retention_hours", "is %g: give at least %d", hours, minRetentionHours)
	case c.Influx.DiskBudgetGB != 0 && !(c.Influx.DiskBudgetGB >= minDiskBudgetGB && c.Influx.DiskBudgetGB <= maxDiskBudgetGB):
		return f.Errorf("influx.disk_budget_gb", "is %g: give at least %g", c.Influx.DiskBudgetGB, minDiskBudgetGB)
	case c.Influx.DiskBudgetGB != 0 && c.Influx.URL != "":
		return f.Errorf("influx.disk_budget_gb", "cannot bound an external InfluxDB: remove it, and set raw_retention_hours")
	case c.Limits.MaxMachines < 0:
		return f.Errorf("limits.max_machines", "is negative: give a number above zero")
	case c.Limits.MaxUnsavedMB < 0:
		return f.Errorf("limits.max_unsaved_mb", "is negative: give a number above zero")
	case c.OnlyListedMachines && len(c.Machines) == 0:
		return f.Errorf("only_listed_machines", "is set, but no machine is listed: add a [machines.ID] section for each")
	}
	if c.MQTT.URL != "" {
		if err := mqtt.CheckURL(c.MQTT.URL); err != nil {
			return f.Errorf("mqtt.url", "is wrong: %v", err)
		}
	}
	for _, id := range slices.Sorted(maps.Keys(c.Machines)) {
		if err := wire.CheckMachine(id); err != nil {
			return f.Errorf("machines."+id, "is wrong: %v", err)
		}
		if controller := c.Machines[id].MTConnect; controller != nil {
			if err := controller.Check(); err != nil {
				return f.Errorf("machines."+id+".mtconnect", "is wrong: %v", err)
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(c.Webhooks)) {
		if err := c.Webhooks[name].check(f, "webhooks."+name); err != nil {
			return err
		}
	}
	if err := c.checkCluster(f); err != nil {
		return err
	}
	return c.checkAccess(f)
}

func (w Webhook) check(f *tomlfile.File, key string) error {
	switch {
	case (w.URL == "") == (w.URLFile == ""):
		return f.Errorf(key, "needs either url or url_file")
	case w.URL != "" && !netutil.IsWebURL(w.URL):
		return f.Errorf(key+".url", "is not a URL: start it with http:// or https://")
	case w.Format != "" && w.Format != "json" && w.Format != "chat":
		return f.Errorf(key+".format", "is %q: use json or chat", w.Format)
	}
	for _, kind := range w.Kinds {
		if !slices.Contains(result.AlertKinds(), kind) {
			return f.Errorf(key+".kinds", "has %q: use some of %v", kind, result.AlertKinds())
		}
	}
	return nil
}
