package agent

import (
	"context"
	"encoding/json"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"cutwatch/pipeline/internal/broker/brokertest"
	"cutwatch/pipeline/internal/spool"
	"cutwatch/pipeline/wire"
	"cutwatch/sample"
)

func TestReplayThroughAFaultyLink(t *testing.T) {
	t.Parallel()
	brokertest.Each(t, func(t *testing.T, b *brokertest.Broker) {
		const blocks = 300
		f, d := newFixture(t, b), startFakeDaemon(t, b.URL(), "shop")
		d.withLock(func() { d.fault, d.dropOnce = randomFaults(1), map[uint64]bool{0: true, blocks - 1: true} })
		// The spool is smaller than the recording, so the replay must wait for room.
		f.opts.SpoolDir, f.opts.SpoolBytes, f.opts.Job = t.TempDir(), minSpoolBytes, "pump-bore"
		f.opts.Replay = &Replay{Key: "k", DaemonTimeout: time.Minute}
		before := time.Now()
		f.start(recording(blocks)).finish()
		s := d.checkStream(0, blocks, wire.Complete, false)
		if start := startOf(s.frames[0]); s.offer.Job != "pump-bore" || start.Before(before.Add(-time.Minute)) || start.After(time.Now()) {
			t.Errorf("offer %+v, start %v", s.offer, start)
		}
		f.awaitProgress(blocks, blocks)
	})
}

func TestLiveAgentSurvivesDaemonAndBrokerOutages(t *testing.T) {
	t.Parallel()
	brokertest.Each(t, func(t *testing.T, b *brokertest.Broker) {
		b.Stop()
		f := newFixture(t, b)
		a := f.start(nil)
		a.feed(3000) // more than Mosquitto queues
		f.awaitWarning("cannot reach the MQTT broker")
		b.Restart()
		d := startFakeDaemon(t, b.URL(), "shop")
		d.awaitFrames(0, 3000)

		// Sending continues while nothing is stored, and the frames are sent again when
		// the daemon loses them.
		d.withLock(func() { d.storeDown = true })
		a.feed(300)
		d.awaitFrames(0, 3300)
		d.withLock(d.dropUnstored)
		d.awaitFrames(0, 3300)
		b.Restart()
		a.feed(50)
		d.withLock(func() { d.storeDown = false })
		a.finish()
		d.checkStream(0, 3350, wire.Complete, false)
		if files, _ := f.disk.List(); len(files) != 2 {
			t.Errorf("the spool still has %v", files)
		}
	})
}

func TestOlderStreamsGoFirstAfterAPowerCut(t *testing.T) {
	f, b := newParallelFixture(t)
	a := f.start(nil)
	a.feed(200)
	f.awaitDurable(200)
	f.disk = f.disk.AfterPowerCut()
	if err := a.stop(); err != nil {
		t.Fatal(err)
	}
	a = f.start(nil)
	a.feed(20)
	f.awaitProgress(20, 0)
	if err := a.stop(); err != nil {
		t.Fatal(err)
	}

	d := startFakeDaemon(t, b.URL(), "shop")
	d.withLock(func() { d.dropOnce = map[uint64]bool{199: true} })
	a = f.start(nil)
	a.feed(5)
	d.awaitFrames(1, 1)
	d.withLock(func() {
		if n := len(d.order[0].frames); n != 200 {
			t.Errorf("the second stream began when the first had %d frames", n)
		}
		if first, second := d.order[0], d.order[1]; second.firstAfter != first.offer.Stream {
			t.Errorf("the second stream was offered after %v, not %v", second.firstAfter, first.offer.Stream)
		}
	})
	a.finish()
	d.checkStream(0, 200, wire.Broken, false)
	d.checkStream(1, 20, wire.Stopped, false)
	d.checkStream(2, 5, wire.Complete, false)
}

func TestDaemonMayHaveMoreThanTheSpool(t *testing.T) {
	f, b := newParallelFixture(t)
	d := startFakeDaemon(t, b.URL(), "shop")
	a := f.start(nil)
	a.feed(5)
	f.awaitDurable(5)
	survived := f.disk.AfterPowerCut()
	a.feed(3)
	d.awaitFrames(0, 8)
	d.withLock(func() { d.fault = func(func()) {} }) // Drop all messages, since an agent without power could send none.
	b.Stop()
	if err := a.stop(); err != nil {
		t.Fatal(err)
	}
	b.Restart()
	d.withLock(func() { d.fault = func(deliver func()) { deliver() } })

	f.disk = survived
	a = f.start(nil)
	a.feed(1)
	a.finish()
	d.checkStream(0, 8, wire.Broken, false)
}

