package verdict

import (
	"math"
	"testing"

	"cutwatch/analyze/job"
	"cutwatch/result"
)

func TestUncalibratedPredictions(t *testing.T) {
	j := &job.Job{Tolerance: job.Tolerance{RoundnessUM: 5, RaUM: 1.6, SizeLowUM: new(-20.0), SizeHighUM: new(10.0)}}
	for _, c := range []struct {
		quantity          result.Quantity
		estimate          Estimate
		low, high, chance float64
		verdict           result.Verdict
	}{
		{result.Roundness, Estimate{ValueUM: 13.9}, 10.00, 19.31, 1, result.Fail},
		{result.Roundness, Estimate{ValueUM: 5}, 3.598, 6.948, 0.5, result.Undecided},
		{result.Roundness, Estimate{ValueUM: 3.5}, 2.519, 4.863, 0.0373, result.Pass},
		{result.Roundness, Estimate{ValueUM: 3.5, ScatterSD: 0.1, BiasSD: 0.2}, 2.137, 5.733, 0.1172, result.Undecided},
		{result.Roundness, Estimate{ValueUM: 1, UndecidedReason: "the signal clips"}, 0.720, 1.390, 0, result.Undecided},
		{result.Ra, Estimate{ValueUM: 0.8}, 0.351, 1.821, 0.0828, result.Undecided},
		{result.Ra, Estimate{ValueUM: 0.8, Measured: true}, 0.679, 0.943, 0, result.Pass},
		{result.Size, Estimate{ValueUM: -20}, -28.22, -11.78, 0.5, result.Undecided},
		{result.Size, Estimate{}, -4.935, 4.935, 0.0004, result.Pass},
	} {
		p := Predict(j, c.quantity, c.estimate, nil)
		if p.Value != c.estimate.ValueUM || p.Calibrated || p.Verdict != c.verdict || p.Reason != c.estimate.UndecidedReason ||
			math.Abs(p.Low-c.low) > 0.01 || math.Abs(p.High-c.high) > 0.01 || math.Abs(*p.PViolation-c.chance) > 1e-4 {
			t.Errorf("%s %+v: got %+v with chance %.4f", c.quantity, c.estimate, p, *p.PViolation)
		}
	}
	if p := Predict(nil, result.Ra, Estimate{ValueUM: 1}, nil); p.Verdict != "" || p.PViolation != nil {
		t.Errorf("without a limit: %+v", p)
	}
}
