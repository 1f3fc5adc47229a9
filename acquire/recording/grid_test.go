package recording

import (
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"cutwatch/sample"
)

// numberedTable writes rows whose value is their conversion number. A stamp of "" leaves the row out.
func numberedTable(rows int, stamp func(i int) string) string {
	text := []byte("time_s,force.radial\n")
	for i := range rows {
		if s := stamp(i); s != "" {
			text = append(strconv.AppendInt(append(append(text, s...), ','), int64(i), 10), '\n')
		}
	}
	return string(text)
}

// worstErrorS returns how far any sample lies from the time of its number.
func worstErrorS(tr *roleSamples, timeOf func(number float64) float64) (worst float64) {
	for i, number := range tr.values {
		if !math.IsNaN(number) {
			worst = max(worst, math.Abs(tr.timesS[i]-timeOf(number)))
		}
	}
	return worst
}

func TestRoundedStampsGiveTheTrueRate(t *testing.T) {
	for _, c := range []struct {
		rateHz  float64
		format  string
		startS  float64
		withinS float64 // zero: the rate is exact
	}{
		{7500, "%.7f", 0, 0},
		{7500, "%.5f", 0, 0},
		{7500, "%.4f", 0, 1e-4},
		{7500, "%.3f", 0, 5e-4},
		{7500, "%.2f", 0, 5e-3},
		{10000, "%.4f", 0, 0},
		{10000, "%.8f", 9.99999375, 0},
		{9900, "%.4f", 0, 1e-4},
		{51200, "%.6e", 0, 0},
		{7500, "%.6g", 0, 5e-5},
		{7500, "%v", 0, 0},
		{7500, "%.6f", 1.7e9, 0},
		{7500, "%v", 1.7e9, 0},
		{7499.8731234, "%.7f", 0, 2e-7},
		{9999.9, "%.7f", 0, 0},
		{7499.71234, "%.3f", 0, 1e-3},
		{80, "%.3f", 0, 0},
	} {
		t.Run(fmt.Sprint(c.rateHz, c.format, c.startS), func(t *testing.T) {
			const rows = 100_000
			s := read(t, numberedTable(rows, func(i int) string { return fmt.Sprintf(c.format, c.startS+float64(i)/c.rateHz) }))
			tr := s.roles[sample.ForceRadial]
			if len(tr.values) != rows || tr.missed() > 0 || len(s.lost) > 0 {
				t.Fatalf("%d samples, %d missed, lost %v", len(tr.values), tr.missed(), s.lost)
			}
			if worst := worstErrorS(tr, func(n float64) float64 { return n / c.rateHz }); worst > c.withinS+1e-12 {
				t.Errorf("times are off by %g s, at a last rate of %v", worst, tr.ratesHz[rows-1])
			}
			for _, rateHz := range tr.ratesHz {
				if math.Abs(rateHz/c.rateHz-1) > 2e-4 {
					t.Fatalf("a rate of %v", rateHz)
				}
			}
		})
	}
}

func TestMissingRowsBecomeMissedConversions(t *testing.T) {
	for _, c := range []struct {
		rateHz float64
		format string
	}{{7500, "%.7f"}, {7500, "%.5f"}, {10000, "%.4f"}, {7500, "%v"}} {
		for _, share := range []float64{1e-4, 0.01, 0.1} {
			random := rand.New(rand.NewPCG(1, 2))
			const rows = 80_000
			dropped := 0
			s := read(t, numberedTable(rows, func(i int) string {
				if i > 0 && i < rows-1 && (random.Float64() < share || i >= 5000 && i < 5100) {
					dropped++
					return ""
				}
				return fmt.Sprintf(c.format, float64(i)/c.rateHz)
			}))
			tr := s.roles[sample.ForceRadial]
			worst := worstErrorS(tr, func(n float64) float64 { return n / c.rateHz })
			if len(tr.values) != rows || tr.missed() != dropped || worst > 1e-9 || len(s.lost) > 0 {
				t.Errorf("%v, %g missing: %d samples, %d of %d missed, off by %g s, lost %v", c, share, len(tr.values), tr.missed(), dropped, worst, s.lost)
			}
		}
	}
}

func TestEmptyCellsAndNaNAreMissedConversions(t *testing.T) {
	s := read(t, "time_s,force.radial,force.axial\n0,1,1\n0.001,,2\n0.002,3,NaN\n0.003,4,#N/A\n0.004,5,5\n0.005,,\n0.006,7,7\n")
	for role, want := range map[sample.Role]string{sample.ForceRadial: "[1 NaN 3 4 5 NaN 7]", sample.ForceAxial: "[1 2 NaN NaN 5 NaN 7]"} {
		if got := fmt.Sprint(s.roles[role].values); got != want {
			t.Errorf("%s is %s, want %s", role, got, want)
		}
	}
}

