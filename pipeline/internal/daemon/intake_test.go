package daemon

import (
	"io"
	"testing"
	"time"

	"cutwatch/pipeline/wire"
	"cutwatch/store"
)

func TestAStreamThatNoAgentOffersIsRetired(t *testing.T) {
	for _, c := range []struct {
		name, agent string
		last        time.Time
		wantS       int
	}{
		{"by its own agent", "old", time.Now(), 11},
		{"after a change of card", "new", time.Now(), 601},
		{"but not while it waits its turn", "old", time.Time{}, 1000},
	} {
		_, m := newUnconnectedDaemon(t, io.Discard, false)
		s := m.intake.open(1, store.StreamProgress{Agent: "old", LastFrameStart: c.last}, time.Now())
		// However long the silence, it counts only while other streams are offered.
		reconnected, seconds := time.Now().Add(time.Hour), 0
		for ; seconds < 1000; seconds++ {
			m.receive(message{offer: &wire.Offer{Stream: 2, Agent: c.agent}}, reconnected.Add(time.Duration(seconds)*time.Second))
			if m.intake.stream(1) == nil {
				break
			}
		}
		if seconds != c.wantS || (s.raw.gap.Reason != "") != (m.intake.stream(1) == nil) {
			t.Errorf("%s: it lasted %d s, not %d, and left the gap %+v", c.name, seconds, c.wantS, s.raw.gap)
		}
	}
}
