package model

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/stat"

	"cutwatch/analyze/internal/verdict"
	"cutwatch/analyze/metrology"
	"cutwatch/result"
)

// Finish is the roughness of a part, averaged over a few traces along its axis.
// It serves the models that compute the tool's motion themselves.
type Finish struct {
	// RaUM has the relative standard error ScatterSD. SmoothRaUM is the Ra without vibration.
	RaUM, SmoothRaUM, ScatterSD float64
	// OvercutUM is how much deeper the surface lies than the tool's mean offset
	// suggests, since the deepest passes cut away the marks of their neighbours.
	OvercutUM float64
}

// MeasureFinish returns the finish of some axial traces. Each holds the tool's
// radial offset every time that it passes the trace, pitchMM apart.
func MeasureFinish(tracesUM [][]float64, pitchMM, noseRadiusMM float64) (Finish, error) {
	if len(tracesUM) == 0 || len(tracesUM[0]) < 2 {
		return Finish{}, errors.New("too few revolutions have been cut")
	}
	smooth, err := metrology.TurnedRoughness([]float64{0}, pitchMM, noseRadiusMM)
	if err != nil {
		return Finish{}, err
	}
	f, count := Finish{SmoothRaUM: smooth.RaUM}, float64(len(tracesUM))
	for _, trace := range tracesUM {
		r, err := metrology.TurnedRoughness(trace, pitchMM, noseRadiusMM)
		if err != nil {
			return Finish{}, err
		}
		f.RaUM += r.RaUM / count
		f.OvercutUM += (stat.Mean(trace, nil) + smooth.MeanUM - r.MeanUM) / count
	}
	// Only the part of Ra due to vibration is uncertain. Its relative error is 1/√n, where the
	// number of independent values n is taken as half the number of offsets.
	f.ScatterSD = max(0, 1-f.SmoothRaUM/f.RaUM) * math.Sqrt(2/(count*float64(len(tracesUM[0]))))
	return f, nil
}

// Estimate returns the estimate of Ra. Its cause is the feed marks or the given
// cause of motion, whichever adds more.
func (f Finish) Estimate(motion Cause) *verdict.Estimate {
	motionUM := VibrationRaUM(f.RaUM, f.SmoothRaUM)
	cause := Cause{Text: "the feed marks of the nose", Advice: "reduce the feed, or use a larger nose radius"}
	if motionUM > f.SmoothRaUM {
		cause = motion
	}
	return &verdict.Estimate{ValueUM: f.RaUM, ScatterSD: f.ScatterSD, Cause: cause.Text, Advice: cause.Advice,
		Budget: RaBudget(f.SmoothRaUM, motionUM)}
}

// VibrationRaUM returns the part of Ra that vibration adds, in quadrature, to the feed marks of a tool that does not vibrate.
func VibrationRaUM(raUM, feedMarksUM float64) float64 {
	return math.Sqrt(max(0, raUM*raUM-feedMarksUM*feedMarksUM))
}

// RaBudget returns the two terms of Ra.
func RaBudget(feedMarksUM, vibrationUM float64) []result.Term {
	return []result.Term{{Name: "feed marks", ValueUM: feedMarksUM}, {Name: "vibration", ValueUM: vibrationUM}}
}
