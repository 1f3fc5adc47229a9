package jobfile

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"cutwatch/analyze/job"
	"cutwatch/internal/tomlfile"
)

const boreJob = `model = "boring-bar"

[cutting]
speed_rpm = 900
feed_mm_rev = 0.08
depth_mm = 0.2

[bar]
steps = [{ diameter_mm = 20, length_mm = 120 }]
`

func mustParse(t *testing.T, text string) *job.Job {
	t.Helper()
	j, err := Parse("jobs/hub.toml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return j
}

func TestVersionFollowsTheMeaning(t *testing.T) {
	j := mustParse(t, boreJob)
	if j.Name != "hub" || j.Bar.ModulusGPa != 210 || len(j.Version) != 10 {
		t.Fatalf("got %+v", j)
	}
	utf16Text, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(boreJob)
	for name, text := range map[string]string{
		"byte-order mark": "\ufeff" + boreJob,
		"UTF-16":          utf16Text,
		"code page":       "# 2,5 \xb5m\nnotes = \"Geh\xe4use\"\n" + boreJob,
		"CR LF":           strings.ReplaceAll(boreJob, "\n", "\r\n"),
		"CR":              strings.ReplaceAll(boreJob, "\n", "\r"),
		"upper case":      strings.ToUpper(boreJob),
		"odd indent":      strings.ReplaceAll(boreJob, "\n", "\n\u00a0\u00a0"),
		"no-break spaces": strings.ReplaceAll(boreJob, "depth_mm = ", "depth_mm\u00a0=\u00a0"),
		"a default":       boreJob + "modulus_gpa = 210.0\n",
		"its own name":    "name = 'hub'\n" + boreJob,
	} {
		if got := mustParse(t, text).Version; got != j.Version {
			t.Errorf("%s changes the version", name)
		}
	}
	if mustParse(t, strings.Replace(boreJob, "0.08", "0.081", 1)).Version == j.Version {
		t.Error("another feed keeps the version")
	}
}

func TestErrorsNameTheLineAndTheRemedy(t *testing.T) {
	for _, c := range []struct{ old, new, want string }{
		{"feed_mm_rev", "feed_mm_rv", `:5: unknown key "cutting.feed_mm_rv": did you mean "feed_mm_rev"?`},
		{"depth_mm", "depth", `:6: unknown key "cutting.depth": did you mean "depth_mm"?`},
		{"depth_mm", "depth_in", `did you mean "depth_mm"?`},
		{"[cutting]", "[cuting]", `:3: unknown key "cuting": did you mean "cutting"?`},
		{"length_mm", "lenght_mm", `:9: unknown key "bar.steps.lenght_mm": did you mean "length_mm"?`},
		{"depth_mm = 0.2", "depth_mm = 0.2\nra_um = 1", "move it under [tolerance]"},
		{"depth_mm", "colour", "use one of speed_rpm, "},
		{"0.08", "-0.08", ":5: cutting.feed_mm_rev is -0.08"},
		{"0.08", "nan", ":5: cutting.feed_mm_rev is NaN"},
		{"feed_mm_rev = 0.08", "", ":3: cutting.feed_mm_rev is missing"},
		{"= 20", "= -20", ":9: bar.steps.diameter_mm is -20"},
		{"0.08", "0,08", ":5: has a comma in a number"},
		{"0.08", `"0.08"`, ":5: cutting.feed_mm_rev has the wrong kind of value: give a number"},
		{"= 20", `= "20"`, ":9: bar.steps.diameter_mm has the wrong kind of value: give a number"},
		{"0.2", "0.2 mm", ":6: has letters after a number"},
		{`"boring-bar"`, "boring-bar", ":1: has text without quotes"},
		{`"boring-bar"`, "“boring-bar”", ":1: has curly quotes"},
		{`"boring-bar"`, `"drill"`, `:1: model is "drill"`},
		{"depth_mm = 0.2", "depth_mm = 0.2\ndepth_mm = 0.3", ":7: "},
		{"depth_mm = 0.2", "depth_mm = 0.2\nDEPTH_MM = 0.3", ":7: cutting.DEPTH_MM repeats cutting.depth_mm of line 6"},
		{"model =", "notes = '\xb2\xac\xbc\xeb\xb4\xcb'\nmodel =", ":1: is in a code page"},
		{"[bar]", "#" + strings.Repeat("x", tomlfile.MaxBytes), "is larger than"},
	} {
		_, err := Parse("hub.toml", []byte(strings.Replace(boreJob, c.old, c.new, 1)))
		if err == nil || !strings.HasPrefix(err.Error(), "hub.toml:") || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%.30s: got %v, want %q", c.new, err, c.want)
		}
	}
	if _, err := Load(filepath.Join(t.TempDir(), "none.toml")); err == nil || !strings.Contains(err.Error(), "none.toml: no such file") {
		t.Errorf("got %v", err)
	}
}

// Each key has a table row that starts with it. The row omits the key's section if the heading
// above names that.
func TestTheManualHasEveryKey(t *testing.T) {
	page, err := os.ReadFile("../../docs/jobs.md")
	if err != nil {
		t.Fatal(err)
	}
	documented := map[string]bool{}
	sections := []string{""}
	quoted := func(text string) (words []string) {
		for i, part := range strings.Split(text, "`") {
			if i%2 == 1 {
				words = append(words, part)
			}
		}
		return words
	}
	for line := range strings.Lines(string(page)) {
		if strings.HasPrefix(line, "#") && !strings.Contains(line, "`[") {
			sections = []string{""}
		} else if strings.HasPrefix(line, "#") {
			sections = nil
			for _, section := range quoted(line) {
				sections = append(sections, strings.Trim(section, "[]")+".")
			}
		} else if strings.HasPrefix(line, "| `") {
			for _, key := range quoted(strings.Split(line, "|")[1]) {
				for _, section := range sections {
					documented[section+strings.Replace(key, "NAME", "*", 1)] = true
				}
			}
		}
	}
	for _, key := range tomlfile.Keys(&job.Job{}) {
		if !documented[key] {
			t.Errorf("docs/jobs.md has no row for %s", key)
		}
		delete(documented, key)
	}
	for key := range documented {
		t.Errorf("docs/jobs.md has a row for %s, which is no key", key)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(boreJob))
	f.Add([]byte("[[bar.steps]]\ndiameter_mm = 1\n[[bar.steps]]\n\"a\\nb\".c = [{d = 1}]\n"))
	f.Fuzz(func(t *testing.T, text []byte) {
		if strings.Contains(strings.ToLower(string(text)), "model_file") {
			return // it would read whatever file it names
		}
		if j, err := Parse("hub.toml", text); err != nil && strings.Contains(err.Error(), "\n") || err == nil && j.Version == "" {
			t.Errorf("got %v", err)
		}
	})
}
