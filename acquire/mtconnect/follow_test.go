package mtconnect

import (
	"bytes"
	"log/slog"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"cutwatch/internal/testenv"
	"cutwatch/internal/testenv/mtconnecttest"
)

// follower runs Follow for a test.
type follower struct {
	mu     sync.Mutex
	states []State
	log    bytes.Buffer
}

func (f *follower) Write(p []byte) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.log.Write(p)
}

func follow(t *testing.T, cfg Config) *follower {
	f := &follower{states: []State{{}}}
	cfg.Poll = time.Millisecond
	var running sync.WaitGroup
	running.Go(func() {
		Follow(t.Context(), cfg, slog.New(slog.NewTextHandler(f, nil)), func(s State) {
			f.mu.Lock()
			defer f.mu.Unlock()
			f.states = append(f.states, s)
		})
	})
	t.Cleanup(running.Wait)
	return f
}

func (f *follower) snapshot() (states []State, log string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Clone(f.states), f.log.String()
}

func (f *follower) last() State {
	states, _ := f.snapshot()
	return states[len(states)-1]
}

func (f *follower) waitUnknown(t *testing.T) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); f.last() != (State{}); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("still %+v", f.last())
		}
	}
}

func latheConfig(a *mtconnecttest.Agent) Config {
	return Config{URL: a.URL, Speed: "speed", Feed: "feed", Program: "program", Tool: "tool", PartCount: "parts"}
}

func TestFollowReportsEachRealChange(t *testing.T) {
	agent := mtconnecttest.Start(t, mtconnecttest.Lathe(), 64)
	f := follow(t, latheConfig(agent))
	agent.WaitCaughtUp(t)
	agent.Play(
		"t9|speed|1200|feed|2|program|O<12>&|tool|3|parts|7.0",
		"t8|speed|600|feed|1", // at constant surface speed, the feed per turn stays; and the clock steps back
		"t7|speed|-600",       // no change that matters
		"t6|feed|150",         // a rapid move
		"t5|speed|0|feed|1|tool|",
		"t4|speed|UNAVAILABLE|parts|NaN",
	)
	agent.WaitCaughtUp(t)
	program, tool, parts := known("O<12>&"), known("3"), known[int64](7)
	want := []State{
		{},
		{known(1200.0), known(0.1), program, tool, parts},
		{known(600.0), known(0.1), program, tool, parts},
		{SpeedRPM: known(600.0), Program: program, Tool: tool, PartCount: parts},
		{SpeedRPM: known(0.0), Program: program, PartCount: parts},
		{Program: program},
	}
	if got, _ := f.snapshot(); !slices.Equal(got, want) {
		t.Errorf("got  %v\nwant %v", got, want)
	}
}

func TestFeedPerRevolutionNeedsNoSpeed(t *testing.T) {
	device := mtconnecttest.Lathe()
	device.Items[1].Type = "PATH_FEEDRATE_PER_REVOLUTION"
	agent := mtconnecttest.Start(t, device, 64)
	agent.Play("t|feed|0.15")
	f := follow(t, latheConfig(agent))
	agent.WaitCaughtUp(t)
	if got := f.last(); got != (State{FeedMMRev: known(0.15)}) {
		t.Errorf("got %+v", got)
	}
}

func TestARestartIsNoticedEvenWhenTheSequenceFits(t *testing.T) {
	agent := mtconnecttest.Start(t, mtconnecttest.Lathe(), 64)
	agent.Play("t|tool|1")
	f := follow(t, latheConfig(agent))
	agent.WaitCaughtUp(t)
	agent.Restart() // the next sequence is the same as before
	agent.WaitCaughtUp(t)
	if states, _ := f.snapshot(); agent.CurrentRequests() != 2 || len(states) != 2 {
		t.Errorf("%d requests for /current, states %v", agent.CurrentRequests(), states)
	}
}

func TestALostAgentIsUnknownAndLoggedOnce(t *testing.T) {
	agent := mtconnecttest.Start(t, mtconnecttest.Lathe(), 64)
	agent.Play("t|speed|900")
	cfg := latheConfig(agent)
	cfg.URL = strings.Replace(cfg.URL, "//", "//shop:secret@", 1)
	f := follow(t, cfg)
	agent.WaitCaughtUp(t)
	agent.SetDown(true)
	f.waitUnknown(t)
	time.Sleep(50 * time.Millisecond) // several retries
	agent.SetDown(false)
	agent.WaitCaughtUp(t)
	_, log := f.snapshot()
	if f.last().SpeedRPM != known(900.0) || strings.Count(log, "lost the controller") != 1 || strings.Contains(log, "secret") {
		t.Errorf("got %+v, and logged:\n%s", f.last(), log)
	}
}

