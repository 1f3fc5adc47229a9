package timing

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"
)

// NTP may change the host clock's speed by 500 ppm at once.
func TestCountSurvivesLateEdgesGapsAndASlew(t *testing.T) {
	for seed := range uint64(10) {
		random := rand.New(rand.NewPCG(seed, 0))
		o := NewOscillator(0, 0, 30000)
		periodNS, edgeNS := 1e9/30000, 0.0
		for n := int64(1); n < 60000; n++ {
			if n == 30000 {
				periodNS *= 1 + 500e-6
			}
			edgeNS += periodNS
			lateNS := 2e3 * random.ExpFloat64()
			if random.Float64() < 0.02 {
				lateNS = 200e3 * random.Float64()
			}
			if n%10000 > 9000 || random.Float64() < 0.05 {
				continue
			}
			if o.Observe(time.Duration(edgeNS + lateNS)); o.Latest(time.Duration(edgeNS+0.7*periodNS)) != n && n%10000 > 100 {
				t.Fatalf("seed %d: lost count at conversion %d", seed, n)
			}
		}
		if ppm := (o.RateHz()*periodNS/1e9 - 1) * 1e6; math.Abs(ppm) > 30 {
			t.Errorf("seed %d: the rate is %.1f ppm off", seed, ppm)
		}
	}
}

func TestSleepIsNeverShort(t *testing.T) {
	var clock SystemClock
	for _, d := range []time.Duration{0, time.Microsecond, 2 * time.Millisecond} {
		before := clock.Now()
		if clock.Sleep(d); clock.Now()-before < d {
			t.Errorf("slept less than %v", d)
		}
	}
}
