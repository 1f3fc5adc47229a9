package spool_test

import (
	"bytes"
	"fmt"
	"hash/crc32"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"cutwatch/internal/testenv"
	"cutwatch/pipeline/internal/spool"
	"cutwatch/pipeline/internal/spool/spooltest"
	"cutwatch/pipeline/wire"
)

const maxSpoolBytes = 64 << 10

func frameStart(seq uint64) time.Time {
	return time.Date(2026, 1, 5, 7, 30, 0, 0, time.UTC).Add(time.Duration(seq) * 100 * time.Millisecond)
}

func record(seq uint64) spool.Record {
	return spool.Record{Seq: seq, Start: frameStart(seq), End: frameStart(seq + 1), Frame: bytes.Repeat(fmt.Appendf(nil, "frame %03d;", seq), 50)}
}

func open(t rapid.TB, files spool.Files) *spool.Spool {
	t.Helper()
	s, err := spool.Open(files, spool.Options{MaxBytes: maxSpoolBytes})
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// appendFrames appends the frames from from up to next, flushing after every
// third.
func appendFrames(t rapid.TB, s *spool.Spool, id wire.StreamID, from, next uint64) {
	t.Helper()
	for seq := from; seq < next; seq++ {
		s.Append(id, record(seq))
		if seq%3 == 0 || seq == next-1 {
			if err := s.Flush(); err != nil {
				t.Fatal(err)
			}
		}
	}
}

// checkAllAccountedFor reads the spool's only stream, and checks that each
// unconfirmed frame is either intact or in exactly one loss whose times cover it.
func checkAllAccountedFor(t rapid.TB, s *spool.Spool) (stream spool.Stream, lost int) {
	t.Helper()
	seen := map[uint64]int{}
	for seq, id := uint64(0), s.Streams()[0].ID; ; seq++ {
		r, ok, err := s.Read(id, seq)
		if err != nil {
			t.Fatal(err)
		}
		if !ok {
			break
		}
		seq = r.Seq
		if want := record(seq); !bytes.Equal(r.Frame, want.Frame) || !r.Start.Equal(want.Start) || !r.End.Equal(want.End) {
			t.Fatalf("frame %d is changed", seq)
		}
		seen[seq]++
	}
	stream = s.Streams()[0]
	for _, loss := range stream.Lost {
		if loss.Start.After(frameStart(loss.From)) || !loss.End.IsZero() && loss.End.Before(frameStart(loss.To)) || loss.Reason == "" {
			t.Fatalf("the times or reason of %+v are wrong", loss)
		}
		for seq := max(loss.From, stream.Stored); seq < loss.To; seq++ {
			seen[seq]++
			lost++
		}
	}
	for seq := stream.Stored; seq < stream.Next; seq++ {
		if seen[seq] != 1 {
			t.Fatalf("frame %d is accounted for %d times in %+v", seq, seen[seq], stream)
		}
	}
	return stream, lost
}

func fileNames(disk spool.Files, suffix string) []string {
	sizes, _ := disk.List()
	return slices.DeleteFunc(slices.Sorted(maps.Keys(sizes)), func(name string) bool { return !strings.HasSuffix(name, suffix) })
}

func TestEveryFrameIsHeldOrLost(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		disk := new(spooltest.Disk)
		s := open(t, disk)
		id := s.BeginStream(spool.Label{Machine: "m"})
		appendFrames(t, s, id, 0, 1)
		next, durable, confirmed := uint64(1), uint64(1), uint64(0)
		t.Repeat(map[string]func(*rapid.T){
			"append": func(t *rapid.T) {
				for range rapid.IntRange(1, 40).Draw(t, "frames") {
					s.Append(id, record(next))
					next++
				}
			},
			"flush": func(t *rapid.T) {
				if s.Flush() == nil {
					durable = next
					if s.Bytes() > maxSpoolBytes+600 {
						t.Fatalf("%d bytes are over the cap by more than a frame", s.Bytes())
					}
				}
			},
			"release": func(t *rapid.T) {
				confirmed = rapid.Uint64Range(min(confirmed, next), next).Draw(t, "stored")
				s.Release(id, confirmed)
			},
			"capacity": func(t *rapid.T) {
				disk.SetCapacity(rapid.SampledFrom([]int{0, 1, 3000, 20000}).Draw(t, "bytes"))
			},
			"power cut": func(t *rapid.T) {
				disk = disk.AfterPowerCut()
				s = open(t, disk)
				stream, _ := checkAllAccountedFor(t, s)
				if stream.Stored > confirmed || max(stream.Next, confirmed) < durable {
					t.Fatalf("%d flushed and %d confirmed, but came back as %+v", durable, confirmed, stream)
				}
				next, durable = stream.Next, stream.Next
			},
			"audit": func(t *rapid.T) { checkAllAccountedFor(t, s) },
		})
	})
}

