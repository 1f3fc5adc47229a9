package modal_test

import (
	"math"
	"testing"

	"cutwatch/analyze/cutting"
	"cutwatch/analyze/modal"
	"cutwatch/internal/testenv"
)

var holder = modal.Mode{FrequencyHz: 200, DampingRatio: 0.03, StiffnessNUM: 10}

func TestLimitOfOneMode(t *testing.T) {
	limit := modal.ReceptanceOf(holder).Lobes().Unconditional()
	testenv.Near(t, "stiffness", limit.StiffnessNUM, holder.LimitNUM(), 1e-3)
	testenv.Near(t, "frequency", limit.ChatterHz, 200*math.Sqrt(1.06), 1e-3)
	testenv.Near(t, "closed form", holder.LimitNUM(), 0.618, 1e-12)
}

// chatters integrates the delay equation, and reports whether a disturbance grows.
func chatters(m modal.Mode, stiffnessNUM, rpm float64) bool {
	const perRev, revs = 4000, 150
	dt, w := 60/rpm/perRev, 2*math.Pi*m.FrequencyHz
	var before [perRev]float64
	var peaks [3]float64
	y, v := 1.0, 0.0
	for i := range perRev * revs {
		force := stiffnessNUM * (before[i%perRev] - y)
		before[i%perRev] = y
		v += dt * (w*w*(force/m.StiffnessNUM-y) - 2*m.DampingRatio*w*v)
		y += dt * v
		third := 3 * i / (perRev * revs)
		peaks[third] = max(peaks[third], math.Abs(y))
	}
	return peaks[2] > peaks[1]
}

func TestLobesAgainstTheDelayEquation(t *testing.T) {
	lobes := modal.ReceptanceOf(holder).Lobes()
	for rpm := 1500.0; rpm < 14000; rpm *= 1.13 {
		limit := lobes.At(rpm).StiffnessNUM
		if chatters(holder, 0.93*limit, rpm) || !chatters(holder, 1.07*limit, rpm) {
			t.Errorf("at %.0f rpm, %.3f N/µm is not the edge of stability", rpm, limit)
		}
	}
}

func TestSpeedIsAdvisedOnlyWhereTheErrorAllows(t *testing.T) {
	lobes, stiffness := modal.ReceptanceOf(holder).Lobes(), 1.5*holder.LimitNUM()
	rpm, ok := lobes.StableSpeedRPM(4500, stiffness, 0.002)
	if !ok || !chatters(holder, stiffness, 4500) || chatters(holder, stiffness, rpm) {
		t.Errorf("advised %v, %v", rpm, ok)
	}
	if rpm, ok := lobes.StableSpeedRPM(4500, stiffness, 0.08); ok {
		t.Errorf("advised %v from an uncertain mode", rpm)
	}
	if rpm, ok := lobes.StableSpeedRPM(300, stiffness, 0.002); ok {
		t.Errorf("advised %v among dense lobes", rpm)
	}
}

func TestStableDepth(t *testing.T) {
	cut := modal.Cut{
		Radial:           cutting.Law{C: 1000, DepthExponent: 1, FeedExponent: 1},
		Conditions:       cutting.Conditions{DepthMM: 2, FeedMMRev: 0.2, SpeedMMin: 100},
		EnteringAngleDeg: 60,
	}
	testenv.Near(t, "straight edge", cut.StiffnessNUM(), 2/math.Sqrt(3), 1e-9)
	testenv.Near(t, "depth", cut.StableDepthMM(1), math.Sqrt(3), 1e-6)
	if cut.IsNoseDominated() || !math.IsInf(cut.StableDepthMM(1e3), 1) {
		t.Error("a straight edge on a rigid machine has an exact, infinite limit")
	}
	cut.Conditions.NoseRadiusMM, cut.Conditions.DepthMM = 0.5, 0.1
	testenv.Near(t, "nose", cut.StiffnessNUM(), 0.3, 1e-9)
	if !cut.IsNoseDominated() {
		t.Error("the limit of a cut on the nose is only a guide")
	}
}
