package emulate

import (
	"errors"
	"io"
	"math"
	"testing"

	"cutwatch/sample"
)

// twoTones is a machine with a steady load and two tones, sampled at a rate that
// the chip does not have.
type twoTones struct{ blocks int }

const twoTonesRateHz = 5000

func twoTonesAt(timeS float64, filter sample.Filter) float64 {
	return 300 + 20*filter.Gain(19)*math.Sin(2*math.Pi*19*timeS) + 5*filter.Gain(1400)*math.Sin(2*math.Pi*1400*timeS)
}

func (c *twoTones) Next() (sample.Block, error) {
	if c.blocks == 30 {
		return sample.Block{}, io.EOF
	}
	startS := float64(c.blocks) / 10
	s := sample.Series{Role: sample.ForceRadial, RateHz: twoTonesRateHz, First: int64(c.blocks) * twoTonesRateHz / 10, Values: make([]float64, twoTonesRateHz/10)}
	for i := range s.Values {
		s.Values[i] = twoTonesAt(s.TimeS(i), nil)
	}
	c.blocks++
	return sample.Block{StartS: startS, EndS: float64(c.blocks) / 10, Series: []sample.Series{s}, PulsesS: []float64{startS + 0.03}}, nil
}

func TestMachineComesThroughTheDrivers(t *testing.T) {
	wired, err := wireMachine(t.Context(), &twoTones{}, false)
	if err != nil {
		t.Fatal(err)
	}
	defer wired.Close()
	for n := 0; ; n++ {
		b, err := wired.Next()
		if err != nil {
			if !errors.Is(err, io.EOF) || n != 30 {
				t.Errorf("after %d blocks: %v", n, err)
			}
			return
		}
		if len(b.PulsesS) != 1 || math.Abs(b.PulsesS[0]-b.StartS-0.03) > 1e-8 || len(b.Series) != 1 {
			t.Fatalf("block at %g has pulses %v and %d series", b.StartS, b.PulsesS, len(b.Series))
		}
		s := b.Series[0]
		for i, got := range s.Values {
			timeS := s.TimeS(i)
			if want := twoTonesAt(timeS, s.Filter); timeS > 0.01 && timeS < 2.99 && math.Abs(got-want) > 0.2 {
				t.Fatalf("at %.5f s: read %.3f N, want %.3f", timeS, got, want)
			}
		}
	}
}
