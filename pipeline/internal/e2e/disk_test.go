package e2e

import (
	"fmt"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"cutwatch/internal/testenv"
	"cutwatch/store"
)

func TestFaultDamagedSpoolSendsAllThatIsIntact(t *testing.T) {
	t.Parallel()
	p := newSmallPlant(t, "")
	m := p.newMachine(0)
	m.read(4 * partBlocks)
	m.settle()
	m.stop()
	p.agentLink.cut()
	// A frame has more than 500 bytes, so together these touch at most 1 + 5 + 5.
	for _, damage := range []func([]byte) []byte{
		func(data []byte) []byte { data[len(data)*3/8] ^= 0x10; return data },
		func(data []byte) []byte { return data[:len(data)-2000] },
		func(data []byte) []byte { clear(data[len(data)-2000:]); return data },
	} {
		m.read(2 * partBlocks)
		m.stop()
		last := slices.Max(m.spoolFiles())
		writeFile(t, filepath.Dir(last), filepath.Base(last), string(damage(testenv.Must(os.ReadFile(last)))))
	}
	p.agentLink.heal()
	m.finish()
	if a := m.verify(); a.count("damaged") != len(a.missing) || len(a.missing) < 3 || len(a.missing) > 11 {
		t.Errorf("these are missing: %v", a.missing)
	}
}

func TestFaultFullSpoolOrDiskDropsTheOldest(t *testing.T) {
	t.Parallel()
	p := newSmallPlant(t, "")
	spool, disk := p.newMachine(0), p.newMachine(1)
	spool.plan.SpoolBytes = 256 << 10
	disk.plan.SpoolBytes, disk.plan.DiskBytes = 512<<10, 256<<10
	for reason, m := range map[string]*machine{"spool was full": spool, "disk was full": disk} {
		m.read(3*partBlocks + 25)
		m.settle()
		p.agentLink.cut()
		m.read(15 * partBlocks)
		testenv.Eventually(t, "the agent warns", func() bool { return strings.Contains(m.agent.stderr.String(), reason) })
		p.agentLink.heal()
		m.settle()
		newest := m.ordered - 1
		m.finish()
		a := m.verify()
		if a.count(reason) < partBlocks || slices.Max(slices.Collect(maps.Keys(a.missing))) > newest-partBlocks || m.brokenCuts(a) == 0 {
			t.Errorf("when the %s, %d of %d missing frames say so, and %d cuts are incomplete", reason, a.count(reason), len(a.missing), m.brokenCuts(a))
		}
	}
}

func TestFaultBacklogOlderThanTheRetention(t *testing.T) {
	t.Parallel()
	p := newSmallPlant(t, "[influx]\nraw_retention_hours = 48")
	m := p.newMachine(0)
	m.born, m.apart = m.born.Add(-48*time.Hour), 48*time.Hour
	p.agentLink.cut()
	m.read(4*partBlocks + 9)
	m.stop()
	p.agentLink.heal()
	m.finish()
	if a := m.audit(); a.count("retention") != m.runs[0].next || len(a.missing) != m.runs[0].next {
		t.Errorf("%d frames are past the retention, and %d missing, of %d old ones", a.count("retention"), len(a.missing), m.runs[0].next)
	}
	m.matches(m.undisturbed(account{}))
}

// bytesOf returns the size of a database's shards and their logs.
func (p *plant) bytesOf(database string) (bytes int64) {
	for _, kind := range []string{"data", "wal"} {
		err := filepath.WalkDir(filepath.Join(p.data, "influxdb", kind, database, "autogen"), func(_ string, entry fs.DirEntry, err error) error {
			if err == nil && !entry.IsDir() {
				bytes += testenv.Must(entry.Info()).Size()
			}
			return err
		})
		if err != nil {
			p.t.Fatal(err)
		}
	}
	return bytes
}

func TestFaultDiskBudgetDropsTheOldestRawDataOnly(t *testing.T) {
	t.Parallel()
	p := newSmallPlant(t, "")
	m := p.newMachine(0)
	m.apart = time.Hour
	for range 3 {
		m.read(15 * partBlocks)
		m.finish()
	}
	before := m.outcome()
	p.daemon.stop()
	// Room for two and a half of the three hours.
	budget := p.bytesOf(store.Results) + p.bytesOf(store.Raw)*5/6
	p.configure(fmt.Sprintf("[influx]\ndisk_budget_gb = %g", float64(budget)/1e9))
	p.daemon.up(t)
	testenv.Eventually(t, "raw data is dropped", func() bool { return strings.Contains(p.daemon.stderr.String(), "disk budget") })
	a, used := m.audit(), p.bytesOf(store.Results)+p.bytesOf(store.Raw)
	if oldest := m.runs[0].next; a.count("disk budget") != oldest || len(a.missing) != oldest || a.missing[0] == "" || used > budget {
		t.Errorf("%d frames are missing, where the first hour has %d, and %d bytes of %d are used", len(a.missing), oldest, used, budget)
	}
	m.matches(before)
}

