package e2e

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/google/go-cmp/cmp"

	"cutwatch/internal/testenv"
	"cutwatch/result"
	"cutwatch/store/embedded"
)

// exportAudit sorts the blocks that a machine's agent read by what `cutwatch
// export` says of them.
type exportAudit struct {
	// stored has the wall-clock start of each exported block, by block number.
	stored map[int]time.Time
	// missing has export's note about each block that was read but not exported.
	missing map[int]string
}

// countMissing returns the number of missing blocks whose note contains the given
// words.
func (a exportAudit) countMissing(text string) (n int) {
	for _, note := range a.missing {
		if strings.Contains(note, text) {
			n++
		}
	}
	return n
}

var (
	streamNote = regexp.MustCompile(`^stream (\w+) starts at time_s (\S+), which is (\S+)`)
	gapNote    = regexp.MustCompile(`^(?:gap|left out on purpose): (?:frames (\d+) to (\d+)|any frames from (\d+) on) of stream (\w+),`)
)

// auditExport fails the test unless each block that the agent read is either
// exported once, bit for bit and at the right time, or reported missing, but
// never both.
func (m *machine) auditExport() exportAudit {
	t := m.installation.t
	t.Helper()
	timesS, notes := m.export()
	a := exportAudit{stored: map[int]time.Time{}, missing: map[int]string{}}
	for _, run := range m.runs {
		var origin time.Time // of time_s
		for line := range strings.Lines(notes) {
			if found := streamNote.FindStringSubmatch(line); found != nil && found[1] == run.stream {
				origin = testenv.Must(time.Parse(time.RFC3339Nano, found[3])).Add(-time.Duration(testenv.Must(strconv.ParseFloat(found[2], 64)) * 1e9))
			}
			if found := gapNote.FindStringSubmatch(line); found != nil && found[4] == run.stream {
				from, to := max(run.first+atoi(found[3]), run.unknownFrom), run.next
				if found[1] != "" {
					from, to = run.first+atoi(found[1]), run.first+atoi(found[2])+1
				}
				for n := from; n < min(to, run.next); n++ {
					a.missing[n] = line
				}
			}
		}
		previous := -1
		for n := run.first; n < run.next; n++ {
			timeS, stored := timesS[n]
			if _, reported := a.missing[n]; stored == reported {
				t.Fatalf("%s: frame %d of %+v is exported: %t, and reported missing: %t. Export says:\n%s", m.config.Machine, n-run.first, *run, stored, reported, notes)
			}
			if !stored {
				continue
			}
			if previous >= 0 && math.Abs(timeS-timesS[previous]-float64(n-previous)*blockTime.Seconds()) > 1e-8 {
				t.Fatalf("%s: block %d is exported at %g s, and block %d at %g s", m.config.Machine, previous, timesS[previous], n, timeS)
			}
			a.stored[n], previous = origin.Add(time.Duration(timeS*1e9)), n
		}
	}
	return a
}

func atoi(digits string) int {
	n, _ := strconv.Atoi(digits) // a group that did not match is 0
	return n
}

// hashValue mixes one more sample into a block's hash.
func hashValue(sum uint64, value float64) uint64 {
	sum = (sum ^ math.Float64bits(value)) * 0x9e3779b97f4a7c15
	return sum ^ sum>>29
}

// export returns the time_s of each block in the table, and the notes.
func (m *machine) export() (timesS map[int]float64, notes string) {
	t := m.installation.t
	t.Helper()
	blockOf := map[uint64]int{}
	for _, run := range m.runs {
		for n := run.first; n < run.next; n++ {
			var sum uint64
			for _, value := range machineBlock(n, 0).Series[0].Values {
				sum = hashValue(sum, value)
			}
			blockOf[sum] = n
		}
	}
	cmd := exec.Command(filepath.Join(binDir, "cutwatch"), "export", "--machine", m.config.Machine, "--influx-url", m.installation.influxURL)
	table, tableIn := io.Pipe()
	defer table.Close()
	cmd.Env, cmd.Stdout = []string{"CUTWATCH_INFLUX_TOKEN=" + m.installation.token(embedded.ReadTokenFile)}, tableIn
	export := launch(t, cmd)
	go func() {
		<-export.exited
		tableIn.Close()
	}()

	timesS = map[int]float64{}
	var sum uint64
	var startS float64
	samples, pulses := 0, 0
	rows := bufio.NewScanner(table)
	for rows.Scan(); rows.Scan(); {
		timeText, rest, _ := strings.Cut(rows.Text(), ",")
		value, rest, _ := strings.Cut(rest, ",")
		if strings.HasPrefix(rest, "1") {
			pulses++
		}
		if value == "" {
			continue
		}
		if samples%blockSamples == 0 {
			sum, startS = 0, testenv.Must(strconv.ParseFloat(timeText, 64))
		}
		if sum, samples = hashValue(sum, testenv.Must(strconv.ParseFloat(value, 64))), samples+1; samples%blockSamples > 0 {
			continue
		}
		n, known := blockOf[sum]
		if _, twice := timesS[n]; !known || twice {
			t.Fatalf("%s: the samples from %g s on were never read, or are exported twice", m.config.Machine, startS)
		}
		timesS[n], pulses = startS, pulses-len(cycleBlocks()[n%len(cycleBlocks())].PulsesS)
	}
	if code := export.wait(); code != 0 || samples%blockSamples != 0 || pulses != 0 {
		t.Fatalf("%s: export exited with %d, and has %d samples and %d pulses too many", m.config.Machine, code, samples%blockSamples, pulses)
	}
	return timesS, export.stderr.String()
}

