package steady_test

import (
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"cutwatch/acquire/simulate"
	"cutwatch/analyze/internal/chunk"
	"cutwatch/analyze/internal/model"
	_ "cutwatch/analyze/internal/model/all" // registers the models
	"cutwatch/analyze/internal/spindle"
	"cutwatch/analyze/internal/steady"
	"cutwatch/analyze/job"
	"cutwatch/internal/testenv"
	"cutwatch/sample"
)

// boredCut is a simulated cut of a boring bar with a strain gauge and a tacho.
type boredCut struct {
	job          *job.Job
	truth        simulate.Truth
	idle, steady []*chunk.Chunk
	turns        []spindle.Revolution
	// zeroError is added to the gauge's zero.
	zeroError float64
}

func newBoredCut(t *testing.T, seed uint64) *boredCut {
	t.Helper()
	c := &boredCut{job: &job.Job{
		Name: "bore", Model: job.ModelBoringBar,
		Cutting:   job.Cutting{SpeedRPM: 1100, FeedMMRev: 0.06, DepthMM: 0.1},
		Tolerance: job.Tolerance{RoundnessUM: 40},
		Bar:       &job.Bar{Steps: []job.Step{{DiameterMM: 25, LengthMM: 150}}, GaugePositionMM: 10},
	}}
	if err := c.job.Complete(); err != nil {
		t.Fatal(err)
	}
	blocks, truths, err := simulate.Record(c.job, simulate.Options{
		Seed: seed, Roles: []sample.Role{sample.StrainRadial, sample.Tacho}, Sensors: simulate.Sensors{Hum: 0.1},
	})
	if err != nil {
		t.Fatal(err)
	}
	c.truth = truths[0]
	var buffer chunk.Buffer
	var tacho spindle.Tacho
	for i := range blocks {
		buffer.Push(&blocks[i], func(next *chunk.Chunk) {
			tacho.Add(next)
			c.turns = append(c.turns, tacho.Take()...)
			if next.EndS() < c.truth.StartS-0.1 {
				c.idle = append(c.idle, next)
			} else if next.StartS() > c.truth.StartS+0.5 && next.EndS() < c.truth.EndS-0.5 {
				c.steady = append(c.steady, next)
			}
		})
	}
	return c
}

// config returns that of an analysis of some of the steady chunks.
func (c *boredCut) config(chunks []*chunk.Chunk) steady.Config {
	roles := []sample.Role{sample.StrainRadial}
	zero := func(role sample.Role) float64 { return chunk.MomentsOf(c.idle, role).Mean + c.zeroError }
	return steady.Config{
		Job: c.job, Model: model.NewFit(c.job), Reads: roles, Present: roles, Idle: c.idle,
		NominalRPM: c.job.Cutting.SpeedRPM, FeedMMRev: c.job.Cutting.FeedMMRev, Zero: zero,
		Means: func() []model.Channel {
			run, mean := chunks[0].Run(roles[0]), chunk.MomentsOf(chunks, roles[0]).Mean-zero(roles[0])
			return []model.Channel{{Role: run.Role, RateHz: run.RateHz, Filter: run.Filter, Mean: mean, MeanError: 0.01 * mean, Zeroed: true}}
		},
	}
}

// analyse starts on the first two seconds, adds the rest chunk by chunk, and skips those at some positions.
func (c *boredCut) analyse(skipped ...int) *steady.Analysis {
	const opening = 2 * chunk.PerSecond
	first := slices.Clone(c.steady[:opening])
	for _, i := range skipped {
		if i < opening {
			first[i] = &chunk.Chunk{Index: first[i].Index}
		}
	}
	a := steady.New(c.config(c.steady), first, c.turns, false)
	for i := opening; i < len(c.steady); i++ {
		if slices.Contains(skipped, i) {
			a.Skip(c.steady[i])
		} else {
			a.Add(c.steady[i])
		}
		if i%10 == 0 {
			a.Advance(false)
		}
	}
	a.Finish()
	return a
}

func TestRefitFollowsABetterZeroAndKeepsTheSurface(t *testing.T) {
	c := newBoredCut(t, 1)
	a := c.analyse()
	sizeUM, frequency, finishes := a.Outcome.Cutters[0].Size.ValueUM, *a.Outcome.Fit.Parameters.FrequencyHz, slices.Clone(a.Finishes)
	c.zeroError = a.Evidence.Channels[0].Mean / 4
	a.Refit()
	testenv.Near(t, "size", a.Outcome.Cutters[0].Size.ValueUM, 0.75*sizeUM, 1e-9)
	if !a.Outcome.Fit.OK || *a.Outcome.Fit.Parameters.FrequencyHz != frequency || !reflect.DeepEqual(a.Finishes, finishes) || !a.Locked() {
		t.Errorf("more than the mean changed: %+v", a.Outcome.Fit)
	}
}

