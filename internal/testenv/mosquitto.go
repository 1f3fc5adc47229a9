package testenv

import (
	"net"
	"os/exec"
	"testing"
	"time"
)

// Mosquitto runs the installed broker on a loopback address, with its default
// settings, until kill is called or the test ends.
func Mosquitto(t testing.TB, addr string) (kill func()) {
	t.Helper()
	_, port, _ := net.SplitHostPort(addr)
	// With a port and no configuration, Mosquitto listens on loopback only.
	cmd := exec.Command(Program(t, "mosquitto"), "-p", port)
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	var exitErr error
	exited := make(chan struct{})
	go func() {
		exitErr = cmd.Wait()
		close(exited)
	}()
	kill = func() {
		_ = cmd.Process.Kill() // It may have exited already.
		<-exited
	}
	t.Cleanup(kill)
	timeout := time.After(time.Minute)
	for {
		if conn, err := net.Dial("tcp", addr); err == nil {
			conn.Close()
			return kill
		}
		select {
		case <-exited:
			t.Fatalf("mosquitto on port %s exited: %v", port, exitErr)
		case <-timeout:
			t.Fatalf("mosquitto does not listen on port %s", port)
		case <-time.After(10 * time.Millisecond):
		}
	}
}
