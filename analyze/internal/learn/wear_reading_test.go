package learn

import (
	"encoding/csv"
	"math"
	"os"
	"slices"
	"strconv"
	"testing"

	"cutwatch/internal/testenv"
	"cutwatch/result"
)

// wearPoint is a tool's radial force and flank wear at one moment of its life.
type wearPoint struct{ forceN, flankMM float64 }

type toolLife []wearPoint

// measuredTools returns four real inserts by name, with a point for each second of cutting.
func measuredTools(t *testing.T) map[string]toolLife {
	t.Helper()
	file, err := os.Open(testenv.Data(t, "tool-wear", "forces-and-wear.csv"))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	rows, err := csv.NewReader(file).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	number := func(row []string, column string) float64 {
		value, err := strconv.ParseFloat(row[slices.Index(rows[0], column)], 64)
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
	tools := map[string]toolLife{}
	for _, row := range rows[1:] {
		tools[row[0]] = append(tools[row[0]], wearPoint{number(row, "F_p_MEAN"), number(row, "Vb") / 1000})
	}
	if len(tools) != 4 {
		t.Fatalf("found %d tools", len(tools))
	}
	return tools
}

// steeper multiplies the logarithmic rise of the force. That is more than multiplying the rise in N.
func (life toolLife) steeper(factor float64) (steep toolLife) {
	for _, p := range life {
		steep = append(steep, wearPoint{life[0].forceN * math.Pow(p.forceN/life[0].forceN, factor), p.flankMM})
	}
	return steep
}

func (s *shop) cutWithForce(forceN float64) result.Cut {
	return s.cut(func(_ *Reviewer, c *result.Cut) { c.ForceN.Radial, c.ForceStdErrorN.Radial = &forceN, new(0.01*forceN) })
}

func (s *shop) readWear(cut result.Cut, flankMM float64) {
	s.history.Gauged = append(s.history.Gauged, result.Gauged{Reading: result.Reading{Quantity: result.FlankWear, ValueUM: 1000 * flankMM}, Cut: cut})
}

// useTool fits a fresh tool, and makes a cut for each point of its life.
func (s *shop) useTool(life toolLife) (cuts []result.Cut) {
	s.history.ToolChanged = s.now.Add(1)
	for _, p := range life {
		cuts = append(cuts, s.cutWithForce(p.forceN))
	}
	return cuts
}

// useAndMeasureTool also reads the wear after each third of the life.
func (s *shop) useAndMeasureTool(life toolLife) {
	cuts := s.useTool(life)
	for third := 1; third <= 3; third++ {
		i := third*len(life)/3 - 1
		s.readWear(cuts[i], life[i].flankMM)
	}
}

// wearScore compares the estimates over a tool's life with its measured wear.
type wearScore struct{ coverage, errorMM, widthMM float64 }

func scoreWear(life toolLife, cuts []result.Cut) (s wearScore) {
	share := 1 / float64(len(life))
	for i, p := range life {
		flank := cuts[i].Wear.FlankMM
		if flank.Low <= p.flankMM && p.flankMM <= flank.High {
			s.coverage += share
		}
		s.errorMM += share * math.Abs(flank.Value-p.flankMM)
		s.widthMM += share * (flank.High - flank.Low)
	}
	return s
}

// slopeWithout fits the slope of wear against the logarithm of force to all tools but one.
func slopeWithout(tools map[string]toolLife, leftOut string) float64 {
	var n, x, y, xx, xy float64
	for name, life := range tools {
		for _, p := range life {
			if rise := math.Log(p.forceN / life[0].forceN); name != leftOut {
				n, x, y, xx, xy = n+1, x+rise, y+p.flankMM, xx+rise*rise, xy+rise*p.flankMM
			}
		}
	}
	return (n*xy - x*y) / (n*xx - x*x)
}

// shopWithout returns a shop whose typical slope owes nothing to one of the tools.
func shopWithout(t *testing.T, tools map[string]toolLife, leftOut string) *shop {
	s := newShop(t, 0)
	s.job.Material.Radial.WearExponent = typicalWearExponent * typicalSlopeMM / slopeWithout(tools, leftOut)
	return s
}

func TestMeasuredToolsWithoutReadings(t *testing.T) {
	tools := measuredTools(t)
	for name, life := range tools {
		score := scoreWear(life, shopWithout(t, tools, name).useTool(life))
		t.Logf("tool %s: %.3f", name, score)
		if score.coverage < 0.85 {
			t.Errorf("the intervals of tool %s hold %.0f%%", name, 100*score.coverage)
		}
	}
}

// The steep case shows that the readings do the work: without them its error is several times the target.
func TestMeasuredToolsAfterThreeReadingsOfAnother(t *testing.T) {
	tools := measuredTools(t)
	for _, steepness := range []float64{1, 3} {
		var mean wearScore
		pairs := float64(len(tools) * (len(tools) - 1))
		for name, life := range tools {
			for earlier := range tools {
				if earlier == name {
					continue
				}
				s := shopWithout(t, tools, name)
				s.useAndMeasureTool(tools[earlier].steeper(steepness))
				score := scoreWear(life, s.useTool(life.steeper(steepness)))
				t.Logf("rise × %g, tool %s after tool %s: %.3f", steepness, name, earlier, score)
				mean = wearScore{mean.coverage + score.coverage/pairs, mean.errorMM + score.errorMM/pairs, mean.widthMM + score.widthMM/pairs}
			}
		}
		t.Logf("rise × %g, all pairs: %.3f", steepness, mean)
		if mean.errorMM > 0.05 || mean.coverage < 0.85 {
			t.Errorf("rise × %g: %+v", steepness, mean)
		}
	}
}

func TestMeasuredToolsWithASteepRiseAreNotSurelyWorn(t *testing.T) {
	tools := measuredTools(t)
	for name, life := range tools {
		cuts, highest := shopWithout(t, tools, name).useTool(life.steeper(3)), 0.0
		for i, p := range life {
			if p.flankMM < 0.15 {
				highest = max(highest, cuts[i].Wear.PWorn)
			}
		}
		t.Logf("tool %s: at most %.0f%% likely worn under 0.15 mm; %.3f", name, 100*highest, scoreWear(life, cuts))
		if highest >= 0.9 {
			t.Errorf("tool %s is %.0f%% likely worn under 0.15 mm", name, 100*highest)
		}
	}
}

// steadyLife returns 30 cuts over which the wear reaches 0.25 mm, and the force rises by a factor.
func steadyLife(factor float64) (life toolLife) {
	for i := range 30 {
		share := float64(i) / 29
		life = append(life, wearPoint{100 * math.Pow(factor, share), flankWearMM(0.2 * share)})
	}
	return life
}

func TestAReadingOfThePresentToolOverrulesTheForce(t *testing.T) {
	for _, c := range []struct{ forceFactor, readMM float64 }{{2.5, 0.12}, {1.2, 0.4}, {1, 0.4}, {1.5, 0.22}} {
		s, life := newShop(t, 0), steadyLife(c.forceFactor)
		last := s.useTool(life)[len(life)-1]
		s.readWear(last, c.readMM)
		w := s.cutWithForce(life[len(life)-1].forceN).Wear
		if math.Abs(w.FlankMM.Value-c.readMM) > 0.03 || w.Readings != 1 || (w.PWorn >= likely) != (c.readMM > w.LimitMM) {
			t.Errorf("%+v: from %+v to %+v", c, last.Wear.FlankMM, w)
		}
	}
}

func TestAReadingShowsThatTheFirstToolWasNotFresh(t *testing.T) {
	s := newShop(t, 0)
	s.readWear(s.cutWithForce(100), 0.2)
	if w := s.cutWithForce(100).Wear; math.Abs(w.FlankMM.Value-0.2) > 0.03 {
		t.Errorf("0.2 mm was read, and the next cut has %+v", w)
	}
}

func TestWhatEarlierWearReadingsTeach(t *testing.T) {
	life := steadyLife(3)
	lastWear := func(change func(*shop)) result.Interval {
		s := newShop(t, 0)
		s.useAndMeasureTool(life)
		change(s)
		return s.useTool(life)[len(life)-1].Wear.FlankMM
	}
	untaught, taught := lastWear(func(s *shop) { s.history.Gauged = nil }), lastWear(func(*shop) {})
	if untaught.Value < 0.5 || math.Abs(taught.Value-0.25) > 0.03 || taught.High-taught.Low > (untaught.High-untaught.Low)/4 {
		t.Errorf("without readings %+v, with them %+v", untaught, taught)
	}
	if got := lastWear(func(s *shop) { s.history.Gauged[1].Reading.ValueUM *= 10 }); math.Abs(got.Value-0.25) > 0.04 {
		t.Errorf("with a misplaced decimal point: %+v", got)
	}
	if got := lastWear(func(s *shop) { s.job.Version = "2" }); got.High < 1.5*taught.High || math.Abs(got.Value-0.25) > 0.05 {
		t.Errorf("after an edit of the job: %+v", got)
	}
	for name, spoil := range map[string]func(*result.Gauged){
		"of Ra":            func(g *result.Gauged) { g.Reading.Quantity = result.Ra },
		"not a number":     func(g *result.Gauged) { g.Reading.ValueUM = math.NaN() },
		"with no estimate": func(g *result.Gauged) { g.Cut.Wear = nil },
		"in chatter":       func(g *result.Gauged) { g.Cut.Chatter = &result.Chatter{Detected: true} },
	} {
		got := lastWear(func(s *shop) {
			for i := range s.history.Gauged {
				spoil(&s.history.Gauged[i])
			}
		})
		if got != untaught {
			t.Errorf("readings %s change %+v to %+v", name, untaught, got)
		}
	}
}
