package web

import (
	"context"
	"encoding/csv"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"cutwatch/internal/testenv"
	"cutwatch/pipeline/api"
	"cutwatch/result"
	"cutwatch/store"
)

func TestEveryRouteAnswersAsDescribed(t *testing.T) {
	s := newSystem(t)
	s.expect(200, "No cut has been seen yet", "GET /machines/bore-1", "")
	s.expect(200, "[]", "GET "+boreAPI+"/cuts", "")
	s.expect(204, "", "POST "+boreAPI+"/serials", `{"serial": "A-1"}`)
	s.cutParts()

	cuts := get[[]result.Cut](s, boreAPI+"/cuts")
	if len(cuts) != 2 || cuts[0].Serial != "A-1" || cuts[1].RoundnessUM.Verdict != result.Fail {
		t.Fatalf("the cuts are %+v", cuts)
	}
	good, bad := cuts[0].ID, cuts[1].ID
	between := cuts[1].Start.UTC().Format(time.RFC3339Nano)
	for query, want := range map[string][]string{"limit=1": {bad}, "from=" + between: {bad}, "to=" + between: {good}, "job=drive-shaft": nil} {
		var got []string
		for _, c := range get[[]result.Cut](s, boreAPI+"/cuts?"+query) {
			got = append(got, c.ID)
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s gives %v, want %v", query, got, want)
		}
	}
	for path, text := range map[string]string{
		"/": "out of round", "/?attention": "machine-bore-1", "/machines/bore-1": `class="outline fail"`,
		"/machines/bore-1/history": "Out of tolerance", "/static/main.js": "import", "/static/style.css": ":root",
		"/healthz": "ok", "/metrics": "cutwatch_", "/api/v1/openapi.yaml": "openapi:", "/api/v1/whoami": "operator",
		"/api/v1/jobs": "ribbed-drum", "/api/v1/machines": `"light":"red"`, boreAPI: bad,
		boreAPI + "/alerts": "firing", boreAPI + "/gaps": "[]", boreAPI + "/cuts.csv": good + ",bore-1,bearing-bore",
		boreAPI + "/cuts/" + good: "A-1", boreAPI + "/cuts/" + good + "/detail": "section_um",
		boreAPI + "/cuts/" + good + "/report": `class="outline pass"`,
	} {
		s.expect(200, text, "GET "+path, "")
	}

	s.expect(200, `"acknowledged"`, "POST /api/v1/alerts/"+get[[]result.Alert](s, "/api/v1/alerts")[0].ID+"/acknowledge", "")
	s.expect(204, "", "POST "+boreAPI+"/serials", fmt.Sprintf(`{"serial": "A-2", "cut": %q}`, bad))
	s.expect(200, `"value_um":4.9`, "POST "+boreAPI+"/readings", `{"serial": "A-2", "quantity": "roundness_um", "value": "4,9"}`)
	s.expect(200, `"value_um":-3`, "POST "+boreAPI+"/readings", fmt.Sprintf(`[{"cut": %q, "quantity": "diameter_mm", "value": 31.997}]`, good))
	s.expect(200, `"value_um":0.55`, "POST "+boreAPI+"/readings", "serial;ra_um\nA-1;0,55\n", "Content-Type", "text/csv")
	s.expect(204, "", "DELETE "+boreAPI+"/readings/"+get[api.Learning](s, boreAPI+"/learning").Readings[0].ID, "")
	s.expect(200, `"quantity":"wear_mm","value_um":120`, "POST "+boreAPI+"/readings", `{"serial": "A-1", "quantity": "wear_mm", "value": "0,12"}`)
	s.expect(200, "flank wear 120.0 µm", "GET /machines/bore-1", "")
	s.expect(204, "", "DELETE "+boreAPI+"/readings/"+get[api.Learning](s, boreAPI+"/learning").Readings[2].ID, "")
	s.expect(204, "", "POST "+boreAPI+"/tool-changes", `{"note": "indexed"}`)
	s.expect(204, "", "POST "+boreAPI+"/baseline", fmt.Sprintf(`{"cuts": [%q]}`, bad)) // one that it would never learn by itself
	s.expect(204, "", "PUT "+boreAPI+"/job", `{"job": "drive-shaft"}`)
	if l := get[api.Learning](s, boreAPI+"/learning?job=bearing-bore"); len(l.Readings) != 2 || l.ToolChanged.IsZero() || !slices.Contains(l.BaselineCuts, bad) {
		t.Errorf("after the actions it has learned %+v", l)
	}
	s.expect(200, "judged as bearing-bore", "GET /machines/bore-1", "")

	for _, r := range (handlers{}).routes() {
		if !s.succeeded[r.pattern] {
			t.Errorf("%s is not tested", r.pattern)
		}
	}
}

