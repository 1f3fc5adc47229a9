package analyze_test

import (
	"math"
	"math/cmplx"
	"reflect"
	"slices"
	"sort"
	"testing"
	"time"

	"pgregory.net/rapid"

	"cutwatch/acquire/simulate"
	"cutwatch/analyze"
	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/job"
	"cutwatch/result"
	"cutwatch/sample"
)

// stream is a test signal with the results of analysing it as it came.
type stream struct {
	job    *job.Job
	blocks []sample.Block
	want   *run
}

// awkwardStreams have flaws of every kind that leaves state behind. They are
// slow and short, since each is analysed hundreds of times.
func awkwardStreams(t *testing.T) []stream {
	bar, shaft := barJob(t), shaftJob(t)
	flawed := simulate.Sensors{Missed: 0.01, TachoMissed: 0.1, TachoDoubled: 0.1}
	first, _ := record(t, bar, simulate.Options{Seed: 1, Parts: 2, CutS: 1.3, IdleS: 0.6, RateHz: 2000, Sensors: flawed})
	flawed.TachoPulses = true
	second, _ := record(t, shaft, simulate.Options{Seed: 2, Parts: 3, CutS: 2.6, IdleS: 0.8, RateHz: 1000, Sensors: flawed})
	// It starts in mid-cut, and loses one block in the air, one in a cut, and 2.5 s at the end of another.
	second = slices.Concat(second[20:40], second[41:55], second[56:85], second[110:])
	third, _ := record(t, shaft, simulate.Options{Seed: 3, CutS: 2.6, IdleS: 0.6, RateHz: 1000, Roles: []sample.Role{sample.ForceRadial}})

	// Coolant, two roughing passes that are held, a finishing pass of two stretches with a chip jam, and a drag.
	fourth := lathe{rateHz: 1000, seconds: 11, loads: []load{
		jet(0.7, 10.5, 8), pass(1.6, 2.6, 400), pass(2.9, 3.9, 400), pass(4.4, 7.5, 50), pass(6.3, 7.5, 40), jam(5.2, 150), jet(8, 8.5, 20),
	}}.blocks()

	streams := []stream{{job: bar, blocks: wander(first)}, {job: shaft, blocks: second}, {job: shaft, blocks: third}, {job: shaft, blocks: fourth}}
	for i, cuts := range []int{2, 3, 1, 3} {
		s := &streams[i]
		if s.want = analyse(t, s.job, s.blocks); len(s.want.cuts) != cuts {
			t.Fatalf("stream %d has %d cuts, want %d", i, len(s.want.cuts), cuts)
		}
	}
	return streams
}

// wander moves each block's rate and origin a little, as a live channel does.
func wander(blocks []sample.Block) []sample.Block {
	blocks = edit(blocks, nil)
	for i, b := range blocks {
		for k := range b.Series {
			s := &b.Series[k]
			firstS := s.TimeS(0) + (0.3+0.1*math.Sin(float64(i+k)))/s.RateHz
			s.RateHz *= 1 + 1e-4*math.Cos(float64(i))
			s.OriginS = firstS - float64(s.First)/s.RateHz
		}
	}
	return blocks
}

// cutAt splits a block at a time inside it.
func cutAt(b sample.Block, timeS float64) (before, after sample.Block) {
	before = sample.Block{Epoch: b.Epoch, StartS: b.StartS, EndS: timeS}
	after = sample.Block{Epoch: b.Epoch, StartS: timeS, EndS: b.EndS}
	for _, s := range b.Series {
		n := sort.Search(len(s.Values), func(i int) bool { return s.TimeS(i) >= timeS })
		head, tail := s, s
		head.Values, tail.Values, tail.First = s.Values[:n], s.Values[n:], s.First+int64(n)
		before.Series, after.Series = append(before.Series, head), append(after.Series, tail)
	}
	n := sort.SearchFloat64s(b.PulsesS, timeS)
	before.PulsesS, after.PulsesS = b.PulsesS[:n], b.PulsesS[n:]
	return before, after
}

// reframe splits some blocks and joins others.
func reframe(t *rapid.T, blocks []sample.Block) (framed []sample.Block) {
	joinEvery := rapid.IntRange(1, 40).Draw(t, "join every")
	shares := rapid.SliceOfN(rapid.OneOf(rapid.Float64Range(0, 1), rapid.SampledFrom([]float64{0.2, 0.4, 0.5})), 1, 9).Draw(t, "split at")
	for i, b := range blocks {
		before, after := cutAt(b, b.StartS+shares[i%len(shares)]*(b.EndS-b.StartS))
		if last := len(framed) - 1; last >= 0 && i%joinEvery != 0 && framed[last].EndS == before.StartS {
			joined := &framed[last]
			joined.EndS, joined.Series = before.EndS, slices.Concat(joined.Series, before.Series)
			joined.PulsesS = slices.Concat(joined.PulsesS, before.PulsesS)
		} else {
			framed = append(framed, before)
		}
		if last := &framed[len(framed)-1]; joinEvery > 20 {
			last.EndS, last.Series = after.EndS, slices.Concat(last.Series, after.Series)
			last.PulsesS = slices.Concat(last.PulsesS, after.PulsesS)
		} else {
			framed = append(framed, after)
		}
	}
	return framed
}

func same(t tester, got, want []result.Cut) {
	t.Helper()
	for i := range min(len(got), len(want)) {
		if !reflect.DeepEqual(got[i], want[i]) {
			t.Fatalf("result %d is\n%s\nwant\n%s", i, show(got[i]), show(want[i]))
		}
	}
	if len(got) != len(want) {
		t.Fatalf("%d results, want %d", len(got), len(want))
	}
}