func TestDamageCostsOnlyWhatItTouches(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const frames = 60
		disk := new(spooltest.Disk)
		s := open(t, disk)
		s.PinDatabase("shop")
		id := s.BeginStream(spool.Label{Machine: "m", Job: "j"})
		appendFrames(t, s, id, 0, frames)
		if rapid.Bool().Draw(t, "ended") {
			s.EndStream(id, wire.Stopped)
		}
		if err := s.Flush(); err != nil {
			t.Fatal(err)
		}
		disk.Damage(rapid.SampledFrom(fileNames(disk, "")).Draw(t, "file"), func(data []byte) []byte {
			tail := len(data) - rapid.IntRange(1, min(len(data)/2, 500)).Draw(t, "tail")
			switch rapid.IntRange(0, 2).Draw(t, "kind") {
			case 0:
				return data[:tail]
			case 1:
				clear(data[tail:])
			default:
				data[rapid.IntRange(0, len(data)-1).Draw(t, "at")] ^= 1 << rapid.IntRange(0, 7).Draw(t, "bit")
			}
			return data
		})
		again := open(t, disk)
		stream, lost := checkAllAccountedFor(t, again)
		if lost > 1 || stream.Next != frames || stream.Job != "j" || again.Database() != "shop" || again.AgentID() != s.AgentID() {
			t.Fatalf("lost %d of %+v, database %q", lost, stream, again.Database())
		}
	})
}

func TestOnlyASegmentIsNeeded(t *testing.T) {
	disk := new(spooltest.Disk)
	s := open(t, disk)
	appendFrames(t, s, s.BeginStream(spool.Label{}), 0, 60)
	disk.Damage(fileNames(disk, ".state")[0], func([]byte) []byte { return nil })
	for _, i := range []int{2, 0} {
		if err := disk.Remove(fileNames(disk, ".frames")[i]); err != nil {
			t.Fatal(err)
		}
	}
	again := open(t, disk)
	if stream, lost := checkAllAccountedFor(t, again); stream.Next != 60 || lost != 32 || len(again.DamageWarnings) != 1 {
		t.Errorf("lost %d of %+v, repairs %q", lost, stream, again.DamageWarnings)
	}
}

func TestFullSpoolDropsTheOldestAndRecordsTheLoss(t *testing.T) {
	for reason, capacity := range map[string]int{"spool was full": 0, "disk was full": maxSpoolBytes / 2} {
		disk := new(spooltest.Disk)
		disk.SetCapacity(capacity)
		s := open(t, disk)
		id := s.BeginStream(spool.Label{})
		appendFrames(t, s, id, 0, 10)
		s.Release(id, 5)
		appendFrames(t, s, id, 10, 400)
		stream, lost := checkAllAccountedFor(t, open(t, disk.AfterPowerCut()))
		loss := stream.Lost[0]
		if len(stream.Lost) != 1 || !strings.Contains(loss.Reason, reason) || loss.From != 5 || !loss.Start.Equal(frameStart(5)) || !loss.End.Equal(frameStart(loss.To)) || lost > 360 {
			t.Errorf("%s: %+v", reason, stream)
		}
	}
}

func TestUnwritableDiskBoundsMemory(t *testing.T) {
	s := open(t, new(spooltest.Disk))
	id := s.BeginStream(spool.Label{})
	for seq := range uint64(20000) {
		s.Append(id, record(seq))
	}
	if stream := s.Streams()[0]; s.Bytes() > 8<<20 || len(stream.Lost) != 1 || stream.Oldest != stream.Lost[0].To {
		t.Errorf("%d bytes, %+v", s.Bytes(), stream)
	}
}

