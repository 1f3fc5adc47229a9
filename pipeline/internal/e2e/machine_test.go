package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"time"

	"cutwatch/internal/testenv"
	"cutwatch/pipeline/internal/spool"
)

// machine controls an agent's process, and records which blocks it has read.
type machine struct {
	installation *installation
	config       agentConfig
	// startTime is the time of block 0. Each restart of the agent advances its clock
	// by restartGap, so that streams that are read faster than real time never
	// overlap.
	startTime  time.Time
	restartGap time.Duration

	agent    *process
	commands io.Writer
	// requested is the block up to which the agent has been told to read.
	requested int
	runs      []*agentRun
}

// agentRun records one stream, which has the blocks from first up to next.
type agentRun struct {
	stream      string
	first, next int
	// The blocks from unknownFrom on were read but never spooled, so the daemon
	// cannot know how many there were.
	unknownFrom int
}

// newMachine returns a machine with one of the ids in the daemon's config. Its
// agent starts at the first command.
func (inst *installation) newMachine(number int) *machine {
	return &machine{
		installation: inst, startTime: time.Now().Add(-24 * time.Hour).Truncate(time.Hour).Add(time.Minute), restartGap: time.Minute,
		config: agentConfig{Machine: fmt.Sprintf("m%d", number), URL: "mqtt://" + inst.agentProxy.addr, SpoolDir: inst.t.TempDir()},
	}
}

func (m *machine) startAgent() {
	m.installation.t.Helper()
	m.config.First = m.requested
	if !m.config.ClockUnsynced {
		m.config.Start = m.startTime.Add(time.Duration(m.requested)*blockTime + time.Duration(len(m.runs))*m.restartGap)
	}
	m.agent, m.commands = startRole(m.installation.t, "agent", string(testenv.Must(json.Marshal(m.config))))
	m.await("starts", func(output string) bool { return strings.Contains(output, "\n") })
	stream, _, _ := strings.Cut(m.agent.stdout.String(), "\n")
	m.runs = append(m.runs, &agentRun{stream: stream, first: m.requested})
}

func (m *machine) await(what string, holds func(output string) bool) {
	m.installation.t.Helper()
	testenv.Eventually(m.installation.t, "the agent of "+m.config.Machine+" "+what, func() bool {
		if !m.agent.running() {
			m.installation.t.Fatalf("the agent of %s has ended", m.config.Machine)
		}
		return holds(m.agent.stdout.String())
	})
}

func (m *machine) sendCommand(command ...any) {
	m.installation.t.Helper()
	if m.agent == nil {
		m.startAgent()
	}
	testenv.Must(fmt.Fprintln(m.commands, command...))
}

// startReading tells the agent to read more blocks, and returns at once.
func (m *machine) startReading(blocks int) {
	m.installation.t.Helper()
	m.sendCommand("read", m.requested+blocks)
	m.requested += blocks
}

// read tells the agent to read more blocks, and returns when it has read them.
// Their frames may still be in flight.
func (m *machine) read(blocks int) {
	m.installation.t.Helper()
	m.startReading(blocks)
	m.await("has read its blocks", func(output string) bool { return m.config.First+strings.Count(output, ".") >= m.requested })
}

// blocksToMidCut returns how many more blocks to read to stop in the middle of a
// cut.
func (m *machine) blocksToMidCut() int {
	at := m.requested + partBlocks
	for at%partBlocks != midCutBlock || at%len(cycleBlocks()) > 4*partBlocks {
		at++
	}
	return at - m.requested
}

// sendAndAwait sends a command, and waits until the agent prints mark in answer.
func (m *machine) sendAndAwait(command, mark string) {
	m.installation.t.Helper()
	before := strings.Count(m.agent.stdout.String(), mark)
	m.sendCommand(command)
	m.await("answers "+command, func(output string) bool { return strings.Count(output, mark) > before })
}

// awaitStored waits until all that the running agent has read is confirmed stored.
func (m *machine) awaitStored() { m.installation.t.Helper(); m.sendAndAwait("await-stored", "!") }

// closeRun records how many blocks the agent read before it exited.
func (m *machine) closeRun() *agentRun {
	run := m.runs[len(m.runs)-1]
	run.next = run.first + strings.Count(m.agent.stdout.String(), ".")
	run.unknownFrom, m.agent = run.next, nil
	return run
}

func (m *machine) exitWith(command string) {
	m.installation.t.Helper()
	m.sendCommand(command)
	m.awaitExit()
}

func (m *machine) awaitExit() {
	m.installation.t.Helper()
	if code := m.agent.wait(); code != 0 {
		m.installation.t.Fatalf("the agent of %s exited with %d", m.config.Machine, code)
	}
	m.closeRun()
}

// stop stops the agent cleanly, without waiting for its spool to empty.
func (m *machine) stop() { m.installation.t.Helper(); m.exitWith("stop") }

// finish reads to the end of the next part and into the air cutting after it, and
// waits until the whole spool is stored.
func (m *machine) finish() {
	m.installation.t.Helper()
	m.startReading(2*partBlocks - m.requested%partBlocks + 9)
	m.exitWith("end")
}

// kill kills the agent with SIGKILL. Only blocks that had not reached the spool
// may be lost by that.
func (m *machine) kill() {
	m.installation.t.Helper()
	if m.agent == nil {
		return
	}
	m.agent.kill()
	run := m.closeRun()
	dir := testenv.Must(spool.OpenDir(m.config.SpoolDir))
	defer dir.Close()
	for _, s := range testenv.Must(spool.Open(dir, spool.Options{})).Streams() {
		if s.ID.String() == run.stream {
			run.unknownFrom = run.first + int(s.Next)
		}
	}
}

// spoolFiles returns the files of frames, oldest first.
func (m *machine) spoolFiles() []string {
	return testenv.Must(filepath.Glob(filepath.Join(m.config.SpoolDir, "*.frames")))
}