func TestBlockBoundariesChangeNothing(t *testing.T) {
	streams := awkwardStreams(t)
	rapid.Check(t, func(t *rapid.T) {
		s := streams[rapid.IntRange(0, len(streams)-1).Draw(t, "stream")]
		same(t, analyse(t, s.job, reframe(t, s.blocks)).all, s.want.all)
	})
}

// Analysers share their working memory, so what another left there must not show.
func TestOtherMachinesChangeNothing(t *testing.T) {
	for _, s := range awkwardStreams(t) {
		r := &run{}
		a := analyze.New(r.options(s.job))
		for _, block := range s.blocks {
			work := dsp.Borrow(1<<15, 1<<15)
			for i := range work.Values {
				work.Values[i], work.Coefficients[i] = math.NaN(), cmplx.NaN()
			}
			work.Return()
			a.Push(block)
		}
		a.Close(true)
		same(t, r.all, s.want.all)
	}
}

func TestResumingChangesNothing(t *testing.T) {
	streams := awkwardStreams(t)
	rapid.Check(t, func(t *rapid.T) {
		s := streams[rapid.IntRange(0, len(streams)-1).Draw(t, "stream")]
		var first, second run
		a := analyze.New(first.options(s.job))
		for _, b := range s.blocks[:rapid.IntRange(0, len(s.blocks)).Draw(t, "stop after")] {
			a.Push(b)
		}
		fromS, state := a.Checkpoint()
		a, err := analyze.Resume(second.options(s.job), state)
		if err != nil {
			t.Fatal(err)
		}
		blocks := reframe(t, s.blocks)
		next := sort.Search(len(blocks), func(i int) bool { return blocks[i].StartS > fromS })
		for _, b := range blocks[max(0, next-1-rapid.IntRange(0, 5).Draw(t, "early by")):] {
			a.Push(b)
		}
		a.Close(true)

		// The live estimates of a cut that was open come again.
		finished := len(first.all)
		for finished > 0 && first.all[finished-1].Live {
			finished--
		}
		same(t, append(first.all[:finished], second.all...), s.want.all)
	})
}

func TestLiveEstimatesChangeNoFinishedCut(t *testing.T) {
	for _, s := range awkwardStreams(t) {
		same(t, analyse(t, s.job, s.blocks, func(o *analyze.Options) { o.FinalOnly = true }).all, s.want.cuts)
	}
}

func TestPushKeepsNoSlices(t *testing.T) {
	s := awkwardStreams(t)[1]
	var r run
	a := analyze.New(r.options(s.job))
	for _, b := range edit(s.blocks, nil) {
		b.PulsesS = slices.Clone(b.PulsesS)
		a.Push(b)
		a.Push(b) // a block that comes twice counts once
		clear(b.PulsesS)
		for _, series := range b.Series {
			clear(series.Values)
		}
	}
	a.Close(true)
	same(t, r.all, s.want.all)
}

func TestNonsenseIsSurvived(t *testing.T) {
	streams := awkwardStreams(t)
	odd := rapid.SampledFrom([]float64{math.NaN(), math.Inf(1), math.Inf(-1), 0, -1, 1e-300, 1e300, 1e11, 0.37, 3, 250, 9e5, 1e9})
	rapid.Check(t, func(t *rapid.T) {
		s := streams[rapid.IntRange(0, len(streams)-1).Draw(t, "stream")]
		blocks := edit(s.blocks, nil)
		for range rapid.IntRange(1, 6).Draw(t, "faults") {
			from := rapid.IntRange(0, len(blocks)-1).Draw(t, "from")
			fault, x := rapid.IntRange(0, 11).Draw(t, "fault"), odd.Draw(t, "value")
			for i := from; i < min(len(blocks), from+rapid.SampledFrom([]int{1, 1, 8, 100}).Draw(t, "blocks")); i++ {
				spoil(&blocks[i], fault, x)
			}
		}
		whole := rapid.IntRange(0, 4).Draw(t, "whole") == 0
		r := analyse(t, s.job, blocks, func(o *analyze.Options) {
			o.Whole = whole
			speedRPM := odd.Draw(t, "speed")
			o.Setup = func(time.Time) analyze.Setup {
				return analyze.Setup{Job: s.job, SpeedRPM: speedRPM, FeedMMRev: speedRPM}
			}
		})
		for i, c := range r.all {
			if c.Live && (i+1 == len(r.all) || r.all[i+1].ID != c.ID) {
				t.Fatalf("cut %s was never finished", c.ID)
			}
		}
	})
}

func spoil(b *sample.Block, fault int, x float64) {
	s := &b.Series[0]
	switch fault {
	case 0:
		b.StartS = x
	case 1:
		b.EndS = x
	case 2:
		s.RateHz = x
	case 3:
		s.OriginS = x
	case 4:
		s.First = int64(x)
	case 5:
		s.Values = slices.Repeat([]float64{x}, len(s.Values))
	case 6:
		s.Values = append([]float64{x}, s.Values...)
	case 7:
		s.Clipped = []int{int(x), -4, 2}
	case 8:
		s.Filter = sample.Filter{{NullHz: x, Order: 3}}
	case 9:
		s.Role = sample.Role(map[bool]string{true: "accel.radial", false: "what"}[x > 1])
	case 10:
		b.PulsesS = []float64{x, b.EndS, b.StartS, b.StartS}
	case 11:
		b.Series = append(b.Series, *s)
	}
}
