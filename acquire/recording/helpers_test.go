package recording

import (
	"errors"
	"io"
	"math"
	"strings"
	"testing"
	"time"

	"cutwatch/pipeline/wire"
	"cutwatch/sample"
)

// fataler is what testing.T and rapid.T share.
type fataler interface {
	Helper()
	Fatalf(format string, args ...any)
}

// roleSamples holds one role's samples from a whole stream.
type roleSamples struct {
	timesS, values, ratesHz []float64
	clipped                 []int
	filters                 []string
	counts                  []sample.Scale
}

func (tr *roleSamples) missed() (n int) {
	for _, v := range tr.values {
		if math.IsNaN(v) {
			n++
		}
	}
	return n
}

// flatStream is a whole recording, with its blocks joined.
type flatStream struct {
	epoch    time.Time
	roles    map[sample.Role]*roleSamples
	pulsesS  []float64
	lost     [][2]float64
	warnings []string
}

// flatten joins blocks, and checks that they meet the contract of sample.Block.
func flatten(t fataler, blocks []sample.Block) flatStream {
	t.Helper()
	s := flatStream{roles: map[sample.Role]*roleSamples{}}
	for i, b := range blocks {
		s.epoch = b.Epoch
		if b.EndS < b.StartS || i > 0 && b.StartS < blocks[i-1].EndS {
			t.Fatalf("block %d runs from %g to %g, out of order", i, b.StartS, b.EndS)
		}
		if i > 0 && b.StartS > blocks[i-1].EndS {
			s.lost = append(s.lost, [2]float64{blocks[i-1].EndS, b.StartS})
		}
		inside := func(timeS float64) {
			if !(timeS >= b.StartS && timeS < b.EndS) {
				t.Fatalf("time %v lies outside its block, %v to %v", timeS, b.StartS, b.EndS)
			}
		}
		for _, pulseS := range b.PulsesS {
			inside(pulseS)
			s.pulsesS = append(s.pulsesS, pulseS)
		}
		for _, series := range b.Series {
			if s.roles[series.Role] == nil {
				s.roles[series.Role] = &roleSamples{}
			}
			tr, filter := s.roles[series.Role], formatFilter(series.Filter)
			for _, at := range series.Clipped {
				tr.clipped = append(tr.clipped, len(tr.values)+at)
			}
			for k, value := range series.Values {
				inside(series.TimeS(k))
				if n := len(tr.timesS); n > 0 && series.TimeS(k) <= tr.timesS[n-1] || math.IsInf(value, 0) {
					t.Fatalf("%s has %g at %v, out of order or infinite", series.Role, value, series.TimeS(k))
				}
				tr.timesS, tr.values = append(tr.timesS, series.TimeS(k)), append(tr.values, value)
				tr.ratesHz, tr.filters, tr.counts = append(tr.ratesHz, series.RateHz), append(tr.filters, filter), append(tr.counts, series.Scale)
			}
		}
	}
	return s
}

func readBlocks(r *Reader) (blocks []sample.Block, err error) {
	for {
		b, err := r.Next()
		if errors.Is(err, io.EOF) {
			return blocks, nil
		} else if err != nil {
			return nil, err
		}
		blocks = append(blocks, b)
	}
}

func tryRead(t fataler, in io.Reader, rateHz float64, channels ...string) (flatStream, error) {
	t.Helper()
	mappings, err := ParseMappings(channels)
	if err != nil {
		return flatStream{}, err
	}
	var warnings []string
	r, err := NewReader("r.csv", in, Options{Channels: mappings, RateHz: rateHz, Warn: func(w string) { warnings = append(warnings, w) }})
	if err != nil {
		return flatStream{}, err
	}
	blocks, err := readBlocks(r)
	s := flatten(t, blocks)
	s.warnings = warnings
	return s, err
}

func read(t fataler, text string, channels ...string) flatStream {
	t.Helper()
	s, err := tryRead(t, strings.NewReader(text), 0, channels...)
	if err != nil {
		t.Fatalf("%v", err)
	}
	return s
}

func TestBlocksOfFastChannelsFitInAFrame(t *testing.T) {
	text := "force.radial,force.axial\n" + strings.Repeat("1,2\n", 200_000)
	r, err := NewReader("r.csv", strings.NewReader(text), Options{RateHz: maxRateHz})
	if err != nil {
		t.Fatal(err)
	}
	blocks, err := readBlocks(r)
	if err != nil {
		t.Fatal(err)
	}
	for _, b := range blocks {
		if n := 2 * len(b.Series[0].Values); n > wire.MaxSamples {
			t.Fatalf("a block has %d samples", n)
		}
	}
	if n := len(flatten(t, blocks).roles[sample.ForceAxial].values); n != 200_000 {
		t.Errorf("read %d samples", n)
	}
}
