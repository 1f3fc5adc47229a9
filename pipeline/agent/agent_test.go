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
		r, d := newRig(t, b), startDaemon(t, b.URL(), "shop")
		d.do(func() { d.fault, d.dropOnce = chaos(1), map[uint64]bool{0: true, blocks - 1: true} })
		// The spool is smaller than the recording, so the replay must wait for room.
		r.opts.SpoolDir, r.opts.SpoolBytes, r.opts.Job = t.TempDir(), MinSpoolBytes, "pump-bore"
		r.opts.Replay = &Replay{Key: "k", Patience: time.Minute}
		before := time.Now()
		r.start(recording(blocks)).finish()
		s := d.check(0, blocks, wire.Complete, false)
		if start := startOf(s.frames[0]); s.offer.Job != "pump-bore" || start.Before(before.Add(-time.Minute)) || start.After(time.Now()) {
			t.Errorf("offer %+v, start %v", s.offer, start)
		}
		r.awaitProgress(blocks, blocks)
	})
}

func TestLiveOutlastsDaemonAndBroker(t *testing.T) {
	t.Parallel()
	brokertest.Each(t, func(t *testing.T, b *brokertest.Broker) {
		b.Stop()
		r := newRig(t, b)
		a := r.start(nil)
		a.feed(3000) // more than Mosquitto queues
		r.awaitWarning("cannot reach the MQTT broker")
		b.Restart()
		d := startDaemon(t, b.URL(), "shop")
		d.awaitFrames(0, 3000)

		// Sending goes on while nothing is stored, and goes back when the daemon forgets.
		d.do(func() { d.storeDown = true })
		a.feed(300)
		d.awaitFrames(0, 3300)
		d.do(d.forget)
		d.awaitFrames(0, 3300)
		b.Restart()
		a.feed(50)
		d.do(func() { d.storeDown = false })
		a.finish()
		d.check(0, 3350, wire.Complete, false)
		if files, _ := r.disk.List(); len(files) != 2 {
			t.Errorf("the spool still has %v", files)
		}
	})
}

func TestOlderStreamsGoFirstAfterAPowerCut(t *testing.T) {
	r, b := embeddedRig(t)
	a := r.start(nil)
	a.feed(200)
	r.awaitDurable(200)
	r.disk = r.disk.AfterPowerCut()
	if err := a.stop(); err != nil {
		t.Fatal(err)
	}
	a = r.start(nil)
	a.feed(20)
	r.awaitProgress(20, 0)
	if err := a.stop(); err != nil {
		t.Fatal(err)
	}

	d := startDaemon(t, b.URL(), "shop")
	d.do(func() { d.dropOnce = map[uint64]bool{199: true} })
	a = r.start(nil)
	a.feed(5)
	d.awaitFrames(1, 1)
	d.do(func() {
		if n := len(d.order[0].frames); n != 200 {
			t.Errorf("the second stream began when the first had %d frames", n)
		}
		if first, second := d.order[0], d.order[1]; second.firstAfter != first.offer.Stream {
			t.Errorf("the second stream was offered after %v, not %v", second.firstAfter, first.offer.Stream)
		}
	})
	a.finish()
	d.check(0, 200, wire.Broken, false)
	d.check(1, 20, wire.Stopped, false)
	d.check(2, 5, wire.Complete, false)
}

func TestDaemonMayHaveMoreThanTheSpool(t *testing.T) {
	r, b := embeddedRig(t)
	d := startDaemon(t, b.URL(), "shop")
	a := r.start(nil)
	a.feed(5)
	r.awaitDurable(5)
	survived := r.disk.AfterPowerCut()
	a.feed(3)
	d.awaitFrames(0, 8)
	d.do(func() { d.fault = func(func()) {} }) // A dead agent says no goodbye.
	b.Stop()
	if err := a.stop(); err != nil {
		t.Fatal(err)
	}
	b.Restart()
	d.do(func() { d.fault = func(pass func()) { pass() } })

	r.disk = survived
	a = r.start(nil)
	a.feed(1)
	a.finish()
	d.check(0, 8, wire.Broken, false)
}

