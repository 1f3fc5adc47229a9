package report

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/csv"
	"regexp"
	"slices"
	"strings"
	"testing"

	"cutwatch/internal/testenv"
	"cutwatch/result"
)

func renderHTML(t *testing.T, r Report) string {
	t.Helper()
	var html strings.Builder
	if err := r.Write(&html); err != nil {
		t.Fatal(err)
	}
	return html.String()
}

func TestReportNeedsNoOtherFileAndAllowsItsOwnStyle(t *testing.T) {
	html := renderHTML(t, Report{Cuts: []result.Cut{{ID: "a", Detail: &result.Detail{}}, {ID: "b", Live: true}}})
	if found := regexp.MustCompile(`<script|src=|url\(|@import|href="[^#d]`).FindString(html); found != "" {
		t.Errorf("the report has %s", found)
	}
	sum := sha256.Sum256([]byte(regexp.MustCompile(`(?s)<style>(.*)</style>`).FindStringSubmatch(html)[1]))
	if !strings.Contains(Policy(), base64.StdEncoding.EncodeToString(sum[:])) {
		t.Error("the policy does not allow the style as it is written")
	}
	if strings.Count(html, "<article") != 2 || strings.Count(html, "still cutting") != 1 || strings.Count(html, "no plots") != 1 {
		t.Errorf("want two cuts, one of them marked as an estimate that lacks its curves:\n%s", html)
	}
	if !strings.Contains(renderHTML(t, Report{}), "No cut was found") {
		t.Error("an empty report does not say so")
	}
}

func TestReportListsStretchesAndEvents(t *testing.T) {
	html := renderHTML(t, Report{Cuts: []result.Cut{{
		Stretches: []result.Stretch{{StartS: 0.2, DurationS: 1.1, SizeUM: &result.Prediction{Value: -15.2, Verdict: result.Fail}}},
		Events:    []result.Event{{Kind: result.Shoulder, StartS: 2.5, DurationS: 0.2, LoadRatio: 3}},
	}}})
	for _, want := range []string{"0.20 to 1.30 s", "−15.2", "From 2.50 to 2.70 s", "as at a shoulder"} {
		if !strings.Contains(html, want) {
			t.Errorf("the report lacks %q", want)
		}
	}
}

func TestAdviceSaysEachThingOnceAndLeavesAGoodPartAlone(t *testing.T) {
	loose := func(v result.Verdict) *result.Prediction {
		return &result.Prediction{Verdict: v, Cause: "the clamp has loosened", Advice: "tighten it"}
	}
	got := Cut{&result.Cut{RoundnessUM: loose(result.Fail), RaUM: loose(result.Pass), SizeUM: loose(result.Undecided)}}.Advice()
	if want := []Remark{{"Roundness, Size", "Main cause: the clamp has loosened.", "Tighten it."}}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestNumbersKeepTheirSignsAndUnits(t *testing.T) {
	for want, got := range map[string]string{
		"−3.5": amount(result.Size, -3.51), "+0.40": amount(result.Size, 0.4), "0.40": amount(result.Ra, 0.4),
		"−12 to +7.5": limits(result.Size, &result.Prediction{LowerLimit: new(-12.0), Limit: new(7.5)}),
		"max 2.55":    limits(result.Roundness, &result.Prediction{Limit: new(2.55)}),
		"12300":       significant(3, 12345), "−0.00012": significant(2, -0.000123), "99%": percent(0.999), "µm.": sentence("µm"),
		"0.795 ± 0.044 Hz":  Parameter{Unit: " Hz", Parameter: result.Parameter{Value: 0.79481, StdError: 0.0441}}.Amount(),
		"−8.6 to +1.6":      Quantity{Key: result.Size, Prediction: &result.Prediction{Value: -3.5, Low: -8.61, High: 1.6}}.Range(),
		"Uncalibrated: Ra.": Cut{&result.Cut{RoundnessUM: &result.Prediction{Calibrated: true}, RaUM: &result.Prediction{}}}.Caveat(),
	} {
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func csvCells(t *testing.T, c result.Cut) map[string]string {
	t.Helper()
	var file strings.Builder
	if CSVHeader(&file) != nil || CSVRows(&file, []result.Cut{c}) != nil {
		t.Fatal("cannot write the table")
	}
	lines, err := csv.NewReader(strings.NewReader(strings.TrimPrefix(file.String(), "\ufeff"))).ReadAll()
	if err != nil || len(lines) != 2 {
		t.Fatalf("%v in %s", err, &file)
	}
	cells := map[string]string{}
	for i, name := range lines[0] {
		cells[name] = lines[1][i]
	}
	return cells
}

func TestTableKeepsItsColumns(t *testing.T) {
	testenv.Promised(t, "columns-v1.txt", []string{"cuts.csv: " + strings.Join(newRow(&result.Cut{}).names, " ")})
}

func TestTableKeepsTextAsText(t *testing.T) {
	for text, want := range map[string]string{
		"=1+1": "'=1+1", "+A1": "'+A1", "-7": "'-7", "@SUM(A1)": "'@SUM(A1)", "\t =1": "'\t =1", "\u200b=1": "'\u200b=1",
		"A-1042": "A-1042", "a,\"b\"\\\n=c": "a,\"b\"\\\n=c", "": "",
	} {
		cells := csvCells(t, result.Cut{Job: text, Serial: text, Program: text, Tool: text, Notes: []string{text}, Unknown: map[result.Quantity]string{result.Ra: text}})
		for _, column := range []string{"job", "serial", "program", "tool", "notes", "ra_reason"} {
			if cells[column] != want {
				t.Errorf("%q is %q under %s, want %q", text, cells[column], column, want)
			}
		}
	}
}

func TestTableKeepsNumbersAsNumbersAndTheUnknownEmpty(t *testing.T) {
	cells := csvCells(t, result.Cut{SizeUM: &result.Prediction{Value: -3.25, LowerLimit: new(-20.0)}, ForceN: result.Forces{Axial: new(0.0)}})
	for column, want := range map[string]string{
		"size_um": "-3.25", "size_lower_limit_um": "-20", "size_calibrated": "false", "force_axial_n": "0",
		"ra_um": "", "ra_calibrated": "", "force_radial_n": "", "chatter": "", "outcome": "",
	} {
		if got, ok := cells[column]; !ok || got != want {
			t.Errorf("%s is %q, want %q", column, got, want)
		}
	}
}
