package spindle

import (
	"math"
	"math/cmplx"
	"slices"

	"cutwatch/analyze/internal/chunk"
	"cutwatch/analyze/internal/dsp"
)

// minWindowTurns is the fewest revolutions whose spectrum separates
// neighbouring harmonics of the spindle.
const minWindowTurns = 6

// HarmonicTracker follows the spindle without a tacho. It is a phase-locked loop on the
// spindle's clearest harmonic in a signal. If there is no such harmonic, it runs
// at the nominal speed.
type HarmonicTracker struct {
	order       int     // of the harmonic, or zero if none is clear
	windowTurns float64 // length of the window in which the phase is measured
	periodS     float64
	nextStartS  float64    // the start of the next revolution
	reference   complex128 // the harmonic's complex amplitude at angle zero
	window      dsp.Windowed
}

// NewHarmonicTracker searches a track, up to the position end, for the harmonics of a
// speed near the nominal one. It ignores those near the frequencies in humHz.
// ribs is the number of impacts in a revolution, or zero.
func NewHarmonicTracker(track *chunk.Track, end int, nominalRPM float64, ribs int, humHz []float64) *HarmonicTracker {
	const (
		// The speed is looked for within this share of the nominal one. A wider
		// search would more often lock on to something else.
		maxSpeedError = 0.1
		// maxOrder is the highest harmonic that is looked at.
		maxOrder = 12
		// Each step of the search moves that harmonic by this share of a resolved bin.
		searchStepBins = 0.1
		// zeroPadding makes the spectrum smooth enough to interpolate at such steps.
		zeroPadding = 4
		// The noise floor is taken over at least this many orders, and this many
		// resolved bins, to either side, so that the peak itself hardly affects it.
		floorHalfWidthOrders, floorHalfWidthBins = 0.8, 10
		// A harmonic within 1/humOrderDivisor of an order from a hum frequency is ignored,
		// since it may be that hum.
		humOrderDivisor = 3
		// A harmonic adds to a speed's score from minScoredRatio times the noise
		// floor. It is clear from minClearRatio, which noise reaches once in
		// millions of bins.
		minScoredRatio, minClearRatio = 3, 16
		// The first two harmonics come from an offset or oval blank.
		maxBlankOrder = 2
		// A comb (a series of evenly spaced harmonics) counts if its spacing is 1, 2 or 3
		// orders.
		maxCombSpacing = 3
		// The loop's window is long enough for the harmonic to reach targetRatio
		// times the noise floor, but at most maxWindowShare of the signal so far.
		targetRatio, maxWindowShare = 30, 0.85
	)
	nominalHz := min(max(nominalRPM/60, 1.0/maxPeriodS), 1/minPeriodS)
	t := &HarmonicTracker{periodS: 1 / nominalHz, nextStartS: track.TimeS(track.Start())}
	x := track.Values(track.Start(), end)
	turns := float64(len(x)) / track.RateHz * nominalHz
	if turns < minWindowTurns {
		return t
	}
	spectrum := dsp.Periodogram(x, track.RateHz, zeroPadding)
	var floors [maxOrder + 1]float64
	for k := 1; k <= maxOrder; k++ {
		floors[k] = spectrum.NoiseFloor(float64(k)*nominalHz, max(floorHalfWidthOrders, floorHalfWidthBins/turns)*nominalHz)
	}
	bestScore, bestRatio := 0.0, 0.0
	for speedError := -maxSpeedError; speedError <= maxSpeedError; speedError += searchStepBins / (turns * maxOrder) {
		hz := nominalHz * (1 + speedError)
		score := -math.Abs(speedError) // breaks a tie in favour of the speed nearer to nominal
		clearestRatio, clearestOrder := 0.0, 0
		spacing, lowestOrder, count := 0, maxOrder, 0 // of the clear harmonics
		for k := 1; k <= maxOrder; k++ {
			harmonicHz := float64(k) * hz
			isNearHum := slices.ContainsFunc(humHz, func(h float64) bool { return math.Abs(h-harmonicHz) < hz/humOrderDivisor })
			if ratio := spectrum.At(harmonicHz) / floors[k]; !isNearHum && ratio > minScoredRatio && peaksAt(spectrum, harmonicHz, nominalHz/turns, ratio) {
				score += math.Log(ratio / minScoredRatio)
				if ratio > minClearRatio {
					spacing, lowestOrder, count = gcd(spacing, k), min(lowestOrder, k), count+1
				}
				if ratio > clearestRatio {
					clearestRatio, clearestOrder = ratio, k
				}
			}
		}
		// Any tone, such as the motor's, is a high harmonic of some speed in the range. So the
		// clear harmonics must be typical of a spindle: they include order 1 or 2, or fill at
		// least 50% of a comb up to maxOrder, or are all multiples of the number of ribs.
		isSpindle := spacing > 0 &&
			(lowestOrder <= maxBlankOrder || spacing <= maxCombSpacing && 2*count*spacing >= maxOrder || ribs > 0 && spacing%ribs == 0)
		if isSpindle && score > bestScore {
			bestScore, bestRatio, t.order, t.periodS = score, clearestRatio, clearestOrder, 1/hz
		}
	}
	if t.order > 0 {
		t.windowTurns = min(math.Floor(turns*maxWindowShare), max(minWindowTurns, math.Ceil(targetRatio*turns/bestRatio)))
	}
	return t
}

