package figure

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"cutwatch/result"
)

// numbers returns those in the data of the path of a class.
func numbers(f *Figure, class string) (all []float64) {
	for _, p := range f.Paths {
		if strings.Fields(p.Class)[0] == class {
			for _, text := range regexp.MustCompile(`-?[\d.]+`).FindAllString(p.Data, -1) {
				n, _ := strconv.ParseFloat(text, 64)
				all = append(all, n)
			}
		}
	}
	return all
}

func TestSectionIsToItsRingAsThePredictionIsToItsLimit(t *testing.T) {
	oval := make([]float64, 72)
	for i := range oval {
		oval[i] = 0.1 * math.Cos(4*math.Pi*float64(i)/72)
	}
	for _, valueUM := range []float64{1, 2.5, 7} {
		f := Section(oval, &result.Prediction{Value: valueUM, Limit: new(2.5)})
		var radii []float64
		for point := range slices.Chunk(numbers(f, "outline"), 2) {
			radii = append(radii, math.Hypot(point[0]-f.Width/2, point[1]-f.Height/2))
		}
		ring := numbers(f, "ring")
		inner, outer := ring[2], ring[len(ring)/2+2]
		least, most := slices.Min(radii), slices.Max(radii)
		if math.Abs((most-least)/(outer-inner)-valueUM/2.5) > 0.02 || math.Abs(most+least-outer-inner) > 0.4 || most-radii[0] > 0.2 {
			t.Errorf("%g µm is drawn from %.1f to %.1f, in a ring from %g to %g", valueUM, least, most, inner, outer)
		}
	}
}

func TestTrendPutsEachMarkWhereItBelongs(t *testing.T) {
	f := Trend{Limits: []float64{4}, PartsLeft: &result.Interval{Value: 3, Low: 1, High: 6}, Parts: []Part{
		{Estimate: &result.Interval{Value: 1, Low: 0.5, High: 4}, Readings: []float64{4}},
		{},
		{Estimate: &result.Interval{Value: 2, Low: 1, High: 3}, Verdict: result.Undecided},
	}}.Draw()
	limitY, whiskers, square, forecast := numbers(f, "limit")[1], numbers(f, "whisker"), numbers(f, "gauged"), numbers(f, "forecast")
	if whiskers[3] != limitY || math.Abs((square[1]+square[3])/2-limitY) > 0.1 || forecast[3] != limitY {
		t.Errorf("an interval, a reading and the forecast end at the limit, yet are %v, %v and %v against %g", whiskers, square, forecast, limitY)
	}
	if perPart := (whiskers[4] - whiskers[0]) / 2; math.Abs(forecast[2]-whiskers[4]-4*perPart) > 0.5 {
		t.Errorf("with 3 parts left the fourth crosses, but the forecast is %v", forecast)
	}
	if len(numbers(f, "diamond")) == 0 || len(numbers(f, "cross")) > 0 {
		t.Error("an undecided part lacks its own mark")
	}
}

func TestAnyNumbersGiveAFigureOrNone(t *testing.T) {
	number := rapid.OneOf(rapid.Just(0.0), rapid.Just(1.0), rapid.Map(rapid.IntRange(-1e9, 1e9), func(n int) float64 { return float64(n) / 1e4 }))
	rapid.Check(t, func(t *rapid.T) {
		n := func() float64 { return number.Draw(t, "number") }
		list := func() []float64 { return rapid.SliceOfN(number, 0, 5).Draw(t, "list") }
		limit := rapid.Ptr(number, true)
		p := &result.Prediction{Value: n(), Low: n(), High: n(), Limit: limit.Draw(t, "limit"), LowerLimit: limit.Draw(t, "lower")}
		curve := &result.Curve{Start: n(), Step: n(), Measured: list(), Modelled: list()}
		trend := Trend{Limits: list(), PartsLeft: &result.Interval{Value: n(), Low: n(), High: n()}, Parts: []Part{{Estimate: &result.Interval{Value: n(), Low: n(), High: n()}}}}
		for _, f := range []*Figure{Gauge(p), Share(n(), n()), Section(list(), p), Signal(curve), Spectrum(curve), trend.Draw()} {
			if text := fmt.Sprint(f); strings.Contains(text, "NaN") || strings.Contains(text, "Inf") {
				t.Fatal(text)
			}
		}
	})
}