// storedResults are a machine's stored cuts and alerts, without the ids and
// wall-clock times, which differ from run to run.
type storedResults struct {
	Cuts   []string
	Alerts map[string][]string // by kind and subject
}

var (
	runSpecificFields = regexp.MustCompile(`"(id|machine|cut)": "[^"]*"|"\d{4}-\d\d-\d\dT[^"]*"`)
	monitorAlerts     = []result.AlertKind{result.AlertAgentOffline, result.AlertAgentConflict}
)

func (m *machine) cuts() []result.Cut {
	return get[[]result.Cut](m.installation.api(), "/api/v1/machines/"+m.config.Machine+"/cuts?limit=5000")
}

func (m *machine) results() storedResults {
	text := func(record any) string {
		return runSpecificFields.ReplaceAllString(string(testenv.Must(json.MarshalIndent(record, "", " "))), "_")
	}
	o, cuts := storedResults{Alerts: map[string][]string{}}, m.cuts()
	for _, c := range cuts {
		o.Cuts = append(o.Cuts, text(c))
	}
	for _, a := range get[[]result.Alert](m.installation.api(), "/api/v1/machines/"+m.config.Machine+"/alerts?limit=5000") {
		if slices.Contains(monitorAlerts, a.Kind) {
			continue
		}
		after, _ := slices.BinarySearchFunc(cuts, a.Changed, func(c result.Cut, t time.Time) int { return c.Start.Compare(t) })
		if after == 0 {
			m.installation.t.Fatalf("%s has an alert before any cut: %+v", m.config.Machine, a)
		}
		a.Late = false
		key, when := string(a.Kind)+" "+a.Subject, a.Changed.Sub(cuts[after-1].Start).Round(10*time.Microsecond)
		o.Alerts[key] = append(o.Alerts[key], fmt.Sprintf("%v into cut %d: %s", when, after, text(a)))
	}
	return o
}

// runWithoutFaults returns the results of a reference machine that suffers no
// fault. Its agent reads only the blocks that reached the daemon from m, divided
// into the same streams.
func (m *machine) runWithoutFaults(a exportAudit) storedResults {
	m.installation.t.Helper()
	reference := m.installation.newMachine(0)
	reference.config.Machine = m.config.Machine + "-reference"
	for i, run := range m.runs {
		reference.requested = run.first
		for n := run.first; n < run.next; n++ {
			if note, lost := a.missing[n]; lost && !strings.Contains(note, "on purpose") {
				reference.sendCommand("read", n)
				reference.sendCommand("skip", n+1)
			}
		}
		if reference.sendCommand("read", run.next); i < len(m.runs)-1 {
			reference.stop()
		}
	}
	reference.exitWith("end")
	want := reference.results()
	if fired := strings.Count(strings.Join(want.Alerts["violation roundness_um"], ""), `"state": "firing"`); fired == 0 {
		m.installation.t.Fatalf("the undisturbed run has %d cuts and fires no alert, so it would prove little", len(want.Cuts))
	}
	return want
}

func (m *machine) checkResults(want storedResults) {
	m.installation.t.Helper()
	if diff := cmp.Diff(want, m.results()); diff != "" {
		m.installation.t.Errorf("%s differs from the undisturbed run (-undisturbed +got):\n%.6000s", m.config.Machine, diff)
	}
}

// checkIncompleteCuts returns the number of incomplete cuts. It fails the test if
// one of them passes, or if a cut that is not marked incomplete lacks samples.
func (m *machine) checkIncompleteCuts(a exportAudit) (n int) {
	m.installation.t.Helper()
	for _, c := range m.cuts() {
		if c.Incomplete {
			n++
			for _, q := range result.Quantities() {
				if p := c.Prediction(q); p != nil && p.Verdict == result.Pass {
					m.installation.t.Errorf("the incomplete cut %s passes", c.ID)
				}
			}
			continue
		}
		var have time.Duration
		for _, start := range a.stored {
			have += max(0, min(blockTime, c.End().Sub(start))-max(0, c.Start.Sub(start)))
		}
		if math.Abs(have.Seconds()-c.DurationS) > 1e-3 || math.Abs(c.DurationS-cutS) > 0.25 {
			m.installation.t.Errorf("cut %s is not marked incomplete, but lasts %g s of %d and has %v of samples", c.ID, c.DurationS, cutS, have)
		}
	}
	return n
}

// verify checks a finished machine's export, its incomplete cuts, and that its
// results match a run without faults.
func (m *machine) verify() exportAudit {
	m.installation.t.Helper()
	a := m.auditExport()
	m.checkIncompleteCuts(a)
	m.checkResults(m.runWithoutFaults(a))
	return a
}

// verifyNoLoss is like verify, and also fails the test if any block is missing.
func (m *machine) verifyNoLoss() {
	m.installation.t.Helper()
	if a := m.verify(); len(a.missing) > 0 {
		m.installation.t.Errorf("%s has lost %d frames, although its agent lost none", m.config.Machine, len(a.missing))
	}
}
