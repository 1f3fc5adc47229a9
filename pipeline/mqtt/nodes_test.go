package mqtt

import (
	"slices"
	"testing"

	"cutwatch/internal/testenv"
	"cutwatch/pipeline/internal/broker/brokertest"
)

func TestAClientMovesOnToTheNextNode(t *testing.T) {
	first, second := brokertest.Start(t, brokertest.Embedded), brokertest.Start(t, brokertest.Embedded)
	got := listen(t, second.URL())
	dial(t, Options{
		URL: "mqtt://" + testenv.FreeAddr(t) + "," + first.URL() + ", " + second.URL(), ClientID: "mover",
		OnConnect: func(c *Client) { c.Publish("t/here", nil) },
	})
	first.Stop()
	receive(t, got)
}

func TestListsOfURLs(t *testing.T) {
	want := []string{"mqtt://u:a,b@one", "mqtt://two:1884"}
	if got := SplitURLs(want[0] + ", " + want[1]); !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
	for _, bad := range []string{"mqtts://one,mqtt://two", "mqtt://one,two", "mqtt://one,", "mqtt://one,http://two"} {
		if CheckURL(bad) == nil {
			t.Errorf("%q is accepted", bad)
		}
	}
}
