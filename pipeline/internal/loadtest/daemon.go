package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"time"
)

// daemon is a `cutwatch serve` process with both servers embedded.
type daemon struct {
	cmd                *exec.Cmd
	exited             chan struct{}
	dataDir, logFile   string
	pageURL, brokerURL string
}

var runningLine = regexp.MustCompile(`page=(\S+) mqtt=(\S+) `)

func (h *harness) startDaemon(ctx context.Context, dir string) (*daemon, error) {
	d := &daemon{exited: make(chan struct{}), dataDir: filepath.Join(dir, "data"), logFile: filepath.Join(dir, "log")}
	log, err := os.Create(d.logFile)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	const anyPort = "127.0.0.1:0"
	const logPollInterval = 50 * time.Millisecond
	d.cmd = exec.Command(h.program, "serve", "--data", d.dataDir, "--jobs", h.jobsDir(),
		"--http-listen", anyPort, "--mqtt-listen", anyPort, "--influx-listen", anyPort)
	d.cmd.Stderr = log
	if err := d.cmd.Start(); err != nil {
		return nil, err
	}
	go func() {
		_ = d.cmd.Wait() // The daemon's log says why it ended.
		close(d.exited)
	}()
	for {
		if found := runningLine.FindStringSubmatch(d.log()); found != nil {
			d.pageURL, d.brokerURL = found[1], found[2]
			return d, nil
		}
		if err := d.sleep(ctx, logPollInterval); err != nil {
			d.stop()
			return nil, err
		}
	}
}

// sleep returns an error if the daemon exits or ctx is cancelled first.
func (d *daemon) sleep(ctx context.Context, wait time.Duration) error {
	select {
	case <-time.After(wait):
		return nil
	case <-d.exited:
		return fmt.Errorf("the daemon has ended: %s", d.log())
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (d *daemon) stop() {
	_ = d.cmd.Process.Signal(syscall.SIGTERM) // it may have ended already
	<-d.exited
}

func (d *daemon) log() string {
	text, _ := os.ReadFile(d.logFile) // startDaemon created the file.
	return string(text)
}

// logWarnings returns the warnings and errors in the daemon's log.
func (d *daemon) logWarnings() (lines []string) {
	for line := range strings.Lines(d.log()) {
		if !strings.Contains(line, "level=INFO") {
			lines = append(lines, strings.TrimSpace(line))
		}
	}
	return lines
}

// usage is what the daemon has done and used since its start.
type usage struct {
	cpuS, frames float64
	// lost is the sum of lost frames, rejected points, analyser faults and abandoned
	// alert notifications. The last are counted here because they never arrive, and
	// so do not show in the latencies.
	lost float64
	// peakBytes is the largest resident size, mapped files included.
	peakBytes float64
}

func (d *daemon) usage(ctx context.Context) (u usage, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, d.pageURL+"/metrics", nil)
	if err != nil {
		return u, err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return u, fmt.Errorf("the daemon does not answer (%w): %s", err, strings.Join(d.logWarnings(), "; "))
	}
	defer response.Body.Close()
	metrics, err := io.ReadAll(response.Body)
	if err != nil {
		return u, err
	}
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", d.cmd.Process.Pid))
	if err != nil {
		return u, err
	}
	text := string(metrics) + string(status)
	number := func(name string) float64 {
		_, rest, _ := strings.Cut(text, "\n"+name)
		var value float64
		if _, failure := fmt.Sscan(rest, &value); failure != nil {
			err = errors.Join(err, fmt.Errorf("the daemon does not report %s", name))
		}
		return value
	}
	u.cpuS, u.frames = number("process_cpu_seconds_total"), number("cutwatch_frames_total")
	u.lost = number("cutwatch_frames_lost_total") + number("cutwatch_points_rejected_total") + number("cutwatch_analyser_faults_total") +
		number("cutwatch_alert_changes_abandoned_total")
	u.peakBytes = 1024 * number("VmHWM:")
	return u, err
}

// compactedBytes waits until the idle InfluxDB has moved all of a database from
// its write-ahead log into compressed files, and returns their size.
func (d *daemon) compactedBytes(ctx context.Context, database string) (float64, error) {
	// InfluxDB flushes an idle shard's cache after a minute, so this leaves a wide
	// margin.
	const timeout = 5 * time.Minute
	influx := filepath.Join(d.dataDir, "influxdb")
	for began := time.Now(); time.Since(began) < timeout; {
		data := filepath.Join(influx, "data", database)
		if bytesIn(filepath.Join(influx, "wal", database), ".wal")+bytesIn(data, ".tmp") == 0 {
			return bytesIn(data, ".tsm"), nil
		}
		if err := d.sleep(ctx, time.Second); err != nil {
			return 0, err
		}
	}
	return 0, fmt.Errorf("InfluxDB has not compacted %s after %v", database, timeout)
}

// bytesIn returns the total size of the files with an extension under dir. It
// ignores those that a compaction removes meanwhile.
func bytesIn(dir, extension string) (bytes float64) {
	_ = filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if err == nil && filepath.Ext(path) == extension {
			bytes += float64(info.Size())
		}
		return nil
	})
	return bytes
}
