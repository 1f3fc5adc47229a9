package metrology_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
	"testing"

	"cutwatch/analyze/metrology"
	"cutwatch/internal/testenv"
)

type point = metrology.Point

var circles = map[string]func([]point) (metrology.Circle, error){
	"lsc": metrology.LeastSquaresCircle, "mzc": metrology.MinimumZoneCircle,
	"mic": metrology.MaximumInscribedCircle, "mcc": metrology.MinimumCircumscribedCircle,
}

func mustFit(t testing.TB, name string, points []point) metrology.Circle {
	t.Helper()
	c, err := circles[name](points)
	if err != nil {
		t.Fatalf("%s of %d points: %v", name, len(points), err)
	}
	return c
}

func numbersIn(t *testing.T, path ...string) (numbers []float64) {
	text, err := os.ReadFile(testenv.Data(t, path...))
	if err != nil {
		t.Fatal(err)
	}
	for _, field := range strings.Fields(strings.ReplaceAll(string(text), ",", " ")) {
		if value, err := strconv.ParseFloat(field, 64); err == nil {
			numbers = append(numbers, value)
		}
	}
	return numbers
}

func TestNISTCircles(t *testing.T) {
	worst := 0.0
	for set := 1; set <= 15; set++ {
		data := numbersIn(t, "nist-circles", fmt.Sprintf("cir2d%d.ds", set))[1:]
		want := numbersIn(t, "nist-circles", fmt.Sprintf("cir2d%d.fit", set))
		var axes []int
		for axis, normal := range want[3:6] {
			if math.Abs(normal) < 0.5 {
				axes = append(axes, axis)
			}
		}
		var points []point
		for ; len(data) > 0; data = data[3:] {
			points = append(points, point{X: data[axes[0]], Y: data[axes[1]]})
		}
		c := mustFit(t, "lsc", points)
		deviation := max(math.Abs(c.X-want[axes[0]]), math.Abs(c.Y-want[axes[1]]), math.Abs(2*c.Radius-want[6]))
		if worst = max(worst, deviation); !(deviation < 1e-9) {
			t.Errorf("set %d is off by %.2g", set, deviation)
		}
	}
	t.Logf("largest error of a centre or diameter: %.2g", worst)
}

func TestPublishedMinimumZones(t *testing.T) {
	for i, want := range []float64{0.957419946, 0.008537464, 0.038230944} {
		var points []point
		for data := numbersIn(t, "roundness-points", fmt.Sprintf("Dataset%d.csv", i+1)); len(data) > 0; data = data[2:] {
			points = append(points, point{X: data[0], Y: data[1]})
		}
		testenv.Near(t, "zone", mustFit(t, "mzc", points).Roundness, want, 1e-9/want)
		mustFit(t, "mic", points)
	}
}

// lobed is a profile of radius 20 about (300, -70), with form and noise as shares of the radius.
func lobed(random *rand.Rand, n int, turns, form, noise float64) []point {
	lobes, phase, points := float64(2+random.IntN(5)), 7*random.Float64(), make([]point, n)
	for i := range points {
		angle := phase + 2*math.Pi*turns*(float64(i)+0.9*random.Float64())/float64(n)
		r := 20 * (1 + form*math.Cos(lobes*angle) + noise*random.NormFloat64())
		points[i] = point{X: 300 + r*math.Cos(angle), Y: -70 + r*math.Sin(angle)}
	}
	return points
}

func distances(points []point, x, y float64) (inner, outer, squares float64) {
	inner, sum := math.Inf(1), 0.0
	for _, p := range points {
		d := math.Hypot(p.X-x, p.Y-y)
		inner, outer, sum = min(inner, d), max(outer, d), sum+d
	}
	for _, p := range points {
		squares += math.Pow(math.Hypot(p.X-x, p.Y-y)-sum/float64(len(points)), 2)
	}
	return inner, outer, squares
}

// exhaustive tries every centre that two, three or four of the points define.
func exhaustive(points []point) (zone, inscribed, circumscribed, squares float64) {
	zone, circumscribed, squares = math.Inf(1), math.Inf(1), math.Inf(1)
	squaredDistance := func(p, q point) float64 { return (p.X-q.X)*(p.X-q.X) + (p.Y-q.Y)*(p.Y-q.Y) }
	for i, a := range points {
		for _, b := range points[i+1:] {
			_, outer, _ := distances(points, (a.X+b.X)/2, (a.Y+b.Y)/2)
			circumscribed = min(circumscribed, outer)
			for k, c := range points[i:] {
				for _, d := range points[i+k+1:] {
					e, f := (squaredDistance(b, a))/2, (squaredDistance(d, a)-squaredDistance(c, a))/2
					det := (b.X-a.X)*(d.Y-c.Y) - (b.Y-a.Y)*(d.X-c.X)
					x, y := a.X+(e*(d.Y-c.Y)-f*(b.Y-a.Y))/det, a.Y+(f*(b.X-a.X)-e*(d.X-c.X))/det
					if !(math.Hypot(x, y) < 1e6) {
						continue
					}
					inner, outer, sum := distances(points, x, y)
					zone, circumscribed, squares = min(zone, outer-inner), min(circumscribed, outer), min(squares, sum)
					ab, ad, bd := squaredDistance(a, b), squaredDistance(a, d), squaredDistance(b, d)
					if c == a && 2*max(ab, ad, bd) <= ab+ad+bd && inner > math.Hypot(a.X-x, a.Y-y)-1e-10 {
						inscribed = max(inscribed, inner)
					}
				}
			}
		}
	}
	return zone, inscribed, circumscribed, squares
}

