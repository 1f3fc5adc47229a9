package daemon

import (
	"io"
	"testing"
	"time"

	"cutwatch/pipeline/wire"
	"cutwatch/store"
)

func TestAStreamThatNoAgentOffersIsGivenUp(t *testing.T) {
	for _, c := range []struct {
		name, agent string
		last        time.Time
		wantS       int
	}{
		{"by its own agent", "old", time.Now(), 11},
		{"after a change of card", "new", time.Now(), 601},
		{"but not while it waits its turn", "old", time.Time{}, 1000},
	} {
		m := lonelyMachine(t, io.Discard)
		s := m.open(1, store.Progress{Agent: "old", Last: c.last})
		// However long the silence, it counts only while other streams are offered.
		back, seconds := time.Now().Add(time.Hour), 0
		for ; seconds < 1000; seconds++ {
			m.receiveOffer(&wire.Offer{Stream: 2, Agent: c.agent}, back.Add(time.Duration(seconds)*time.Second))
			if m.stream(1) == nil {
				break
			}
		}
		if seconds != c.wantS || (s.gap.Reason != "") != (m.stream(1) == nil) {
			t.Errorf("%s: it lasted %d s, not %d, and left the gap %+v", c.name, seconds, c.wantS, s.gap)
		}
	}
}
