package analyze_test

import (
	"encoding/json"
	"errors"
	"io"
	"math"
	"testing"
	"time"

	"cutwatch/acquire/recording"
	"cutwatch/acquire/simulate"
	"cutwatch/analyze"
	"cutwatch/analyze/job"
	"cutwatch/result"
	"cutwatch/sample"
)

// run holds what an analyser emitted.
type run struct{ all, live, cuts []result.Cut }

func (r *run) options(j *job.Job) analyze.Options {
	return analyze.Options{
		Machine: "test", Stream: "stream",
		Setup: func(time.Time) analyze.Setup { return analyze.Setup{Job: j} },
		Emit: func(c result.Cut) {
			r.all = append(r.all, c)
			if c.Live {
				r.live = append(r.live, c)
			} else {
				r.cuts = append(r.cuts, c)
			}
		},
	}
}

// tester is what testing.T and rapid.T share.
type tester interface {
	Helper()
	Errorf(string, ...any)
	Fatalf(string, ...any)
}

// analyse runs a complete stream, and checks that every result can be encoded.
func analyse(t tester, j *job.Job, blocks []sample.Block, adjust ...func(*analyze.Options)) *run {
	t.Helper()
	r := &run{}
	options := r.options(j)
	for _, f := range adjust {
		f(&options)
	}
	a := analyze.New(options)
	for _, block := range blocks {
		a.Push(block)
	}
	a.Close(true)
	for _, c := range r.all {
		if _, err := json.Marshal([]any{c, c.Detail}); err != nil {
			t.Fatalf("a result cannot be encoded: %v", err)
		}
	}
	return r
}

func (r *run) only(t tester) result.Cut {
	t.Helper()
	if len(r.cuts) != 1 {
		t.Fatalf("%d cuts, want one: %s", len(r.cuts), show(r.cuts))
	}
	return r.cuts[0]
}

func show(v any) string {
	text, _ := json.Marshal(v)
	return string(text)
}

// value returns NaN for a prediction or a force that was left out.
func value[T result.Prediction | float64](p *T) float64 {
	switch p := any(p).(type) {
	case *result.Prediction:
		if p != nil {
			return p.Value
		}
	case *float64:
		if p != nil {
			return *p
		}
	}
	return math.NaN()
}

func read(t testing.TB, path string, channels ...string) []sample.Block {
	t.Helper()
	mappings, err := recording.ParseMappings(channels)
	if err != nil {
		t.Fatal(err)
	}
	r, err := recording.Open(path, recording.Options{Channels: mappings})
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	var blocks []sample.Block
	for {
		block, err := r.Next()
		if errors.Is(err, io.EOF) {
			return blocks
		} else if err != nil {
			t.Fatal(err)
		}
		blocks = append(blocks, edit([]sample.Block{block}, nil)...)
	}
}

func record(t tester, j *job.Job, options simulate.Options) ([]sample.Block, []simulate.Truth) {
	t.Helper()
	blocks, truths, err := simulate.Record(j, options)
	if err != nil {
		t.Fatalf("%v", err)
	}
	return blocks, truths
}

// edit returns a copy of a stream with every sample passed through a function.
func edit(blocks []sample.Block, change func(role sample.Role, timeS, value float64) float64) []sample.Block {
	var edited []sample.Block
	for _, b := range blocks {
		b.Series = append([]sample.Series(nil), b.Series...)
		for i := range b.Series {
			s := &b.Series[i]
			s.Values = append([]float64(nil), s.Values...)
			for k := 0; change != nil && k < len(s.Values); k++ {
				s.Values[k] = change(s.Role, s.TimeS(k), s.Values[k])
			}
		}
		edited = append(edited, b)
	}
	return edited
}

func complete(t tester, j *job.Job) *job.Job {
	t.Helper()
	if err := j.Complete(); err != nil {
		t.Fatalf("%v", err)
	}
	return j
}

func barJob(t tester, steps ...job.Step) *job.Job {
	if len(steps) == 0 {
		steps = []job.Step{{DiameterMM: 25, LengthMM: 150}}
	}
	return complete(t, &job.Job{
		Name: "bore", Model: job.ModelBoringBar,
		Cutting:   job.Cutting{SpeedRPM: 1100, FeedMMRev: 0.06, DepthMM: 0.1},
		Tolerance: job.Tolerance{RoundnessUM: 40, RoundnessFilterUPR: 150, RaUM: 10},
		Bar:       &job.Bar{Steps: steps, GaugePositionMM: 10},
	})
}

func shaftJob(t tester) *job.Job {
	return complete(t, &job.Job{
		Name: "shaft", Model: job.ModelShaft,
		Cutting:   job.Cutting{SpeedRPM: 1000, FeedMMRev: 0.15, DepthMM: 0.4},
		Tolerance: job.Tolerance{RoundnessUM: 200, RaUM: 20},
		Shaft:     &job.Shaft{Support: job.SupportChuckAndCentre, DiameterMM: 25, LengthMM: 400},
	})
}
