package main

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"cutwatch/acquire/recording"
	"cutwatch/internal/testenv"
	"cutwatch/internal/testenv/natstest"
)

func TestReplayErrorsSayWhatToDo(t *testing.T) {
	text := "force.radial\n" + strings.Repeat("1.5\n", 100_000)
	good, unusedURL := testenv.File(t, "r.csv", text), "mqtt://"+testenv.FreeAddr(t)
	url := natstest.StartMQTT(t)
	config := testenv.File(t, "r.csv", fmt.Sprintf(`machine = "lathe-1"
[mqtt]
url = %q
[hx711.cell]
sck = "GPIO6"
dout = "GPIO5"
[sensors.feed]
role = "force.axial"
chip = "cell"
`, url))
	for want, args := range map[string][]string{
		// The file's own faults come first, although no broker listens either.
		"r.csv:100002:":        {testenv.File(t, "r.csv", text+"oops\n")},
		`has no column "Fy"`:   {good, "--channel", "Fy=force.axial"},
		"give one of them":     {good, "--config", config},
		"no daemon":            {good, "--config", config, "--machine", "", "--mqtt-url", ""},
		"is not a file":        {t.TempDir()},
		"--machine is missing": {good, "--machine", ""},
		"--speed is -1":        {good, "--speed", "-1"},
		"cutwatch serve":       {good},
		"no daemon answers":    {good, "--mqtt-url", url},
	} {
		cmd := newReplay()
		cmd.SetOut(io.Discard)
		cmd.SetErr(io.Discard)
		cmd.SetArgs(append([]string{"--machine", "lathe-1", "--mqtt-url", unusedURL, "--spool", t.TempDir(), "--rate", "1000", "--wait", "300ms"}, args...))
		if err := cmd.Execute(); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestOnlyTheSameSamplesResumeAReplay(t *testing.T) {
	key := func(text string, opts recording.Options) string {
		key, err := replayKey(testenv.File(t, "r.csv", text), opts)
		if err != nil {
			t.Fatal(err)
		}
		return key
	}
	first := key("a\n1\n", recording.Options{})
	if key("a\n1\n", recording.Options{}) != first {
		t.Error("a copy of the file has another key")
	}
	scaled := recording.Options{Channels: []recording.Mapping{{Column: "a", Role: "tacho", Scale: 2}}}
	if key("a\n2\n", recording.Options{}) == first || key("a\n1\n", recording.Options{RateHz: 10}) == first || key("a\n1\n", scaled) == first {
		t.Error("other samples have the same key")
	}
}

func TestAReplayKeepsItsKeyInEveryRelease(t *testing.T) {
	opts := recording.Options{Channels: testenv.Must(recording.ParseMappings([]string{"Fy=force.radial*2.5"})), RateHz: 1000}
	if key, err := replayKey(testenv.File(t, "r.csv", "Fy\n1\n"), opts); key != "1a81193ae55d0dbf4ab1d76ce0df1b14" {
		t.Errorf("got %s, %v", key, err)
	}
}
