package dsp

import (
	"math"
	"math/cmplx"
)

const (
	humOrders = 13 // rectifiers and drives leave little above this
	// The grid stays within about 0.2 Hz of its nominal frequency, and a
	// generator or a recorder's clock adds as much again.
	mainsReachHz = 0.6
	// mainsWanderHz is how far its frequency moves in a second or so.
	mainsWanderHz = 0.004
)

// Mains tracks and removes hum. A notch would also take out a spindle harmonic
// at the same frequency. Here each line of hum shares a Kalman filter with the
// nearest spindle harmonic, and only the hum is subtracted. Where the two
// coincide, the hum is carried on from the idle signal.
type Mains struct {
	hz, errorHz float64
	atS, cycles float64 // the fundamental's phase at a time
	lines       []humLine
}

type humLine struct {
	order     float64
	neighbour float64 // the order of the spindle harmonic
	// The two complex amplitudes, their variances and their covariance.
	hum, spindle       complex128
	humVar, spindleVar float64
	covariance         complex128
	noise              float64 // variance of one block's measurement
}

// FindMains looks for 50 or 60 Hz hum in x, whose first sample is at firstS,
// and returns nil if there is none. If x is from a cut, spindleHz keeps its
// harmonics from being taken for hum.
func FindMains(x []float64, firstS, rateHz, spindleHz float64) *Mains {
	const clearly = 14 // times the floor
	lengthS := float64(len(x)) / rateHz
	if lengthS < 0.075 {
		return nil
	}
	spectrum := Periodogram(x, rateHz, 2)
	var best *Mains
	bestScore := 0.0
	for _, nominalHz := range []float64{50, 60} {
		var floors [humOrders + 1]float64
		for k := 1; k <= humOrders; k++ {
			floors[k] = spectrum.Floor(float64(k)*nominalHz, max(30, 12/lengthS))
		}
		for off := -mainsReachHz; off <= mainsReachHz; off += 0.05 {
			m := &Mains{hz: nominalHz + off, atS: firstS + lengthS/2}
			score := 0.0
			for k := 1.0; k <= humOrders && k*m.hz < 0.45*rateHz; k++ {
				ratio := spectrum.At(k*m.hz) / floors[int(k)]
				if ratio > clearly && (spindleHz == 0 || math.Abs(math.Remainder(k*m.hz, spindleHz)) > 1.5/lengthS) {
					score += ratio
					m.lines = append(m.lines, humLine{order: k, humVar: 3 * floors[int(k)] / lengthS})
				}
			}
			// A peak far up that only happens to lie on a multiple is no hum.
			if score > bestScore && m.lines[0].order <= 3 {
				best, bestScore = m, score
			}
		}
	}
	if best != nil && !best.refine(x, firstS, rateHz) {
		return nil
	}
	return best
}

// refine settles the frequency and the amplitudes, and reports whether the
// frequency is still that of the mains.
func (m *Mains) refine(x []float64, firstS, rateHz float64) bool {
	nominalHz, lengthS := 10*math.Round(m.hz/10), float64(len(x))/rateHz
	whole := Tapered(nil).Taper(x)
	measure := func() (clearest *humLine) {
		for i := range m.lines {
			l := &m.lines[i]
			l.hum = m.measure(l, whole, firstS, rateHz)
			l.spindleVar, l.noise = 1e4*Power(l.hum), 10*l.humVar
			if clearest == nil || Power(l.hum)/l.humVar > Power(clearest.hum)/clearest.humVar {
				clearest = l
			}
		}
		return clearest
	}
	l := measure()
	// The phase turns between an early and a late window by the frequency's error.
	lag := len(x) / 3
	early := m.measure(l, Tapered(nil).Taper(x[:len(x)-lag]), firstS, rateHz)
	late := m.measure(l, Tapered(nil).Taper(x[lag:]), firstS+float64(lag)/rateHz, rateHz)
	m.hz += cmplx.Phase(late*cmplx.Conj(early)) / (2 * math.Pi * l.order * float64(lag) / rateHz)
	m.errorHz = 0.6*math.Sqrt(l.humVar/Power(l.hum))/(l.order*lengthS) + 1e-4/(lengthS*lengthS*lengthS)
	if !(math.Abs(m.hz-nominalHz) < mainsReachHz+3*m.errorHz) {
		return false
	}
	const usualHz = 0.1 // the prior spread, which matters after a short idle
	trust := usualHz * usualHz / (usualHz*usualHz + m.errorHz*m.errorHz)
	m.hz, m.errorHz = nominalHz+trust*(m.hz-nominalHz), max(m.errorHz*math.Sqrt(trust), mainsWanderHz)
	measure()
	return true
}

func (m *Mains) cyclesAt(timeS float64) float64 { return m.cycles + m.hz*(timeS-m.atS) }

func (m *Mains) measure(l *humLine, x Tapered, firstS, rateHz float64) complex128 {
	return x.Tone(l.order*m.hz/rateHz, l.order*m.cyclesAt(firstS))
}