func TestFullSpoolAnnouncesItsLoss(t *testing.T) {
	r, b := embeddedRig(t)
	r.opts.SpoolBytes = MinSpoolBytes
	a := r.start(nil)
	a.feed(500)
	r.awaitDurable(500)
	r.awaitWarning("spool was full")
	d := startDaemon(t, b.URL(), "shop")
	a.finish()
	s := d.check(0, 500, wire.Complete, true)
	gap := s.gaps[0]
	if len(s.gaps) != 1 || gap.From != 0 || !gap.End.Equal(startOf(s.frames[0])) || gap.End.Sub(gap.Start) != time.Duration(gap.To)*100*time.Millisecond {
		t.Errorf("gaps %+v", s.gaps)
	}
}

func TestUnwritableDiskStillDelivers(t *testing.T) {
	r, b := embeddedRig(t)
	r.disk.SetCapacity(1)
	d := startDaemon(t, b.URL(), "shop")
	a := r.start(nil)
	a.feed(50)
	a.finish()
	d.check(0, 50, wire.Complete, false)
	r.awaitWarning("cannot write the spool")
}

func TestDamagedFrameAndBadBlockBecomeGaps(t *testing.T) {
	r, b := embeddedRig(t)
	a := r.start(nil)
	a.feed(40)
	a.blocks <- sample.Block{StartS: math.NaN()}
	a.feed(10)
	r.awaitProgress(51, 0)
	if err := a.stop(); err != nil {
		t.Fatal(err)
	}
	files, _ := r.disk.List()
	for name := range files {
		r.disk.Damage(name, func(data []byte) []byte {
			data[len(data)/3] ^= 4
			return data
		})
	}
	d := startDaemon(t, b.URL(), "shop")
	r.start(nil).finish()
	if s := d.check(0, 51, wire.Stopped, true); len(s.frames) != 49 || !strings.Contains(s.gaps[0].Reason, "damaged") || s.gaps[1].From != 40 {
		t.Errorf("gaps %+v", s.gaps)
	}
}

func TestAnotherDatabaseIsIgnoredUntilRepinned(t *testing.T) {
	r, b := embeddedRig(t)
	shop := startDaemon(t, b.URL(), "shop")
	a := r.start(nil)
	a.feed(5)
	r.awaitProgress(5, 5)
	shop.client.Close()

	// This one claims to have stored whatever it is offered.
	test := startDaemon(t, b.URL(), "test")
	test.await("an offer", func() bool { return len(test.streams) > 0 })
	test.do(func() {
		for _, s := range test.streams {
			s.received = 15
		}
	})
	a.feed(10)
	r.awaitWarning(`database "test" is ignored`)
	r.awaitProgress(15, 5)
	if err := a.stop(); err != nil {
		t.Fatal(err)
	}
	test.client.Close()
	held, err := spool.Open(r.disk.AfterPowerCut(), spool.Options{})
	if err != nil || held.Database() != "shop" || held.Streams()[0].Stored != 5 {
		t.Fatalf("%v: %+v", err, held.Streams())
	}

	if err := r.disk.Remove(spool.DatabaseFile); err != nil {
		t.Fatal(err)
	}
	moved := startDaemon(t, b.URL(), "new")
	moved.do(func() {
		moved.streams[held.Streams()[0].ID] = &ledger{received: 5, copies: map[uint64][]byte{}, early: map[uint64]wire.Frame{}}
	})
	r.start(nil).finish()
	moved.check(0, 10, wire.Stopped, false)
}

