package lumped

import (
	"math"
	"testing"
)

func TestLineDelaysAndForgets(t *testing.T) {
	var l DelayLine
	for i := range 100_000 {
		turns := float64(i) / 97.3
		want := 5 + 2*(turns-1)
		if turns < 1 {
			want = 0
		}
		if got := l.At(turns - 1); math.Abs(got-want) > 1e-9 {
			t.Fatalf("a turn before %g: got %g, want %g", turns, got, want)
		}
		l.Add(turns, 5+2*turns)
	}
	if len(l.points) > 3*98 {
		t.Errorf("holds %d points for a delay of 98", len(l.points))
	}
}
