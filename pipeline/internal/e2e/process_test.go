package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"cutwatch/internal/testenv"
)

// binDir holds the programs, built once for all tests.
var binDir string

func TestMain(m *testing.M) {
	if role := os.Getenv(roleVariable); role != "" {
		runRole(role, os.Args[1:])
	}
	os.Exit(func() int {
		var err error
		if binDir, err = os.MkdirTemp("", "cutwatch-e2e-"); err != nil {
			fmt.Fprintln(os.Stderr, err)
			return 1
		}
		defer os.RemoveAll(binDir)
		if out, err := exec.Command("go", "build", "-o", binDir, "cutwatch/cmd/...").CombinedOutput(); err != nil {
			fmt.Fprintf(os.Stderr, "go build: %v\n%s", err, out)
			return 1
		}
		return m.Run()
	}())
}

// output collects what a process prints while a test reads it.
type output struct {
	mu  sync.Mutex
	buf bytes.Buffer
}

func (o *output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.buf.Write(p)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.buf.String()
}

type process struct {
	t              *testing.T
	cmd            *exec.Cmd
	stdout, stderr output
	exited         chan struct{}
}

// start starts one of the programs. As in a shell, NAME=VALUE words before the
// program's name set environment variables.
func start(t *testing.T, args ...string) *process {
	t.Helper()
	env := os.Environ()
	for ; strings.Contains(args[0], "="); args = args[1:] {
		env = append(env, args[0])
	}
	cmd := exec.Command(filepath.Join(binDir, args[0]), args[1:]...)
	cmd.Env = env
	return launch(t, cmd)
}

// launch starts any command, and kills it when the test ends.
func launch(t *testing.T, cmd *exec.Cmd) *process {
	t.Helper()
	p := &process{t: t, cmd: cmd, exited: make(chan struct{})}
	if cmd.Dir, cmd.Stderr = t.TempDir(), &p.stderr; cmd.Stdout == nil {
		cmd.Stdout = &p.stdout
	}
	if err := p.cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		_ = p.cmd.Wait() // wait reports the exit code
		close(p.exited)
	}()
	t.Cleanup(func() {
		p.kill()
		if t.Failed() {
			t.Logf("%s:\n%s", cmd, &p.stderr)
		}
	})
	return p
}

func (p *process) running() bool {
	select {
	case <-p.exited:
		return false
	default:
		return true
	}
}

func (p *process) kill() {
	_ = p.cmd.Process.Kill() // it may have ended already
	<-p.exited
}

// wait returns the exit code.
func (p *process) wait() int {
	p.t.Helper()
	testenv.Eventually(p.t, p.cmd.String()+" ends", func() bool { return !p.running() })
	return p.cmd.ProcessState.ExitCode()
}

// stop asks the process to end, which it must do cleanly.
func (p *process) stop() {
	p.t.Helper()
	if err := p.cmd.Process.Signal(syscall.SIGTERM); err != nil {
		p.t.Fatal(err)
	}
	if code := p.wait(); code != 0 {
		p.t.Errorf("it exited with %d when told to stop", code)
	}
}

// run runs a program that must succeed, and returns its standard output.
func run(t *testing.T, args ...string) string {
	t.Helper()
	p := start(t, args...)
	if code := p.wait(); code != 0 {
		t.Fatalf("%s exited with %d", args, code)
	}
	return p.stdout.String()
}

// daemon is `cutwatch serve` or `cutwatch demo` on free ports.
type daemon struct {
	*process
	data, page, mqttURL, influxURL string
}

// serve starts a command with serve's flags and waits until it is healthy.
// Without the URL of a broker it starts its own.
func serve(t *testing.T, command, mqttURL string, flags ...string) *daemon {
	t.Helper()
	httpAddr, influxAddr := testenv.FreeAddr(t), testenv.FreeAddr(t)
	d := &daemon{data: t.TempDir(), page: "http://" + httpAddr, mqttURL: mqttURL, influxURL: "http://" + influxAddr}
	if mqttURL == "" {
		addr := testenv.FreeAddr(t)
		d.mqttURL, flags = "mqtt://"+addr, append(flags, "--mqtt-listen", addr)
	} else {
		flags = append(flags, "--mqtt-url", mqttURL)
	}
	d.process = start(t, append([]string{"cutwatch", command, "--data", d.data, "--http-listen", httpAddr, "--influx-listen", influxAddr}, flags...)...)
	testenv.Eventually(t, "the daemon is healthy", func() bool {
		if !d.running() {
			t.Fatal("the daemon has ended")
		}
		resp, err := http.Get(d.page + "/healthz")
		return err == nil && resp.Body.Close() == nil && resp.StatusCode == http.StatusOK
	})
	return d
}

func (d *daemon) readToken() string {
	return strings.TrimSpace(string(testenv.Must(os.ReadFile(filepath.Join(d.data, "influx-read.token")))))
}

func get[T any](d *daemon, path string) (answer T) {
	d.t.Helper()
	var resp *http.Response
	// A machine of a cluster may be moving.
	testenv.Eventually(d.t, path+" is available", func() bool {
		var err error
		if resp, err = http.Get(d.page + path); err != nil {
			d.t.Fatal(err)
		}
		return resp.StatusCode != http.StatusServiceUnavailable || resp.Body.Close() != nil
	})
	defer resp.Body.Close()
	if err := json.NewDecoder(resp.Body).Decode(&answer); err != nil || resp.StatusCode != http.StatusOK {
		d.t.Fatalf("GET %s: %s, %v", path, resp.Status, err)
	}
	return answer
}

func (d *daemon) replay(recording, machine string, flags ...string) {
	d.t.Helper()
	run(d.t, append([]string{"cutwatch-agent", "replay", recording, "--machine", machine, "--mqtt-url", d.mqttURL, "--spool", d.t.TempDir(), "--speed", "0"}, flags...)...)
}

func writeFile(t *testing.T, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func exampleJobs() string { return testenv.Must(filepath.Abs("../../../testdata/jobs")) }
