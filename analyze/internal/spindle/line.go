package spindle

import (
	"math"
	"math/cmplx"
	"slices"

	"cutwatch/analyze/internal/chunk"
	"cutwatch/analyze/internal/dsp"
)

// Line follows the spindle without a tacho, by the phase of its clearest
// harmonic in a signal. Where there is none it turns at the nominal speed.
type Line struct {
	order   int     // zero if no harmonic stands out
	turns   float64 // length of the window in which its phase is measured
	periodS float64
	atS     float64
	phase   complex128 // the harmonic's at angle zero
	window  dsp.Tapered
}

// FindLine searches a signal, up to a position, within a tenth of the nominal
// speed. Harmonics near the frequencies to avoid are not trusted. ribs is the
// number of impacts in a revolution, or zero.
func FindLine(track *chunk.Track, end int, nominalRPM float64, ribs int, avoidHz []float64) *Line {
	const (
		reach   = 0.1
		orders  = 12
		clearly = 16 // times the floor; noise gets there once in millions of bins
	)
	nominalHz := min(max(nominalRPM/60, 1.0/longestS), 1/shortestS)
	l := &Line{periodS: 1 / nominalHz, atS: track.TimeS(track.Start())}
	x := track.Values(track.Start(), end)
	turns := float64(len(x)) / track.RateHz * nominalHz
	if turns < 6 {
		return l
	}
	spectrum := dsp.Periodogram(x, track.RateHz, 4)
	var floors [orders + 1]float64
	for k := 1; k <= orders; k++ {
		floors[k] = spectrum.Floor(float64(k)*nominalHz, max(0.8, 10/turns)*nominalHz)
	}
	bestScore, bestClarity := 0.0, 0.0
	for off := -reach; off <= reach; off += 0.1 / (turns * orders) {
		hz := nominalHz * (1 + off)
		score, clarity, order := -math.Abs(off), 0.0, 0 // of equals, the nearer wins
		spacing, lowest, count := 0, orders, 0          // of the clear harmonics
		for k := 1; k <= orders; k++ {
			lineHz := float64(k) * hz
			hum := slices.ContainsFunc(avoidHz, func(a float64) bool { return math.Abs(a-lineHz) < hz/3 })
			if ratio := spectrum.At(lineHz) / floors[k]; !hum && ratio > 3 {
				score += math.Log(ratio / 3)
				if ratio > clearly {
					spacing, lowest, count = gcd(spacing, k), min(lowest, k), count+1
				}
				if ratio > clarity {
					clarity, order = ratio, k
				}
			}
		}
		// Within reach, any line, such as the motor's, is some high harmonic of some speed.
		// So it takes an offset or an oval, half the teeth of a comb, or the ribs.
		ours := spacing > 0 && (lowest <= 2 || spacing <= 3 && 2*count*spacing >= orders || ribs > 0 && spacing%ribs == 0)
		if ours && score > bestScore {
			bestScore, bestClarity, l.order, l.periodS = score, clarity, order, 1/hz
		}
	}
	if l.order > 0 {
		// Long enough for the line to stand thirty times clear.
		l.turns = min(math.Floor(turns*0.85), max(6, math.Ceil(30*turns/bestClarity)))
	}
	return l
}

func gcd(a, b int) int {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

// Locked reports whether the speed comes from the signal.
func (l *Line) Locked() bool { return l.order > 0 }

// ReachS returns how much of the signal the line needs behind its last turn.
func (l *Line) ReachS() float64 { return (l.turns + 2) * l.periodS }

// Take returns the new revolutions that end before a position of the signal.
func (l *Line) Take(track *chunk.Track, end int) []Turn {
	var turns []Turn
	for endS := track.TimeS(end); l.atS+l.periodS < endS; {
		nextS := l.atS + l.periodS
		if l.order > 0 {
			// An alpha-beta filter, as slow as the window is long.
			lead, alpha := l.lead(track, end), 2/l.turns
			nextS -= alpha * lead * l.periodS
			l.periodS = min(max(l.periodS*(1-alpha*alpha/4*lead), shortestS), longestS)
		}
		turns = append(turns, Turn{l.atS, nextS, l.order > 0})
		l.atS = nextS
	}
	return turns
}

// lead returns by how many revolutions the spindle is ahead of the line.
func (l *Line) lead(track *chunk.Track, end int) float64 {
	length := min(int(l.turns*l.periodS*track.RateHz), end-track.Start())
	from := min(max(int(track.Position(l.atS))-length/2, track.Start()), end-length)
	hz := float64(l.order) / l.periodS
	l.window = l.window.Taper(track.Values(from, from+length))
	amplitude := l.window.Tone(hz/track.RateHz, hz*(track.TimeS(from)-l.atS))
	if l.phase == 0 {
		l.phase = amplitude
	}
	return cmplx.Phase(amplitude*cmplx.Conj(l.phase)) / (2 * math.Pi * float64(l.order))
}