func TestAnotherMachinesSamplesStay(t *testing.T) {
	r, b := embeddedRig(t)
	a := r.start(nil)
	a.feed(5)
	r.awaitProgress(5, 0)
	if err := a.stop(); err != nil {
		t.Fatal(err)
	}
	d := startDaemon(t, b.URL(), "shop")
	r.opts.Machine = "lathe-2"
	a = r.start(nil)
	a.feed(2)
	a.finish()
	d.check(0, 2, wire.Complete, false)
	r.awaitWarning("unsent samples of machine " + machine)
}

func TestInterruptedReplayResumes(t *testing.T) {
	r, b := embeddedRig(t)
	d := startDaemon(t, b.URL(), "shop")
	r.opts.Replay = &Replay{Key: "k", Patience: time.Minute}
	a := r.start(nil)
	a.feed(20)
	r.awaitProgress(20, 20)
	d.do(func() { d.storeDown = true })
	a.feed(20)
	d.awaitFrames(0, 40)
	if err := a.stop(); !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v", err)
	}
	d.do(func() { d.forget(); d.storeDown = false })
	r.start(recording(100)).finish()
	if s := d.check(0, 100, wire.Complete, false); !s.frames[99].Epoch.Equal(s.frames[0].Epoch) {
		t.Errorf("the epoch moved from %v to %v", s.frames[0].Epoch, s.frames[99].Epoch)
	}
}

func TestReplayIsPaced(t *testing.T) {
	r, b := embeddedRig(t)
	startDaemon(t, b.URL(), "shop")
	r.opts.Replay = &Replay{Speed: 4, Patience: time.Minute}
	began := time.Now()
	r.start(recording(20)).finish()
	if took := time.Since(began); took < 500*time.Millisecond {
		t.Errorf("2 s at four times real time took only %v", took)
	}
}

func TestReplayFailures(t *testing.T) {
	r, b := embeddedRig(t)
	r.opts.Replay = &Replay{Key: "k", Patience: 200 * time.Millisecond}
	if err := <-r.start(recording(5)).done; !errors.Is(err, ErrNoDaemon) {
		t.Errorf("without a daemon: %v", err)
	}

	r.opts.Replay = &Replay{Key: "k", Patience: time.Minute}
	d := startDaemon(t, b.URL(), "shop")
	d.do(func() { d.refusal = "no job is called pump" })
	if err := <-r.start(recording(5)).done; err == nil || !strings.Contains(err.Error(), "no job is called pump") {
		t.Errorf("refused: %v", err)
	}

	// Neither failure leaves anything to be sent twice.
	d.do(func() { d.refusal = "" })
	r.start(recording(7)).finish()
	d.check(0, 7, wire.Complete, false)

	badRow := errors.New("line 7 is not a number")
	if err := <-r.start(sourceFunc(func() (sample.Block, error) { return sample.Block{}, badRow })).done; !errors.Is(err, badRow) {
		t.Errorf("a bad recording: %v", err)
	}

	b.Stop()
	if err := <-r.start(recording(5)).done; err == nil || !strings.Contains(err.Error(), "cannot reach the MQTT broker") {
		t.Errorf("without a broker: %v", err)
	}
}

func TestHealthAndStackLight(t *testing.T) {
	r, b := embeddedRig(t)
	d := startDaemon(t, b.URL(), "shop")
	lights := make(chan wire.Light, 10)
	r.opts.OnStatus = func(s wire.Status, ok bool) {
		if ok != (s.Light != "") {
			t.Errorf("status %+v with ok %v", s, ok)
		}
		lights <- s.Light
	}
	r.opts.Health = func() ([]wire.Sensor, []string) {
		return []wire.Sensor{{Role: sample.Tacho, RateHz: math.NaN(), Fault: "no pulses"}}, []string{"hot"}
	}
	a := r.start(nil)
	a.feed(1)
	r.awaitProgress(1, 1)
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
	d.await("a goodbye", func() bool { return !d.health.Online && d.health.Stopped })
}

func TestLargeBlockIsSplit(t *testing.T) {
	whole := block(3, 3*wire.MaxSamples)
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
