package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"cutwatch/internal/testenv"
	"cutwatch/pipeline/api"
)

// runCalc runs a command line whose arguments hold no spaces. JOBS stands for the examples' folder.
func runCalc(stdin, line string) (string, error) {
	out, _, err := run(stdin, strings.Fields("calc "+strings.ReplaceAll(line, "JOBS", "../../testdata/jobs"))...)
	return out, err
}

// checkCalcJSON compares the numbers at some dotted paths of a command's JSON.
func checkCalcJSON(t *testing.T, stdin, line string, share float64, want map[string]float64) {
	t.Helper()
	out, err := runCalc(stdin, line+" --json")
	if err != nil {
		t.Fatalf("%s: %v", line, err)
	}
	var document any
	if err := json.Unmarshal([]byte(out), &document); err != nil {
		t.Fatalf("%s: %v in %q", line, err, out)
	}
	for path, value := range want {
		node := document
		for key := range strings.SplitSeq(path, ".") {
			switch parent := node.(type) {
			case map[string]any:
				node = parent[key]
			case []any:
				index, _ := strconv.Atoi(key)
				node = parent[index]
			}
		}
		if got, ok := node.(float64); !ok || math.Abs(got-value) > share*math.Abs(value) {
			t.Errorf("%s: %s is %v, want %g", line, path, node, value)
		}
	}
}

func TestCalcGivesTheReferenceValues(t *testing.T) {
	for line, want := range map[string]map[string]float64{
		"inspection --tolerance-um 50 --sigma-um 13 --gauge-error-um 15": {
			"rightly_accepted": 0.87184, "wrongly_accepted": 0.01847, "rightly_rejected": 0.036, "wrongly_rejected": 0.07369,
			"reliability": 0.90784, "monte_carlo.reliability": 0.90784, "with_guard_band.wrongly_accepted": 0.01,
		},
		"chip --material stainless-steel --depth-mm 2 --feed-mm-rev 0.5 --speed-m-min 60 --rake-deg 8 --thickening 2": {
			"shear_angle_deg": 28.02, "contact_length_mm": 1.429, "peak_stress_mpa": 1278.6, "stresses.50.tangential_mpa": 436.8,
		},
		"chip --depth-mm 2 --feed-mm-rev 0.5 --rake-deg 8 --tangential-n 1921.5 --radial-n 927.2 --shear-friction 0.7324": {
			"thickening": 2, "peak_stress_mpa": 1278.6,
		},
		"regime --power-kw 8 --max-feed-mm-rev 1.2": {
			"depth_mm": 1.950, "feed_mm_rev": 1.2, "speed_m_min": 155.6, "removal_cm3_min": 364.2, "tool_life_min": 20,
		},
		"regime --power-kw 8 --max-feed-mm-rev 1.2 --allowance-mm 4": {"passes": 2, "speed_m_min": 151.1, "tool_life_min": 22.8},
		"contour --job JOBS/drive-shaft.toml --set cutting.depth_mm=2 --set cutting.feed_mm_rev=0.3 --speed-m-min 180 --part 14 --blank 14.5,0.015 --to-mm 100": {
			"tool_life_min": 309.0,
		},
		// The literature's four bars, Ø60 then Ø30 and 160 mm in all.
		"predict --job JOBS/stepped-bore.toml --set bar.steps.1.diameter_mm=60 --set bar.steps.2.diameter_mm=30 --sweep bar.steps.1.length_mm=120:60:4 --sweep bar.steps.2.length_mm=40:100:4": {
			"sweep.0.compliance_um_n": 0.012615, "sweep.1.compliance_um_n": 0.018304, "sweep.2.compliance_um_n": 0.029382, "sweep.3.compliance_um_n": 0.047646,
			"sweep.1.natural_frequency_hz": 2698, "sweep.3.set.1.value": 100,
		},
	} {
		checkCalcJSON(t, "", line, 0.002, want)
	}
}

