package recording

import (
	"flag"
	"math"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"

	"cutwatch/sample"
)

// The property test is seeded, unless -rapid.seed says otherwise.
func init() { _ = flag.Set("rapid.seed", "1") }

func write(t fataler, roles []sample.Role, blocks []sample.Block) string {
	t.Helper()
	var text strings.Builder
	w := NewWriter(&text, roles)
	for _, b := range blocks {
		if err := w.Write(b); err != nil {
			t.Fatalf("%v", err)
		}
	}
	if err := w.Close(); err != nil {
		t.Fatalf("%v", err)
	}
	return text.String()
}

// fakeRig makes blocks as a live agent does: each chip has its own rate and offset.
type fakeRig struct {
	roles        []sample.Role
	ratesHz      []float64
	hasConverter bool // the series have a filter, counts and clipping
	ratesDrift   bool // the fast rates are adjusted between blocks
	pulses       bool
	lost         map[int]bool // by block
	blocks       int
	startS       float64
}

func (g fakeRig) record(random *rand.Rand) (blocks []sample.Block) {
	state := make([]sample.Series, len(g.ratesHz))
	for i, rateHz := range g.ratesHz {
		state[i] = sample.Series{Role: g.roles[i], RateHz: rateHz, OriginS: g.startS + float64(i%2)*random.Float64()/rateHz}
		if g.hasConverter {
			state[i].Filter = sample.Filter{{NullHz: 30000, Order: 5}, {NullHz: rateHz, Order: 1}}
			state[i].Scale = sample.Scale{PerCount: random.Float64(), Offset: -3}
		}
	}
	for n := range g.blocks {
		b := sample.Block{Epoch: time.Date(2026, 1, 5, 7, 30, 0, 0, time.UTC), StartS: g.startS + float64(n)/10, EndS: g.startS + float64(n+1)/10}
		for i := range state {
			s := state[i]
			for s.TimeS(len(s.Values)) < b.EndS {
				value := random.NormFloat64() * 100
				if random.IntN(100) == 0 {
					value = math.NaN()
				} else if g.hasConverter && random.IntN(200) == 0 {
					s.Clipped = append(s.Clipped, len(s.Values))
				}
				s.Values = append(s.Values, value)
			}
			b.Series = append(b.Series, s)
			next := &state[i]
			if next.First += int64(len(s.Values)); g.ratesDrift && s.RateHz > 100 {
				nextS := next.TimeS(0)
				next.RateHz *= 1 + 1e-5*random.NormFloat64()
				next.OriginS = nextS - float64(next.First)/next.RateHz + 1e-11
			}
		}
		for at := b.StartS + 0.01 + 0.01*random.Float64(); g.pulses && at < b.EndS; at += 0.053 {
			b.PulsesS = append(b.PulsesS, at)
		}
		if !g.lost[n] {
			blocks = append(blocks, b)
		}
	}
	return blocks
}

func checkSame(t fataler, got, want flatStream, shiftS float64) {
	t.Helper()
	sameTimes := func(what string, got, want []float64) {
		if len(got) != len(want) {
			t.Fatalf("%s: %d, want %d", what, len(got), len(want))
		}
		for i := range got {
			if math.Abs(got[i]+shiftS-want[i]) > 1e-9 {
				t.Fatalf("%s: number %d is at %v, want %v", what, i, got[i]+shiftS, want[i])
			}
		}
	}
	sameTimes("pulses", got.pulsesS, want.pulsesS)
	for role, w := range want.roles {
		g := got.roles[role]
		if g == nil {
			t.Fatalf("%s is missing", role)
		}
		sameTimes(string(role), g.timesS, w.timesS)
		for i := range w.values {
			same := g.values[i] == w.values[i] || math.IsNaN(g.values[i]) && math.IsNaN(w.values[i])
			if !same || g.filters[i] != w.filters[i] || g.counts[i] != w.counts[i] {
				t.Fatalf("%s: sample %d is %v through %q, want %v through %q", role, i, g.values[i], g.filters[i], w.values[i], w.filters[i])
			}
		}
		if diff := cmp.Diff(w.clipped, g.clipped); diff != "" {
			t.Fatalf("%s: clipped: %s", role, diff)
		}
	}
	for i := range got.lost {
		got.lost[i][0] += shiftS
		got.lost[i][1] += shiftS
	}
	// The table shows a lost stretch's ends to within a sample.
	if diff := cmp.Diff(want.lost, got.lost, cmpopts.EquateApprox(0, 1.1e-3)); diff != "" {
		t.Fatalf("lost: %s", diff)
	}
}

func TestWhatIsWrittenIsReadBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		g := fakeRig{
			roles:        []sample.Role{sample.StrainRadial, sample.ForceTangential, sample.AccelRadial, sample.Tacho},
			ratesHz:      []float64{rapid.SampledFrom([]float64{1000, 2185.3712, 7500}).Draw(t, "first")},
			hasConverter: rapid.Bool().Draw(t, "converter"),
			ratesDrift:   rapid.Bool().Draw(t, "wander"),
			pulses:       rapid.Bool().Draw(t, "pulses"),
			blocks:       14,
			lost:         rapid.MapOfN(rapid.IntRange(5, 8), rapid.Just(true), 0, 3).Draw(t, "lost"),
			startS:       rapid.SampledFrom([]float64{0, 12.3, 3600}).Draw(t, "start"),
		}
		g.ratesHz = append(g.ratesHz, rapid.SliceOfN(rapid.SampledFrom([]float64{10.5374, 80, 1000, 2185.3712}), 0, 2).Draw(t, "rates")...)
		blocks := g.record(rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0)))
		got, want := read(t, write(t, g.roles, blocks)), flatten(t, blocks)
		checkSame(t, got, want, g.startS)
		if wantEpoch := blocks[0].Time(g.startS); g.hasConverter && !got.epoch.Equal(wantEpoch) {
			t.Fatalf("starts at %v, want %v", got.epoch, wantEpoch)
		}
	})
}

func TestALongExportIsReadBack(t *testing.T) {
	g := fakeRig{roles: []sample.Role{sample.StrainRadial, sample.ForceRadial, sample.Tacho}, ratesHz: []float64{7500, 80}, ratesDrift: true, pulses: true, blocks: 200, lost: map[int]bool{43: true, 150: true}}
	blocks := g.record(rand.New(rand.NewPCG(7, 8)))
	checkSame(t, read(t, write(t, g.roles, blocks)), flatten(t, blocks), 0)
}

func TestGoldenTable(t *testing.T) {
	strain := sample.Series{Role: sample.StrainRadial, RateHz: 100, Filter: sample.Filter{{NullHz: 30000, Order: 5}, {NullHz: 100, Order: 1}}, Scale: sample.Scale{PerCount: 0.25, Offset: -1}}
	first, second := strain, strain
	first.Values, first.Clipped = []float64{1.5, math.NaN(), 2097150.75, -0.25}, []int{2}
	second.First, second.Values = 6, []float64{3, 4}
	epoch := time.Date(2026, 1, 5, 7, 30, 0, 0, time.UTC)
	blocks := []sample.Block{
		{Epoch: epoch, EndS: 0.04, PulsesS: []float64{0.0123456789}, Series: []sample.Series{first, {Role: sample.ForceAxial, RateHz: 50, OriginS: 0.005, Values: []float64{1e-7, 12}}}},
		{Epoch: epoch, StartS: 0.06, EndS: 0.08, Series: []sample.Series{second}},
	}
	const path = "testdata/format-1.csv"
	text := write(t, []sample.Role{sample.ForceAxial, sample.StrainRadial, sample.Tacho}, blocks)
	golden, err := os.ReadFile(path)
	if err != nil || text != string(golden) {
		t.Fatalf("%v: wrote\n%s", err, text)
	}
	checkSame(t, read(t, string(golden)), flatten(t, blocks), 0)
}

func TestClippingIsKeptInATableThatBeganPlain(t *testing.T) {
	blocks := fakeRig{roles: []sample.Role{sample.AccelRadial}, ratesHz: []float64{1000}, blocks: 3}.record(rand.New(rand.NewPCG(1, 1)))
	blocks[2].Series[0].Clipped = []int{7}
	text := write(t, []sample.Role{sample.AccelRadial}, blocks)
	if !strings.HasPrefix(text, "time_s,accel.radial\n0,") {
		t.Errorf("starts %.40q", text)
	}
	checkSame(t, read(t, text), flatten(t, blocks), 0)
}

func TestWriterRefusesWhatItCannotHold(t *testing.T) {
	block := func(role sample.Role, originS float64) sample.Block {
		return sample.Block{StartS: originS, EndS: originS + 1, Series: []sample.Series{{Role: role, RateHz: 1, OriginS: originS, Values: []float64{1}}}}
	}
	w := NewWriter(new(strings.Builder), []sample.Role{sample.ForceRadial})
	if err := w.Write(block(sample.ForceRadial, 5)); err != nil {
		t.Fatal(err)
	}
	for want, b := range map[string]sample.Block{"no column for edge.1": block(sample.Edge1, 6), "in order of time": block(sample.ForceRadial, 4)} {
		if err := w.Write(b); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
