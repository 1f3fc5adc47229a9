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

// shop makes cuts from made-up estimates, and keeps their history as the daemon does.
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

// cut finishes one cut, whose signals are whatever fill gives it.
func (s *shop) cut(fill func(*Reviewer, *result.Cut)) result.Cut {
	s.t.Helper()
	s.now = s.now.Add(time.Minute)
	c := result.Cut{
		JobVersion: s.job.Version, Start: s.now, DurationS: 10,
		SpeedRPM: s.job.Cutting.SpeedRPM, FeedMMRev: s.job.Cutting.FeedMMRev, DepthMM: s.job.Cutting.DepthMM,
	}
	j := New(s.job, s.history)
	fill(j, &c)
	j.Review(&c)
	if _, err := json.Marshal(c); err != nil {
		s.t.Fatalf("%v: %+v", err, c)
	}
	s.history.Cuts = append(s.history.Cuts, c)
	s.history.Cuts = s.history.Cuts[max(0, len(s.history.Cuts)-result.HistoryCuts):]
	return c
}

// predicted finishes a cut with one prediction.
func (s *shop) predicted(q result.Quantity, modelUM float64) result.Cut {
	s.t.Helper()
	return s.cut(func(j *Reviewer, c *result.Cut) {
		*map[result.Quantity]**result.Prediction{result.Roundness: &c.RoundnessUM, result.Ra: &c.RaUM, result.Size: &c.SizeUM}[q] =
			j.Predict(q, verdict.Estimate{ValueUM: modelUM})
	})
}

// gauged finishes a cut and enters a reading of its part.
func (s *shop) gauged(q result.Quantity, modelUM, readUM, errorUM float64) {
	reading := result.Reading{Quantity: q, ValueUM: readUM, ErrorUM: errorUM}
	s.history.Gauged = append(s.history.Gauged, result.Gauged{Reading: reading, Cut: s.predicted(q, modelUM)})
}

func (s *shop) next(q result.Quantity, modelUM float64) *result.Prediction {
	return New(s.job, s.history).Predict(q, verdict.Estimate{ValueUM: modelUM})
}

// about returns a value with a relative scatter.
func (s *shop) about(value, share float64) float64 { return value * (1 + share*s.NormFloat64()) }

// tally counts how often something holds.
type tally struct{ yes, all float64 }

func (t *tally) add(holds bool) {
	t.all++
	if holds {
		t.yes++
	}
}

func (t tally) share() float64 { return t.yes / t.all }
