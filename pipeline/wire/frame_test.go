package wire

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"cutwatch/sample"
)

var sameBits = cmp.Comparer(func(a, b float64) bool {
	return math.Float64bits(a) == math.Float64bits(b) || math.IsNaN(a) && math.IsNaN(b)
})

// exampleFrame uses every feature of the format. Its values need no rounding, so
// they are the same on every processor.
func exampleFrame() Frame {
	scale := sample.Scale{PerCount: 0.0003, Offset: -1.25}
	packed := make([]float64, 200)
	for i := range packed {
		packed[i] = scale.Value(int32(40*(i%25)*(25-i%25) + i*i*7919%31))
	}
	packed[0], packed[90], packed[91], packed[199] = math.NaN(), math.NaN(), math.NaN(), math.NaN()
	packed[180] = scale.Value(1<<23 - 1)
	return Frame{Stream: 0x0123456789abcdef, Seq: 300, ClockSynced: true, Block: sample.Block{
		Epoch: time.Date(2026, 1, 5, 7, 30, 1, 40, time.UTC), StartS: 30, EndS: 30.1,
		PulsesS: []float64{30.01, 30.06},
		Series: []sample.Series{
			{Role: sample.StrainRadial, RateHz: 2000.01, OriginS: 1e-4, First: 60000, Values: packed, Clipped: []int{180},
				Scale: scale, Filter: sample.Filter{{NullHz: 30000, Order: 5}, {NullHz: 2000, Order: 1}}},
			{Role: sample.ForceAxial, RateHz: 40, OriginS: 31, First: -40, Values: []float64{0.1, math.NaN(), math.Copysign(0, -1), 5e-324}},
		},
	}}
}

// cuttingFrame returns 100 ms of two 24-bit channels with a static load, spindle
// harmonics, the bar's vibration, mains hum and noise. The amplitudes are in
// counts.
func cuttingFrame(vibration, noise float64) Frame {
	random := rand.New(rand.NewPCG(1, 2))
	f := exampleFrame()
	template := f.Series[0]
	f.Series = nil
	for _, role := range []sample.Role{sample.StrainRadial, sample.AccelRadial} {
		s := template
		s.Role, s.RateHz, s.First, s.Clipped, s.Values = role, 7500, 225000, nil, make([]float64, 750)
		for i := range s.Values {
			tone := func(hz float64) float64 { return math.Sin(2 * math.Pi * hz * s.TimeS(i)) }
			count := 2e6 + 4e5*tone(18.8) + 1e5*tone(37.6) + 5e3*tone(50) + vibration*tone(640) + noise*random.NormFloat64()
			s.Values[i] = s.Scale.Value(int32(count))
		}
		f.Series = append(f.Series, s)
	}
	return f
}

func roundTrip(t rapid.TB, f Frame) []byte {
	t.Helper()
	data, err := f.AppendBinary([]byte("before"))
	if err != nil {
		t.Fatal(err)
	}
	data = bytes.TrimPrefix(data, []byte("before"))
	var got Frame
	if err := got.UnmarshalBinary(data); err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(f, got, sameBits); diff != "" {
		t.Fatal(diff)
	}
	return data
}

func withChecksum(body []byte) []byte {
	return binary.LittleEndian.AppendUint32(slices.Clone(body), crc32.ChecksumIEEE(body))
}

// The encoder may choose other predictor weights in future, so only decoding is
// compared with the golden file.
func TestGoldenFrame(t *testing.T) {
	const path = "testdata/frame-v1.bin"
	roundTrip(t, exampleFrame())
	golden, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	var got Frame
	if err := got.UnmarshalBinary(golden); err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(exampleFrame(), got, sameBits); diff != "" {
		t.Error(diff)
	}
}

func TestAnyFrameRoundTrips(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		f := exampleFrame()
		f.Seq, f.ClockSynced, f.Series = rapid.Uint64().Draw(t, "seq"), rapid.Bool().Draw(t, "synced"), nil
		for range rapid.IntRange(0, 3).Draw(t, "series") {
			s := sample.Series{Role: rapid.SampledFrom(sample.Roles()).Draw(t, "role"), RateHz: 7500, OriginS: 30}
			s.Scale = sample.Scale{PerCount: rapid.Float64Range(-9, 9).Draw(t, "per"), Offset: rapid.Float64Range(-1e6, 1e6).Draw(t, "offset")}
			random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
			shift := rapid.IntRange(0, 32).Draw(t, "shift")
			share := rapid.SampledFrom([]float64{0, 0, 0.02, 0.5, 1})
			spiked, missed, clipped, stray := share.Draw(t, "spiked"), share.Draw(t, "missed"), share.Draw(t, "clipped"), share.Draw(t, "stray")
			for i := range rapid.IntRange(0, 400).Draw(t, "n") {
				v := s.Scale.Value(int32(random.Uint32()) >> shift)
				switch {
				case random.Float64() < missed:
					v = math.NaN()
				case random.Float64() < spiked:
					v = s.Scale.Value(math.MinInt32)
				case random.Float64() < stray:
					v = random.NormFloat64() * 1e12
				}
				s.Values = append(s.Values, v)
				if random.Float64() < clipped {
					s.Clipped = append(s.Clipped, i)
				}
			}
			f.Series = append(f.Series, s)
		}
		roundTrip(t, f)
	})
}