func TestMistakesAreRefusedWithTheirCause(t *testing.T) {
	s := newSystem(t)
	bodies := map[string]string{"job": `{"job": ""}`, "serials": `{"serial": "1"}`, "readings": `{"cut": "c", "quantity": "ra_um", "value": 1}`}
	for _, r := range (handlers{}).routes() {
		if strings.Contains(r.pattern, "{id}") {
			request := strings.NewReplacer("{id}", "nobody", "{cut}", "c", "{reading}", "r").Replace(r.pattern)
			s.expect(404, "here is no machine", request, bodies[request[strings.LastIndex(request, "/")+1:]])
		}
	}
	const readings = "POST " + boreAPI + "/readings"
	for _, c := range []struct {
		status              int
		text, request, body string
	}{
		{404, "no file", "GET /static/nothing.js", ""},
		{404, "no cut", "GET " + boreAPI + "/cuts/c", ""},
		{404, "no cut", "GET " + boreAPI + "/cuts/c/detail", ""},
		{404, "no cut", "GET " + boreAPI + "/cuts/c/report", ""},
		{404, "no cut", "POST " + boreAPI + "/baseline", `{"cuts": ["c"]}`},
		{404, "no reading", "DELETE " + boreAPI + "/readings/r", ""},
		{404, "no alert", "POST /api/v1/alerts/a/acknowledge", ""},
		{404, "serial number", readings, `{"serial": "s", "quantity": "ra_um", "value": 1}`},
		{400, "limit is", "GET " + boreAPI + "/cuts?limit=0", ""},
		{400, "limit is", "GET " + boreAPI + "/gaps?limit=many", ""},
		{400, "from is", "GET " + boreAPI + "/alerts?from=monday", ""},
		{400, "to is", "GET " + boreAPI + "/cuts.csv?to=1", ""},
		{400, "give a time", "GET /machines/bore-1/history?to=1", ""},
		{400, "NAME", "PUT " + boreAPI + "/job", ""},
		{400, "lathe", "PUT " + boreAPI + "/job", `{"job": "lathe"}`},
		{400, "more after", "PUT " + boreAPI + "/job", `{"job": ""} {}`},
		{400, "unknown field", "POST " + boreAPI + "/tool-changes", `{"notes": ""}`},
		{400, "one line", "POST " + boreAPI + "/serials", `{"serial": " "}`},
		{400, "JSON is wrong", readings, `{`},
		{400, "not a number", readings, `{"cut": "c", "quantity": "ra_um", "value": "1,2,3"}`},
		{400, "not a quantity", readings, `{"cut": "c", "quantity": "colour", "value": 1}`},
		{400, "no value", readings, `{"cut": "c", "quantity": "ra_um"}`},
		{413, "in parts", readings, strings.Repeat(" ", maxBodyBytes+1)},
	} {
		s.expect(c.status, c.text, c.request, c.body)
	}
	s.expect(400, "no column", readings, "a,b\n1,2\n", "Content-Type", "text/csv")
	s.expect(403, "another site", "POST "+boreAPI+"/tool-changes", "", "Sec-Fetch-Site", "cross-site")
	if l := get[api.Learning](s, boreAPI+"/learning"); !l.ToolChanged.IsZero() || len(l.Readings) > 0 {
		t.Errorf("a refused request had an effect: %+v", l)
	}
}

func TestViewerIsOfferedNoAction(t *testing.T) {
	s := newSystem(t)
	s.cutParts()
	s.expect(200, `"viewer"`, "GET /api/v1/whoami", "", "Role", "viewer")
	actions := regexp.MustCompile(`data-open|data-acknowledge|<dialog`)
	for _, request := range []string{"GET /machines/bore-1", "GET /machines/bore-1/history"} {
		if !actions.MatchString(s.expect(200, "Report", request, "")) {
			t.Errorf("%s offers an operator nothing", request)
		}
		if found := actions.FindString(s.expect(200, "View only", request, "", "Role", "viewer")); found != "" {
			t.Errorf("%s offers a viewer %s", request, found)
		}
	}
}

