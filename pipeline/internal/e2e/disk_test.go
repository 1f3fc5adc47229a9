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
	inst := newEmbeddedInstallation(t, "")
	m := inst.newMachine(0)
	m.read(4 * partBlocks)
	m.awaitStored()
	m.stop()
	inst.agentProxy.disconnect()
	// A frame has more than 500 bytes, so these three kinds of damage affect at most
	// 1, 5 and 5 frames.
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
	inst.agentProxy.clearFaults()
	m.finish()
	if a := m.verify(); a.countMissing("damaged") != len(a.missing) || len(a.missing) < 3 || len(a.missing) > 11 {
		t.Errorf("these are missing: %v", a.missing)
	}
}

func TestFaultFullSpoolOrDiskDropsTheOldest(t *testing.T) {
	t.Parallel()
	inst := newEmbeddedInstallation(t, "")
	spool, disk := inst.newMachine(0), inst.newMachine(1)
	spool.config.SpoolBytes = 256 << 10
	disk.config.SpoolBytes, disk.config.DiskBytes = 512<<10, 256<<10
	for reason, m := range map[string]*machine{"spool was full": spool, "disk was full": disk} {
		m.read(3*partBlocks + 25)
		m.awaitStored()
		inst.agentProxy.disconnect()
		m.read(15 * partBlocks)
		testenv.Eventually(t, "the agent warns", func() bool { return strings.Contains(m.agent.stderr.String(), reason) })
		inst.agentProxy.clearFaults()
		m.awaitStored()
		newest := m.requested - 1
		m.finish()
		a := m.verify()
		if a.countMissing(reason) < partBlocks || slices.Max(slices.Collect(maps.Keys(a.missing))) > newest-partBlocks || m.checkIncompleteCuts(a) == 0 {
			t.Errorf("when the %s, %d of %d missing frames say so, and %d cuts are incomplete", reason, a.countMissing(reason), len(a.missing), m.checkIncompleteCuts(a))
		}
	}
}

func TestFaultBacklogOlderThanTheRetention(t *testing.T) {
	t.Parallel()
	inst := newEmbeddedInstallation(t, "[influx]\nraw_retention_hours = 48")
	m := inst.newMachine(0)
	m.startTime, m.restartGap = m.startTime.Add(-48*time.Hour), 48*time.Hour
	inst.agentProxy.disconnect()
	m.read(4*partBlocks + 9)
	m.stop()
	inst.agentProxy.clearFaults()
	m.finish()
	if a := m.auditExport(); a.countMissing("retention") != m.runs[0].next || len(a.missing) != m.runs[0].next {
		t.Errorf("%d frames are past the retention, and %d missing, of %d old ones", a.countMissing("retention"), len(a.missing), m.runs[0].next)
	}
	m.checkResults(m.runWithoutFaults(exportAudit{}))
}

// databaseBytes returns the size of a database's shards and their write-ahead
// logs.
func (inst *installation) databaseBytes(database string) (bytes int64) {
	for _, kind := range []string{"data", "wal"} {
		err := filepath.WalkDir(filepath.Join(inst.data, "influxdb", kind, database, "autogen"), func(_ string, entry fs.DirEntry, err error) error {
			if err == nil && !entry.IsDir() {
				bytes += testenv.Must(entry.Info()).Size()
			}
			return err
		})
		if err != nil {
			inst.t.Fatal(err)
		}
	}
	return bytes
}

func TestFaultDiskBudgetDropsTheOldestRawDataOnly(t *testing.T) {
	t.Parallel()
	inst := newEmbeddedInstallation(t, "")
	m := inst.newMachine(0)
	m.restartGap = time.Hour
	for range 3 {
		m.read(15 * partBlocks)
		m.finish()
	}
	before := m.results()
	inst.daemon.stop()
	// Room for two and a half of the three hours.
	budget := inst.databaseBytes(store.ResultsDatabase) + inst.databaseBytes(store.RawDatabase)*5/6
	inst.configure(fmt.Sprintf("[influx]\ndisk_budget_gb = %g", float64(budget)/1e9))
	inst.daemon.ensureRunning(t)
	testenv.Eventually(t, "raw data is dropped", func() bool { return strings.Contains(inst.daemon.stderr.String(), "disk budget") })
	a, used := m.auditExport(), inst.databaseBytes(store.ResultsDatabase)+inst.databaseBytes(store.RawDatabase)
	if oldest := m.runs[0].next; a.countMissing("disk budget") != oldest || len(a.missing) != oldest || a.missing[0] == "" || used > budget {
		t.Errorf("%d frames are missing, where the first hour has %d, and %d bytes of %d are used", len(a.missing), oldest, used, budget)
	}
	m.checkResults(before)
}

