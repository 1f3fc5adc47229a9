package simulate_test

import (
	"math"
	"strings"
	"testing"

	"cutwatch/acquire/simulate"
	"cutwatch/internal/testenv"
)

func TestFlatToppedImpactsCarryTheFullForceAcrossARib(t *testing.T) {
	j := example(t, "ribbed-drum")
	j.Ribs.Count, j.Ribs.ThicknessMM, j.Cutting.SpeedRPM = 4, 20, 300 // slow enough to be nearly static
	blank := perfectBlank
	blank.RibEntryMM = 4
	got := truth(t, j, simulate.Options{Blank: blank})
	forceN, duty := j.Material.Radial.ForceN(j.Conditions()), 4*20/(math.Pi*j.Cutting.DiameterMM)
	testenv.Near(t, "peak force", got.Ribs.PeakForceN[2], forceN, 0.005)
	testenv.Near(t, "mean force", got.ForceN.Radial, duty*forceN, 0.02)
	// Each ramp puts an eighth of its length's impulse outside the rib.
	testenv.Near(t, "size", got.SizeUM, 2*got.ComplianceUMN*forceN*(1-2*4.0/8/20), 0.01)
}

func TestEntryLongerThanARibIsRefused(t *testing.T) {
	_, err := simulate.New(example(t, "ribbed-drum"), simulate.Options{Blank: simulate.Blank{RibEntryMM: 5}})
	if err == nil || !strings.Contains(err.Error(), "entry is 5 mm") {
		t.Errorf("got %v", err)
	}
}
