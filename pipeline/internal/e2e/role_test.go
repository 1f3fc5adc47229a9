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
	"cutwatch/pipeline/internal/testhook"
	"cutwatch/pipeline/mqtt"
	"cutwatch/sample"
	"cutwatch/store/embedded"
	"cutwatch/testdata/jobs"
)

// roleVariable names the environment variable that makes the test binary run as
// one component of the pipeline, so that the component can be killed on its own.
const roleVariable = "CUTWATCH_E2E_ROLE"

// startRole starts the test binary as one component. The process exits when its
// standard input is closed.
func startRole(t *testing.T, role string, args ...string) (*process, io.Writer) {
	t.Helper()
	cmd := exec.Command(testenv.Must(os.Executable()), args...)
	cmd.Env = append(os.Environ(), roleVariable+"="+role)
	stdin := testenv.Must(cmd.StdinPipe())
	return launch(t, cmd), stdin
}

// runRole runs one component, and never returns.
func runRole(role string, args []string) {
	commands := make(chan string, 10_000)
	go func() {
		for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
			commands <- lines.Text()
		}
		os.Exit(1) // The test process has exited.
	}()
	switch role {
	case "influx":
		testenv.Must(embedded.Start(embedded.Options{Dir: args[0], Listen: args[1], Log: os.Stderr}))
	case "broker":
		testenv.Must(broker.Start(broker.Options{Dir: args[0], Listen: args[1], Log: os.Stderr}))
	case "nats":
		runNATS(args[0])
	case "agent":
		runAgent(args[0], commands)
		os.Exit(0)
	}
	fmt.Println("ready")
	select {}
}

const (
	faultJob     = "bearing-bore"
	blockSamples = 375
	blockTime    = 100 * time.Millisecond
	// A part is 1 s of air cutting and a cut of cutS, which makes partBlocks blocks.
	cutS        = 3
	partBlocks  = 40
	midCutBlock = 25 // within a part
)

// cycleBlocks returns the simulated blocks that every machine repeats: four
// parts, and a pause as long as two. The third part is bad, so that alerts fire
// and resolve.
var cycleBlocks = sync.OnceValue(func() []sample.Block {
	j := testenv.Must(jobfile.Parse(faultJob, testenv.Must(jobs.Files.ReadFile(faultJob+".toml"))))
	blocks, _, err := simulate.Record(j, simulate.Options{
		Seed: 1, Parts: 4, CutS: cutS, IdleS: 1, RateHz: blockSamples / blockTime.Seconds(),
		Sensors: simulate.Sensors{TachoPulses: true, Drift: simulate.None},
		Faults:  simulate.Faults{LooseClamp: simulate.Fault{Size: 4, FromPart: 3}, RepairEvery: 3},
	})
	pause := slices.Repeat(testenv.Must(blocks, err)[2:8], 14)[:2*partBlocks]
	return append(blocks[:4*partBlocks:4*partBlocks], pause...)
})

// machineBlock returns a machine's nth block, timed for a stream that began with
// block first. The bits of n are added to its first counts, far below the noise,
// so that every block is unique.
func machineBlock(n, first int) sample.Block {
	source := cycleBlocks()[n%len(cycleBlocks())]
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

// agentConfig is passed to an agent's process as JSON.
type agentConfig struct {
	Machine, URL, SpoolDir string
	SpoolBytes             int64
	// DiskBytes, if set, puts the spool on a disk of that size.
	DiskBytes int
	// First is the block with which the stream begins, at Start by the agent's clock.
	First int
	Start time.Time
	// ClockUnsynced makes Start the time of a wrong clock, which is corrected by the
	// command "sync".
	ClockUnsynced bool
}

// runAgent runs the real live agent on a scriptedSource. It prints the stream's
// id, and then a dot before each block, from which the test knows what was read.
func runAgent(configJSON string, commands <-chan string) {
	s := &scriptedSource{commands: commands, streamPrinted: make(chan struct{})}
	if err := json.Unmarshal([]byte(configJSON), &s.config); err != nil {
		panic(err)
	}
	s.next = s.config.First
	var name sync.Once
	opts := agent.Options{
		Machine: s.config.Machine, SpoolDir: s.config.SpoolDir, SpoolBytes: s.config.SpoolBytes,
		MQTT:      mqtt.Options{URL: s.config.URL},
		OnWarning: func(text string) { fmt.Fprintln(os.Stderr, text) },
		OnProgress: func(p agent.Progress) {
			name.Do(func() { fmt.Println(p.Stream); close(s.streamPrinted) })
			s.stored.Store(int64(p.Stored))
		},
	}
	hooks := testhook.Hooks{WallClock: s.clock, KeepAlive: time.Second}
	if s.config.DiskBytes > 0 {
		disk := new(spooltest.Disk)
		disk.SetCapacity(s.config.DiskBytes)
		hooks.SpoolFiles = disk
	}
	if err := agent.Run(testhook.NewContext(context.Background(), hooks), s, opts); err != nil && !errors.Is(err, errSwitchedOff) {
		panic(err)
	}
}

var errSwitchedOff = errors.New("switched off")

// scriptedSource supplies simulated blocks as the test's commands direct.
type scriptedSource struct {
	config        agentConfig
	commands      <-chan string
	streamPrinted chan struct{}
	next, until   int

	began  atomic.Pointer[time.Time]
	synced atomic.Bool
	stored atomic.Int64
}

// clock stands still until the first block, so that the block gets exactly the
// configured start time.
func (s *scriptedSource) clock() (time.Time, bool) {
	if s.synced.Load() {
		return time.Now(), true
	}
	now := s.config.Start
	if began := s.began.Load(); began != nil {
		now = now.Add(time.Since(*began))
	}
	return now, !s.config.ClockUnsynced
}

func (s *scriptedSource) Next() (sample.Block, error) {
	<-s.streamPrinted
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
		case "await-stored":
			for s.stored.Load() < int64(s.next-s.config.First) {
				time.Sleep(10 * time.Millisecond)
			}
			fmt.Print("!")
		case "report-usage":
			var memory runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&memory)
			fmt.Printf("\nusage %d %d\n", runtime.NumGoroutine(), memory.HeapAlloc)
		case "stop":
			return sample.Block{}, errSwitchedOff
		case "end":
			return sample.Block{}, io.EOF
		}
	}
	// Limit the speed to a hundred times real time, so that a fault finds frames in
	// flight.
	time.Sleep(time.Millisecond)
	b := machineBlock(s.next, s.config.First)
	s.next++
	fmt.Print(".")
	s.began.CompareAndSwap(nil, new(time.Now()))
	return b, nil
}
