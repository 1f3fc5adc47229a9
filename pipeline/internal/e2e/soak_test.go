package e2e

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"cutwatch/internal/testenv"
	"cutwatch/pipeline/internal/broker/brokertest"
)

var (
	soakFaults = flag.Int("faults", 24, "how many random faults the soak injects")
	soakSeed   = flag.Uint64("seed", 1, "the seed of the soak's faults")
	soakBroker = flag.String("broker", string(brokertest.Mosquitto), "the soak's broker: mosquitto or embedded")
)

// faultsPerRound faults are injected on top of one another before the test waits
// for everything to be stored.
const faultsPerRound = 6

// soak is a test with two machines. The steady machine's agent runs throughout,
// and the crashing machine's is killed at random.
type soak struct {
	*installation
	random           *rand.Rand
	steady, crashing *machine
	injected         map[string]int
}

func (s *soak) readSome() {
	s.steady.startReading(5 + s.random.IntN(20))
	s.crashing.read(5 + s.random.IntN(20))
}

func (s *soak) injectRandomFault(daemonMayDie bool) {
	proxy := []*faultProxy{s.agentProxy, s.daemonProxy, s.influxProxy}[s.random.IntN(3)]
	outage := func(victim *service) func() {
		return func() { victim.kill(); s.readSome(); victim.ensureRunning(s.t) }
	}
	faults := []struct {
		name   string
		weight int
		inject func()
	}{
		{"InfluxDB killed", 10, outage(s.influx)},
		{"broker killed", 10, outage(s.broker)},
		{"agent killed", 8, s.crashing.kill},
		{"spool damaged", 4, s.damageSpool},
		{"link cut", 20, func() { proxy.disconnect(); s.readSome(); proxy.clearFaults() }},
		{"link slow", 15, func() { proxy.throttle(100_000 + s.random.IntN(400_000)) }},
		{"link half open", 3, s.agentProxy.makeHalfOpen},
		{"messages disturbed", 20, func() {
			[]*faultProxy{s.agentProxy, s.daemonProxy}[s.random.IntN(2)].disturbRandomly(s.random.Uint64(), 0.05)
		}},
		{"daemon killed", 25, outage(s.daemon)},
	}
	if !daemonMayDie {
		faults = faults[:len(faults)-1]
	}
	var weighted []int
	for i, f := range faults {
		weighted = append(weighted, slices.Repeat([]int{i}, f.weight)...)
	}
	f := faults[weighted[s.random.IntN(len(weighted))]]
	s.injected[f.name]++
	s.readSome()
	// Wait up to one cycle of the daemon's writer, so that faults hit each of its
	// steps.
	time.Sleep(time.Duration(s.random.IntN(300)) * time.Millisecond)
	f.inject()
}

func (s *soak) damageSpool() {
	s.crashing.kill()
	at := s.random.Float64()
	if files := s.crashing.spoolFiles(); len(files) > 0 {
		path := slices.Max(files)
		if data := testenv.Must(os.ReadFile(path)); len(data) > 0 {
			data[int(at*float64(len(data)))] ^= 0xff
			writeFile(s.t, filepath.Dir(path), filepath.Base(path), string(data))
		}
	}
}

// resourceUsage is the goroutines and heap bytes of the daemon and the steady
// agent when everything is stored.
type resourceUsage struct{ daemonGoroutines, daemonHeap, agentGoroutines, agentHeap float64 }

// recoverAndMeasure clears the network faults, waits until everything is stored,
// and measures the resources in use.
func (s *soak) recoverAndMeasure() (u resourceUsage) {
	s.readSome()
	for _, proxy := range []*faultProxy{s.agentProxy, s.daemonProxy, s.influxProxy} {
		proxy.clearFaults()
	}
	s.steady.awaitStored()
	s.crashing.awaitStored()
	s.steady.sendAndAwait("report-usage", "usage")
	output := s.steady.agent.stdout.String()
	testenv.Must(fmt.Sscanf(output[strings.LastIndex(output, "usage"):], "usage %g %g", &u.agentGoroutines, &u.agentHeap))
	// The live heap is derived from the garbage collector's target, which is (1 +
	// GOGC/100) times it.
	u.daemonGoroutines, u.daemonHeap = s.metric("go_goroutines"), s.metric("go_memstats_next_gc_bytes")/(1+s.metric("go_gc_gogc_percent")/100)
	return u
}

// TestFaultSoak kills the daemon only during the first two fifths of its faults.
// One daemon runs through the rest, so that a leak would show.
func TestFaultSoak(t *testing.T) {
	t.Parallel()
	inst := newInstallation(t, brokertest.Kind(*soakBroker), "")
	s := &soak{installation: inst, random: rand.New(rand.NewPCG(*soakSeed, 0)), steady: inst.newMachine(0), crashing: inst.newMachine(1), injected: map[string]int{}}
	s.steady.read(4 * partBlocks)
	s.crashing.read(4 * partBlocks)
	var usages []resourceUsage
	for n := 1; n <= *soakFaults; n++ {
		daemonMayDie := n <= *soakFaults*2/5
		if s.injectRandomFault(daemonMayDie); n%faultsPerRound == 0 || n == *soakFaults {
			if u := s.recoverAndMeasure(); !daemonMayDie {
				usages = append(usages, u)
			}
		}
	}
	s.steady.finish()
	s.crashing.finish()
	t.Logf("faults: %v", s.injected)

	s.steady.verifyNoLoss()
	a := s.crashing.verify()
	t.Logf("steady agent: %d frames, %d cuts", s.steady.requested, len(s.steady.cuts()))
	t.Logf("killed agent: %d streams, %d frames stored, %d not yet spooled at a kill, %d damaged; %d cuts, %d incomplete",
		len(s.crashing.runs), len(a.stored), a.countMissing("died"), a.countMissing("damaged"), len(s.crashing.cuts()), s.crashing.checkIncompleteCuts(a))
	if a.countMissing("died")+a.countMissing("damaged") != len(a.missing) {
		t.Errorf("frames are lost that no agent lost: %v", a.missing)
	}

	third := (len(usages) + 2) / 3
	for _, c := range []struct {
		name  string
		of    func(resourceUsage) float64
		slack float64
	}{
		{"the daemon's goroutines", func(u resourceUsage) float64 { return u.daemonGoroutines }, 10},
		{"the daemon's heap, MB", func(u resourceUsage) float64 { return u.daemonHeap / 1e6 }, 10},
		{"the agent's goroutines", func(u resourceUsage) float64 { return u.agentGoroutines }, 10},
		{"the agent's heap, MB", func(u resourceUsage) float64 { return u.agentHeap / 1e6 }, 3},
	} {
		median := func(part []resourceUsage) float64 {
			var values []float64
			for _, u := range part {
				values = append(values, c.of(u))
			}
			slices.Sort(values)
			return values[len(values)/2]
		}
		early, late := median(usages[:third]), median(usages[len(usages)-third:])
		if t.Logf("%s: %.3g, then %.3g", c.name, early, late); late > early+c.slack {
			t.Errorf("%s grew", c.name)
		}
	}
}