func TestCountsPackTightly(t *testing.T) {
	// The store writes frames in base64, which turns 2.25 bytes a sample into 3.
	for _, c := range []struct{ ringing, noise, most float64 }{{1e4, 20, 1.3}, {2e5, 200, 1.7}, {3e6, 200, 1.9}, {2e5, 5000, 2.25}} {
		perSample := float64(len(roundTrip(t, cuttingFrame(c.ringing, c.noise)))) / 1500
		t.Logf("ringing %g, noise %g counts: %.2f bytes a sample", c.ringing, c.noise, perSample)
		if perSample > c.most {
			t.Errorf("want at most %g", c.most)
		}
	}
}

func TestDamageIsRefused(t *testing.T) {
	data := roundTrip(t, exampleFrame())
	for i := range data {
		flipped := slices.Clone(data)
		flipped[i] ^= 1 << (i % 8)
		for _, bad := range [][]byte{flipped, data[:i], withChecksum(data[:min(i, len(data)-checksumBytes-1)])} {
			if new(Frame).UnmarshalBinary(bad) == nil {
				t.Fatalf("damage at byte %d was accepted", i)
			}
		}
	}
	data[len(frameMagic)]++
	if err := new(Frame).UnmarshalBinary(withChecksum(data[:len(data)-checksumBytes])); err == nil || !strings.Contains(err.Error(), "version 2") {
		t.Errorf("a later version: %v", err)
	}
}

func TestLimitsAreRefused(t *testing.T) {
	for want, corrupt := range map[string]func(*Frame){
		"stream id":        func(f *Frame) { f.Stream = 0 },
		"epoch":            func(f *Frame) { f.Epoch = time.Time{} },
		"starts at NaN":    func(f *Frame) { f.StartS = math.NaN() },
		"lasts 61":         func(f *Frame) { f.EndS = 91 },
		"lasts -1":         func(f *Frame) { f.EndS = 29 },
		"1025 series":      func(f *Frame) { f.Series = make([]sample.Series, MaxSeries+1) },
		"4097 pulses":      func(f *Frame) { f.PulsesS = make([]float64, MaxPulses+1) },
		"pulse at +Inf":    func(f *Frame) { f.PulsesS[0] = math.Inf(1) },
		"100200 samples":   func(f *Frame) { f.Series[1].Values = make([]float64, MaxSamples) },
		"not a role":       func(f *Frame) { f.Series[0].Role = "torque" },
		"samples a second": func(f *Frame) { f.Series[0].RateHz = 0 },
		"far outside":      func(f *Frame) { f.Series[0].First = 1 << 60 },
		"scale":            func(f *Frame) { f.Series[0].Scale.Offset = math.NaN() },
		"filter":           func(f *Frame) { f.Series[0].Filter[0].NullHz = 0 },
		"clipped":          func(f *Frame) { f.Series[0].Clipped = []int{200} },
		"infinite":         func(f *Frame) { f.Series[1].Values[0] = math.Inf(-1) },
	} {
		f := exampleFrame()
		corrupt(&f)
		if out, err := f.AppendBinary(nil); err == nil || !strings.Contains(err.Error(), want) || out != nil {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// The fuzzer's input is given a valid checksum, or none of it would get past the
// checksum test.
func FuzzFrame(f *testing.F) {
	data := roundTrip(f, exampleFrame())
	f.Add(data[:len(data)-checksumBytes])
	f.Fuzz(func(t *testing.T, body []byte) {
		var frame Frame
		if frame.UnmarshalBinary(withChecksum(body)) == nil {
			roundTrip(t, frame)
		}
	})
}

func BenchmarkEncode(b *testing.B) {
	f := cuttingFrame(2e5, 200)
	buf := roundTrip(b, f)
	b.ReportAllocs()
	for b.Loop() {
		buf, _ = f.AppendBinary(buf[:0])
	}
}

func BenchmarkDecode(b *testing.B) {
	data := roundTrip(b, cuttingFrame(2e5, 200))
	b.ReportAllocs()
	for b.Loop() {
		if err := new(Frame).UnmarshalBinary(data); err != nil {
			b.Fatal(err)
		}
	}
}
