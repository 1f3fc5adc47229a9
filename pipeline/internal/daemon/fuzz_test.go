package daemon

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"hash/crc32"
	"io"
	"log/slog"
	"math"
	"testing"
	"time"

	"cutwatch/pipeline/mqtt"
	"cutwatch/pipeline/wire"
	"cutwatch/sample"
	"cutwatch/store"
)

// newUnconnectedDaemon returns a daemon with one machine, and with no database,
// broker or goroutines. The test drives the machine itself.
func newUnconnectedDaemon(t *testing.T, errorLog io.Writer, cutsOnly bool) (*Daemon, *machine) {
	d := newDaemon(t.Context(), Options{
		Store: new(store.Store), Jobs: new(Jobs), RawCutsOnly: cutsOnly,
		Log: slog.New(slog.NewTextHandler(errorLog, &slog.HandlerOptions{Level: slog.LevelError})),
	})
	t.Cleanup(d.writer.stop)
	d.broker = new(mqtt.Client)
	d.started.Store(true)
	m := d.newMachine(store.Checkpoint{Machine: "m"}, permanentLease{d.writer.ctx})
	d.machines[m.id] = m
	return d, m
}

// FuzzMessages gives a machine a series of messages. The first byte of each picks its topic.
func FuzzMessages(f *testing.F) {
	const separator = "\n--\n"
	frame := func(seq uint64) string {
		values := make([]float64, 8)
		for i := range values {
			values[i] = math.Sin(float64(i))
		}
		data, err := (&wire.Frame{Stream: 1, Seq: seq, Block: sample.Block{
			Epoch: time.Now(), StartS: float64(seq) / 10, EndS: float64(seq+1) / 10,
			Series: []sample.Series{{Role: sample.ForceRadial, RateHz: 80, First: int64(8 * seq), Values: values}},
		}}).AppendBinary(nil)
		if err != nil {
			f.Fatal(err)
		}
		return "0" + string(data[:len(data)-crc32.Size]) + separator
	}
	offer := `1{"stream":"0000000000000001","agent":"a","next":9,`
	f.Add([]byte(offer+`"lost":[{"from":2,"to":4,"start":"2026-01-05T07:30:00Z","reason":"full"}]}`+separator+frame(1)+frame(0)+frame(5)+frame(4)), false)
	f.Add([]byte(offer+`"job":""}`+separator+frame(0)+offer+`"oldest":9,"end":"broken"}`+separator+offer+`"end":"complete"}`), true)
	f.Add([]byte(`2{"agent":"a","online":true,"sensors":[{"role":"tacho","fault":"x"}]}`+separator+`2{"agent":"a","stopped":true}`), false)

	f.Fuzz(func(t *testing.T, script []byte, cutsOnly bool) {
		var log bytes.Buffer
		d, m := newUnconnectedDaemon(t, &log, cutsOnly)
		for line := range bytes.SplitSeq(script, []byte(separator)) {
			if len(line) == 0 {
				continue
			}
			topic, payload := []wire.Topic{wire.TopicFrames, wire.TopicOffer, wire.TopicHealth}[line[0]%3], bytes.Clone(line[1:])
			if topic == wire.TopicFrames { // without a fresh checksum, every mutated frame would be rejected
				payload = binary.LittleEndian.AppendUint32(payload, crc32.ChecksumIEEE(payload))
			}
			d.Receive(topic.For(m.id), payload)
			for range len(m.inbox.messages) {
				m.receive(<-m.inbox.messages, time.Now())
			}
			m.tick(time.Now())
		}

		checkpoint := m.checkpoint()
		if _, err := checkpoint.Point(); err != nil || log.Len() > 0 {
			t.Fatalf("the checkpoint gives %v, and the log has:\n%s", err, &log)
		}
		if _, err := json.Marshal(d.view(m, time.Now())); err != nil {
			t.Fatalf("the machine cannot be shown: %v", err)
		}
		for _, s := range m.intake.streams {
			for seq := range s.reordered {
				if seq < s.nextSeq || seq > s.nextSeq+maxReorderedFrames {
					t.Fatalf("frame %d waits for ever, since %d is next", seq, s.nextSeq)
				}
			}
		}
	})
}
