package agent

import "time"

const (
	// The limits on frames and bytes in flight. Mosquitto queues 1,000 messages for
	// the daemon, from all agents together, so the window must stay well below that.
	// 128 frames still allow 50 times real time with a round trip of 250 ms.
	maxWindowFrames = 128
	maxWindowBytes  = 1 << 20
	// The window starts at minWindowFrames, and returns to it after a stall, so that
	// a slow network or a busy daemon is not flooded (as in TCP's slow start).
	minWindowFrames = 8

	// The bounds of the retransmission timeout, which is how long a frame may go
	// unreceived before it counts as lost. The timeout doubles at each stall and
	// halves whenever the daemon makes progress.
	minRetransmitTimeout = 200 * time.Millisecond
	maxRetransmitTimeout = 3 * time.Second
)

// window is the go-back-N send window of one stream.
//
// It goes back to the daemon's Received count only when that count has stopped
// rising for the retransmission timeout, and the daemon has answered an offer
// that was sent after the missing frames. Weaker signs are not enough. A count
// that falls may come from a delayed confirmation. A count that stands still may
// come from a busy daemon, which retransmissions would slow further.
type window struct {
	open            bool   // the first confirmation has arrived
	received        uint64 // Received in the latest confirmation
	highestReceived uint64 // the highest Received since the window last went back
	next            uint64 // the next frame to send

	inFlight      []sentFrame // sent but not yet received, in order
	inFlightBytes int
	limitFrames   int // the number of frames allowed in flight

	timeout      time.Duration // the retransmission timeout
	waitingSince time.Time     // the last progress, or the first frame sent after being idle
	// behind is set when the latest confirmation left frames unreceived.
	behind bool
}

type sentFrame struct {
	seq   uint64
	bytes int
}

// confirm updates the window with a confirmation's Received and Sent counts.
func (w *window) confirm(received, sent uint64, now time.Time) {
	w.received = received
	switch {
	case !w.open:
		w.open, w.timeout = true, minRetransmitTimeout
		w.goBack(now)
	case received > w.highestReceived:
		w.highestReceived, w.next = received, max(w.next, received)
		w.waitingSince, w.timeout = now, max(minRetransmitTimeout, w.timeout/2)
		for len(w.inFlight) > 0 && w.inFlight[0].seq < received {
			w.inFlightBytes -= w.inFlight[0].bytes
			w.inFlight, w.limitFrames = w.inFlight[1:], min(maxWindowFrames, w.limitFrames+1)
		}
	case received < min(sent, w.next) && now.Sub(w.waitingSince) >= w.timeout:
		w.timeout = min(maxRetransmitTimeout, 2*w.timeout)
		w.goBack(now)
	}
	w.behind = received < w.next
}

// goBack restarts sending from the frame that the daemon wants next.
func (w *window) goBack(now time.Time) {
	w.highestReceived, w.next, w.waitingSince = w.received, w.received, now
	w.inFlight, w.inFlightBytes, w.limitFrames = nil, 0, minWindowFrames
}

func (w *window) isFull() bool {
	return len(w.inFlight) >= w.limitFrames || w.inFlightBytes >= maxWindowBytes
}

func (w *window) markSent(seq uint64, bytes int, now time.Time) {
	if len(w.inFlight) == 0 {
		w.waitingSince = now
	}
	w.next, w.inFlight, w.inFlightBytes = seq+1, append(w.inFlight, sentFrame{seq, bytes}), w.inFlightBytes+bytes
}

// shouldProbe reports whether the window has been stalled long enough to send an
// early offer, which makes the daemon confirm its position.
func (w *window) shouldProbe(lastOffer, now time.Time) bool {
	return w.open && (w.behind || w.isFull()) && now.Sub(laterOf(lastOffer, w.waitingSince)) >= w.timeout
}