func TestCalcReadsAContourFromATable(t *testing.T) {
	for _, table := range []string{
		"z_mm,radius_mm\n100,14\n200,12\n",
		"Diameter (mm);Z (mm)\n24,0;200\n28,0;100\n",
		"z (m),radius (µm)\n0.1,14000\n0.2,12000\n",
		"100 14\n200 12\n",
	} {
		checkCalcJSON(t, "", "contour --job JOBS/drive-shaft.toml --set cutting.depth_mm=3 --blank 15 --part "+testenv.File(t, "part.csv", table), 1e-5,
			map[string]float64{"passes.0.min_depth_mm": 1, "passes.0.max_depth_mm": 3, "passes.0.sections.0.from_mm": 100})
	}
}

var calcNotANumber = regexp.MustCompile(`NaN|Inf|%!`)

func TestCalcPrintsAndPlotsEveryTopic(t *testing.T) {
	for line, want := range map[string]string{
		"predict --job JOBS/bearing-bore.toml":                                        "Only a cut can show",
		"predict --job JOBS/stepped-bore.toml":                                        "Roundness, cutter 2",
		"predict --job JOBS/drive-shaft.toml":                                         "Stable depth",
		"predict --job JOBS/ribbed-drum.toml":                                         "Rib's peak deflection",
		"predict --job JOBS/head-rod.toml":                                            "in the published model",
		"predict --job JOBS/ribbed-drum.toml --sweep ribs.count=3,6":                  "At 3: Three ribs",
		"predict --job JOBS/head-rod.toml --sweep shaft.length_mm=100,50":             "true feed",
		"regime --job JOBS/bearing-bore.toml --allowance-mm 0.5":                      "Limits that bind: Ra, roundness, speed. One pass fewer would break: Ra, roundness.",
		"contour --job JOBS/bearing-bore.toml --blank 15 --part 15.2,0.01 --to-mm 40": "Form error",
		"contour --job JOBS/drive-shaft.toml --blank 30 --part 29":                    "The radii run from 29 to 30 mm, and the job's is 14.",
		"chip --job JOBS/drive-shaft.toml":                                            "assumed to thicken",
		"inspection --tolerance-um 50 --sigma-um 13 --gauge-error-um 20 --samples 99": "should not exceed 30%",
	} {
		plot := filepath.Join(t.TempDir(), "plot.svg")
		out, err := runCalc("", line+" --plot "+plot)
		if err != nil || !strings.Contains(out, want) || calcNotANumber.MatchString(out) {
			t.Errorf("%s: want %q, got %v\n%s", line, want, err, out)
		}
		if svg, _ := os.ReadFile(plot); !bytes.Contains(svg, []byte("</svg>")) || calcNotANumber.Match(svg) {
			t.Errorf("%s: the plot is missing or broken", line)
		}
	}
}