func TestAgainstExhaustiveSearch(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	for range 500 {
		turns, size := []float64{1, 1, 0.8, 0.4}[random.IntN(4)], math.Pow(10, -0.8-4*math.Pow(random.Float64(), 2))
		points := lobed(random, 6+random.IntN(10), turns, size*random.Float64(), size)
		zone, inscribed, circumscribed, squares := exhaustive(points)
		testenv.Near(t, "zone", mustFit(t, "mzc", points).Roundness, zone, 1e-7)
		testenv.Near(t, "circumscribed", mustFit(t, "mcc", points).Radius, circumscribed, 1e-11)
		if turns == 1 {
			testenv.Near(t, "inscribed", mustFit(t, "mic", points).Radius, inscribed, 1e-11)
		}
		c := mustFit(t, "lsc", points)
		if _, _, got := distances(points, c.X, c.Y); got > squares*(1+1e-9) {
			t.Errorf("the least squares are %g, and another centre has %g", got, squares)
		}
	}
}

func TestPerfectAndRepeatedPoints(t *testing.T) {
	square := []point{{X: 320, Y: -70}, {X: 300, Y: -50}, {X: 280, Y: -70}, {X: 300, Y: -90}}
	for _, points := range [][]point{square, square[:3], append(square, square...), lobed(rand.New(rand.NewPCG(1, 1)), 3600, 1, 0, 0)} {
		for name := range circles {
			if c := mustFit(t, name, points); max(math.Abs(c.X-300), math.Abs(c.Y+70), math.Abs(c.Radius-20), c.Roundness) > 1e-10 {
				t.Errorf("%s of %d points: %+v", name, len(points), c)
			}
		}
	}
}

func TestShortArc(t *testing.T) {
	points := lobed(rand.New(rand.NewPCG(1, 1)), 500, 0.02, 0, 1e-7)
	testenv.Near(t, "least squares", mustFit(t, "lsc", points).Radius, 20, 1e-4)
	testenv.Near(t, "zone", mustFit(t, "mzc", points).Radius, 20, 1e-3)
	if _, err := metrology.MaximumInscribedCircle(points); !errors.Is(err, metrology.ErrOpenArc) {
		t.Errorf("inscribed: %v", err)
	}
}

func TestDegeneratePointsAreAnError(t *testing.T) {
	for _, points := range [][]point{
		nil, {{X: 1}, {Y: 1}}, {{X: 0.1}, {X: 0.1}, {X: 0.1}}, {{X: 1}, {Y: 1}, {X: 1}},
		{{X: 0.1, Y: 0.3}, {X: 0.2, Y: 0.6}, {X: 0.7, Y: 2.1}}, {{X: 1}, {Y: 1}, {X: math.NaN()}},
	} {
		for name, fit := range circles {
			if c, err := fit(points); err == nil {
				t.Errorf("%s of %v: %+v", name, points, c)
			}
		}
	}
}

// FuzzCircles uses a coarse grid, on which points are often in line or on one circle.
func FuzzCircles(f *testing.F) {
	f.Add([]byte{0x00, 0x0f, 0xf0, 0xff, 0x77})
	f.Fuzz(func(t *testing.T, cells []byte) {
		var points []point
		for _, cell := range cells[:min(len(cells), 40)] {
			points = append(points, point{X: float64(cell >> 4), Y: float64(cell & 15)})
		}
		zone, zoneErr := metrology.MinimumZoneCircle(points)
		for name, fit := range circles {
			c, err := fit(points)
			if err == nil && (!(c.Radius > 0) || zoneErr == nil && !(c.Roundness >= zone.Roundness-1e-7)) {
				t.Errorf("%s %+v, minimum zone %+v", name, c, zone)
			}
		}
	})
}

func BenchmarkCircles(b *testing.B) {
	random := rand.New(rand.NewPCG(1, 5))
	for shape, points := range map[string][]point{
		"measured": lobed(random, 1e5, 1, 1e-4, 1e-5), "smooth": lobed(random, 1e5, 1, 1e-2, 0),
		"perfect": lobed(random, 1e5, 1, 0, 0), "open": lobed(random, 1e5, 0.55, 0, 1e-4), "cloud": lobed(random, 1e5, 1, 0, 0.3),
	} {
		for name := range circles {
			b.Run(shape+"/"+name, func(b *testing.B) {
				for b.Loop() {
					mustFit(b, name, points)
				}
			})
		}
	}
}
