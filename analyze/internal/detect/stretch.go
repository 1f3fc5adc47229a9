package detect

import "math"

// Span is a length of time, from one chunk up to but not including another.
type Span struct{ From, To int64 }

// Contains reports whether a chunk lies in the span.
func (s Span) Contains(index int64) bool { return s.From <= index && index < s.To }

const (
	// A stretch's load follows the load with this time constant, or that of
	// levelWindows if it is longer: slowly enough to notice the tool's exit, and
	// fast enough to follow a taper or a warming gauge.
	loadTimeConstantChunks = 15
	levelWindows           = 3
	// An uneven cut widens the tolerances to these multiples of its own scatter,
	// but at most to maxWidening times the usual, or the exit would go unnoticed.
	steadySigmas, changeSigmas = 2.5, 6
	maxWidening                = 3
	// A load that changes gradually, as on tapered stock, is divided where the logarithm
	// of its magnitude has moved this far. That is beyond the wander of an even cut.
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

// follow takes the magnitude of the window that ends with a chunk, and reports
// whether that is still the same load.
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

// liesOnTopOf reports whether a stretch is a new load on top of another, and not the
// same cut made deeper: it is several times as heavy, or heavier and yet clearly smoother.
func (s *stretch) liesOnTopOf(other *stretch) bool {
	const severalTimes, clearly = 3, 1.5
	return s.load > severalTimes*other.load || s.load > other.load && clearly*s.relativeNoise < other.relativeNoise
}
