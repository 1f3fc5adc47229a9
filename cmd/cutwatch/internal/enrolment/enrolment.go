// Package enrolment writes the folder that an enrolled machine's agent needs.
package enrolment

import (
	"bytes"
	"cmp"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"cutwatch/config/agentfile"
	"cutwatch/config/daemonfile"
	"cutwatch/internal/auth"
	"cutwatch/internal/fsutil"
	"cutwatch/internal/netutil"
	"cutwatch/internal/textutil"
	"cutwatch/internal/tomlfile"
	"cutwatch/pipeline/mqtt"
)

// The files of the folder.
const (
	ConfigFile   = "agent.toml"
	PasswordFile = "mqtt-password"
	caFile       = "ca.pem"
)

// smallestRig is the starting configuration of a new machine. Its sensor has no
// sensitivity, since a guessed one would give wrong numbers.
const smallestRig = `
# The smallest useful rig, to start from. Change what differs on this machine,
# then run "cutwatch-agent check" and "calibrate". docs/agent.md has every key.
[ads1256.adc]
board = "waveshare"
rate_hz = 7500
gain = 2

[sensors.bar]
role = "strain.radial"
chip = "adc"
input = "AIN2-AIN3"

[tacho]
pin = "GPIO16"
`

// Kit holds the settings that go into an agent's files.
type Kit struct {
	Machine, BrokerURL string
	// CAFile is empty for a broker without TLS, or one that the system trusts.
	CAFile string
	// RigFile is an agent's config from which everything but the machine and
	// [mqtt] is copied. If it is empty, the config already in the folder is used,
	// or else the smallest useful rig.
	RigFile string
}

// Complete fills in an empty BrokerURL and CAFile from the daemon's configuration.
func (k *Kit) Complete(config daemonfile.Config) (err error) {
	k.BrokerURL = cmp.Or(k.BrokerURL, config.BrokerURL())
	if err := mqtt.CheckURL(k.BrokerURL); err != nil {
		return err
	}
	k.BrokerURL = daemonfile.RedactURL(k.BrokerURL)
	switch secure := netutil.IsSecureURL(k.BrokerURL); {
	case !secure && k.CAFile != "":
		return errors.New("--ca-file would not be used: give an --mqtt-url that starts with mqtts://")
	case !secure || k.CAFile != "":
	case config.MQTT.URL != "":
		k.CAFile = config.MQTT.CAFile
	case config.TLS.CertFile != "":
		k.CAFile = config.TLS.CAFile
	default:
		k.CAFile = filepath.Join(config.Data, auth.CAFile)
		_, err = auth.OpenAuthority(config.Data)
	}
	return err
}

// Write writes the agent's files into dir. The password is written last, so
// that a failure leaves the previous one in place.
func (k Kit) Write(dir, secret string) error {
	config, err := k.agentConfig(filepath.Join(dir, ConfigFile))
	if err != nil {
		return err
	}
	// The config and the CA are readable by all, so that a technician can check
	// the wiring without the right to read the password.
	public := map[string][]byte{ConfigFile: config}
	if k.CAFile != "" {
		if public[caFile], err = readCertificates(k.CAFile); err != nil {
			return err
		}
	}
	err = os.MkdirAll(dir, 0o755)
	for name, content := range public {
		if err == nil {
			err = fsutil.WritePublic(filepath.Join(dir, name), content)
		}
	}
	if err == nil {
		err = fsutil.WritePrivate(filepath.Join(dir, PasswordFile), []byte(secret+"\n"))
	}
	if err != nil {
		return fmt.Errorf("cannot write the agent's files (%w): choose another folder with --out", err)
	}
	return nil
}

// readCertificates returns the certificates in a PEM file, without any private
// key that shares the file.
func readCertificates(path string) ([]byte, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the CA file (%w): check its path and permissions", err)
	}
	var certificates []byte
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		if block.Type == "CERTIFICATE" {
			certificates = append(certificates, pem.EncodeToMemory(block)...)
		}
	}
	if certificates == nil {
		return nil, fmt.Errorf("%s holds no certificate: give the CA as a PEM file", path)
	}
	return certificates, nil
}

func (k Kit) agentConfig(existingPath string) ([]byte, error) {
	if _, err := os.Stat(existingPath); err == nil && k.RigFile == "" {
		k.RigFile = existingPath
	}
	topLevelKeys, sections := "", smallestRig
	if k.RigFile != "" {
		if _, err := agentfile.Load(k.RigFile); err != nil {
			return nil, err
		}
		text, err := tomlfile.Read(k.RigFile)
		if err != nil {
			return nil, err
		}
		text, _ = io.ReadAll(textutil.NewReader(bytes.NewReader(text))) // Load has just decoded it
		topLevelKeys, sections = splitRig(textutil.Decode(text))
	}
	var config bytes.Buffer
	fmt.Fprintf(&config, "machine = %q\n%s\n[mqtt]\nurl = %q\nusername = %[1]q\npassword_file = %[4]q\n", k.Machine, topLevelKeys, k.BrokerURL, PasswordFile)
	if k.CAFile != "" {
		fmt.Fprintf(&config, "ca_file = %q\n", caFile)
	}
	config.WriteString(sections)
	if err := toml.Unmarshal(config.Bytes(), new(map[string]any)); err != nil {
		return nil, fmt.Errorf("cannot merge %s (%w): save it as UTF-8, with a plain machine line and [mqtt] section", k.RigFile, err)
	}
	return config.Bytes(), nil
}

var (
	machineLine = regexp.MustCompile(`(?i)^\s*machine\s*=`)
	sectionLine = regexp.MustCompile(`^\s*\[\s*([^\]\s]+)`)
)

// splitRig returns a config's top-level keys and its sections, without the
// machine and [mqtt]. It works on the text, so that the sensors' comments survive.
func splitRig(text string) (topLevelKeys, sections string) {
	var keys, tables strings.Builder
	section := ""
	text = strings.NewReplacer("\ufeff", "", "\r\n", "\n", "\r", "\n").Replace(text)
	for line := range strings.Lines(text) {
		line = strings.TrimSuffix(line, "\n")
		if header := sectionLine.FindStringSubmatch(line); header != nil {
			section = strings.ToLower(header[1])
		}
		trimmed := strings.TrimSpace(line)
		if section == "" && trimmed != "" && trimmed[0] != '#' && !machineLine.MatchString(line) {
			fmt.Fprintln(&keys, line)
		} else if section != "" && section != "mqtt" {
			fmt.Fprintln(&tables, line)
		}
	}
	return keys.String(), "\n" + tables.String()
}