func TestConfirmedFramesAreDeleted(t *testing.T) {
	disk := new(spooltest.Disk)
	s := open(t, disk)
	id := s.BeginStream(spool.Label{})
	appendFrames(t, s, id, 0, 100)
	s.Release(id, 100)
	if err := s.Flush(); err != nil || len(fileNames(disk, ".frames")) != 1 {
		t.Errorf("%v, %q", err, fileNames(disk, ""))
	}
	s.DeleteStream(id)
	if err := s.Close(); err != nil || s.Bytes() != 0 || !slices.Equal(fileNames(disk, ""), []string{"agent"}) {
		t.Errorf("%v, %q", err, fileNames(disk, ""))
	}
}

func TestSecondAgentIsRefused(t *testing.T) {
	path := t.TempDir()
	dir, err := spool.OpenDir(path)
	if err != nil {
		t.Fatal(err)
	}
	defer dir.Close()
	if _, err := spool.OpenDir(path); err == nil || !strings.Contains(err.Error(), "in use by another agent") {
		t.Errorf("got %v", err)
	}
}

func TestGoldenSpool(t *testing.T) {
	const golden = "testdata/v1"
	label := spool.Label{Machine: "bore-1", Job: "pump-bore", ReplayKey: "key"}
	shift := spool.Shift{Offset: time.Hour, BeforeSeq: 4, Synced: true, Final: true}
	path := t.TempDir()
	if err := os.CopyFS(path, os.DirFS(golden)); err != nil {
		t.Fatal(err)
	}
	dir, err := spool.OpenDir(path)
	if err != nil {
		t.Fatal(err)
	}
	defer dir.Close()
	s := open(t, dir)
	want := spool.State{
		Label: label, Stored: 1, Next: 4, Start: frameStart(0).Add(time.Hour), Until: frameStart(3).Add(time.Hour), Shift: shift, End: wire.Complete,
		Lost: []wire.Loss{{From: 3, To: 4, Start: frameStart(3).Add(time.Hour), Reason: "a reason"}},
	}
	stream := s.Streams()[0]
	if diff := cmp.Diff(want, stream.State); diff != "" || s.Database() != "shop" {
		t.Errorf("database %q\n%s", s.Database(), diff)
	}
	if r, _, err := s.Read(stream.ID, 2); err != nil || !cmp.Equal(r, record(2)) {
		t.Errorf("frame 2 is %+v, %v", r, err)
	}
}

// Records of a later version would look like damage, so the version in the
// metadata must stop the agent first.
func TestALaterSpoolIsRefused(t *testing.T) {
	const metadata = `2 "an agent"`
	path := testenv.File(t, "agent", fmt.Sprintf("%08x %s\n", crc32.ChecksumIEEE([]byte(metadata)), metadata))
	dir := testenv.Must(spool.OpenDir(filepath.Dir(path)))
	defer dir.Close()
	if _, err := spool.Open(dir, spool.Options{MaxBytes: maxSpoolBytes}); err == nil || !strings.Contains(err.Error(), "upgrade") {
		t.Errorf("got %v", err)
	}
}

func FuzzOpen(f *testing.F) {
	prepare := func(t rapid.TB) *spooltest.Disk {
		disk := new(spooltest.Disk)
		s := open(t, disk)
		appendFrames(t, s, s.BeginStream(spool.Label{}), 0, 2)
		return disk
	}
	seed := prepare(f)
	state, _ := seed.Read(fileNames(seed, ".state")[0])
	frames, _ := seed.Read(fileNames(seed, ".frames")[0])
	f.Add(state, frames)
	f.Fuzz(func(t *testing.T, state, frames []byte) {
		disk := prepare(t)
		disk.Damage(fileNames(disk, ".state")[0], func([]byte) []byte { return state })
		disk.Damage(fileNames(disk, ".frames")[0], func([]byte) []byte { return frames })
		checkAllAccountedFor(t, open(t, disk))
	})
}
