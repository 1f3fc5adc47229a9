package lumped_test

import (
	"math"
	"math/cmplx"
	"testing"

	"cutwatch/analyze/job"
	"cutwatch/internal/lumped"
)

// The two forms of the equations share no arithmetic, so each checks the other.
func TestSteppingSettlesOnTheResponse(t *testing.T) {
	const stepsPerTurn, turns, amplitudeN = 3000, 40, 0.1
	for _, law := range []job.FeedLaw{job.FeedPublished, job.FeedDelayed} {
		for _, stuck := range []int{0, 2} {
			for k := 1; k <= 2; k++ {
				// With lighter damping the true law chatters.
				head := job.Head{EdgeMassKG: 1, EdgeDampingKGS: 1000, GuideStiffnessNM: 1e5, FeedLaw: law}
				cut := lumped.HeadCut{Head: head, SpeedRPM: 1000, FeedM: 1e-4, FeedN: 5, Stuck: stuck}
				motion := lumped.HeadMotion{HeadCut: cut}
				var got [3]complex128
				for step := range stepsPerTurn * turns {
					angle := float64(step) / stepsPerTurn
					var excessN [3]float64
					for i, feed := range motion.Feeds(angle) {
						excessN[i] = amplitudeN*math.Cos(2*math.Pi*float64(k)*(angle+float64(i)/3)) + cut.FeedN*(feed-1)
						if angle >= turns-1 {
							got[i] += cmplx.Rect(2*excessN[i]/amplitudeN/stepsPerTurn, -2*math.Pi*float64(k)*angle)
						}
					}
					motion.Step(excessN, 60/cut.SpeedRPM/stepsPerTurn)
				}
				for i, want := range cut.Response(k) {
					if !(cmplx.Abs(got[i]-want) < 0.01) {
						t.Errorf("%s law, stuck %d, harmonic %d, edge %d: stepped %.3f, response %.3f", law, stuck, k, i+1, got[i], want)
					}
				}
			}
		}
	}
}