func TestFaultKeepingOnlyCutsSurvivesCrashes(t *testing.T) {
	t.Parallel()
	p := newSmallPlant(t, "[influx]\nraw_cuts_only = true")
	m := p.newMachine(0)
	// The daemon dies as a cut begins, in its middle, as it ends, in a pause and just after one.
	for _, at := range []int{partBlocks + 11, 2*partBlocks + 25, 3*partBlocks + 39, 5*partBlocks + 15, 6*partBlocks + 12, 11*partBlocks + 39} {
		m.read(at - m.ordered)
		testenv.Eventually(t, "the daemon has stored what it will", func() bool {
			return get[struct {
				LastSample time.Time `json:"last_sample"`
			}](p.api(), "/api/v1/machines/m0").LastSample.Sub(m.born) > time.Duration(at-2)*blockTime && p.metric("cutwatch_unsaved_bytes") == 0
		})
		p.daemon.crash(t)
	}
	m.finish()
	a := m.verify()
	if a.count("on purpose") != len(a.missing) || len(a.missing) < partBlocks || m.brokenCuts(a) > 0 {
		t.Errorf("%d frames are left out, of %d missing, and %d cuts are incomplete", a.count("on purpose"), len(a.missing), m.brokenCuts(a))
	}
}

// tar runs it beside the data folder, as docs/storage.md does.
func (p *plant) tar(args ...string) {
	p.t.Helper()
	args = append([]string{"-C", filepath.Dir(p.data)}, args...)
	if out, err := exec.Command(testenv.Program(p.t, "tar"), args...).CombinedOutput(); err != nil {
		p.t.Fatalf("tar %s: %v\n%s", args, err, out)
	}
}

func (p *plant) backUp(flags ...string) (archive string) {
	p.t.Helper()
	archive = filepath.Join(p.t.TempDir(), "backup.tar")
	p.daemon.stop()
	p.tar(append(flags, "-cSf", archive, "cutwatch-data")...)
	return archive
}

func (p *plant) restore(archive string) {
	p.t.Helper()
	p.daemon.kill()
	if err := os.RemoveAll(p.data); err != nil {
		p.t.Fatal(err)
	}
	p.tar("-xf", archive)
	p.daemon.up(p.t)
}

func TestFaultBackupAndRestore(t *testing.T) {
	t.Parallel()
	p := newSmallPlant(t, "")
	m := p.newMachine(0)
	m.read(2*partBlocks + 25)
	archive := p.backUp()
	m.read(partBlocks)
	p.restore(archive)
	m.finish()
	m.verifyWhole()

	// Without the raw data, the results are the same and new samples are stored.
	before := m.outcome()
	p.restore(p.backUp("--exclude", store.Raw))
	m.matches(before)
	m.runs, m.born = nil, m.born.Add(time.Minute)
	if m.finish(); len(m.audit().missing) > 0 {
		t.Error("samples are lost after a restore of the results alone")
	}
}

func TestFaultRestoreToAnEarlierStateReportsWhatCameAfter(t *testing.T) {
	t.Parallel()
	p := newSmallPlant(t, "")
	steady, restarted := p.newMachine(0), p.newMachine(1)
	const backedUp, storedSince = 2*partBlocks + 25, 2 * partBlocks
	both := func(blocks int) {
		for _, m := range []*machine{steady, restarted} {
			m.read(blocks)
			m.settle()
		}
	}
	both(backedUp)
	archive := p.backUp()
	p.daemon.up(t)
	both(storedSince / 2)
	restarted.leave("end")
	restarted.runs[0].unknownFrom = backedUp // the agent has forgotten that stream
	both(storedSince / 2)

	p.restore(archive)
	both(partBlocks)
	testenv.Eventually(t, "the forgotten stream is closed", func() bool {
		return len(get[[]store.Gap](p.api(), "/api/v1/machines/m1/gaps")) == 2
	})
	for _, m := range []*machine{steady, restarted} {
		m.finish()
		if a := m.audit(); len(a.missing) != storedSince || m.brokenCuts(a) == 0 {
			t.Errorf("%s misses %d frames, not %d, and has %d incomplete cuts", m.plan.Machine, len(a.missing), storedSince, m.brokenCuts(a))
		}
	}
}
