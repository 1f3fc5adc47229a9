package steady_test

import (
	"errors"
	"io"
	"math"
	"slices"
	"strings"
	"testing"

	"cutwatch/acquire/recording"
	"cutwatch/acquire/simulate"
	"cutwatch/config/jobfile"
	"cutwatch/internal/testenv"
	"cutwatch/result"
	"cutwatch/sample"
)

var (
	strain       = []sample.Role{sample.StrainRadial}
	force        = []sample.Role{sample.ForceRadial}
	displacement = []sample.Role{sample.DisplacementRadial}
	accel        = []sample.Role{sample.AccelRadial}
)

// slots returns evenly spaced slots, each a share of a revolution wide, with the first centred on an angle.
func slots(count int, width, angle float64) func(float64, float64) bool {
	return func(at, _ float64) bool { return math.Abs(math.Remainder(at-angle, 1/float64(count))) < width/2 }
}

// crossHole returns a hole through both walls that takes up the middle third of the cut.
func crossHole(width float64) func(float64, float64) bool {
	return func(at, progress float64) bool {
		return math.Hypot(math.Remainder(at-0.2, 0.5)/(width/2), 6*(progress-0.5)) < 1
	}
}

func isNotedAsInterrupted(cut result.Cut) bool {
	return slices.ContainsFunc(cut.Notes, func(note string) bool { return strings.Contains(note, "interrupted") })
}

// wantJudged checks that a cut passes with the true roundness, size and mode.
func wantJudged(t *testing.T, cut result.Cut, truth latheTruth, frequencyTolerance float64) {
	t.Helper()
	if cut.RoundnessUM == nil || cut.RoundnessUM.Verdict != result.Pass || cut.RaUM == nil || cut.SizeUM == nil {
		t.Fatalf("want a pass: %+v, %+v, %v", cut.Fit, cut.RoundnessUM, cut.Unknown)
	}
	testenv.Near(t, "roundness", cut.RoundnessUM.Value, truth.roundnessUM, 0.12)
	deflectionUM := cut.SizeUM.Value
	if budget := cut.SizeUM.Budget; len(budget) > 0 {
		deflectionUM = budget[0].ValueUM // without what the vibrating nose cuts deeper
	}
	// The compliance goes with the inverse square of the frequency.
	testenv.Near(t, "size", deflectionUM, truth.sizeUM, 2*frequencyTolerance)
	if frequency, ok := cut.Fit.Parameters["natural_frequency_hz"]; ok {
		testenv.Near(t, "frequency", frequency.Value, truth.modeHz, frequencyTolerance)
	}
}

func TestInterruptedSurfacesAreJudgedWhereThereIsMetal(t *testing.T) {
	for name, l := range map[string]lathe{
		"keyway":                       {roles: strain, inAir: slots(1, 0.08, 0.4)},
		"keyway across the tacho mark": {roles: strain, inAir: slots(1, 0.08, 0.01)},
		"narrow keyway":                {roles: strain, inAir: slots(1, 0.015, 0.66)},
		"wide flat":                    {roles: strain, inAir: slots(1, 0.3, 0.7)},
		"two keyways":                  {roles: strain, inAir: slots(2, 0.05, 0.1), speedRPM: 1700},
		"six splines":                  {roles: strain, inAir: slots(6, 0.05, 0.1), speedRPM: 700},
		"slow spindle":                 {roles: strain, inAir: slots(1, 0.06, 0.4), speedRPM: 300},
		"fast spindle":                 {roles: strain, inAir: slots(1, 0.08, 0.4), speedRPM: 3500},
		"no tacho":                     {roles: strain, inAir: slots(1, 0.08, 0.4), noTacho: true},
		"reversed gauge":               {roles: strain, inAir: slots(1, 0.12, 0.4), reversed: true},
		"loose, long bar":              {roles: strain, inAir: slots(1, 0.08, 0.4), lengthMM: 200, modeShare: 0.7},
		"fast sampling":                {roles: strain, inAir: slots(1, 0.08, 0.4), rateHz: 24000},
		"cross hole":                   {roles: strain, inAir: crossHole(0.1)},
		"bar's displacement":           {roles: displacement, inAir: slots(1, 0.08, 0.4)},
		"shaft's force":                {isShaft: true, roles: force, inAir: slots(1, 0.08, 0.4)},
		"shaft's force, four slots":    {isShaft: true, roles: force, inAir: slots(4, 0.04, 0.4)},
		"shaft's force, cross hole":    {isShaft: true, roles: force, inAir: crossHole(0.12)},
		"shaft's force, chip breaking": {isShaft: true, roles: force, inAir: slots(1, 0.08, 0.4), chipHz: 240, chipShare: 0.35},
		"shaft's displacement":         {isShaft: true, roles: displacement, inAir: slots(1, 0.08, 0.4)},
		"slender shaft's displacement": {isShaft: true, roles: displacement, inAir: slots(1, 0.08, 0.4), lengthMM: 650},
		"displacement, cross hole":     {isShaft: true, roles: displacement, inAir: crossHole(0.12)},
		"force and acceleration":       {isShaft: true, roles: slices.Concat(force, accel), inAir: slots(1, 0.08, 0.4)},
	} {
		t.Run(name, func(t *testing.T) {
			cut, truth := l.cut(t)
			wantJudged(t, cut, truth, 0.02)
			p := cut.Fit.Parameters
			testenv.Near(t, "eccentricity", p["eccentricity"].Value, usualEccentricity, 0.1)
			testenv.Near(t, "blank's spread", p["blank_spread_mm"].Value, 2*ovality*cut.DepthMM, 0.35)
			testenv.Near(t, "force constant", p["force_constant"].Value, truth.forceConstant, 0.04)
			if !isNotedAsInterrupted(cut) {
				t.Errorf("no note of the interruption: %q", cut.Notes)
			}
		})
	}
}

