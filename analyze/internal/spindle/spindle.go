// Package spindle finds the spindle's revolutions. [Tacho] takes them from a
// once-per-revolution pulse, which may be missed or doubled. Without one,
// [HarmonicTracker] takes them from a harmonic of the spindle in a signal.
package spindle

// Revolution is one revolution of the spindle, in stream time.
type Revolution struct {
	StartS, EndS float64
	// Measured is false if the times were extrapolated from the last known speed.
	Measured bool
}

// minPeriodS and maxPeriodS bound the duration of a revolution: 60,000 and 5 rev/min.
const minPeriodS, maxPeriodS = 0.001, 12
