package agent

import (
	"context"
	"fmt"
	"io"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"cutwatch/pipeline/internal/broker/brokertest"
	"cutwatch/pipeline/mqtt"
	"cutwatch/sample"
)

func cpuTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// benchmarkAgents runs agents with a real disk and Mosquitto, for b.N frames
// each. The CPU time includes the fake daemon, which decodes every frame.
func benchmarkAgents(b *testing.B, agents, samples int, replay *Replay) {
	url := brokertest.Start(b, brokertest.Mosquitto).URL()
	d := startFakeDaemon(b, url, "shop")
	d.withLock(func() { d.discard = true })
	template := testBlock(0, samples)
	group, ctx := errgroup.WithContext(context.Background())
	b.ResetTimer()
	began, cpu := time.Now(), cpuTime(b)
	for i := range agents {
		n := 0
		source := sourceFunc(func() (sample.Block, error) {
			if n++; n > b.N {
				return sample.Block{}, io.EOF
			}
			if replay == nil {
				time.Sleep(time.Until(began.Add(time.Duration(n) * 100 * time.Millisecond)))
			}
			s := template.Series[0]
			s.First = int64((n - 1) * samples)
			return sample.Block{StartS: float64(n-1) / 10, EndS: float64(n) / 10, Series: []sample.Series{s}}, nil
		})
		opts := Options{Machine: fmt.Sprint("m", i), MQTT: mqtt.Options{URL: url}, SpoolDir: b.TempDir(), Replay: replay}
		group.Go(func() error { return Run(ctx, source, opts) })
	}
	if err := group.Wait(); err != nil {
		b.Fatal(err)
	}
	recordedS := float64(b.N) / 10
	b.ReportMetric(100*(cpuTime(b)-cpu).Seconds()/recordedS, "%core")
	b.ReportMetric(recordedS/time.Since(began).Seconds(), "x-real-time")
}

func BenchmarkLive30000(b *testing.B)     { benchmarkAgents(b, 1, 3000, nil) }
func BenchmarkLive100Agents(b *testing.B) { benchmarkAgents(b, 100, 1500, nil) }
func BenchmarkCatchUp(b *testing.B)       { benchmarkAgents(b, 1, 1500, &Replay{}) }
