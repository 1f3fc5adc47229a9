package agentfile

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"cutwatch/acquire/ads1256"
	"cutwatch/internal/testenv"
	"cutwatch/internal/tomlfile"
)

const minimalConfig = `machine = "bore-1"
[ads1256.adc]
board = "waveshare"
[sensors.bar]
role = "strain.radial"
chip = "adc"
input = "AIN0-AIN1"
`

func examplePaths(t testing.TB) []string {
	paths, _ := filepath.Glob("../../deploy/agent-*.toml")
	if len(paths) < 3 {
		t.Fatalf("found only the examples %q", paths)
	}
	return paths
}

func TestExamplesLoad(t *testing.T) {
	for _, path := range examplePaths(t) {
		config, err := Load(path)
		if err != nil {
			t.Fatal(err)
		}
		for _, in := range config.Plan.Inputs() {
			if in.Sensitivity == 0 {
				t.Errorf("%s: %s has no sensitivity", path, in.Role)
			}
		}
		if (config.Emulator != nil) != strings.Contains(path, "emulated") {
			t.Errorf("%s: the emulator is %v", path, config.Emulator)
		}
	}
}

func TestDefaultsAndPreset(t *testing.T) {
	config, err := parse("/etc/cutwatch/agent.toml", []byte("state_dir = 'state'\n"+minimalConfig+"[emulator]\n"))
	if err != nil {
		t.Fatal(err)
	}
	chip := config.Plan.Converters[0].Chip.(ads1256.Chip)
	if got := strings.Join(append([]string{chip.SPI, chip.CS, chip.DRDY, chip.Reset}, chip.HoldHigh...), " "); got != "SPI0.0 GPIO22 GPIO17 GPIO18 GPIO27 GPIO23" {
		t.Errorf("the preset is %s", got)
	}
	if chip.Opts.RateHz != 7500 || config.SpoolDir != filepath.FromSlash("/etc/cutwatch/state/spool") || config.Emulator == nil {
		t.Errorf("got %+v", config)
	}
}

func TestMistakesAreNamedByLine(t *testing.T) {
	const secondSensor = "[sensors.two]\nrole = 'force.axial'\nchip = 'adc'\ninput = 'AIN2'\n"
	withChip := func(line string) string { return strings.Replace(minimalConfig, "[sensor", line+"\n[sensor", 1) }
	for want, text := range map[string]string{
		":4: ads1256.adc.rate_hz is refused: 2 inputs cannot each have 7000 samples a second: switching limits the chip to 4374 in all (2187 each)": withChip("rate_hz = 7000") + secondSensor,
		":4: ads1256.adc.rate_hz is refused: the chip has no rate of 26 samples a second: use 25 or 30,":                                            withChip("rate_hz = 26"),

		":4: ads1256.adc.rate_hz is NaN":                withChip("rate_hz = nan"),
		":4: ads1256.adc.gain is refused":               withChip("gain = 3"),
		":4: ads1256.adc.cs is GPIO8, which the SPI0":   withChip("cs = 'GPIO8'"),
		":1: format is 2":                               "format = 2\n" + withChip("later = true"),
		":4: unknown key":                               withChip("rate = 100"),
		":9: tacho.pin is GPIO17, which ads1256.adc.dr": minimalConfig + "[tacho]\npin = 'GPIO17'",
		`:9: tacho.pin is "11"`:                         minimalConfig + "[tacho]\npin = '11'",
		`:8: light.amber is ""`:                         minimalConfig + "[light]\ngreen = 'GPIO5'",
		":7: sensors.bar.input":                         strings.Replace(minimalConfig, "AIN1", "AIN8", 1),
		":6: sensors.bar.chip":                          strings.Replace(minimalConfig, `"adc"`, `"adc2"`, 1),
		":9: sensors.two.role is strain.radial, as":     minimalConfig + strings.Replace(secondSensor, "force.axial", "Strain.Radial", 1),
		":4: sensors.bar is on an ADS1256":              minimalConfig + "units_per_mv_v = 1",
		":8: hx711.cell has no sensor":                  minimalConfig + "[hx711.cell]",
		":8: hx711.adc has the name of an ADS1256":      minimalConfig + "[hx711.adc]",
		":1: machine is wrong":                          strings.Replace(minimalConfig, "bore-1", "bore/1", 1),
		"sensors is missing":                            "machine = 'a'",
		":9: spool.max_mb is 0":                         minimalConfig + "[spool]\nmax_mb = 0",
		":9: mqtt.url would not use the TLS files":      minimalConfig + "[mqtt]\nurl = 'mqtt://127.0.0.1:1'\nca_file = 'ca.pem'",
		":9: emulator.faults.adc is":                    minimalConfig + "[emulator]\nfaults = {adc = 'wet'}",
	} {
		if _, err := parse("agent.toml", []byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v\nwant %s", err, want)
		}
	}
}

