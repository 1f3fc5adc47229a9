package e2e

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"cutwatch/acquire/simulate"
	"cutwatch/config/jobfile"
	"cutwatch/internal/testenv"
	"cutwatch/pipeline/agent"
	"cutwatch/pipeline/internal/broker"
	"cutwatch/pipeline/internal/spool/spooltest"
	"cutwatch/pipeline/mqtt"
	"cutwatch/sample"
	"cutwatch/store/embedded"
	"cutwatch/testdata/jobs"
)

// roleVariable makes the test binary play one part of the pipeline, so that
// the part can be killed alone.
const roleVariable = "CUTWATCH_E2E_ROLE"

// startRole starts such a process, which ends with its standard input.
func startRole(t *testing.T, role string, args ...string) (*process, io.Writer) {
	t.Helper()
	cmd := exec.Command(testenv.Must(os.Executable()), args...)
	cmd.Env = append(os.Environ(), roleVariable+"="+role)
	stdin := testenv.Must(cmd.StdinPipe())
	return launch(t, cmd), stdin
}

// play never returns.
func play(role string, args []string) {
	commands := make(chan string, 10_000)
	go func() {
		for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
			commands <- lines.Text()
		}
		os.Exit(1) // the test is gone
	}()
	switch role {
	case "influx":
		testenv.Must(embedded.Start(embedded.Options{Dir: args[0], Listen: args[1], Log: os.Stderr}))
	case "broker":
		testenv.Must(broker.Start(broker.Options{Dir: args[0], Listen: args[1], Log: os.Stderr}))
	case "nats":
		playNATS(args[0])
	case "agent":
		playAgent(args[0], commands)
		os.Exit(0)
	}
	fmt.Println("ready")
	select {}
}

const (
	faultJob     = "bearing-bore"
	blockSamples = 375
	blockTime    = 100 * time.Millisecond
	// A part is 1 s of air and a cut of cutS.
	cutS       = 3
	partBlocks = 40
)

// shift is the simulated blocks that every machine repeats: four parts, and a
// pause as long as two. The third part is bad, so that alerts fire and clear.
var shift = sync.OnceValue(func() []sample.Block {
	j := testenv.Must(jobfile.Parse(faultJob, testenv.Must(jobs.Files.ReadFile(faultJob+".toml"))))
	blocks, _, err := simulate.Record(j, simulate.Options{
		Seed: 1, Parts: 4, CutS: cutS, IdleS: 1, RateHz: blockSamples / blockTime.Seconds(),
		Sensors: simulate.Sensors{TachoPulses: true, Drift: simulate.None},
		Faults:  simulate.Faults{LooseClamp: simulate.Fault{Size: 4, FromPart: 3}, RepairEvery: 3},
	})
	pause := slices.Repeat(testenv.Must(blocks, err)[2:8], 14)[:2*partBlocks]
	return append(blocks[:4*partBlocks:4*partBlocks], pause...)
})

// machineBlock returns block n of a machine's life, in a stream that began with
// block first. The bits of n are added to its first counts, far below the
// noise, so that no two blocks are alike.
func machineBlock(n, first int) sample.Block {
	source := shift()[n%len(shift())]
	from := source.Series[0]
	series := from
	series.OriginS, series.First, series.Values = 0, int64(n-first)*blockSamples, make([]float64, blockSamples)
	for i := range series.Values {
		count := int32(math.Round((from.Values[i] - from.Scale.Offset) / from.Scale.PerCount))
		series.Values[i] = from.Scale.Value(count + int32(n>>i&1))
	}
	b := sample.Block{StartS: float64(n-first) / 10, EndS: float64(n-first+1) / 10, Series: []sample.Series{series}}
	for _, pulseS := range source.PulsesS {
		b.PulsesS = append(b.PulsesS, pulseS-source.StartS+b.StartS)
	}
	return b
}

// agentPlan is the argument of an agent's process.
type agentPlan struct {
	Machine, URL, SpoolDir string
	SpoolBytes             int64
	// DiskBytes, if set, puts the spool on a disk of that size.
	DiskBytes int
	// First is the block with which the stream begins, at Start by the agent's clock.
	First int
	Start time.Time
	// Unset makes Start the time of a clock that is wrong until told "sync".
	Unset bool
}

// playAgent runs the real, live agent on a machine that obeys commands. Its
// standard output is the ledger: the stream's id, and a dot before each block.
func playAgent(planText string, commands <-chan string) {
	s := &scriptedSource{commands: commands, named: make(chan struct{})}
	if err := json.Unmarshal([]byte(planText), &s.plan); err != nil {
		panic(err)
	}
	s.next = s.plan.First
	var name sync.Once
	opts := agent.Options{
		Machine: s.plan.Machine, SpoolDir: s.plan.SpoolDir, SpoolBytes: s.plan.SpoolBytes, Clock: s.clock,
		MQTT: mqtt.Options{URL: s.plan.URL, KeepAlive: time.Second},
		Warn: func(text string) { fmt.Fprintln(os.Stderr, text) },
		OnProgress: func(p agent.Progress) {
			name.Do(func() { fmt.Println(p.Stream); close(s.named) })
			s.stored.Store(int64(p.Stored))
		},
	}
	if s.plan.DiskBytes > 0 {
		disk := new(spooltest.Disk)
		disk.SetCapacity(s.plan.DiskBytes)
		opts.SpoolFiles = disk
	}
	if err := agent.Run(context.Background(), s, opts); err != nil && !errors.Is(err, errSwitchedOff) {
		panic(err)
	}
}

var errSwitchedOff = errors.New("switched off")

type scriptedSource struct {
	plan        agentPlan
	commands    <-chan string
	named       chan struct{}
	next, until int

	began  atomic.Pointer[time.Time]
	synced atomic.Bool
	stored atomic.Int64
}

// clock stands still until the first block, which so has the planned time.
func (s *scriptedSource) clock() (time.Time, bool) {
	if s.synced.Load() {
		return time.Now(), true
	}
	now := s.plan.Start
	if began := s.began.Load(); began != nil {
		now = now.Add(time.Since(*began))
	}
	return now, !s.plan.Unset
}

func (s *scriptedSource) Next() (sample.Block, error) {
	<-s.named
	for s.next >= s.until {
		var verb string
		var block int
		_, _ = fmt.Sscan(<-s.commands, &verb, &block) // some verbs take no block
		switch verb {
		case "read":
			s.until = block
		case "skip":
			s.next = block
		case "sync":
			s.synced.Store(true)
		case "settle":
			for s.stored.Load() < int64(s.next-s.plan.First) {
				time.Sleep(10 * time.Millisecond)
			}
			fmt.Print("!")
		case "weigh":
			var memory runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&memory)
			fmt.Printf("\nweight %d %d\n", runtime.NumGoroutine(), memory.HeapAlloc)
		case "stop":
			return sample.Block{}, errSwitchedOff
		case "end":
			return sample.Block{}, io.EOF
		}
	}
	// Up to a hundred times real time, so that a fault meets frames on their way.
	time.Sleep(time.Millisecond)
	b := machineBlock(s.next, s.plan.First)
	s.next++
	fmt.Print(".")
	s.began.CompareAndSwap(nil, new(time.Now()))
	return b, nil
}
