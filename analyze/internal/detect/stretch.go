package detect

import "math"

// Span is a length of time, from one chunk up to but not including another.
type Span struct{ From, To int64 }

// Contains reports whether a chunk lies in the span.
func (s Span) Contains(index int64) bool { return s.From <= index && index < s.To }

const (
	// A stretch's load is an exponential average whose time constant is
	// loadTimeConstantChunks, or levelWindows averaging windows if that is longer. That is
	// slow enough to detect the tool's exit, and fast enough to track a taper or thermal
	// drift.
	loadTimeConstantChunks = 15
	levelWindows           = 3
	// An uneven cut widens the tolerances to these multiples of its own scatter,
	// but at most to maxWidening times the usual, or the exit would go unnoticed.
	steadySigmas, changeSigmas = 2.5, 6
	maxWidening                = 3
	// A stretch whose load changes gradually, as on tapered stock, is split where
	// |ln(load/firstLoad)| exceeds maxDrift. A uniform cut fluctuates by less than that.
	maxDrift = 0.3
)

// stretch follows a steady load. Its Span is the part known to be steady, which
// lags the signal, since a change shows in a window's mean only gradually.
type stretch struct {
	Span
	loadIndicator
	load float64
	// scatter is the mean square of logRatio(a window's magnitude, load).
	scatter float64
	// lastSteady is the last chunk at which the window was within the steady tolerance.
	lastSteady int64
	// relativeNoise is the least ratio so far of the vibration's RMS to the magnitude.
	relativeNoise float64
	// firstLoad is the load at the stretch's start. driftedAt is the chunk at which the load had moved by maxDrift from firstLoad, if drifted is set.
	firstLoad float64
	drifted   bool
	driftedAt int64
	// nextCheck is the length at which the evidence for cutting is next scored.
	nextCheck int64
}

func (s *stretch) length() int64 { return s.To - s.From }

// widened returns the tolerances, given this stretch's scatter.
func (s *stretch) widened() tolerance {
	t, sigma := s.tolerance(), math.Sqrt(s.scatter)
	return tolerance{
		steady: min(max(t.steady, steadySigmas*sigma), maxWidening*t.steady),
		change: min(max(t.change, changeSigmas*sigma), maxWidening*t.change),
	}
}

// follow updates the stretch with the load's magnitude in the averaging window that ends at
// the chunk index. It reports whether the magnitude is within the change tolerance.
func (s *stretch) follow(index int64, magnitude, window float64) bool {
	distance, t := logRatio(magnitude, s.load), s.widened()
	if distance > t.change {
		return false
	}
	if distance <= t.steady {
		s.lastSteady, s.To = index, max(s.To, index+1-s.lag(window))
	}
	timeConstant := max(loadTimeConstantChunks, levelWindows*window)
	s.load += (magnitude - s.load) / timeConstant
	s.scatter += (distance*distance - s.scatter) / (levelWindows * timeConstant)
	if !s.drifted && s.usesMean() && logRatio(s.load, s.firstLoad) > maxDrift {
		s.drifted, s.driftedAt = true, s.To
	}
	return true
}

// lag is how far back a change may have begun without showing in the window yet.
func (s *stretch) lag(window float64) int64 {
	if s.usesMean() {
		return int64(math.Ceil(window)) + 1
	}
	return int64(math.Ceil(window)) + 1 + shortWindow // for the wider tolerance
}

// liesOnTopOf reports whether s is a new load superimposed on other, rather than the same cut
// made deeper. It is if its load is over 3 times other's, or if its load is higher and its
// relative noise is lower by a factor of more than 1.5.
func (s *stretch) liesOnTopOf(other *stretch) bool {
	const severalTimes, clearly = 3, 1.5
	return s.load > severalTimes*other.load || s.load > other.load && clearly*s.relativeNoise < other.relativeNoise
}
