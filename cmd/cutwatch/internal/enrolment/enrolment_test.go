package enrolment

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"cutwatch/config/agentfile"
	"cutwatch/internal/auth"
)

func TestRigSurvivesEachEnrolment(t *testing.T) {
	rigs, _ := filepath.Glob("../../../../deploy/agent-*.toml")
	if len(rigs) == 0 {
		t.Fatal("no example rigs")
	}
	// As Notepad saves "Unicode".
	text, _ := os.ReadFile(rigs[0])
	wide := filepath.Join(t.TempDir(), "wide.toml")
	text, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(text)
	if err != nil || os.WriteFile(wide, text, 0o600) != nil {
		t.Fatal("cannot write the rig in UTF-16")
	}
	for _, rig := range append(rigs, wide) {
		want, err := agentfile.Load(rig)
		if err != nil {
			t.Fatal(err)
		}
		dir := t.TempDir()
		for secret, from := range []string{rig, ""} {
			password := strings.Repeat("x", 1+secret)
			if err := (Kit{Machine: "new-1", BrokerURL: "mqtt://pc.example:1", RigFile: from}).Write(dir, password); err != nil {
				t.Fatal(err)
			}
			got, err := agentfile.Load(filepath.Join(dir, ConfigFile))
			if err != nil {
				t.Fatal(err)
			}
			if got.Machine != "new-1" || got.StateDir != want.StateDir || !reflect.DeepEqual(got.Plan, want.Plan) {
				t.Errorf("%s became %+v", rig, got)
			}
			if o, err := got.MQTT.Options(); err != nil || o.URL != "mqtt://pc.example:1" || o.Username != "new-1" || o.Password != password {
				t.Errorf("%s: got %+v, %v", rig, o, err)
			}
		}
		if info, _ := os.Stat(filepath.Join(dir, PasswordFile)); info.Mode() != 0o600 {
			t.Errorf("the password has mode %v", info.Mode())
		}
	}
}

func TestNoKeyIsHandedOut(t *testing.T) {
	data, dir := t.TempDir(), t.TempDir()
	if _, err := auth.OpenAuthority(data); err != nil {
		t.Fatal(err)
	}
	key, _ := os.ReadFile(filepath.Join(data, "ca.key"))
	ca, _ := os.ReadFile(filepath.Join(data, auth.CAFile))
	both := filepath.Join(data, "both.pem")
	if err := os.WriteFile(both, append(key, ca...), 0o600); err != nil {
		t.Fatal(err)
	}
	err := Kit{Machine: "m", BrokerURL: "mqtts://pc.example", CAFile: both}.Write(dir, "x")
	if got, _ := os.ReadFile(filepath.Join(dir, caFile)); err != nil || string(got) != string(ca) {
		t.Errorf("got %s, %v", got, err)
	}
}

func FuzzSplitRig(f *testing.F) {
	f.Add("Machine = 'a'\r[ MQTT ]\rurl = 'b'\r[tacho]\rpin = 'c'")
	f.Fuzz(func(t *testing.T, text string) {
		top, sections := splitRig(text)
		for line := range strings.Lines(top + sections) {
			if strings.EqualFold(strings.ReplaceAll(line, " ", ""), "[mqtt]\n") && strings.Contains(strings.ToLower(line), "mqtt") {
				t.Errorf("the old broker is left in %q", top+sections)
			}
		}
	})
}