// shortChunks make a stretch of about a quarter of a second.
const shortChunks = 13

// withoutMode returns copies of some chunks that hold their mean, an offset blank and white noise, but no resonance.
func withoutMode(chunks []*chunk.Chunk) (copies []*chunk.Chunk) {
	random, mean := rand.New(rand.NewPCG(1, 2)), chunk.MomentsOf(chunks, sample.StrainRadial).Mean
	for _, c := range chunks {
		run := *c.Run(sample.StrainRadial)
		run.Values = make([]float64, len(run.Values))
		for i := range run.Values {
			run.Values[i] = mean + 0.3*math.Sin(2*math.Pi*1100/60*(run.FirstS+float64(i)/run.RateHz)) + 0.2*random.NormFloat64()
		}
		copies = append(copies, &chunk.Chunk{Index: c.Index, Runs: []chunk.Run{run}})
	}
	return copies
}

func TestAShortStretchTakesTheModeOfAnEarlierOne(t *testing.T) {
	c := newBoredCut(t, 2)
	earlier := c.analyse()
	for from := 0; from+shortChunks < len(c.steady); from += 2 * shortChunks {
		chunks := c.steady[from : from+shortChunks]
		config := c.config(chunks)
		alone := steady.New(config, chunks, c.turns, true).Outcome.Fit
		config.Model, config.Earlier = model.NewFit(c.job), earlier
		helped := steady.New(config, chunks, c.turns, true).Outcome.Fit
		if !alone.OK || !helped.OK {
			t.Fatalf("refused: %q, %q", alone.Reason, helped.Reason)
		}
		own, want := *alone.Parameters.FrequencyHz, *earlier.Outcome.Fit.Parameters.FrequencyHz
		if own.StdError < 2*want.StdError || math.Abs(own.Value-c.truth.NaturalFrequencyHz) > 3*own.StdError {
			t.Errorf("alone %+v, want a wide error that covers %g", own, c.truth.NaturalFrequencyHz)
		}
		if got := *helped.Parameters.FrequencyHz; got != want {
			t.Errorf("with an earlier stretch %+v, want %+v", got, want)
		}
	}
}

func TestOnlyALongStretchIsRefusedForShowingNoMode(t *testing.T) {
	c := newBoredCut(t, 2)
	fit := func(chunks []*chunk.Chunk) model.Fit {
		return steady.New(c.config(chunks), withoutMode(chunks), c.turns, true).Outcome.Fit
	}
	if short := fit(c.steady[:shortChunks]); !short.OK || model.RelError(*short.Parameters.ComplianceUMN) < 0.3 {
		t.Errorf("want a fit with a wide error: %+v, %+v", short, short.Parameters.ComplianceUMN)
	}
	if long := fit(c.steady); long.OK {
		t.Error("a long stretch without a mode was accepted")
	}
}

func TestSkippedChunksCostOnlyWhatTheyTouch(t *testing.T) {
	c := newBoredCut(t, 1)
	whole := c.analyse()
	skipped := []int{40, 41, 42, 43, 44, 45, 46, 47, 48, 49, 150, 151}
	for _, i := range skipped {
		for k := range c.steady[i].Runs[0].Values {
			c.steady[i].Runs[0].Values[k] *= 50
		}
	}
	a := c.analyse(skipped...)
	got, want := a.Evidence.Channels[0], whole.Evidence.Channels[0]
	// The two events last 3.7 and 0.7 revolutions. Each may end inside one more, and has a margin.
	if lost := whole.Finishes[0].Revolutions - a.Finishes[0].Revolutions; lost < 5 || lost > 8 {
		t.Errorf("%d revolutions were lost", lost)
	}
	testenv.Near(t, "variance", got.Variance, want.Variance, 0.02)
	testenv.Near(t, "roundness", a.Finishes[0].RoundnessUM, whole.Finishes[0].RoundnessUM, 0.03)
	// The edges of a gap would raise the floor between the blank's harmonics and the mode.
	if ratio := got.Spectrum.NoiseFloor(100, 30) / want.Spectrum.NoiseFloor(100, 30); math.Abs(math.Log(ratio)) > 0.3 {
		t.Errorf("the spectrum's floor changed by a factor of %.2f", ratio)
	}
}