func TestFullSpoolAnnouncesItsLoss(t *testing.T) {
	f, b := newParallelFixture(t)
	f.opts.SpoolBytes = minSpoolBytes
	a := f.start(nil)
	a.feed(500)
	f.awaitDurable(500)
	f.awaitWarning("spool was full")
	d := startFakeDaemon(t, b.URL(), "shop")
	a.finish()
	s := d.checkStream(0, 500, wire.Complete, true)
	gap := s.gaps[0]
	if len(s.gaps) != 1 || gap.From != 0 || !gap.End.Equal(startOf(s.frames[0])) || gap.End.Sub(gap.Start) != time.Duration(gap.To)*100*time.Millisecond {
		t.Errorf("gaps %+v", s.gaps)
	}
}

func TestUnwritableDiskStillDelivers(t *testing.T) {
	f, b := newParallelFixture(t)
	f.disk.SetCapacity(1)
	d := startFakeDaemon(t, b.URL(), "shop")
	a := f.start(nil)
	a.feed(50)
	a.finish()
	d.checkStream(0, 50, wire.Complete, false)
	f.awaitWarning("cannot write the spool")
}

func TestDamagedFrameAndBadBlockBecomeGaps(t *testing.T) {
	f, b := newParallelFixture(t)
	a := f.start(nil)
	a.feed(40)
	a.blocks <- sample.Block{StartS: math.NaN()}
	a.feed(10)
	f.awaitProgress(51, 0)
	if err := a.stop(); err != nil {
		t.Fatal(err)
	}
	files, _ := f.disk.List()
	for name := range files {
		f.disk.Damage(name, func(data []byte) []byte {
			data[len(data)/3] ^= 4
			return data
		})
	}
	d := startFakeDaemon(t, b.URL(), "shop")
	f.start(nil).finish()
	if s := d.checkStream(0, 51, wire.Stopped, true); len(s.frames) != 49 || !strings.Contains(s.gaps[0].Reason, "damaged") || s.gaps[1].From != 40 {
		t.Errorf("gaps %+v", s.gaps)
	}
}

func TestAnotherDatabaseIsIgnoredUntilRepinned(t *testing.T) {
	f, b := newParallelFixture(t)
	shop := startFakeDaemon(t, b.URL(), "shop")
	a := f.start(nil)
	a.feed(5)
	f.awaitProgress(5, 5)
	shop.client.Close()

	// The test daemon claims to have received and stored every frame.
	test := startFakeDaemon(t, b.URL(), "test")
	test.await("an offer", func() bool { return len(test.streams) > 0 })
	test.withLock(func() {
		for _, s := range test.streams {
			s.received = 15
		}
	})
	a.feed(10)
	f.awaitWarning(`database "test" is ignored`)
	f.awaitProgress(15, 5)
	if err := a.stop(); err != nil {
		t.Fatal(err)
	}
	test.client.Close()
	opened, err := spool.Open(f.disk.AfterPowerCut(), spool.Options{})
	if err != nil || opened.Database() != "shop" || opened.Streams()[0].Stored != 5 {
		t.Fatalf("%v: %+v", err, opened.Streams())
	}

	if err := f.disk.Remove(spool.DatabaseFile); err != nil {
		t.Fatal(err)
	}
	moved := startFakeDaemon(t, b.URL(), "new")
	moved.withLock(func() {
		moved.streams[opened.Streams()[0].ID] = &streamLog{received: 5, copies: map[uint64][]byte{}, outOfOrder: map[uint64]wire.Frame{}}
	})
	f.start(nil).finish()
	moved.checkStream(0, 10, wire.Stopped, false)
}

func TestAnotherMachinesSamplesAreNotSent(t *testing.T) {
	f, b := newParallelFixture(t)
	a := f.start(nil)
	a.feed(5)
	f.awaitProgress(5, 0)
	if err := a.stop(); err != nil {
		t.Fatal(err)
	}
	d := startFakeDaemon(t, b.URL(), "shop")
	f.opts.Machine = "lathe-2"
	a = f.start(nil)
	a.feed(2)
	a.finish()
	d.checkStream(0, 2, wire.Complete, false)
	f.awaitWarning("unsent samples of machine " + machine)
}

func TestInterruptedReplayResumes(t *testing.T) {
	f, b := newParallelFixture(t)
	d := startFakeDaemon(t, b.URL(), "shop")
	f.opts.Replay = &Replay{Key: "k", DaemonTimeout: time.Minute}
	a := f.start(nil)
	a.feed(20)
	f.awaitProgress(20, 20)
	d.withLock(func() { d.storeDown = true })
	a.feed(20)
	d.awaitFrames(0, 40)
	if err := a.stop(); !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v", err)
	}
	d.withLock(func() { d.dropUnstored(); d.storeDown = false })
	f.start(recording(100)).finish()
	if s := d.checkStream(0, 100, wire.Complete, false); !s.frames[99].Epoch.Equal(s.frames[0].Epoch) {
		t.Errorf("the epoch moved from %v to %v", s.frames[0].Epoch, s.frames[99].Epoch)
	}
}

