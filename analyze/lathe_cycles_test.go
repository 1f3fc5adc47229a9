package analyze_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"cutwatch/analyze"
	"cutwatch/config/jobfile"
	"cutwatch/internal/testenv"
	"cutwatch/result"
)

// These recordings come from a simulated lathe that shares no physics with cutwatch.
func TestLatheCycles(t *testing.T) {
	answers := testenv.Must(filepath.Glob(filepath.Join(testenv.Data(t, "lathe-cycles"), "*", "answer.json")))
	if len(answers) == 0 {
		t.Fatal("no cases")
	}
	for _, path := range answers {
		dir := filepath.Dir(path)
		t.Run(filepath.Base(dir), func(t *testing.T) {
			answer := struct {
				JudgedCuts int     `json:"judged_cuts"`
				Chatter    bool    `json:"chatter"`
				ChatterHz  float64 `json:"chatter_hz"`
				Verdict    string  `json:"verdict"`
			}{JudgedCuts: 1}
			if err := json.Unmarshal(testenv.Must(os.ReadFile(path)), &answer); err != nil {
				t.Fatal(err)
			}
			blocks := read(t, filepath.Join(dir, "cut.csv.gz"))
			var r *run
			if _, err := os.Stat(filepath.Join(dir, "job.toml")); err == nil {
				r = analyseParts(t, testenv.Must(jobfile.Load(filepath.Join(dir, "job.toml"))), blocks)
			} else {
				r = analyse(t, nil, blocks, func(o *analyze.Options) {
					o.Whole, o.Setup = true, func(time.Time) analyze.Setup { return analyze.Setup{SpeedRPM: 450} }
				})
			}
			judged := slices.DeleteFunc(r.cuts, func(c result.Cut) bool { return c.Roughing })
			if len(judged) != answer.JudgedCuts {
				t.Fatalf("%d judged cuts, want %d: %s", len(judged), answer.JudgedCuts, show(judged))
			}
			for _, cut := range judged {
				if cut.Chatter == nil || cut.Chatter.Detected != answer.Chatter {
					t.Errorf("chatter is %s, want %v", show(cut.Chatter), answer.Chatter)
				} else if answer.ChatterHz > 0 {
					testenv.Near(t, "chatter frequency", cut.Chatter.FrequencyHz, answer.ChatterHz, 0.03)
				}
				if answer.Chatter {
					continue
				}
				if !cut.Fit.OK || cut.Incomplete || cut.Wear != nil && cut.Wear.Breakage != "" {
					t.Errorf("refused, or taken for a broken tool: %s", show(cut))
				}
				for _, q := range result.Quantities() {
					if p := cut.Prediction(q); p == nil || p.Reason != "" || answer.Verdict == "pass" && p.Verdict == result.Fail {
						t.Errorf("%s is %s", q, show(p))
					}
				}
			}
		})
	}
}
