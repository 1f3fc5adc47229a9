package cluster

import (
	"bytes"
	"io"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"cutwatch/internal/testenv"
	"cutwatch/internal/testenv/natstest"
)

func testOptions(url, password string) Options {
	return Options{URL: url, Username: "daemon", Password: password, Name: "a", Database: "db", MaxMachines: 1, Log: slog.New(slog.DiscardHandler)}
}

func join(t *testing.T, handler http.HandlerFunc) *Cluster {
	t.Parallel()
	c := testenv.Must(Connect(testOptions(natstest.Start(t, "secret"), "secret")))
	t.Cleanup(func() { c.Leave(); c.Close() })
	testenv.Must(0, c.Join(nil, handler))
	return c
}

func roundTrip(c *Cluster, to Daemon, body []byte) (*http.Response, []byte, error) {
	resp, err := c.RoundTrip(to, testenv.Must(http.NewRequest(http.MethodPost, "http://daemon/path?q=a%20b", bytes.NewReader(body))))
	if err != nil {
		return nil, nil, err
	}
	defer resp.Body.Close()
	answer, err := io.ReadAll(resp.Body)
	return resp, answer, err
}

func TestASlowAnswerLargerThanAMessageArrivesWhole(t *testing.T) {
	c := join(t, func(w http.ResponseWriter, r *http.Request) {
		time.Sleep(heartbeatTimeout + heartbeatInterval)
		w.Header().Set("Query", r.URL.Query().Get("q"))
		w.WriteHeader(http.StatusAccepted)
		testenv.Must(w.Write(bytes.Repeat(testenv.Must(io.ReadAll(r.Body)), 5)))
	})
	sent := make([]byte, 1<<20)
	testenv.Must(rand.NewChaCha8([32]byte{}).Read(sent))
	testenv.Eventually(t, "it is answered", func() bool {
		resp, answer, err := roundTrip(c, c.Self(), sent) // a busy computer can miss a heartbeat
		if err == nil && (resp.StatusCode != http.StatusAccepted || resp.Header.Get("Query") != "a b" || !bytes.Equal(answer, bytes.Repeat(sent, 5))) {
			t.Errorf("got %s, %v and %d bytes", resp.Status, resp.Header, len(answer))
		}
		return err == nil
	})
}

func TestNoAnswerOrHalfOfOneIsAnError(t *testing.T) {
	c := join(t, func(w http.ResponseWriter, _ *http.Request) {
		testenv.Must(w.Write(make([]byte, 2*partBytes)))
		panic(http.ErrAbortHandler)
	})
	frozen := Daemon{Name: "b", Process: "frozen"}
	testenv.Must(c.conn.Subscribe(c.httpSubject(frozen), func(*nats.Msg) {}))
	for _, to := range []Daemon{c.Self(), frozen, {Name: "c", Process: "dead"}} {
		if _, answer, err := roundTrip(c, to, nil); err == nil {
			t.Errorf("%v gave %d bytes and no error", to, len(answer))
		}
	}
}

func TestConnectSaysWhatIsWrong(t *testing.T) {
	for want, o := range map[string]Options{
		"refused the login":   testOptions(natstest.Start(t, "secret"), "hunter2"),
		"asks for no login":   testOptions(natstest.Start(t, ""), "hunter2"),
		"correct cluster.url": testOptions("nats://"+testenv.FreeAddr(t), "hunter2"),
	} {
		if _, err := Connect(o); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// A release that used other names would form its own fleet, and serve the same machines a second time.
func TestTheBucketAndSubjectNamesAreStable(t *testing.T) {
	c := join(t, http.NotFound)
	if address := c.httpSubject(Daemon{Name: "a", Process: "p"}); c.fleetName != "cutwatch-v1-db" || address != "cutwatch-v1-db.http.p" {
		t.Errorf("the bucket is %s, and a daemon is asked at %s", c.fleetName, address)
	}
}