// selfSigned returns a certificate and its key, as PEM.
func selfSigned() (cert, key []byte) {
	public, private, _ := ed25519.GenerateKey(nil)
	cert = testenv.Must(x509.CreateCertificate(rand.Reader, &x509.Certificate{}, &x509.Certificate{}, public, private))
	key = testenv.Must(x509.MarshalPKCS8PrivateKey(private))
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})
}

func TestSecretsAreReadOnlyWhenAskedFor(t *testing.T) {
	dir := t.TempDir()
	load := func(keys string) MQTT {
		config, err := parse(filepath.Join(dir, "agent.toml"), []byte(minimalConfig+"[mqtt]\nurl = 'mqtts://127.0.0.1:1'\nusername = 'pi'\n"+keys))
		if err != nil {
			t.Fatal(err)
		}
		return config.MQTT
	}
	t.Setenv(passwordVariable, "from the environment")
	if opts, err := load("").Options(); err != nil || opts.Password != "from the environment" || opts.TLS != nil {
		t.Errorf("got %+v, %v", opts, err)
	}

	m := load("password_file = 'password'\nca_file = 'cert'\ncert_file = 'cert'\nkey_file = 'key'")
	cert, key := selfSigned()
	for _, file := range []struct {
		name, missing string
		text          []byte
	}{
		{"password", ":11: mqtt.password_file", []byte("two words \r\n")},
		{"cert", ":12: mqtt.ca_file", cert},
		{"key", ":13: mqtt.cert_file", key},
	} {
		if _, err := m.Options(); err == nil || !strings.Contains(err.Error(), file.missing) {
			t.Errorf("got %v, want %s", err, file.missing)
		}
		if err := os.WriteFile(filepath.Join(dir, file.name), file.text, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if opts, err := m.Options(); err != nil || opts.Password != "two words " || opts.TLS.RootCAs == nil || len(opts.TLS.Certificates) != 1 {
		t.Errorf("got %+v, %v", opts, err)
	}
}

// The config must agree with the client on which URLs mean TLS: if it did not,
// the password could be sent unencrypted although the TLS files are named.
func TestTLSFilesGoWithEveryTLSURLAndNoOther(t *testing.T) {
	dir := t.TempDir()
	cert, key := selfSigned()
	for name, text := range map[string][]byte{"cert": cert, "key": key} {
		testenv.Must(0, os.WriteFile(filepath.Join(dir, name), text, 0o600))
	}
	load := func(scheme string) (*Config, error) {
		return parse(filepath.Join(dir, "agent.toml"),
			[]byte(minimalConfig+"[mqtt]\nurl = '"+scheme+"://127.0.0.1:1'\nca_file = 'cert'\ncert_file = 'cert'\nkey_file = 'key'"))
	}
	for _, scheme := range []string{"mqtts", "ssl", "tls", "TLS"} {
		config, err := load(scheme)
		if err != nil {
			t.Errorf("%s: %v", scheme, err)
			continue
		}
		if opts, err := config.MQTT.Options(); err != nil || opts.TLS == nil || opts.TLS.RootCAs == nil || len(opts.TLS.Certificates) != 1 {
			t.Errorf("%s: got %+v, %v", scheme, opts, err)
		}
	}
	for _, scheme := range []string{"mqtt", "tcp"} {
		if _, err := load(scheme); err == nil || !strings.Contains(err.Error(), ":9: mqtt.url would not use the TLS files") {
			t.Errorf("%s: got %v", scheme, err)
		}
	}
}

func TestEveryKeyIsDocumented(t *testing.T) {
	page, err := os.ReadFile("../../docs/agent.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, key := range tomlfile.Keys(&document{}) {
		key = strings.TrimSuffix(key, ".*")
		if name := key[strings.LastIndexByte(key, '.')+1:]; !strings.Contains(string(page), "`"+name+"`") {
			t.Errorf("docs/agent.md lacks %s", key)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(minimalConfig))
	for _, path := range examplePaths(f) {
		text, _ := os.ReadFile(path)
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		config, err := parse("agent.toml", text)
		if err != nil {
			if !strings.HasPrefix(err.Error(), "agent.toml:") || strings.Contains(err.Error(), "\n") {
				t.Errorf("the error is not one line that names the file: %q", err)
			}
			return
		}
		for _, in := range config.Plan.Inputs() {
			if in.Role == "" || !(in.PerCount > 0) {
				t.Errorf("took %+v", in)
			}
		}
	})
}

func TestEveryKeyOfVersion1IsStillRead(t *testing.T) {
	testenv.Promised(t, "keys-v1.txt", tomlfile.Keys(&document{}))
}
