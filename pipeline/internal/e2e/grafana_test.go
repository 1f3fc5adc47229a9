package e2e

import (
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"cutwatch/internal/testenv"
	"cutwatch/pipeline/api"
	"cutwatch/pipeline/demo"
	"cutwatch/result"
	"cutwatch/store"
	"cutwatch/store/embedded"
)

func TestEveryGrafanaQueryReturnsTheDemosData(t *testing.T) {
	t.Parallel()
	d := serve(t, "demo", "")
	// The demo has no inspector and loses nothing, so the test adds a bad part's
	// readings and serial number, and one gap.
	var cut result.Cut
	testenv.Eventually(t, "a part fails", func() bool {
		for _, cut = range get[[]result.Cut](d, "/api/v1/machines/demo-bore/cuts") {
			if p := cut.Prediction(result.Roundness); p != nil && p.Verdict == result.Fail {
				return true
			}
		}
		return false
	})
	reading := func(q result.Quantity) string { return strconv.FormatFloat(cut.Prediction(q).Value, 'f', 2, 64) }
	run(t, "cutwatch", "gauge", "add", "--url", d.page, "--machine", cut.Machine, "--cut", cut.ID,
		"--roundness-um="+reading("roundness_um"), "--ra-um="+reading("ra_um"), "--size-um="+reading("size_um"))
	testenv.Must(0, api.Client{URL: d.page}.Call(t.Context(), http.MethodPost, "/api/v1/machines/demo-bore/serials", map[string]string{"serial": "A-1", "cut": cut.ID}, nil))
	token := strings.TrimSpace(string(testenv.Must(os.ReadFile(filepath.Join(d.data, embedded.AdminTokenFile)))))
	db := testenv.Must(store.Open(store.Options{URL: d.influxURL, Token: token}))
	defer db.Close()
	gap := store.Gap{Machine: cut.Machine, Stream: "00000000000000aa", To: 30, Start: cut.Start, End: cut.End(), Reason: "the spool was full"}
	testenv.Must(0, db.WriteStrict(t.Context(), gap.Point()))

	for _, version := range []string{"1.8", "2"} {
		g := newGrafana(t, d, "influxdb-"+version+".yaml")
		waiting := slices.Concat(g.dashboardQueries("*"), g.ruleQueries())
		t.Logf("%d queries with the data sources for InfluxDB %s", len(waiting), version)
		var allMissing []string
		t.Cleanup(func() {
			for _, missing := range allMissing {
				t.Log(missing)
			}
		})
		testenv.Eventually(t, "every column of every query has a value", func() bool {
			allMissing = nil
			waiting = slices.DeleteFunc(waiting, func(q grafanaQuery) bool {
				missing := g.missingData(q)
				if missing != "" {
					allMissing = append(allMissing, missing)
				}
				return missing == ""
			})
			if len(waiting) > 0 {
				time.Sleep(time.Second) // The demo's faults take a minute to appear.
			}
			return len(waiting) == 0
		})
	}

	g := newGrafana(t, d, "influxdb-1.8.yaml")
	testenv.Eventually(t, "the fleet dashboard counts the alerts that fire, and the machines", func() bool {
		firing := countFiringAlerts(t, db)
		return firing > 0 && g.sum("fleet", "Alerts firing") == float64(firing) &&
			len(g.panel("fleet", "Alerts firing now", nil)) == firing &&
			g.sum("fleet", "Machines online") == float64(len(demo.Machines()))
	})
}

// countFiringAlerts counts the firing alerts in the database by following each
// id, which the dashboards cannot do. It does not ask the daemon, since a busy
// daemon is ahead of its database.
func countFiringAlerts(t *testing.T, db *store.Store) int {
	firing := map[string]bool{}
	for _, m := range demo.Machines() {
		for _, a := range testenv.Must(db.Alerts(t.Context(), m.ID, store.Span{}, 10000)) {
			switch a.State {
			case result.Firing:
				firing[a.ID] = true
			case result.Resolved:
				delete(firing, a.ID)
			}
		}
	}
	return len(firing)
}

func TestGrafanasVariablesKeepAJobsNameAsText(t *testing.T) {
	t.Parallel()
	names := []string{`=1+1, "it's" <i>a</i> (b|.*) \d /`, `=1+1`}
	jobs, example := t.TempDir(), filepath.Join(exampleJobs(), "bearing-bore.toml")
	recording := filepath.Join(t.TempDir(), "bore.csv")
	run(t, "cutwatch", "simulate", "--job", example, "--seconds", "4", "--out", recording)
	for i, name := range names {
		text := strings.Replace(string(testenv.Must(os.ReadFile(example))), `name = "bearing-bore"`, "name = "+strconv.Quote(name), 1)
		writeFile(t, jobs, strconv.Itoa(i)+".toml", text)
	}
	d := serve(t, "serve", "", "--jobs", jobs)
	for i := range names {
		d.replay(recording, "bore-1", "--job", strconv.Itoa(i))
	}

	g := newGrafana(t, d, "influxdb-1.8.yaml")
	g.ahead = time.Minute // a fast replay is stamped ahead of the clock
	queries := g.dashboardQueries("quality")
	var offered []string
	for _, chosen := range g.choices(queries[0].variables) {
		offered = append(offered, chosen["job"])
		for _, q := range queries {
			g.runQuery(q, chosen) // fails the test if the name breaks the query
		}
		parts := slices.DeleteFunc(get[[]result.Cut](d, "/api/v1/machines/bore-1/cuts"), func(c result.Cut) bool { return c.Job != chosen["job"] })
		if rows := g.panel("quality", "Verdicts", chosen); len(rows) != len(parts) || len(rows) == 0 {
			t.Errorf("job %q has %d parts, and the dashboard shows %d", chosen["job"], len(parts), len(rows))
		}
	}
	slices.Sort(names)
	if !slices.Equal(offered, names) {
		t.Errorf("the variable offers %q, want %q", offered, names)
	}
}