func TestPageOutlastsTheDatabaseAndSaysWhatIsWrong(t *testing.T) {
	s := newSystem(t)
	s.expect(204, "", "POST "+boreAPI+"/tool-changes", "") // returns once the machine is restored
	s.influx.Stop()
	ctx, stop := context.WithCancel(t.Context())
	var sending sync.WaitGroup
	sending.Go(func() { _ = s.send(ctx) }) // it can only be cancelled
	defer sending.Wait()
	defer stop()
	testenv.Eventually(t, "the page has the bad part and the outage", func() bool {
		page := s.expect(200, "", "GET /machines/bore-1", "")
		return strings.Contains(page, `data-outcome="Fail"`) && strings.Contains(page, `data-kind="storage-down"`)
	})
	s.expect(503, "nothing is being stored", "GET /healthz", "")
	s.expect(503, "not saved", "POST "+boreAPI+"/tool-changes", "")
	for _, path := range []string{boreAPI + "/cuts", boreAPI + "/cuts.csv", boreAPI + "/alerts", boreAPI + "/gaps", "/machines/bore-1/history"} {
		s.expect(503, "", "GET "+path, "")
	}
	s.writeJob("bearing-bore.toml", "model =")
	testenv.Eventually(t, "the page names the bad job file", func() bool {
		return strings.Contains(s.expect(200, "bore-1", "GET /", ""), "bearing-bore.toml:1")
	})
}

func TestPagesAllowNothingInlineAndNothingFromElsewhere(t *testing.T) {
	s := newSystem(t)
	_, header, page := s.request("GET /machines/bore-1", "")
	if policy := header.Get("Content-Security-Policy"); !strings.HasPrefix(policy, "default-src 'none'") || strings.Contains(policy, "unsafe") {
		t.Errorf("the policy is %q", policy)
	}
	files := regexp.MustCompile(`/static/[a-z.]+`).FindAllString(page, -1)
	if len(files) == 0 || strings.Contains(page, "//") {
		t.Errorf("the page loads %v, or names another host", files)
	}
	for _, file := range files {
		_, header, _ := s.request("GET "+file, "")
		s.expect(http.StatusNotModified, "", "GET "+file, "", "If-None-Match", header.Get("ETag"))
	}
	for name, content := range static {
		if found := regexp.MustCompile(`innerHTML|outerHTML|insertAdjacentHTML`).Find(content); found != nil {
			t.Errorf("%s writes markup with %s", name, found)
		}
	}
}

func TestEveryOldCutCanBeReached(t *testing.T) {
	const count = cutsPerQuery + 30
	start := time.Now().Add(-24 * time.Hour).UTC()
	s := newSystem(t, func(s *system) {
		points := []store.Point{store.Gap{Machine: "bore-1", Stream: "s", To: 5, Start: start, End: start.Add(time.Second), Reason: "the spool was full"}.Point()}
		for i := range count {
			points = append(points, testenv.Must(store.CutPoints(&result.Cut{ID: fmt.Sprint("c", i), Machine: "bore-1", Start: start.Add(time.Duration(i) * time.Second), DurationS: 0.5}))...)
		}
		testenv.Must(0, s.db.WriteStrict(t.Context(), points...))
	})
	for query, first := range map[string]int{"": 0, "?limit=3": count - 3} {
		table := testenv.Must(csv.NewReader(strings.NewReader(s.expect(200, "", "GET "+boreAPI+"/cuts.csv"+query, ""))).ReadAll())
		if len(table) != 1+count-first {
			t.Fatalf("the table for %q has %d lines", query, len(table))
		}
		for i, line := range table[1:] {
			if line[0] != fmt.Sprint("c", first+i) {
				t.Fatalf("line %d is of cut %s", i, line[0])
			}
		}
	}

	page := s.expect(200, `id="cut-c10"`, "GET /machines/bore-1/history?to="+start.Add((historyCuts+10)*time.Second).Format(time.RFC3339Nano), "")
	older := regexp.MustCompile(`href="(\?to=[^"]+)">Older`).FindStringSubmatch(page)[1]
	page = s.expect(200, "the spool was full", "GET /machines/bore-1/history"+older, "")
	if n := strings.Count(page, "data-cut="); n != 10 || strings.Contains(page, "Older") {
		t.Errorf("the oldest page has %d cuts, or leads further back", n)
	}
	s.expect(200, "the spool was full", "GET "+boreAPI+"/gaps", "")
	s.expect(200, "Not judged", "GET "+boreAPI+"/cuts/c0/report", "")
}
