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

// lonelyMachine is the one machine of a daemon that is connected to nothing.
func lonelyMachine(t *testing.T, errors io.Writer) *machine {
	d := &Daemon{
		opts: Options{Jobs: new(Jobs), MaxUnsavedBytes: defaultUnsavedBytes},
		log:  slog.New(slog.NewTextHandler(errors, &slog.HandlerOptions{Level: slog.LevelError})), store: new(store.Store), broker: new(mqtt.Client),
	}
	d.metrics, d.writer = newMetrics(d), newWriter(d)
	t.Cleanup(d.writer.stop)
	d.started.Store(true)
	m := newMachine(d, store.Checkpoint{Machine: "m"}, ownership{d.writer.ctx})
	d.machines = map[string]*machine{m.id: m}
	return m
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
		m := lonelyMachine(t, &log)
		m.d.opts.RawCutsOnly = cutsOnly
		for line := range bytes.SplitSeq(script, []byte(separator)) {
			if len(line) == 0 {
				continue
			}
			topic, payload := []wire.Topic{wire.TopicFrames, wire.TopicOffer, wire.TopicHealth}[line[0]%3], bytes.Clone(line[1:])
			if topic == wire.TopicFrames { // or no changed frame would get past its checksum
				payload = binary.LittleEndian.AppendUint32(payload, crc32.ChecksumIEEE(payload))
			}
			m.d.Receive(topic.For(m.id), payload)
			for range len(m.inbox) {
				m.receive(<-m.inbox, time.Now())
			}
			m.tick(time.Now())
		}

		checkpoint := m.checkpoint()
		if _, err := checkpoint.Point(); err != nil || log.Len() > 0 {
			t.Fatalf("the checkpoint gives %v, and the log has:\n%s", err, &log)
		}
		if _, err := json.Marshal(m.view(time.Now())); err != nil {
			t.Fatalf("the machine cannot be shown: %v", err)
		}
		for _, s := range m.streams {
			for seq := range s.early {
				if seq < s.next || seq > s.next+maxEarly {
					t.Fatalf("frame %d waits for ever, since %d is next", seq, s.next)
				}
			}
		}
	})
}
