package main

import (
	"strings"
	"syscall"
	"testing"
	"time"

	"periph.io/x/conn/v3/gpio"

	"cutwatch/acquire/ads1256"
	"cutwatch/acquire/emulate"
	"cutwatch/acquire/rig"
)

func processTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage)
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// BenchmarkRun takes one second of `run` at 30,000 samples a second as its
// operation: driver, rig, frames, spool on disk and MQTT, in real time. The
// figure also holds the listener's work, but not the broker's.
func BenchmarkRun(b *testing.B) {
	config, _, _ := strings.Cut(benchSensors, "[hx711.cell]")
	config = strings.Replace(config, "2000", "30000", 1) + "[tacho]\npin = 'GPIO16'\n[emulator]\nidle_s = 0"
	url := startMosquitto(b)
	l, stop := startRun(b, url, url, config)
	var first uint64
	l.await(b, "frames", func() bool { first = l.next; return first >= 10 })
	frames, before := first, processTime()
	for b.Loop() {
		frames += 10
		l.await(b, "frames", func() bool { return l.next >= frames })
	}
	total := processTime() - before
	if err := stop(); err != nil {
		b.Fatal(err)
	}
	emulator := emulatorTime(b, b.N)
	percent := func(d time.Duration) float64 { return 100 * d.Seconds() / float64(b.N) }
	b.ReportMetric(percent(total), "%core-in-all")
	b.ReportMetric(percent(total-emulator), "%core-without-emulator")
}

// timedPin is how the driver waits for the ready line.
type timedPin interface {
	WaitForTimedEdge(timeout time.Duration) (time.Duration, bool)
}

// emulatorTime measures the emulator alone, by making the driver's calls to it.
func emulatorTime(b *testing.B, seconds int) time.Duration {
	opts := ads1256.Opts{Inputs: []ads1256.Input{{Positive: 0, Negative: 1}}, RateHz: 30000}
	plan := rig.Plan{ADS1256: []rig.ADS1256{{Name: "adc", Opts: opts, Channels: make([]rig.Channel, 1)}}}
	host := emulate.NewBench(plan, &emulate.Pattern{SpeedRPM: 1130, CutS: 5, Load: 0.1})
	chip := host.ADS["adc"]
	conn, pins, _, _ := host.ADS1256(plan.ADS1256[0])
	clock := host.Threads["adc"]
	opts.Clock = clock
	if _, err := ads1256.New(conn, pins, opts); err != nil {
		b.Fatal(err)
	}
	word, before := make([]byte, 3), processTime()
	for range 30000 * seconds {
		chip.DRDY.(timedPin).WaitForTimedEdge(time.Second)
		chip.DRDY.Read()
		_ = chip.CS.Out(gpio.Low)
		_ = conn.Tx(nil, word)
		clock.Sleep(2 * time.Microsecond)
		_ = chip.CS.Out(gpio.High)
		chip.DRDY.Read()
	}
	return processTime() - before
}
