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

// faultsPerRound strike on top of one another, before all must be stored again.
const faultsPerRound = 6

// soak has a steady machine, whose agent lives throughout, and one whose agent does not.
type soak struct {
	*plant
	random          *rand.Rand
	steady, unlucky *machine
	struck          map[string]int
}

func (s *soak) work() {
	s.steady.startReading(5 + s.random.IntN(20))
	s.unlucky.read(5 + s.random.IntN(20))
}

func (s *soak) strike(daemonMayDie bool) {
	l := []*link{s.agentLink, s.daemonLink, s.influxLink}[s.random.IntN(3)]
	outage := func(victim *service) func() {
		return func() { victim.kill(); s.work(); victim.up(s.t) }
	}
	faults := []struct {
		name   string
		weight int
		strike func()
	}{
		{"InfluxDB killed", 10, outage(s.influx)},
		{"broker killed", 10, outage(s.broker)},
		{"agent killed", 8, s.unlucky.kill},
		{"spool damaged", 4, s.damageSpool},
		{"link cut", 20, func() { l.cut(); s.work(); l.heal() }},
		{"link slow", 15, func() { l.slow(100_000 + s.random.IntN(400_000)) }},
		{"link half open", 3, s.agentLink.halfOpen},
		{"messages mangled", 20, func() { []*link{s.agentLink, s.daemonLink}[s.random.IntN(2)].mangle(s.random.Uint64(), 0.05) }},
		{"daemon killed", 25, outage(s.daemon)},
	}
	if !daemonMayDie {
		faults = faults[:len(faults)-1]
	}
	var lots []int
	for i, f := range faults {
		lots = append(lots, slices.Repeat([]int{i}, f.weight)...)
	}
	f := faults[lots[s.random.IntN(len(lots))]]
	s.struck[f.name]++
	s.work()
	// Up to a round of the daemon's writer, so that faults meet each step of it.
	time.Sleep(time.Duration(s.random.IntN(300)) * time.Millisecond)
	f.strike()
}

func (s *soak) damageSpool() {
	s.unlucky.kill()
	at := s.random.Float64()
	if files := s.unlucky.spoolFiles(); len(files) > 0 {
		path := slices.Max(files)
		if data := testenv.Must(os.ReadFile(path)); len(data) > 0 {
			data[int(at*float64(len(data)))] ^= 0xff
			writeFile(s.t, filepath.Dir(path), filepath.Base(path), string(data))
		}
	}
}

// weight is what the daemon and the steady agent hold when all is stored.
type weight struct{ daemonGoroutines, daemonHeap, agentGoroutines, agentHeap float64 }

func (s *soak) recover() (w weight) {
	s.work()
	for _, l := range []*link{s.agentLink, s.daemonLink, s.influxLink} {
		l.heal()
	}
	s.steady.settle()
	s.unlucky.settle()
	s.steady.ask("weigh", "weight")
	ledger := s.steady.agent.stdout.String()
	testenv.Must(fmt.Sscanf(ledger[strings.LastIndex(ledger, "weight"):], "weight %g %g", &w.agentGoroutines, &w.agentHeap))
	// The collector aims at a multiple of the live heap.
	w.daemonGoroutines, w.daemonHeap = s.metric("go_goroutines"), s.metric("go_memstats_next_gc_bytes")/(1+s.metric("go_gc_gogc_percent")/100)
	return w
}

// TestFaultSoak kills the daemon only in the first two fifths of its faults. One
// daemon lives through the rest, so that a leak would show.
func TestFaultSoak(t *testing.T) {
	t.Parallel()
	p := newPlant(t, brokertest.Kind(*soakBroker), "")
	s := &soak{plant: p, random: rand.New(rand.NewPCG(*soakSeed, 0)), steady: p.newMachine(0), unlucky: p.newMachine(1), struck: map[string]int{}}
	s.steady.read(4 * partBlocks)
	s.unlucky.read(4 * partBlocks)
	var weights []weight
	for n := 1; n <= *soakFaults; n++ {
		daemonMayDie := n <= *soakFaults*2/5
		if s.strike(daemonMayDie); n%faultsPerRound == 0 || n == *soakFaults {
			if w := s.recover(); !daemonMayDie {
				weights = append(weights, w)
			}
		}
	}
	s.steady.finish()
	s.unlucky.finish()
	t.Logf("faults: %v", s.struck)

	s.steady.verifyWhole()
	a := s.unlucky.verify()
	t.Logf("steady agent: %d frames, %d cuts", s.steady.ordered, len(s.steady.cuts()))
	t.Logf("killed agent: %d streams, %d frames stored, %d not yet spooled at a kill, %d damaged; %d cuts, %d incomplete",
		len(s.unlucky.runs), len(a.stored), a.count("died"), a.count("damaged"), len(s.unlucky.cuts()), s.unlucky.brokenCuts(a))
	if a.count("died")+a.count("damaged") != len(a.missing) {
		t.Errorf("frames are lost that no agent lost: %v", a.missing)
	}

	third := (len(weights) + 2) / 3
	for _, c := range []struct {
		name  string
		of    func(weight) float64
		slack float64
	}{
		{"the daemon's goroutines", func(w weight) float64 { return w.daemonGoroutines }, 10},
		{"the daemon's heap, MB", func(w weight) float64 { return w.daemonHeap / 1e6 }, 10},
		{"the agent's goroutines", func(w weight) float64 { return w.agentGoroutines }, 10},
		{"the agent's heap, MB", func(w weight) float64 { return w.agentHeap / 1e6 }, 3},
	} {
		median := func(part []weight) float64 {
			var values []float64
			for _, w := range part {
				values = append(values, c.of(w))
			}
			slices.Sort(values)
			return values[len(values)/2]
		}
		early, late := median(weights[:third]), median(weights[len(weights)-third:])
		if t.Logf("%s: %.3g, then %.3g", c.name, early, late); late > early+c.slack {
			t.Errorf("%s grew", c.name)
		}
	}
}
