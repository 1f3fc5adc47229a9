package lumped

import (
	"math"
	"math/cmplx"

	"cutwatch/analyze/job"
)

// EdgeCos and EdgeSin are the cosine and sine of each edge's angle round the shaft.
var (
	EdgeCos = [3]float64{1, -0.5, -0.5}
	EdgeSin = [3]float64{0, math.Sqrt(3) / 2, -math.Sqrt(3) / 2}
)

// HeadCut holds the axial mechanics of a head's three edges on their guides, in a cut.
//
// Edge i, from 0, meets at spindle angle θ the stock that lies at θ + i·120°.
// Its position x is positive into the cut.
type HeadCut struct {
	job.Head
	SpeedRPM float64
	// FeedM is the feed of one edge, a third of the head's.
	FeedM float64
	// FeedN is the derivative of an edge's axial force with respect to feed/FeedM. It equals
	// the force times the force law's feed exponent.
	FeedN float64
	// Stuck is the edge, from 1, that moves with the mean of the other two, or 0 for none.
	Stuck int
}

// lead returns how far an edge is ahead of the mean of the other two.
func lead(x *[3]float64, i int) float64 { return 1.5*x[i] - (x[0]+x[1]+x[2])/2 }

// HeadMotion steps the edges from rest.
type HeadMotion struct {
	HeadCut
	positionM, speedMS [3]float64
	pastPositions      [3]DelayLine
}

// LeadM returns how far an edge is ahead of the mean of all three.
func (m *HeadMotion) LeadM(i int) float64 { return lead(&m.positionM, i) / 1.5 }

// Feeds returns each edge's feed as a share of the nominal one. It is called
// once for each step, with rising angles.
func (m *HeadMotion) Feeds(turns float64) (feeds [3]float64) {
	for i := range feeds {
		changeM := lead(&m.speedMS, i) * 60 / m.SpeedRPM
		if m.FeedLaw == job.FeedDelayed {
			changeM = m.positionM[i] - m.pastPositions[(i+1)%3].At(turns-1.0/3)
			m.pastPositions[i].Add(turns, m.positionM[i])
		}
		feeds[i] = max(0, 1+changeM/m.FeedM)
	}
	return feeds
}

// Step advances the edges by stepS. excessN is each edge's axial force less the nominal force, which the head balances.
func (m *HeadMotion) Step(excessN [3]float64, stepS float64) {
	var netN [3]float64
	commonN, free := 0.0, 0.0
	for i := range netN {
		if i+1 != m.Stuck {
			netN[i] = -excessN[i] - m.EdgeDampingKGS*m.speedMS[i] - m.GuideStiffnessNM*lead(&m.positionM, i)
			commonN += netN[i]
			free++
		}
	}
	commonN /= free
	// Under [job.FeedPublished] the feed depends on the edges' relative velocities, which
	// damps their differential motion so strongly that an explicit step could be unstable. So
	// all damping is integrated implicitly.
	commonKG := m.EdgeMassKG + stepS*m.EdgeDampingKGS
	differentialKG := commonKG
	if m.FeedLaw == job.FeedPublished {
		differentialKG += stepS * 1.5 * m.FeedN / m.FeedM * 60 / m.SpeedRPM
	}
	for i := range netN {
		m.speedMS[i] += stepS * (commonN/commonKG + (netN[i]-commonN)/differentialKG)
		m.positionM[i] += stepS * m.speedMS[i]
	}
	if i := m.Stuck - 1; i >= 0 {
		j, k := (i+1)%3, (i+2)%3
		m.speedMS[i], m.positionM[i] = (m.speedMS[j]+m.speedMS[k])/2, (m.positionM[j]+m.positionM[k])/2
	}
}

// Response returns the complex amplitude of each edge's axial force at harmonic k of
// the spindle, for a blank that would give a rigid first edge an amplitude of 1.
func (c HeadCut) Response(k int) (amplitudes [3]complex128) {
	omega := 2 * math.Pi * float64(k) * c.SpeedRPM / 60
	third := cmplx.Rect(1, 2*math.Pi*float64(k)/3)
	stock := [3]complex128{1, third, third * third}

	// feed[i][j] is the force on edge i for a metre of motion of edge j.
	var feed, system [3][3]complex128
	var load [3]complex128
	cutNM := complex(c.FeedN/c.FeedM, 0)
	for i := range 3 {
		for j := range 3 {
			ahead := complex(-0.5, 0)
			if i == j {
				ahead = 1
			}
			feed[i][j] = cutNM * ahead * complex(0, omega*60/c.SpeedRPM)
			system[i][j] = ahead * complex(c.GuideStiffnessNM, 0)
		}
		if c.FeedLaw == job.FeedDelayed {
			feed[i][i], feed[i][(i+1)%3], feed[i][(i+2)%3] = cutNM, -cutNM/third, 0
		}
		if i+1 == c.Stuck {
			continue // a stuck edge's equation is that its lead is zero
		}
		load[i] = -stock[i]
		system[i][i] += complex(-c.EdgeMassKG*omega*omega, c.EdgeDampingKGS*omega)
		for j := range 3 {
			system[i][j] += feed[i][j]
		}
	}

	amplitudes = stock
	for j := range 3 {
		replaced := system // Cramer's rule
		for i := range 3 {
			replaced[i][j] = load[i]
		}
		x := determinant(replaced) / determinant(system)
		for i := range 3 {
			amplitudes[i] += feed[i][j] * x
		}
	}
	return amplitudes
}

func determinant(m [3][3]complex128) complex128 {
	return m[0][0]*(m[1][1]*m[2][2]-m[1][2]*m[2][1]) -
		m[0][1]*(m[1][0]*m[2][2]-m[1][2]*m[2][0]) +
		m[0][2]*(m[1][0]*m[2][1]-m[1][1]*m[2][0])
}
