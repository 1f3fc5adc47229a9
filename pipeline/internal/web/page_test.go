package web

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"cutwatch/internal/report"
	"cutwatch/internal/testenv"
	"cutwatch/pipeline/api"
	"cutwatch/pipeline/internal/daemon"
	"cutwatch/pipeline/wire"
	"cutwatch/result"
	"cutwatch/store"
)

func rendered(t testing.TB, name string, page any) string {
	t.Helper()
	var html strings.Builder
	if err := templates.ExecuteTemplate(&html, name, page); err != nil {
		t.Fatal(err)
	}
	return html.String()
}

func TestNoTextAnywhereBecomesMarkup(t *testing.T) {
	const text = `"'><mark>`
	f, m, cuts := filled[layout](text), filled[daemon.Machine](text), filled[[]result.Cut](text)
	var file strings.Builder
	testenv.Must(0, report.Report{Source: text, JobNotes: text, Cuts: cuts}.Write(&file))
	for name, html := range map[string]string{
		"fleet":   rendered(t, "fleet.html", newFleetPage(f, []daemon.Machine{m}, false)),
		"machine": rendered(t, "machine.html", newMachinePage(f, m, filled[daemon.Learning](text), cuts)),
		"history": rendered(t, "history.html", historyPage{layout: f, Parts: newPartList(cuts, true), FiredAlerts: firedAlerts(m.Alerts), Gaps: filled[[]store.Gap](text)}),
		"report":  file.String(),
	} {
		if strings.Contains(html, "<mark") || !strings.Contains(html, "&lt;mark&gt;") || strings.Contains(html, "NaN") {
			t.Errorf("the %s has markup, lacks the text, or shows NaN:\n%s", name, html)
		}
	}
}

func passingMachine(id string) daemon.Machine {
	good := func() *result.Prediction {
		return &result.Prediction{Value: 1, Low: 0.7, High: 1.4, Limit: new(2.5), PViolation: new(0.001), Verdict: result.Pass}
	}
	return daemon.Machine{
		ID: id, State: daemon.Idle, Light: wire.Green, Job: "bore", LastSample: time.Now(),
		LastCut: &result.Cut{ID: "c", Job: "bore", Start: time.Now(), RoundnessUM: good(), RaUM: good(), SizeUM: good()},
	}
}

func TestUncertainOrOutdatedDataIsLabelledOnBothPages(t *testing.T) {
	for _, c := range []struct {
		want, never string
		change      func(*daemon.Machine)
	}{
		{"uncalibrated", "no data", func(*daemon.Machine) {}},
		{"no data since", "cutting</span>", func(m *daemon.Machine) { m.State = daemon.Stale }},
		{"reading a backlog", "no data", func(m *daemon.Machine) { m.State = daemon.CatchingUp }},
		{"unfinished cut", "so far", func(m *daemon.Machine) { m.State, m.Live = daemon.Offline, &result.Cut{Live: true, DurationS: 3} }},
		{"so far", "last cut", func(m *daemon.Machine) { m.State, m.Live = daemon.Cutting, &result.Cut{Live: true, DurationS: 3} }},
		{"as bore", "no data", func(m *daemon.Machine) { m.Job = "shaft" }},
		{"incomplete", `large"><span class="badge good`, func(m *daemon.Machine) { m.LastCut.Incomplete = true }},
		{"in doubt", `large"><span class="badge good`, func(m *daemon.Machine) {
			m.LastCut.RaUM.Verdict, m.LastCut.RaUM.Reason = result.Undecided, "the signal clips"
		}},
		{"the sensor is too slow", `large"><span class="badge good`, func(m *daemon.Machine) {
			m.LastCut.RoundnessUM, m.LastCut.Unknown = nil, map[result.Quantity]string{result.Roundness: "the sensor is too slow"}
		}},
		{">late", "not yet confirmed", func(m *daemon.Machine) { m.Alerts = []result.Alert{{State: result.Firing, Late: true}} }},
		{"not yet confirmed", ">late<", func(m *daemon.Machine) { m.Alerts = []result.Alert{{State: result.Pending}} }},
	} {
		m := passingMachine("bore-1")
		c.change(&m)
		for name, page := range map[string]any{
			"fleet.html":   newFleetPage(layout{}, []daemon.Machine{m}, false),
			"machine.html": newMachinePage(layout{}, m, daemon.Learning{}, nil),
		} {
			html := strings.ToLower(strings.ReplaceAll(rendered(t, name, page), "Latest", ""))
			if !strings.Contains(html, c.want) || strings.Contains(html, c.never) {
				t.Errorf("%s should say %q, and never %q", name, c.want, c.never)
			}
		}
	}
}

func TestTrendIsOfOneJobsFinishingCutsAndOneTool(t *testing.T) {
	part := *passingMachine("").LastCut
	part.Forecasts = []result.Forecast{{Quantity: result.Roundness, PartsLeft: result.Interval{Value: 5, Low: 2, High: 9}}}
	rough, other := part, part
	rough.Roughing, other.Job = true, "shaft"
	if got := trends([]result.Cut{rough, other}, daemon.Learning{Learning: api.Learning{Job: "bore"}}); len(got) != 0 {
		t.Errorf("roughing and another job make the trends %+v", got)
	}
	if got := trends([]result.Cut{part}, daemon.Learning{Learning: api.Learning{Job: "bore"}}); len(got) != 3 || got[0].Forecast == nil || got[1].Forecast != nil {
		t.Errorf("the trends are %+v", got)
	}
	if got := trends([]result.Cut{part}, daemon.Learning{Learning: api.Learning{Job: "bore", ToolChanged: part.Start.Add(time.Minute)}}); got[0].Forecast != nil {
		t.Error("the forecast outlives its tool")
	}
}

func fleetOf(machines int) []daemon.Machine {
	fleet := make([]daemon.Machine, machines)
	for i := range fleet {
		fleet[i] = passingMachine(fmt.Sprint("bore-", i))
		for _, q := range result.Quantities() {
			p := fleet[i].LastCut.Prediction(q)
			p.Value = 0.5 + float64((i*37+len(q)*11)%150)/100
			p.Low, p.High = 0.7*p.Value, 1.2*p.Value
		}
	}
	return fleet
}

func compressedFleetBytes(fleet []daemon.Machine) (bytes int) {
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil)
	r.Header.Set("Accept-Encoding", "gzip")
	testenv.Must(0, render(w, r, http.StatusOK, "fleet.html", newFleetPage(layout{}, fleet, false)))
	return w.Body.Len()
}

func TestLargeFleetPageIsSmallAndLinksToMachinesWithAlerts(t *testing.T) {
	fleet := fleetOf(100)
	fleet[77].Light = wire.Red
	if size := compressedFleetBytes(fleet); size > 30_000 {
		t.Errorf("an update of 100 machines takes %d bytes", size)
	}
	if html := rendered(t, "fleet.html", newFleetPage(layout{}, fleet, false)); !strings.Contains(html, `class="badge bad" href="/machines/bore-77"`) {
		t.Error("nothing at the top leads to the machine with an alert")
	}
	if only := newFleetPage(layout{}, fleet, true).Tiles; len(only) != 1 || only[0].ID != "bore-77" {
		t.Errorf("those that need attention are %+v", only)
	}
}

func BenchmarkFleetOf100(b *testing.B) {
	fleet := fleetOf(100)
	for b.Loop() {
		b.ReportMetric(float64(compressedFleetBytes(fleet)), "bytes/update")
	}
}
