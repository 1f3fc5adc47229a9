package chatter

import "math"

// SpeedLagS is how long before the latest sample the middle of a frame lies. Where the
// speed changes, [Detector.Push] should be given the speed at that moment.
const SpeedLagS = frameS / 2

// Speed is what is known of the spindle's speed.
type Speed struct {
	RPM float64 // 0 if unknown
	// FromTacho says that the speed is measured, and not nominal. Only then does
	// it prove that a tone is not a harmonic of the spindle.
	FromTacho bool
}

func (s Speed) hz() float64 { return s.RPM / 60 }

// spindleSpeed is the speed with its relative rate of change, per second.
type spindleSpeed struct {
	Speed
	sharePerS float64
}

// How far a tone may lie from a spindle harmonic and still be taken for it, in
// orders. A wider tolerance gives fewer false alarms, but hides more chatter.
const (
	// exactToleranceOrders applies to any tone. Chatter never lies this close to a harmonic,
	// because regeneration needs a phase lag between the waves cut in successive revolutions.
	exactToleranceOrders = 0.02
	// looseToleranceOrders applies to a tone that is either steady or of low order.
	looseToleranceOrders = 0.06
	// maxTachoToleranceOrders limits the tolerance for a steady tone when the speed is measured.
	maxTachoToleranceOrders = 0.12
	// wobbleShare is the share by which a spindle's speed fluctuates about
	// the one measured. It widens the tolerance at high orders.
	wobbleShare = 0.003
	// nominalSpeedError is the share by which a loaded spindle slips from its nominal speed.
	nominalSpeedError = 0.03
	// maxOverrideShare is the largest share by which the operator's speed override is assumed to change
	// the nominal speed.
	maxOverrideShare = 0.1
)

// isOnHarmonic reports whether a frequency is a multiple of the speed.
func (s spindleSpeed) isOnHarmonic(hz float64, isSteady bool) bool {
	const (
		// A structure's response lags a sweeping force by about this time.
		responseLagS = 0.04
		// However fast the sweep, it widens the tolerance by no more than this.
		maxSweepToleranceOrders = 0.12
	)
	if s.RPM == 0 {
		return false
	}
	order, offsetHz := nearestHarmonic(hz, s.hz())
	toleranceOrders := exactToleranceOrders
	switch {
	case isSteady && s.FromTacho:
		toleranceOrders = min(exactToleranceOrders+wobbleShare*order, maxTachoToleranceOrders)
	case isSteady || order <= maxLowOrder:
		toleranceOrders = looseToleranceOrders
	}
	toleranceOrders += min(order*s.sharePerS*responseLagS, maxSweepToleranceOrders)
	return offsetHz < toleranceOrders*s.hz()
}

// revolutionS returns the limits of the time that a revolution may take.
func (s Speed) revolutionS() (fromS, toS float64) {
	const shortestS, longestS = 0.01, 0.35 // 6,000 rev/min, and the most that the long window can show
	if s.RPM == 0 {
		return shortestS, longestS
	}
	return 1 / (s.hz() * (1 + maxOverrideShare)), min(1/(s.hz()*(1-maxOverrideShare)), longestS)
}

// refined measures the speed from the first or second spindle harmonic, which an offset or
// oval blank causes, and returns it with its relative error. Without such a harmonic it
// returns the nominal speed.
func (s spindleSpeed) refined(long *spectrum) (speed spindleSpeed, errorShare float64) {
	const maxBlankOrder = 2
	for order := 1.0; order <= maxBlankOrder; order++ {
		p, ok := long.peakAt(order*s.hz(), maxOverrideShare*order*s.hz())
		if !ok || !long.isAboveNoise(p.hz) {
			continue
		}
		if errorShare = long.frequencyErrorHz(p)/p.hz + wobbleShare; errorShare < nominalSpeedError {
			s.RPM = 60 * p.hz / order
			return s, errorShare
		}
	}
	return s, nominalSpeedError
}

// speedHistory holds the tacho's speeds in the frames of the long window, the latest last.
type speedHistory struct{ rpm []float64 }

func (h *speedHistory) add(s Speed) {
	switch {
	case !s.FromTacho:
		h.rpm = h.rpm[:0]
		return
	case float64(len(h.rpm))*hopS >= longWindowS:
		h.rpm = h.rpm[:copy(h.rpm, h.rpm[1:])]
	}
	h.rpm = append(h.rpm, s.RPM)
}

// sharePerS returns the speed's absolute relative rate of change, per second, over the last
// frame.
func (h *speedHistory) sharePerS() float64 {
	hops := min(hopsPerFrame, len(h.rpm)-1)
	if hops < 1 {
		return 0
	}
	return math.Abs(h.rpm[len(h.rpm)-1]/h.rpm[len(h.rpm)-1-hops]-1) / (float64(hops) * hopS)
}

// changed reports whether the speed has changed by more than 2·wobbleShare over the long
// window.
func (h *speedHistory) changed() bool {
	return len(h.rpm) > 0 && math.Abs(h.rpm[len(h.rpm)-1]/h.rpm[0]-1) > 2*wobbleShare
}