func TestFaultKeepingOnlyCutsSurvivesCrashes(t *testing.T) {
	t.Parallel()
	inst := newEmbeddedInstallation(t, "[influx]\nraw_cuts_only = true")
	m := inst.newMachine(0)
	// The daemon is killed as a cut begins, in its middle, as it ends, during a pause
	// and just after one.
	for _, at := range []int{partBlocks + 11, 2*partBlocks + 25, 3*partBlocks + 39, 5*partBlocks + 15, 6*partBlocks + 12, 11*partBlocks + 39} {
		m.read(at - m.requested)
		testenv.Eventually(t, "the daemon has stored what it will", func() bool {
			return get[struct {
				LastSample time.Time `json:"last_sample"`
			}](inst.api(), "/api/v1/machines/m0").LastSample.Sub(m.startTime) > time.Duration(at-2)*blockTime && inst.metric("cutwatch_unsaved_bytes") == 0
		})
		inst.daemon.killAndRestart(t)
	}
	m.finish()
	a := m.verify()
	if a.countMissing("on purpose") != len(a.missing) || len(a.missing) < partBlocks || m.checkIncompleteCuts(a) > 0 {
		t.Errorf("%d frames are left out, of %d missing, and %d cuts are incomplete", a.countMissing("on purpose"), len(a.missing), m.checkIncompleteCuts(a))
	}
}

// tar runs tar in the data folder's parent, as docs/storage.md does.
func (inst *installation) tar(args ...string) {
	inst.t.Helper()
	args = append([]string{"-C", filepath.Dir(inst.data)}, args...)
	if out, err := exec.Command(testenv.Program(inst.t, "tar"), args...).CombinedOutput(); err != nil {
		inst.t.Fatalf("tar %s: %v\n%s", args, err, out)
	}
}

func (inst *installation) backUp(flags ...string) (archive string) {
	inst.t.Helper()
	archive = filepath.Join(inst.t.TempDir(), "backup.tar")
	inst.daemon.stop()
	inst.tar(append(flags, "-cSf", archive, "cutwatch-data")...)
	return archive
}

func (inst *installation) restore(archive string) {
	inst.t.Helper()
	inst.daemon.kill()
	if err := os.RemoveAll(inst.data); err != nil {
		inst.t.Fatal(err)
	}
	inst.tar("-xf", archive)
	inst.daemon.ensureRunning(inst.t)
}

func TestFaultBackupAndRestore(t *testing.T) {
	t.Parallel()
	inst := newEmbeddedInstallation(t, "")
	m := inst.newMachine(0)
	m.read(2*partBlocks + 25)
	archive := inst.backUp()
	m.read(partBlocks)
	inst.restore(archive)
	m.finish()
	m.verifyNoLoss()

	// Without the raw data, the results are the same and new samples are stored.
	before := m.results()
	inst.restore(inst.backUp("--exclude", store.RawDatabase))
	m.checkResults(before)
	m.runs, m.startTime = nil, m.startTime.Add(time.Minute)
	if m.finish(); len(m.auditExport().missing) > 0 {
		t.Error("samples are lost after a restore of the results alone")
	}
}

func TestFaultRestoreToAnEarlierStateReportsWhatCameAfter(t *testing.T) {
	t.Parallel()
	inst := newEmbeddedInstallation(t, "")
	steady, restarted := inst.newMachine(0), inst.newMachine(1)
	const backedUp, storedSince = 2*partBlocks + 25, 2 * partBlocks
	both := func(blocks int) {
		for _, m := range []*machine{steady, restarted} {
			m.read(blocks)
			m.awaitStored()
		}
	}
	both(backedUp)
	archive := inst.backUp()
	inst.daemon.ensureRunning(t)
	both(storedSince / 2)
	restarted.exitWith("end")
	restarted.runs[0].unknownFrom = backedUp // The agent has deleted that stream from its spool.
	both(storedSince / 2)

	inst.restore(archive)
	both(partBlocks)
	testenv.Eventually(t, "the forgotten stream is closed", func() bool {
		return len(get[[]store.Gap](inst.api(), "/api/v1/machines/m1/gaps")) == 2
	})
	for _, m := range []*machine{steady, restarted} {
		m.finish()
		if a := m.auditExport(); len(a.missing) != storedSince || m.checkIncompleteCuts(a) == 0 {
			t.Errorf("%s misses %d frames, not %d, and has %d incomplete cuts", m.config.Machine, len(a.missing), storedSince, m.checkIncompleteCuts(a))
		}
	}
}
