package surface

import (
	"testing"

	"cutwatch/analyze/internal/chunk"
	"cutwatch/analyze/internal/condition"
)

func TestAShapeThatSinksBackIntoTheNoiseIsRemembered(t *testing.T) {
	filter := []float64{0, 0, 1}
	withdrawnAfter := func(ovalsUM ...float64) float64 {
		const turns, stdErrorUM = 100, 0.1
		s := slow{profile: make([]float64, 64), turns: turns}
		s.signal, s.gains = &condition.Signal{Track: &chunk.Track{RateHz: 1000}}, make([]complex128, 65)
		s.scatter[2] = stdErrorUM * stdErrorUM * turns * (turns - 1)
		for _, ovalUM := range ovalsUM {
			s.means[2] = complex(ovalUM, 0)
			s.settle(0.1)
		}
		return s.withdrawn(filter)
	}
	if got := withdrawnAfter(0.5, 0.05); got < 0.9 || got > 1 {
		t.Errorf("%.2f µm were withdrawn, want nearly the whole 1 µm from peak to valley", got)
	}
	if held, never := withdrawnAfter(0.5, 0.45), withdrawnAfter(0.2, 0.05); held != 0 || never != 0 {
		t.Errorf("withdrawn: %g µm of a shape that held, and %g µm of one that never stood clear", held, never)
	}
}
