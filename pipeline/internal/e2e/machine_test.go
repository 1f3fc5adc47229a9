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

// machine drives an agent's process, and keeps the ledger of what it has read.
type machine struct {
	p    *plant
	plan agentPlan
	// born is the time of block 0, and each restart sets the clock on by apart,
	// so that streams read faster than real time never overlap.
	born  time.Time
	apart time.Duration

	agent  *process
	orders io.Writer
	// ordered is the block up to which the agent has been told to read.
	ordered int
	runs    []*agentRun
}

// agentRun is the ledger of one stream, which has the blocks from first up to next.
type agentRun struct {
	stream      string
	first, next int
	// From this block on, nothing knows what the agent had read.
	unknownFrom int
}

// newMachine has an id of the daemon's config. Its agent starts with the first read.
func (p *plant) newMachine(number int) *machine {
	return &machine{
		p: p, born: time.Now().Add(-24 * time.Hour).Truncate(time.Hour).Add(time.Minute), apart: time.Minute,
		plan: agentPlan{Machine: fmt.Sprintf("m%d", number), URL: "mqtt://" + p.agentLink.addr, SpoolDir: p.t.TempDir()},
	}
}

func (m *machine) boot() {
	m.p.t.Helper()
	m.plan.First = m.ordered
	if !m.plan.Unset {
		m.plan.Start = m.born.Add(time.Duration(m.ordered)*blockTime + time.Duration(len(m.runs))*m.apart)
	}
	m.agent, m.orders = startRole(m.p.t, "agent", string(testenv.Must(json.Marshal(m.plan))))
	m.await("starts", func(ledger string) bool { return strings.Contains(ledger, "\n") })
	stream, _, _ := strings.Cut(m.agent.stdout.String(), "\n")
	m.runs = append(m.runs, &agentRun{stream: stream, first: m.ordered})
}

func (m *machine) await(what string, holds func(ledger string) bool) {
	m.p.t.Helper()
	testenv.Eventually(m.p.t, "the agent of "+m.plan.Machine+" "+what, func() bool {
		if !m.agent.running() {
			m.p.t.Fatalf("the agent of %s has ended", m.plan.Machine)
		}
		return holds(m.agent.stdout.String())
	})
}

func (m *machine) tell(command ...any) {
	m.p.t.Helper()
	if m.agent == nil {
		m.boot()
	}
	testenv.Must(fmt.Fprintln(m.orders, command...))
}

// startReading has more blocks read, and returns at once.
func (m *machine) startReading(blocks int) {
	m.p.t.Helper()
	m.tell("read", m.ordered+blocks)
	m.ordered += blocks
}

// read returns when the last block is read, with frames still on their way.
func (m *machine) read(blocks int) {
	m.p.t.Helper()
	m.startReading(blocks)
	m.await("has read its blocks", func(ledger string) bool { return m.plan.First+strings.Count(ledger, ".") >= m.ordered })
}

// toMidCut returns how many more blocks end in the middle of a cut.
func (m *machine) toMidCut() int {
	at := m.ordered + partBlocks
	for at%partBlocks != 25 || at%len(shift()) > 4*partBlocks {
		at++
	}
	return at - m.ordered
}

// ask gives a command, and waits for the mark with which the agent answers.
func (m *machine) ask(command, mark string) {
	m.p.t.Helper()
	before := strings.Count(m.agent.stdout.String(), mark)
	m.tell(command)
	m.await("answers "+command, func(ledger string) bool { return strings.Count(ledger, mark) > before })
}

// settle waits until all that the running agent has read is confirmed stored.
func (m *machine) settle() { m.p.t.Helper(); m.ask("settle", "!") }

// closeRun enters the ended process in the ledger.
func (m *machine) closeRun() *agentRun {
	run := m.runs[len(m.runs)-1]
	run.next = run.first + strings.Count(m.agent.stdout.String(), ".")
	run.unknownFrom, m.agent = run.next, nil
	return run
}

func (m *machine) leave(command string) {
	m.p.t.Helper()
	m.tell(command)
	m.awaitExit()
}

func (m *machine) awaitExit() {
	m.p.t.Helper()
	if code := m.agent.wait(); code != 0 {
		m.p.t.Fatalf("the agent of %s exited with %d", m.plan.Machine, code)
	}
	m.closeRun()
}

// stop ends the agent in good order, whatever is still in its spool.
func (m *machine) stop() { m.p.t.Helper(); m.leave("stop") }

// finish cuts on into the air, and waits until the whole spool is stored.
func (m *machine) finish() {
	m.p.t.Helper()
	m.startReading(2*partBlocks - m.ordered%partBlocks + 9)
	m.leave("end")
}

// kill is kill -9. Only what had not reached the spool may be lost by it.
func (m *machine) kill() {
	m.p.t.Helper()
	if m.agent == nil {
		return
	}
	m.agent.kill()
	run := m.closeRun()
	dir := testenv.Must(spool.OpenDir(m.plan.SpoolDir))
	defer dir.Close()
	for _, s := range testenv.Must(spool.Open(dir, spool.Options{})).Streams() {
		if s.ID.String() == run.stream {
			run.unknownFrom = run.first + int(s.Next)
		}
	}
}

// spoolFiles returns the files of frames, oldest first.
func (m *machine) spoolFiles() []string {
	return testenv.Must(filepath.Glob(filepath.Join(m.plan.SpoolDir, "*.frames")))
}
