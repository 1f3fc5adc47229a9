package surface

import (
	"testing"

	"cutwatch/analyze/internal/chunk"
	"cutwatch/analyze/internal/condition"
)

func TestAShapeThatTurnsOutToBeNoiseIsReportedAsSpurious(t *testing.T) {
	filter := []float64{0, 0, 1}
	spuriousAfter := func(ovalsUM ...float64) float64 {
		const turns, stdErrorUM = 100, 0.1
		s := lowBand{profile: make([]float64, 64), turns: turns}
		s.signal, s.gains = &condition.Signal{Track: &chunk.Track{RateHz: 1000}}, make([]complex128, 65)
		s.sumSquares[2] = stdErrorUM * stdErrorUM * turns * (turns - 1)
		for _, ovalUM := range ovalsUM {
			s.means[2] = complex(ovalUM, 0)
			s.updateShape(0.1)
		}
		return s.spuriousShape(filter)
	}
	if got := spuriousAfter(0.5, 0.05); got < 0.9 || got > 1 {
		t.Errorf("%.2f µm are spurious, want nearly the whole 1 µm from peak to valley", got)
	}
	if persistent, insignificant := spuriousAfter(0.5, 0.45), spuriousAfter(0.2, 0.05); persistent != 0 || insignificant != 0 {
		t.Errorf("spurious: %g µm of a shape that persisted, and %g µm of one that was never significant", persistent, insignificant)
	}
}