func TestAnAccelerometerAloneSaysThatItCannotPlaceTheGaps(t *testing.T) {
	for name, l := range map[string]lathe{
		"bar, keyway":       {inAir: slots(1, 0.08, 0.4)},
		"bar, cross hole":   {inAir: crossHole(0.1)},
		"shaft, keyway":     {isShaft: true, inAir: slots(1, 0.08, 0.4)},
		"shaft, two slots":  {isShaft: true, inAir: slots(2, 0.05, 0.4), speedRPM: 1600},
		"shaft, cross hole": {isShaft: true, inAir: crossHole(0.1)},
	} {
		t.Run(name, func(t *testing.T) {
			l.roles = accel
			cut, _ := l.cut(t)
			if p := cut.RoundnessUM; p == nil || p.Verdict != result.Undecided || !strings.Contains(p.Reason, "cannot show where the tool is in the air") {
				t.Errorf("roundness %+v", p)
			}
		})
	}
}

func TestACutThatIsMostlyAirIsRefused(t *testing.T) {
	for name, l := range map[string]lathe{
		"thin ribs, strain":        {roles: strain, inAir: slots(8, 0.115, 0)},
		"thick ribs, strain":       {roles: strain, inAir: slots(5, 0.125, 0)},
		"one lug, strain":          {roles: strain, inAir: slots(1, 0.6, 0)},
		"two lugs, force":          {isShaft: true, roles: force, inAir: slots(2, 0.3, 0)},
		"thick ribs, displacement": {isShaft: true, roles: displacement, inAir: slots(6, 0.11, 0)},
	} {
		t.Run(name, func(t *testing.T) {
			if cut, _ := l.cut(t); cut.Fit.OK || !strings.Contains(cut.Fit.Reason, "in the air for most") {
				t.Errorf("%+v", cut.Fit)
			}
		})
	}
}

// Where a blank does not clean up, the force fades to nothing. That is a fault of the part, and must not be left out.
func TestABlankThatDoesNotCleanUpIsNoGap(t *testing.T) {
	cut, truth := lathe{roles: strain, eccentricity: 1.2}.cut(t)
	testenv.Near(t, "roundness", cut.RoundnessUM.Value, truth.roundnessUM, 0.1)
	if isNotedAsInterrupted(cut) {
		t.Errorf("%q", cut.Notes)
	}
}

func TestAToolThatJumpsOutInChatterMakesNoGaps(t *testing.T) {
	c := newBoredCut(t, 1)
	for seed := range uint64(3) {
		blocks, _, err := simulate.Record(c.job, simulate.Options{Seed: seed, Faults: simulate.Faults{Chatter: simulate.Fault{Size: 2 + float64(seed)}}})
		if err != nil {
			t.Fatal(err)
		}
		if cut := onlyCut(t, c.job, blocks...); !cut.Chatter.Detected || isNotedAsInterrupted(cut) {
			t.Errorf("%+v, %q", cut.Chatter, cut.Notes)
		}
	}
}

func TestAShortSpikeIsNeitherAGapNorRefused(t *testing.T) {
	spike := func(timeS float64) float64 {
		if timeS > 2.7 && timeS < 2.71 {
			return 3
		}
		return 0
	}
	for _, l := range []lathe{{roles: strain}, {isShaft: true, roles: force}, {isShaft: true, roles: accel}} {
		l.extraForce = spike
		if cut, _ := l.cut(t); cut.RoundnessUM == nil || cut.RoundnessUM.Verdict != result.Pass || isNotedAsInterrupted(cut) {
			t.Errorf("%s: %+v, %q", l.roles, cut.RoundnessUM, cut.Notes)
		}
	}
}

// outsideCut analyses a recording of a lathe that was simulated independently.
func outsideCut(t *testing.T, name string) result.Cut {
	t.Helper()
	r := testenv.Must(recording.Open(testenv.Data(t, "lathe-cycles", name, "cut.csv.gz"), recording.Options{}))
	defer r.Close()
	var blocks []sample.Block
	for {
		block, err := r.Next()
		if errors.Is(err, io.EOF) {
			return onlyCut(t, testenv.Must(jobfile.Load(testenv.Data(t, "lathe-cycles", name, "job.toml"))), blocks...)
		} else if err != nil {
			t.Fatal(err)
		}
		// The reader reuses its buffers.
		block.Series = slices.Clone(block.Series)
		for i := range block.Series {
			block.Series[i].Values = slices.Clone(block.Series[i].Values)
		}
		blocks = append(blocks, block)
	}
}

func TestAnIndependentlySimulatedKeywayPasses(t *testing.T) {
	cut := outsideCut(t, "keyway")
	if !cut.Fit.OK || cut.RoundnessUM.Verdict != result.Pass || cut.SizeUM.Verdict != result.Pass || !isNotedAsInterrupted(cut) {
		t.Errorf("%+v, %+v, %q", cut.Fit, cut.RoundnessUM, cut.Notes)
	}
}
