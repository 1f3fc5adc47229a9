package agent

import (
	"math/rand/v2"
	"testing"
	"time"
)

func fillWindow(w *window, frameBytes int, now time.Time) {
	for !w.isFull() {
		w.markSent(w.next, frameBytes, now)
	}
}

func TestWindowOpensToItsBounds(t *testing.T) {
	for frameBytes, want := range map[int]int{1000: maxWindowFrames, 100_000: 11} {
		var w window
		now := time.Unix(0, 0)
		for range 10 {
			w.confirm(w.next, 0, now)
			fillWindow(&w, frameBytes, now)
		}
		if len(w.inFlight) != want {
			t.Errorf("%d frames of %d bytes are in flight, want %d", len(w.inFlight), frameBytes, want)
		}
	}
}

func TestWindowWaitsForABusyDaemon(t *testing.T) {
	var w window
	now := time.Unix(0, 0)
	w.confirm(100, 0, now)
	fillWindow(&w, 1, now)
	for _, sent := range []uint64{0, 100} { // Unsolicited, and in answer to an offer sent before the frames.
		if w.confirm(100, sent, now.Add(time.Minute)); w.next != 108 {
			t.Fatalf("next is %d, although the frames may only be queued", w.next)
		}
	}
	if w.confirm(100, 108, now.Add(time.Minute)); w.next != 100 {
		t.Errorf("next is %d, although an offer has overtaken the frames", w.next)
	}
}

func TestWindowGoesBackOnlyOnAStall(t *testing.T) {
	var w window
	now := time.Unix(0, 0)
	w.confirm(100, 0, now)
	fillWindow(&w, 1, now)
	for _, received := range []uint64{104, 100, 104} { // The last two are delayed or duplicated.
		w.confirm(received, 108, now)
	}
	if w.next != 108 {
		t.Fatalf("next is %d after late confirmations", w.next)
	}
	now = now.Add(minRetransmitTimeout)
	if w.confirm(90, 108, now); w.next != 90 {
		t.Fatalf("next is %d after the daemon fell back to 90", w.next)
	}
	fillWindow(&w, 1, now)
	if w.confirm(90, 98, now.Add(minRetransmitTimeout)); w.next != 98 {
		t.Errorf("next is %d: a second stall must wait longer", w.next)
	}
}

// During the first faultyRounds, messages are lost, duplicated and reordered, and
// the daemon's Received count sometimes falls.
func TestWindowSendsEveryFrameOnceTheFaultsEnd(t *testing.T) {
	const faultyRounds, rounds = 30, 200
	type answer struct{ received, sent uint64 }
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 0))
		frames := 1 + seed
		var w window
		var wanted uint64
		var answers []answer
		for round := range rounds {
			now := time.Unix(int64(round), 0)
			fault := func() bool { return round < faultyRounds && random.IntN(8) == 0 }
			for w.open && !w.isFull() && w.next < frames {
				if w.next == wanted && !fault() {
					wanted++
				}
				w.markSent(w.next, 1, now)
			}
			if fault() {
				wanted = random.Uint64N(wanted + 1)
			}
			answers = append(answers, answer{wanted, 0}, answer{wanted, w.next})
			for _, a := range answers[len(answers)-2:] {
				if fault() {
					a = answers[random.IntN(len(answers))]
				}
				w.confirm(a.received, a.sent, now)
			}
		}
		if wanted != frames {
			t.Fatalf("seed %d: the daemon still wants frame %d of a window %+v", seed, wanted, w)
		}
	}
}