// peaksAt reports whether the spectrum has a maximum at a frequency, within a tolerance
// that narrows as ratio, the signal-to-noise ratio, grows. Without this test the flank of
// a true harmonic would support a slightly wrong speed, of which some other tone, such as
// chatter, is a multiple.
func peaksAt(spectrum dsp.Spectrum, hz, binHz, ratio float64) bool {
	// The tolerance is 1 step of the speed search plus 3 standard errors of the frequency.
	const searchErrorBins, noiseErrorBins = 0.1, 1.5
	// The top is within the tolerance if the spectrum is lower at twice that to either side.
	awayHz := 2 * (searchErrorBins + noiseErrorBins/math.Sqrt(ratio)) * binHz
	return spectrum.At(hz) >= max(spectrum.At(hz-awayHz), spectrum.At(hz+awayHz))
}

func gcd(a, b int) int {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

// Locked reports whether the speed comes from the signal.
func (t *HarmonicTracker) Locked() bool { return t.order > 0 }

// HistoryS returns how much past signal the tracker needs: its window, and a
// margin of two revolutions.
func (t *HarmonicTracker) HistoryS() float64 { return (t.windowTurns + 2) * t.periodS }

// Take returns the new revolutions that end before a position of the track.
func (t *HarmonicTracker) Take(track *chunk.Track, end int) []Revolution {
	var turns []Revolution
	for endS := track.TimeS(end); t.nextStartS+t.periodS < endS; {
		turnEndS := t.nextStartS + t.periodS
		if t.order > 0 {
			// The loop is a critically damped alpha-beta filter, whose time constant
			// follows the length of the window.
			errorTurns, alpha := t.phaseErrorTurns(track, end), 2/t.windowTurns
			turnEndS -= alpha * errorTurns * t.periodS
			t.periodS = min(max(t.periodS*(1-alpha*alpha/4*errorTurns), minPeriodS), maxPeriodS)
		}
		turns = append(turns, Revolution{t.nextStartS, turnEndS, t.order > 0})
		t.nextStartS = turnEndS
	}
	return turns
}

// phaseErrorTurns returns by how many revolutions the spindle is ahead of the
// tracker. The first call sets the reference phase.
func (t *HarmonicTracker) phaseErrorTurns(track *chunk.Track, end int) float64 {
	length := min(int(t.windowTurns*t.periodS*track.RateHz), end-track.Start())
	from := min(max(int(track.Position(t.nextStartS))-length/2, track.Start()), end-length)
	hz := float64(t.order) / t.periodS
	t.window = dsp.Window(t.window, track.Values(from, from+length))
	amplitude := t.window.Amplitude(hz/track.RateHz, hz*(track.TimeS(from)-t.nextStartS))
	if t.reference == 0 {
		t.reference = amplitude
	}
	return cmplx.Phase(amplitude*cmplx.Conj(t.reference)) / (2 * math.Pi * float64(t.order))
}
