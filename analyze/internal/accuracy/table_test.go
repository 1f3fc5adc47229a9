package accuracy

import (
	"flag"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"text/tabwriter"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// fullCampaign is the number of set-ups from which a target must be met with no allowance for
// sampling error.
const fullCampaign = 200

// significance is how rarely a method that just meets a target may fail on a small sample.
const significance = 0.01

var (
	setups    = flag.Int("setups", 6, "set-ups for each model and test; the documented figures take 200")
	firstSeed = flag.Int("first", 1, "seed of the first set-up")
	logEach   = flag.Bool("each", false, "log every set-up")
)

// table collects a test's figures, checks them, and prints them when it ends.
type table struct {
	t    *testing.T
	rows []string
	// isFull is set if the sample is large enough for a target to be met outright.
	isFull bool
}

func newTable(t *testing.T) *table {
	tb := &table{t: t, isFull: *setups >= fullCampaign}
	t.Cleanup(func() {
		var text strings.Builder
		w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
		fmt.Fprint(w, "\nfigure\tcases\tmeasured\ttarget\t\n", strings.Join(tb.rows, "\n"))
		w.Flush()
		t.Log(text.String())
	})
	return tb
}

// check requires at least a share of the cases to be hits. A sample smaller than fullCampaign
// fails only if a binomial test shows the shortfall to be significant.
func (tb *table) check(name string, hits, cases int, share float64, measured, target string) {
	met := float64(hits) >= share*float64(cases)
	note := ""
	if !met {
		note = "missed, within chance"
		if tb.isFull || share == 1 || (distuv.Binomial{N: float64(cases), P: share}).CDF(float64(hits)) < significance {
			note = "MISSED"
			tb.t.Fail()
		}
	}
	tb.rows = append(tb.rows, fmt.Sprintf("%s\t%d\t%s\t%s\t%s", name, cases, measured, target, note))
}

// quantileUnder requires a quantile of the errors to be under a limit.
func (tb *table) quantileUnder(name string, errors []float64, quantile, limit float64) {
	if len(errors) == 0 {
		tb.t.Errorf("%s: no case gave a value", name)
		return
	}
	slices.Sort(errors)
	hits, _ := slices.BinarySearch(errors, limit)
	tb.check(name, hits, len(errors), quantile,
		fmt.Sprintf("%.1f%%", 100*stat.Quantile(quantile, stat.Empirical, errors, nil)), fmt.Sprintf("under %g%%", 100*limit))
}

// count is how often something happened.
type count struct{ hits, cases int }

func (c *count) add(hit bool) {
	c.cases++
	if hit {
		c.hits++
	}
}

func (c count) String() string {
	return fmt.Sprintf("%d (%.1f%%)", c.hits, 100*float64(c.hits)/float64(max(c.cases, 1)))
}

func (tb *table) atLeast(name string, c count, share float64) {
	tb.check(name, c.hits, c.cases, share, c.String(), fmt.Sprintf("at least %g%%", 100*share))
}

func (tb *table) atMost(name string, c count, share float64) {
	tb.check(name, c.cases-c.hits, c.cases, 1-share, c.String(), fmt.Sprintf("at most %g%%", 100*share))
}

func relativeError(got, want float64) float64 { return math.Abs(got/want - 1) }