func TestALongGapIsLostData(t *testing.T) {
	for _, holeS := range []float64{0.10003, 2, 86400} {
		timeOf := func(n float64) float64 {
			if n >= 40_000 {
				return n/7500 + holeS
			}
			return n / 7500
		}
		s := read(t, numberedTable(80_000, func(i int) string { return fmt.Sprintf("%.7f", timeOf(float64(i))) }))
		tr := s.roles[sample.ForceRadial]
		if len(s.lost) != 1 || math.Abs(s.lost[0][1]-s.lost[0][0]-holeS) > 1.0/7500 || len(tr.values) != 80_000 || worstErrorS(tr, timeOf) > 2e-7 {
			t.Errorf("a hole of %g s: lost %v, %d samples, off by %g s", holeS, s.lost, len(tr.values), worstErrorS(tr, timeOf))
		}
	}
}

func TestJitterIsNotTakenForMissingRows(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	// The logger timestamps each sample after a random delay, and misses three.
	s := read(t, numberedTable(5000, func(i int) string {
		if i == 1000 || i == 3000 || i == 3001 {
			return ""
		}
		lateS := 0.001 * random.Float64()
		if i%97 == 50 {
			lateS = 0.008
		}
		return fmt.Sprint(1.7e9 + float64(i)/80.3 + lateS)
	}))
	tr := s.roles[sample.ForceRadial]
	if worst := worstErrorS(tr, func(n float64) float64 { return n / 80.3 }); len(tr.values) != 5000 || tr.missed() != 3 || worst > 0.008 {
		t.Errorf("%d samples, %d missed, off by %g s", len(tr.values), tr.missed(), worst)
	}
}

func TestAChangeOfRateIsFollowed(t *testing.T) {
	timeOf := func(n float64) float64 { return min(n, 9000)/7500 + max(0, n-9000)/30000 }
	tr := read(t, numberedTable(30_000, func(i int) string { return fmt.Sprintf("%.7f", timeOf(float64(i))) })).roles[sample.ForceRadial]
	if worst := worstErrorS(tr, timeOf); len(tr.values) != 30_000 || worst > 1e-5 || tr.ratesHz[0] != 7500 || math.Abs(tr.ratesHz[29_999]-30000) > 0.1 {
		t.Errorf("%d samples, off by %g s, at %v and %v a second", len(tr.values), worst, tr.ratesHz[0], tr.ratesHz[29_999])
	}
}

func BenchmarkRead(b *testing.B) {
	const rows = 900_000 // two minutes
	random := rand.New(rand.NewPCG(5, 6))
	text := []byte("time_s,strain.radial,tacho\n")
	for i := range rows {
		text = fmt.Appendf(text, "%.7f,%.7f,%.7f\n", float64(i)/7500, 40+10*random.NormFloat64(), 5*float64(min(1, i%400/20)))
	}
	file := string(text)
	b.ReportAllocs()
	for b.Loop() {
		r, err := NewReader("r.csv", strings.NewReader(file), Options{})
		for err == nil {
			_, err = r.Next()
		}
		if !errors.Is(err, io.EOF) {
			b.Fatal(err)
		}
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N)/rows, "ns/row")
}

// However irregular its time column is, a file is either refused or gives every
// sample, in order and near its time.
func TestIrregularTimestampsLoseNoSample(t *testing.T) {
	random := rand.New(rand.NewPCG(9, 10))
	pick := func(choices ...float64) float64 { return choices[random.IntN(len(choices))] }
	const files = 400
	refused := 0
	for file := range files {
		periodS, jitter, decimals := pick(1e-4, 1.0/7500, 0.0125, 0.094), pick(0, 0, 0.01, 0.3, 3), int(pick(-1, 2, 3, 4, 7))
		oddShare, timeS := pick(0, 0.001, 0.05, 0.5), 0.0
		var stamps []float64
		text := numberedTable(int(pick(3, 20, 300, 3000)), func(i int) string {
			if i > 0 {
				timeS += periodS * (1 + jitter*random.Float64())
			}
			if i > 0 && random.Float64() < oddShare {
				timeS += pick(periodS/2, periodS, 5*periodS, 40*periodS, 0.06, 3)
			}
			cell := strconv.FormatFloat(timeS, 'f', decimals, 64)
			stamp, _ := strconv.ParseFloat(cell, 64)
			stamps = append(stamps, stamp)
			return cell
		})
		s, err := tryRead(t, strings.NewReader(text), 0)
		if err != nil {
			refused++
			continue
		}
		tr := s.roles[sample.ForceRadial]
		worst := worstErrorS(tr, func(n float64) float64 { return stamps[int(n)] })
		limitS := 3 * periodS * (1 + jitter)
		if decimals > 0 {
			limitS += 3 * math.Pow10(-decimals)
		}
		// If most of the non-zero steps are irregular, the reader takes them for
		// the timestamps' resolution.
		if oddShare > 0.1 || oddShare > 0.01 && decimals == 2 || oddShare > 0 && len(stamps) < 100 {
			limitS += 6
		}
		if got := len(tr.values) - tr.missed(); got != len(stamps) || worst > limitS {
			t.Errorf("file %d (period %g, jitter %g, %d decimals, %g odd): %d of %d samples, off by %g s", file, periodS, jitter, decimals, oddShare, got, len(stamps), worst)
		}
	}
	if refused > files/10 {
		t.Errorf("%d files were refused", refused)
	}
}