// Frequencies returns those of the lines of hum. A nil Mains has none.
func (m *Mains) Frequencies() (hz []float64) {
	if m != nil {
		for _, l := range m.lines {
			hz = append(hz, l.order*m.hz)
		}
	}
	return hz
}

// Near returns the amplitude of the line of hum within reach of a frequency, or zero.
func (m *Mains) Near(hz, reachHz float64) float64 {
	for i, lineHz := range m.Frequencies() {
		if math.Abs(lineHz-hz) < reachHz {
			return cmplx.Abs(m.lines[i].hum)
		}
	}
	return 0
}

// Follow updates the hum from the next block, of about 0.2 s. turnsAt gives
// the spindle's angle in revolutions, and is nil if that is unknown.
func (m *Mains) Follow(x []float64, firstS, rateHz float64, turnsAt func(timeS float64) float64) {
	lengthS := float64(len(x)) / rateHz
	middleS := firstS + lengthS/2
	sinceS := math.Abs(middleS - m.atS)
	_, m.cycles = math.Modf(m.cyclesAt(middleS))
	m.atS = middleS

	work := Borrow(len(x), 0)
	defer work.Return()
	block := Tapered(work.Values).Taper(x)
	var pull, weight float64
	for i := range m.lines {
		l := &m.lines[i]
		slip := 2 * math.Pi * l.order * m.errorHz
		l.humVar += Power(l.hum) * (slip*slip*max(sinceS, 1) + 1e-4) * sinceS
		l.spindleVar += Power(l.spindle) * 1e-4 * sinceS
		var seen complex128
		if turnsAt != nil {
			seen = m.neighbour(l, firstS, lengthS, turnsAt)
		}
		before, variance := l.hum, l.humVar
		l.update(m.measure(l, block, firstS, rateHz), seen)
		// The second stage of an alpha-beta filter: a steady turn of phase is an error of frequency.
		alpha, w := 1-l.humVar/variance, l.order*l.order*Power(l.hum)/l.humVar
		pull += w * cmplx.Phase(l.hum*cmplx.Conj(before)) * alpha / (4 * math.Pi * l.order * max(sinceS, lengthS))
		weight += w
	}
	if step := pull / weight; math.Abs(step) < mainsReachHz {
		m.hz += step
	}
	m.errorHz = max(0.9*m.errorHz, mainsWanderHz)
}

// neighbour returns how the nearest spindle harmonic shows in the line's measurement of a block.
func (m *Mains) neighbour(l *humLine, firstS, lengthS float64, turnsAt func(float64) float64) complex128 {
	spindleHz := (turnsAt(firstS+lengthS) - turnsAt(firstS)) / lengthS
	if order := l.order * m.hz / spindleHz; !(spindleHz > 0) {
		return 0
	} else if math.Abs(order-l.neighbour) > 0.6 {
		l.neighbour, l.spindle, l.covariance, l.spindleVar = math.Round(order), 0, 0, 1e4*Power(l.hum)
	}
	const points = 16
	var sum complex128
	window := newHann(points)
	for i := range points {
		timeS := firstS + lengthS*(float64(i)+0.5)/points
		sum += cmplx.Rect(window.weight(), 2*math.Pi*(l.neighbour*turnsAt(timeS)-l.order*m.cyclesAt(timeS)))
		window = window.next()
	}
	return Scale(sum, 2.0/points)
}

// update takes a measurement of hum + seen·spindle.
func (l *humLine) update(measured, seen complex128) {
	surprise := measured - l.hum - seen*l.spindle
	withHum := complex(l.humVar, 0) + l.covariance*cmplx.Conj(seen)
	withSpindle := cmplx.Conj(l.covariance) + Scale(cmplx.Conj(seen), l.spindleVar)
	expected := max(0, real(withHum+seen*withSpindle))
	// The cut's own noise is far above the idle one, and is learned from the surprises.
	l.noise += 0.25 * (max(Power(surprise)-expected, Power(surprise)/10*min(1, l.noise/expected)) - l.noise)
	total := expected + l.noise
	if !(total > 0) {
		return
	}
	l.hum += Scale(withHum*surprise, 1/total)
	l.spindle += Scale(withSpindle*surprise, 1/total)
	l.humVar = max(l.humVar-Power(withHum)/total, 1e-9*l.humVar)
	l.spindleVar = max(l.spindleVar-Power(withSpindle)/total, 1e-12*l.spindleVar)
	l.covariance -= Scale(withHum*cmplx.Conj(withSpindle), 1/total)
}

// Subtract takes the hum, as now known, out of x. A nil Mains does nothing.
func (m *Mains) Subtract(x []float64, firstS, rateHz float64) {
	if m == nil {
		return
	}
	for _, l := range m.lines {
		subtractTone(x, l.hum, l.order*m.hz/rateHz, l.order*m.cyclesAt(firstS))
	}
}
