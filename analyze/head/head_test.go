package head_test

import (
	"math"
	"testing"

	"cutwatch/analyze/head"
	"cutwatch/analyze/job"
	"cutwatch/analyze/shaft"
)

func newHead(t *testing.T, diameterMM float64, law job.FeedLaw) *head.Head {
	t.Helper()
	j := job.Job{Name: "rod", Model: job.ModelAdaptiveHead, Head: &job.Head{FeedLaw: law, EdgeDampingKGS: 100},
		Shaft:   &job.Shaft{Support: job.SupportChuck, DiameterMM: diameterMM, LengthMM: 100},
		Cutting: job.Cutting{SpeedRPM: 1000, FeedMMRev: 0.3, DepthMM: 0.2}}
	if err := j.Complete(); err != nil {
		t.Fatal(err)
	}
	return head.New(&j)
}

// compare runs a published case: 100 kg and 100 kg/s on the rounded stiffness.
func compare(t *testing.T, diameterMM, alpha, slenderness float64) head.Comparison {
	t.Helper()
	stiffness := alpha * 1e7 * diameterMM / (slenderness * slenderness * slenderness)
	s := shaft.Oscillator{StiffnessNM: stiffness, MassKG: 100, DampingRatio: 100 / (2 * math.Sqrt(stiffness*100))}
	return newHead(t, diameterMM, job.FeedPublished).Compare(s, 0.1, 0.03)
}

// The expected values come from an independent calculation in SciPy.
func TestCompare(t *testing.T) {
	for _, c := range []struct {
		diameterMM, alpha, slenderness float64
		want                           head.Comparison
	}{
		{20, 3, 5, head.Comparison{OneToolUM: 1.38, HeadUM: 0.284, Gain: 4.87}},
		{20, 48, 10, head.Comparison{OneToolUM: 0.569, HeadUM: 0.146, Gain: 3.91}},
		{10, 3, 10, head.Comparison{OneToolUM: 14.9, HeadUM: 4.91, Gain: 3.04}},
		{10, 48, 10, head.Comparison{OneToolUM: 1.70, HeadUM: 0.301, Gain: 5.67}},
	} {
		got := compare(t, c.diameterMM, c.alpha, c.slenderness)
		for _, ratio := range []float64{got.OneToolUM / c.want.OneToolUM, got.HeadUM / c.want.HeadUM, got.Gain / c.want.Gain} {
			if !(math.Abs(ratio-1) <= 0.02) {
				t.Errorf("%+v: got %+v", c, got)
				break
			}
		}
	}
}

func TestRangeOfGains(t *testing.T) {
	low, high := math.Inf(1), 0.0
	for _, diameterMM := range []float64{10, 20} {
		for _, alpha := range []float64{3, 48} {
			for _, slenderness := range []float64{5, 10, 20} {
				gain := compare(t, diameterMM, alpha, slenderness).Gain
				low, high = min(low, gain), max(high, gain)
			}
		}
	}
	if math.Abs(low-1.6) > 0.07 || math.Abs(high-6.7) > 0.15 {
		t.Errorf("the twelve gains run from %.2f to %.2f, want 1.6 to 6.7", low, high)
	}
}

func TestTrueFeedLawGainsOnlyWhatRigidEdgesDo(t *testing.T) {
	h := newHead(t, 20, job.FeedDelayed)
	if got, want := 1/h.Transmission(1), math.Pow(3, 0.6)/1.5; math.Abs(got-want) > 1e-9 {
		t.Errorf("gain %g, want %g", got, want)
	}
	if got := h.Transmission(3); got != 0 {
		t.Errorf("three lobes leave %g, want them to cancel", got)
	}
}
