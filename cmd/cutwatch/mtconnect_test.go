package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
	"time"

	"cutwatch/acquire/mtconnect"
	"cutwatch/internal/testenv"
	"cutwatch/internal/testenv/mtconnecttest"
	"cutwatch/internal/tomlfile"
)

func TestMTConnectSuggestsLinesThatTheDaemonCanRead(t *testing.T) {
	agent := mtconnecttest.Start(t, mtconnecttest.Lathe(), 64)
	agent.Play("t|speed|0|parts|0|program|O12")
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var out strings.Builder
	root := newRoot()
	root.SetArgs([]string{"mtconnect", agent.URL, "--seconds", "600"})
	root.SetOut(&out)
	root.SetErr(io.Discard)
	done := make(chan error, 1)
	go func() { done <- root.ExecuteContext(ctx) }()
	agent.WaitCaughtUp(t)
	agent.Play("t|speed|800|parts|UNAVAILABLE", "u|speed|900|parts|0")
	agent.WaitCaughtUp(t)
	cancel()
	if err := <-done; err != nil {
		t.Fatal(err)
	}

	list, lines, _ := strings.Cut(out.String(), "\n#")
	if !strings.Contains(list, "0, 800, 900") || strings.Contains(list, "PartCount") {
		t.Errorf("listed:\n%s", list)
	}
	var file struct {
		Machines map[string]struct{ MTConnect mtconnect.Config }
	}
	if _, err := tomlfile.Parse("suggested", []byte("#"+lines), &file); err != nil {
		t.Fatal(err)
	}
	if got, want := file.Machines["ID"].MTConnect, (mtconnect.Config{URL: agent.URL, Device: "lathe", Speed: "speed", Program: "program"}); got != want {
		t.Errorf("suggested %+v, want %+v", got, want)
	}
}

func TestMTConnectSuggestsTheItemsThatARealLatheFills(t *testing.T) {
	device := mtconnecttest.ReadProbe(t, testenv.Data(t, "mtconnect", "nist-probe-devices.xml"))["Mazak03"]
	lines := strings.Split(string(testenv.Must(os.ReadFile(testenv.Data(t, "mtconnect", "nist-mazak-quickturn-20190625.shdr.txt")))), "\n")
	agent := mtconnecttest.Start(t, device, 1<<16)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	done := make(chan []mtconnect.Item, 1)
	go func() {
		items, _ := mtconnect.Survey(ctx, mtconnect.Config{URL: agent.URL, Poll: time.Millisecond}, func() {}) // no items fail the test below
		done <- items
	}()
	agent.WaitCaughtUp(t)
	agent.Play(lines...)
	agent.WaitCaughtUp(t)
	cancel()
	got := ""
	for _, s := range suggestBindings(<-done, "Mazak03") {
		if s.Item != nil {
			got += fmt.Sprintf("%s=%s ", s.Key, s.Item.Name)
		}
	}
	// Srpm and the part count are only ever 0 or UNAVAILABLE.
	if want := "speed=S2rpm feed=Fact program=program tool=Tool_number "; got != want {
		t.Errorf("suggested %q, want %q", got, want)
	}
}