func TestABindingByNameIsExplained(t *testing.T) {
	agent := mtconnecttest.Start(t, mtconnecttest.Lathe(), 64)
	agent.Play("t|speed|900|tool|2")
	f := follow(t, Config{URL: agent.URL + "/lathe/current", Device: "lathe", Speed: "Srpm", Tool: "tool"})
	agent.WaitCaughtUp(t)
	if _, log := f.snapshot(); f.last() != (State{Tool: known("2")}) || !strings.Contains(log, `but the name of \"speed\"`) {
		t.Errorf("got %+v, and logged:\n%s", f.last(), log)
	}
}

func loadRealDay(t *testing.T) (mtconnecttest.Device, []string) {
	device := mtconnecttest.ReadProbe(t, testenv.Data(t, "mtconnect", "nist-probe-devices.xml"))["Mazak03"]
	text, err := os.ReadFile(testenv.Data(t, "mtconnect", "nist-mazak-quickturn-20190625.shdr.txt"))
	if err != nil {
		t.Fatal(err)
	}
	return device, strings.Split(string(text), "\n")
}

func TestARealLatheDay(t *testing.T) {
	device, lines := loadRealDay(t)
	agent := mtconnecttest.Start(t, device, 2048)
	f := follow(t, Config{URL: agent.URL, Device: "Mazak03", Speed: "Mazak03-S2_2", Feed: "Mazak03-path_7", Program: "Mazak03-path_3", Tool: "Mazak03-path_25"})
	agent.WaitCaughtUp(t)

	// The expected values come from the adapter's log itself, not through the
	// agent.
	log := map[string]string{}
	wantTools := []string{""}
	noteTool := func() {
		if tool := strings.TrimPrefix(log["Tool_number"], unavailable); tool != wantTools[len(wantTools)-1] {
			wantTools = append(wantTools, tool)
		}
	}
	const wrapAt, restartAt, downAt, unavailableAt = 20, 60, 90, 120
	fastest, feeds := 0.0, 0
	for step := 0; len(lines) > 0; step++ {
		n := min(len(lines), 100)
		if step == wrapAt {
			n = 3000 // more than the buffer holds, so the client can only see the end
		}
		for i, line := range lines[:n] {
			fields := strings.Split(strings.TrimSpace(line), "|")
			for k := 1; k+1 < len(fields); k += 2 {
				log[fields[k]] = fields[k+1]
			}
			if step != wrapAt || i == n-1 {
				noteTool()
			}
		}
		agent.Play(lines[:n]...)
		lines = lines[n:]
		agent.WaitCaughtUp(t)
		switch step {
		case restartAt:
			agent.Restart()
		case downAt:
			agent.SetDown(true)
			f.waitUnknown(t)
			wantTools = append(wantTools, "")
			noteTool()
			agent.SetDown(false)
		case unavailableAt:
			agent.Unavailable()
			clear(log)
			noteTool()
		}
		agent.WaitCaughtUp(t)

		got := f.last()
		speed, err := strconv.ParseFloat(log["S2rpm"], 64)
		if got.SpeedRPM != (Optional[float64]{speed, err == nil}) {
			t.Fatalf("step %d: speed %v, but the log says %q", step, got.SpeedRPM, log["S2rpm"])
		}
		if feed, _ := strconv.ParseFloat(log["Fact"], 64); got.FeedMMRev.Value > 0 {
			if feeds++; math.Abs(got.FeedMMRev.Value-60*feed/speed) > 0.0005 {
				t.Fatalf("step %d: feed %v at %g mm/s and %g rpm", step, got.FeedMMRev, feed, speed)
			}
		}
		fastest = max(fastest, speed)
	}

	states, _ := f.snapshot()
	var tools []string
	for _, s := range states {
		tools = append(tools, s.Tool.Value)
	}
	if tools = slices.Compact(tools); !slices.Equal(tools, slices.Compact(wantTools)) {
		t.Errorf("tools\n%q, want\n%q", tools, wantTools)
	}
	if agent.CurrentRequests() != 4 || fastest < 800 || feeds < 20 || len(tools) < 50 {
		t.Errorf("%d starts, %g rpm at most, %d feeds and %d tool changes: the day was not played as meant", agent.CurrentRequests(), fastest, feeds, len(tools))
	}
}