func TestReplayIsPaced(t *testing.T) {
	f, b := newParallelFixture(t)
	startFakeDaemon(t, b.URL(), "shop")
	f.opts.Replay = &Replay{Speed: 4, DaemonTimeout: time.Minute}
	began := time.Now()
	f.start(recording(20)).finish()
	if took := time.Since(began); took < 500*time.Millisecond {
		t.Errorf("2 s at four times real time took only %v", took)
	}
}

func TestReplayFailures(t *testing.T) {
	f, b := newParallelFixture(t)
	f.opts.Replay = &Replay{Key: "k", DaemonTimeout: 200 * time.Millisecond}
	if err := <-f.start(recording(5)).done; !errors.Is(err, errNoDaemon) {
		t.Errorf("without a daemon: %v", err)
	}

	f.opts.Replay = &Replay{Key: "k", DaemonTimeout: time.Minute}
	d := startFakeDaemon(t, b.URL(), "shop")
	d.withLock(func() { d.refusal = "no job is called pump" })
	if err := <-f.start(recording(5)).done; err == nil || !strings.Contains(err.Error(), "no job is called pump") {
		t.Errorf("refused: %v", err)
	}

	// Neither failure may leave frames in the spool that would be sent a second time.
	d.withLock(func() { d.refusal = "" })
	f.start(recording(7)).finish()
	d.checkStream(0, 7, wire.Complete, false)

	badRow := errors.New("line 7 is not a number")
	if err := <-f.start(sourceFunc(func() (sample.Block, error) { return sample.Block{}, badRow })).done; !errors.Is(err, badRow) {
		t.Errorf("a bad recording: %v", err)
	}

	b.Stop()
	if err := <-f.start(recording(5)).done; err == nil || !strings.Contains(err.Error(), "cannot reach the MQTT broker") {
		t.Errorf("without a broker: %v", err)
	}
}

func TestHealthAndStackLight(t *testing.T) {
	f, b := newParallelFixture(t)
	d := startFakeDaemon(t, b.URL(), "shop")
	lights := make(chan wire.Light, 10)
	f.opts.OnStatus = func(s wire.Status, ok bool) {
		if ok != (s.Light != "") {
			t.Errorf("status %+v with ok %v", s, ok)
		}
		lights <- s.Light
	}
	f.opts.Health = func() ([]wire.Sensor, []string) {
		return []wire.Sensor{{Role: sample.Tacho, RateHz: math.NaN(), Fault: "no pulses"}}, []string{"hot"}
	}
	a := f.start(nil)
	a.feed(1)
	f.awaitProgress(1, 1)
	d.await("health", func() bool {
		return d.health.Online && d.health.Sensors[0].Fault == "no pulses" && slices.Contains(d.health.Warnings, "hot")
	})
	for _, status := range []wire.Status{{Database: "test", Light: wire.Green}, {Database: "shop", Light: wire.Red}} {
		payload, _ := json.Marshal(status)
		d.client.Publish(wire.TopicStatus.For(machine), payload)
	}
	for _, want := range []wire.Light{"", wire.Red, ""} {
		if got := <-lights; got != want {
			t.Errorf("light %q, want %q", got, want)
		}
	}
	if err := a.stop(); err != nil {
		t.Fatal(err)
	}
	d.await("the report of a deliberate stop", func() bool { return !d.health.Online && d.health.Stopped })
}

func TestLargeBlockIsSplit(t *testing.T) {
	whole := testBlock(3, 3*wire.MaxSamples)
	whole.Series[0].Clipped, whole.PulsesS = []int{5, 200_000}, []float64{0.31, 0.39}
	var values, pulses, clippedS []float64
	endS := whole.StartS
	for _, part := range split(whole) {
		s := part.Series[0]
		if part.StartS != endS || len(s.Values) > wire.MaxSamples || s.TimeS(0) < part.StartS || s.TimeS(len(s.Values)-1) >= part.EndS {
			t.Fatalf("%d samples from %g to %g s", len(s.Values), part.StartS, part.EndS)
		}
		endS, values, pulses = part.EndS, append(values, s.Values...), append(pulses, part.PulsesS...)
		for _, at := range s.Clipped {
			clippedS = append(clippedS, s.TimeS(at))
		}
	}
	s := whole.Series[0]
	if !slices.Equal(values, s.Values) || !slices.Equal(pulses, whole.PulsesS) || !slices.Equal(clippedS, []float64{s.TimeS(5), s.TimeS(200_000)}) {
		t.Error("the parts do not add up to the block")
	}
}
