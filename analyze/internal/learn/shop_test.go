package learn

import (
	"encoding/json"
	"flag"
	"math/rand/v2"
	"testing"
	"time"

	_ "cutwatch/analyze/internal/model/all"
	"cutwatch/analyze/internal/verdict"
	"cutwatch/analyze/job"
	"cutwatch/result"
)

var runs = flag.Int("runs", 20, "seeded runs in each campaign")

// shop makes cuts from invented estimates, and keeps their history as the daemon does.
type shop struct {
	*rand.Rand
	t       testing.TB
	job     *job.Job
	history result.History
	now     time.Time
}

func newShop(t testing.TB, seed int) *shop {
	j := &job.Job{
		Name: "bore", Model: job.ModelBoringBar, Version: "1",
		Cutting:   job.Cutting{SpeedRPM: 1100, FeedMMRev: 0.1, DepthMM: 0.3},
		Tolerance: job.Tolerance{RoundnessUM: 5, RaUM: 1.6, SizeLowUM: new(-20.0), SizeHighUM: new(10.0)},
		Bar:       &job.Bar{Steps: []job.Step{{DiameterMM: 25, LengthMM: 150}}},
	}
	if err := j.Complete(); err != nil {
		t.Fatal(err)
	}
	return &shop{Rand: rand.New(rand.NewPCG(7, uint64(seed))), t: t, job: j, now: time.Date(2026, 1, 5, 7, 0, 0, 0, time.UTC)}
}

// cut reviews one finished cut and adds it to the history. Its forces and predictions are set
// by fill.
func (s *shop) cut(fill func(*Reviewer, *result.Cut)) result.Cut {
	s.t.Helper()
	s.now = s.now.Add(time.Minute)
	c := result.Cut{
		JobVersion: s.job.Version, Start: s.now, DurationS: 10,
		SpeedRPM: s.job.Cutting.SpeedRPM, FeedMMRev: s.job.Cutting.FeedMMRev, DepthMM: s.job.Cutting.DepthMM,
	}
	reviewer := New(s.job, s.history)
	fill(reviewer, &c)
	reviewer.Review(&c)
	if _, err := json.Marshal(c); err != nil {
		s.t.Fatalf("%v: %+v", err, c)
	}
	s.history.Cuts = append(s.history.Cuts, c)
	s.history.Cuts = s.history.Cuts[max(0, len(s.history.Cuts)-result.HistoryCuts):]
	return c
}

// cutWithPrediction makes a cut that has one prediction.
func (s *shop) cutWithPrediction(q result.Quantity, modelUM float64) result.Cut {
	s.t.Helper()
	return s.cut(func(reviewer *Reviewer, c *result.Cut) {
		*map[result.Quantity]**result.Prediction{result.Roundness: &c.RoundnessUM, result.Ra: &c.RaUM, result.Size: &c.SizeUM}[q] =
			reviewer.Predict(q, verdict.Estimate{ValueUM: modelUM})
	})
}

// cutAndGauge makes a cut and enters a gauge reading of its part.
func (s *shop) cutAndGauge(q result.Quantity, modelUM, readUM, errorUM float64) {
	reading := result.Reading{Quantity: q, ValueUM: readUM, ErrorUM: errorUM}
	s.history.Gauged = append(s.history.Gauged, result.Gauged{Reading: reading, Cut: s.cutWithPrediction(q, modelUM)})
}

// predictNext returns the calibrated prediction for the next part, without cutting it.
func (s *shop) predictNext(q result.Quantity, modelUM float64) *result.Prediction {
	return New(s.job, s.history).Predict(q, verdict.Estimate{ValueUM: modelUM})
}

// withScatter returns a value with normal noise of a relative SD.
func (s *shop) withScatter(value, share float64) float64 { return value * (1 + share*s.NormFloat64()) }

// tally counts in how many cases a condition is true.
type tally struct{ yes, all float64 }

func (t *tally) add(condition bool) {
	t.all++
	if condition {
		t.yes++
	}
}

func (t tally) share() float64 { return t.yes / t.all }