func TestCalcNamesImpossibleInput(t *testing.T) {
	const shaft, gauge = " --job JOBS/drive-shaft.toml", "inspection --tolerance-um 50 --sigma-um 13 "
	for line, want := range map[string]string{
		"guess":            "no command of cutwatch calc",
		"predict":          "--job is missing",
		"predict job.toml": "needs a flag",
		"predict --set cutting.depth_mm=20" + shaft:                                         "20 mm deep on a radius of 14 mm",
		"predict --job missing.toml":                                                        "missing.toml",
		"predict --plot a.pdf" + shaft:                                                      ".svg or .png",
		"predict --cuts -" + shaft:                                                          "holds no cut",
		"predict --anisotropy 5" + shaft:                                                    "anisotropy is 5",
		"predict --set cutting.feed_mm_rev=0" + shaft:                                       "cutting.feed_mm_rev is missing or zero",
		"predict --sweep cutting.feed_mm_rev=0.1:0:3" + shaft:                               "with cutting.feed_mm_rev=0:",
		"predict --sweep cutting.depth_mm=1,2 --sweep shaft.length_mm=1:9" + shaft:          "in step",
		"regime --power-kw 8":                                                               "--max-feed-mm-rev",
		"regime --life-min 0" + shaft:                                                       "--life-min is 0",
		"regime --power-kw NaN" + shaft:                                                     "--power-kw is NaN",
		"regime --power-kw 0.0001" + shaft:                                                  "no regime meets the limit on power",
		"contour --blank 14 --part 15" + shaft:                                              "larger than its blank",
		"contour --blank 15" + shaft:                                                        "--part is missing",
		"contour --blank 15 --part no.csv" + shaft:                                          "no.csv",
		"contour --blank 15 --part 14 --job JOBS/head-rod.toml":                             "cannot follow a contour",
		"contour --blank 15 --part 16 --job JOBS/bearing-bore.toml":                         "--to-mm is missing",
		"contour --blank 15 --part " + testenv.File(t, "p.csv", "z,r\n0,14\n9,x\n") + shaft: "p.csv:3",
		"chip --depth-mm 1 --feed-mm-rev 0 --speed-m-min 60":                                "--feed-mm-rev is 0",
		"chip --depth-mm 1 --feed-mm-rev 0.2 --speed-m-min 60 --material wood":              "--material is \"wood\"",
		"chip --thickening 0.5" + shaft:                                                     "never thinner",
		gauge:                                                                               "--gauge-error-um is missing",
		gauge + "--gauge-error-um -1":                                                       "gauge error is -1",
		gauge + "--gauge-error-um 1 --risk 5":                                               "risk is 5",
	} {
		if out, err := runCalc("", line); err == nil || !strings.Contains(err.Error(), want) || out != "" {
			t.Errorf("%s: got %v, want %q", line, err, want)
		}
	}
}

// Absurd numbers that a job's own checks let through must end in an answer or an error.
func TestCalcSurvivesAbsurdJobs(t *testing.T) {
	for job, keys := range map[string][]string{
		"drive-shaft":  {"cutting.speed_rpm", "cutting.feed_mm_rev", "cutting.depth_mm", "cutting.nose_radius_mm", "shaft.diameter_mm", "shaft.damping_ratio", "material.radial.c", "tool.life_exponent"},
		"stepped-bore": {"cutting.depth_mm", "bar.modulus_gpa", "bar.steps.2.diameter_mm", "bar.compliance_um_n"},
		"ribbed-drum":  {"cutting.speed_rpm", "ribs.thickness_mm", "ribs.tool.cutter_mass_kg"},
		"head-rod":     {"head.edge_mass_kg"},
	} {
		for _, key := range keys {
			for _, value := range []string{"1e-200", "1e-6", "1e9", "1e200"} {
				for _, topic := range []string{"predict", "chip", "contour --blank 14.1 --part 14 --sections 2"} {
					line := fmt.Sprintf("%s --job JOBS/%s.toml --set %s=%s", topic, job, key, value)
					if out, err := runCalc("", line); calcNotANumber.MatchString(out + fmt.Sprint(err)) {
						t.Errorf("%s: %v\n%s", line, err, out)
					}
				}
			}
		}
	}
}

func TestCalcTakesCutsFromEverySource(t *testing.T) {
	const cut = `{"id":"a","job":"drive-shaft","duration_s":5,"speed_rpm":1400,"feed_mm_rev":0.12,"depth_mm":0.3,"force_n":{"radial":60}}`
	daemon := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") != "Bearer open-up" || r.URL.Path != "/api/v1/machines/lathe/cuts" {
			w.WriteHeader(http.StatusUnauthorized)
		}
		fmt.Fprint(w, "["+cut+"]")
	}))
	defer daemon.Close()
	const predict = "predict --job JOBS/drive-shaft.toml --cuts "
	url := daemon.URL + "/api/v1/machines/lathe/cuts"
	t.Setenv(api.TokenVariable, "open-up")
	for _, source := range []string{"-", testenv.File(t, "cuts.json", cut+"\n"+cut), url} {
		checkCalcJSON(t, cut, predict+source, 1e-5, map[string]float64{"force_n.radial": 60})
	}
	t.Setenv(api.TokenVariable, "")
	if _, err := runCalc("", predict+url); err == nil || !strings.Contains(err.Error(), "401") {
		t.Errorf("without the token: %v", err)
	}
}
