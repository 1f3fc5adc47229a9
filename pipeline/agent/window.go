package agent

import "time"

const (
	// Mosquitto queues 1,000 messages for the daemon, from all agents together.
	// 128 frames allow 50 times real time with a round trip of 250 ms.
	maxWindow      = 128
	maxWindowBytes = 1 << 20
	// The window opens from here, and starts again after a stall, so that a slow
	// link or a busy daemon is not flooded.
	minWindow = 8

	// patience is how long a frame may go unreceived before it counts as lost.
	// It doubles at each stall and halves at each sign of progress.
	minPatience = 200 * time.Millisecond
	maxPatience = 3 * time.Second
)

// window decides which frames of one stream to send. It goes back to the
// daemon's Received only when that has stopped rising, although an offer that
// followed later frames has been answered. A Received that merely falls may
// come from a late confirmation, and one that merely stands from a busy daemon,
// which frames sent twice would slow further.
type window struct {
	open     bool   // a confirmation has come
	received uint64 // by the latest confirmation
	highest  uint64 // Received since the window last went back
	next     uint64 // the frame to send

	flight      []inFlight // not yet received, in order
	flightBytes int
	size        int

	patience time.Duration
	waiting  time.Time // since the last progress, or the first frame after a rest
	// behind is set when the latest confirmation left frames unreceived.
	behind bool
}

type inFlight struct {
	seq   uint64
	bytes int
}

func (w *window) confirm(received, sent uint64, now time.Time) {
	w.received = received
	switch {
	case !w.open:
		w.open, w.patience = true, minPatience
		w.goBack(now)
	case received > w.highest:
		w.highest, w.next = received, max(w.next, received)
		w.waiting, w.patience = now, max(minPatience, w.patience/2)
		for len(w.flight) > 0 && w.flight[0].seq < received {
			w.flightBytes -= w.flight[0].bytes
			w.flight, w.size = w.flight[1:], min(maxWindow, w.size+1)
		}
	case received < min(sent, w.next) && now.Sub(w.waiting) >= w.patience:
		w.patience = min(maxPatience, 2*w.patience)
		w.goBack(now)
	}
	w.behind = received < w.next
}

func (w *window) goBack(now time.Time) {
	w.highest, w.next, w.waiting = w.received, w.received, now
	w.flight, w.flightBytes, w.size = nil, 0, minWindow
}

func (w *window) full() bool { return len(w.flight) >= w.size || w.flightBytes >= maxWindowBytes }

func (w *window) send(seq uint64, bytes int, now time.Time) {
	if len(w.flight) == 0 {
		w.waiting = now
	}
	w.next, w.flight, w.flightBytes = seq+1, append(w.flight, inFlight{seq, bytes}), w.flightBytes+bytes
}

// anxious reports whether it is worth asking the daemon ahead of the next regular offer.
func (w *window) anxious(asked, now time.Time) bool {
	return w.open && (w.behind || w.full()) && now.Sub(later(asked, w.waiting)) >= w.patience
}
