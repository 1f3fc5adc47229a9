package main

import (
	"strings"
	"syscall"
	"testing"
	"time"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/physic"
	"periph.io/x/conn/v3/spi"

	"cutwatch/acquire/ads1256"
	"cutwatch/acquire/emulate"
	"cutwatch/acquire/rig"
	"cutwatch/internal/testenv"
)

func processTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage)
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// BenchmarkRun takes one second of `run` at 30,000 samples a second as its
// operation: driver, rig, frames, spool on disk and MQTT, in real time. The
// figure includes the fake daemon's work, but not the broker's.
func BenchmarkRun(b *testing.B) {
	config, _, _ := strings.Cut(testConfig, "[hx711.cell]")
	config = strings.Replace(config, "2000", "30000", 1) + "[tacho]\npin = 'GPIO16'\n[emulator]\nidle_s = 0"
	url := startMosquitto(b)
	daemon, stop := startRun(b, url, url, config)
	var first uint64
	daemon.waitFor(b, "frames", func() bool { first = daemon.nextSeq; return first >= 10 })
	frames, before := first, processTime()
	for b.Loop() {
		frames += 10
		daemon.waitFor(b, "frames", func() bool { return daemon.nextSeq >= frames })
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

// emulatorTime returns the processor time that the emulator alone takes for a
// number of seconds. It makes the same calls to it as the driver does.
func emulatorTime(b *testing.B, seconds int) (used time.Duration) {
	const rateHz = 30000
	chip := ads1256.Chip{CS: "CS", DRDY: "DRDY", Opts: ads1256.Opts{Inputs: []ads1256.Input{{Positive: 0, Negative: 1}}, RateHz: rateHz}}
	plan := rig.Plan{Converters: []rig.Converter{{Name: "adc", Chip: chip, Channels: make([]rig.Channel, 1)}}}
	host := testenv.Must(emulate.NewHost(plan, emulate.Options{CutS: 5, Load: 0.1}))
	cs, drdy := testenv.Must(host.Output(chip.CS, gpio.High)), testenv.Must(host.Input(chip.DRDY))
	conn, _, err := host.SPI(rig.SPIDevice{ChipSelect: chip.CS, Speed: 1900 * physic.KiloHertz, Mode: spi.Mode1})
	if err != nil {
		b.Fatal(err)
	}
	host.Go("adc", func(clock rig.Clock) {
		if _, err := chip.Open(host, clock); err != nil {
			b.Error(err)
			return
		}
		word, before := make([]byte, 3), processTime()
		for range rateHz * seconds {
			drdy.(timedPin).WaitForTimedEdge(time.Second)
			drdy.Read()
			_ = cs.Out(gpio.Low)
			_ = conn.Tx(nil, word)
			clock.Sleep(2 * time.Microsecond)
			_ = cs.Out(gpio.High)
			drdy.Read()
		}
		used = processTime() - before
	})
	// This returns as soon as the goroutine above has ended.
	host.WaitUntil(time.Duration(2*seconds+1) * time.Second)
	return used
}
