package e2e

import (
	"encoding/csv"
	"encoding/json"
	"math"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"cutwatch/internal/testenv"
	"cutwatch/pipeline/internal/broker/brokertest"
	"cutwatch/result"
)

func analyzeRecording(t *testing.T, recording string, flags ...string) (cuts []result.Cut) {
	t.Helper()
	for line := range strings.Lines(run(t, append([]string{"cutwatch", "analyze", recording, "--json"}, flags...)...)) {
		cuts = append(cuts, result.Cut{})
		if err := json.Unmarshal([]byte(line), &cuts[len(cuts)-1]); err != nil {
			t.Fatal(err)
		}
	}
	return cuts
}

// checkSameCuts compares cuts without their id, machine and start, which depend
// on the stream.
func checkSameCuts(t *testing.T, got, want []result.Cut) {
	t.Helper()
	unnamed := func(cuts []result.Cut) []result.Cut {
		cuts = slices.Clone(cuts)
		for i := range cuts {
			cuts[i].ID, cuts[i].Machine, cuts[i].Start = "", "", time.Time{}
		}
		return cuts
	}
	if diff := cmp.Diff(unnamed(want), unnamed(got)); diff != "" || len(got) == 0 {
		t.Errorf("%d cuts (-want +got):\n%s", len(got), diff)
	}
}

// influxRows asks the embedded InfluxDB as Grafana would, with the read-only token.
func (d *daemon) influxRows(statement string) [][]json.RawMessage {
	d.t.Helper()
	req := testenv.Must(http.NewRequest(http.MethodGet, d.influxURL+"/query?"+url.Values{"db": {"cutwatch"}, "q": {statement}}.Encode(), nil))
	req.Header.Set("Authorization", "Token "+d.readToken())
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		d.t.Fatal(err)
	}
	defer resp.Body.Close()
	var answer struct {
		Results []struct {
			Series []struct{ Values [][]json.RawMessage }
		}
	}
	if err := json.NewDecoder(resp.Body).Decode(&answer); err != nil || len(answer.Results) != 1 || len(answer.Results[0].Series) != 1 {
		d.t.Fatalf("%s: %s, %+v, %v", statement, resp.Status, answer, err)
	}
	return answer.Results[0].Series[0].Values
}

func TestRealLatheRecordingThroughThePipeline(t *testing.T) {
	recording := testenv.Data(t, "lathe-force", "f416_a100.lvm")
	channels := []string{"--channel", "Fz=force.tangential", "--channel", "Fy=force.radial", "--channel", "Fx=force.axial", "--channel", "Taco=tacho"}
	for name, brokerURL := range map[string]func(*testing.T) string{
		"embedded":  func(*testing.T) string { return "" },
		"mosquitto": func(t *testing.T) string { return brokertest.Start(t, brokertest.Mosquitto).URL() },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := serve(t, "serve", brokerURL(t), "--jobs", exampleJobs())
			d.replay(recording, "lathe-1", append(channels, "--job", "lathe-shaft")...)

			rows := d.influxRows("SELECT roundness_um, ra_um FROM cut WHERE machine = 'lathe-1' AND job = 'lathe-shaft'")
			if len(rows) != 1 || string(rows[0][1]) == "null" || string(rows[0][2]) == "null" {
				t.Fatalf("want one cut with roundness and Ra in InfluxDB, got %s", rows)
			}
			cuts := get[[]result.Cut](d, "/api/v1/machines/lathe-1/cuts")
			testenv.Near(t, "speed", cuts[0].SpeedRPM, 1058, 0.005)
			testenv.Near(t, "tangential force", *cuts[0].ForceN.Tangential, 741, 0.03)
			testenv.Near(t, "radial force", *cuts[0].ForceN.Radial, 293, 0.03)
			testenv.Near(t, "axial force", *cuts[0].ForceN.Axial, 245, 0.03)
			checkSameCuts(t, cuts, analyzeRecording(t, recording, append(channels, "--job", filepath.Join(exampleJobs(), "lathe-shaft.toml"))...))

			exported := run(t, "CUTWATCH_INFLUX_TOKEN="+d.readToken(), "cutwatch", "export", "--machine", "lathe-1", "--influx-url", d.influxURL)
			checkSameSamples(t, exported, recording)
			d.stop()
		})
	}
}

// checkSameSamples compares an export with the lathe's LabVIEW file, which it
// parses without cutwatch's reader.
func checkSameSamples(t *testing.T, exported, recording string) {
	t.Helper()
	rows := testenv.Must(csv.NewReader(strings.NewReader(exported)).ReadAll())
	if want := []string{"time_s", "force.radial", "force.tangential", "force.axial", "tacho"}; !slices.Equal(rows[0], want) {
		t.Fatalf("the header is %q", rows[0])
	}
	_, body, _ := strings.Cut(string(testenv.Must(os.ReadFile(recording))), "Comment")
	lines := strings.Split(strings.TrimSpace(body), "\n")
	if len(rows)-1 != len(lines) {
		t.Fatalf("%d rows were exported, of %d", len(rows)-1, len(lines))
	}
	for i, line := range lines {
		cells := strings.Fields(line)
		for column, source := range []int{0, 2, 3, 1, 4} {
			if got, want := testenv.Must(strconv.ParseFloat(rows[i+1][column], 64)), testenv.Must(strconv.ParseFloat(cells[source], 64)); math.Abs(got-want) > 1e-9 {
				t.Fatalf("row %d has %s %v, want %v", i+1, rows[0][column], got, want)
			}
		}
	}
}

func TestVirtualBoreAlertsBeforeItsCutEndsAndPassesAWiderLimit(t *testing.T) {
	t.Parallel()
	recording, jobs := testenv.Data(t, "virtual-bore", "recording.csv.gz"), t.TempDir()
	tight := string(testenv.Must(os.ReadFile(testenv.Data(t, "virtual-bore", "job.toml"))))
	writeFile(t, jobs, "tight.toml", tight)
	writeFile(t, jobs, "wide.toml", strings.NewReplacer("pump-bore", "wide-bore", "roundness_um = 5.0", "roundness_um = 40").Replace(tight))
	d := serve(t, "serve", "", "--jobs", jobs)
	roundnessAlerts := func(machine string) []result.Alert {
		return slices.DeleteFunc(get[[]result.Alert](d, "/api/v1/machines/"+machine+"/alerts"), func(a result.Alert) bool { return a.Subject != "roundness_um" })
	}

	d.replay(recording, "tight", "--job", "pump-bore")
	cuts := get[[]result.Cut](d, "/api/v1/machines/tight/cuts")
	checkSameCuts(t, cuts, analyzeRecording(t, recording, "--job", filepath.Join(jobs, "tight.toml")))
	alerts := roundnessAlerts("tight")
	if len(alerts) != 2 || alerts[1].State != result.Firing || cuts[0].End().Sub(alerts[1].Fired) < time.Second {
		t.Fatalf("the cut ended at %v, with the alerts %+v", cuts[0].End(), alerts)
	}
	if !slices.ContainsFunc(get[[]result.Alert](d, "/api/v1/alerts"), func(a result.Alert) bool { return a.ID == alerts[1].ID }) {
		t.Error("the alert is not listed as active")
	}

	d.replay(recording, "wide", "--job", "wide-bore")
	if cut := get[[]result.Cut](d, "/api/v1/machines/wide/cuts")[0]; cut.RoundnessUM.Verdict != result.Pass || len(roundnessAlerts("wide")) > 0 {
		t.Errorf("at a limit of 40 µm the roundness is %+v, with the alerts %+v", cut.RoundnessUM, roundnessAlerts("wide"))
	}
}

func TestSimulatedPartsAreGaugedAndExported(t *testing.T) {
	t.Parallel()
	dir, job := t.TempDir(), filepath.Join(exampleJobs(), "bearing-bore.toml")
	recording := filepath.Join(dir, "parts.csv")
	run(t, "cutwatch", "simulate", "--job", job, "--seconds", "30", "--parts", "7", "--out", recording)
	d := serve(t, "serve", "", "--jobs", exampleJobs())
	d.replay(recording, "bore-1", "--job", "bearing-bore")
	cuts := get[[]result.Cut](d, "/api/v1/machines/bore-1/cuts")
	checkSameCuts(t, cuts, analyzeRecording(t, recording, "--job", job))

	export := []string{"cutwatch", "export", "--machine", "bore-1", "--influx-url", d.influxURL, "--data", d.data}
	second := run(t, append(export, "--from", cuts[1].Start.Add(-700*time.Millisecond).Format(time.RFC3339Nano), "--to", cuts[1].End().Add(700*time.Millisecond).Format(time.RFC3339Nano))...)
	again := analyzeRecording(t, writeFile(t, dir, "second.csv", second), "--job", job)
	if len(again) != 1 {
		t.Fatalf("the export of one cut holds %d", len(again))
	}
	testenv.Near(t, "the exported cut's roundness", again[0].RoundnessUM.Value, cuts[1].RoundnessUM.Value, 0.03)

	gauge := []string{"cutwatch", "gauge", "--url", d.page, "--machine", "bore-1"}
	run(t, append(gauge, "import", writeFile(t, dir, "gauged.csv", "cut;Roundness (µm)\n"+cuts[0].ID+";1,25\n"))...)
	var added []result.Reading
	if err := json.Unmarshal([]byte(run(t, append(gauge, "add", "--cut", cuts[1].ID, "--ra-um", "0,7", "--json")...)), &added); err != nil || added[0].ValueUM != 0.7 {
		t.Fatalf("the reading came back as %+v, %v", added, err)
	}
	run(t, append(gauge, "withdraw", added[0].ID)...)
	if list := run(t, append(gauge, "list")...); !strings.Contains(list, "1.25") || strings.Contains(list, added[0].ID) || !strings.Contains(list, "Predictions of roundness") {
		t.Errorf("the list reads:\n%s", list)
	}
}

func TestDemoPredictsForEveryModelAndAlerts(t *testing.T) {
	t.Parallel()
	d := serve(t, "demo", "")
	testenv.Eventually(t, "the loose clamp is named", func() bool { return strings.Contains(d.stdout.String(), "µm out of round; the limit is 2.5") })
	models := map[string]bool{}
	for _, m := range get[[]struct{ ID string }](d, "/api/v1/machines") {
		first := slices.DeleteFunc(get[[]result.Cut](d, "/api/v1/machines/"+m.ID+"/cuts"), func(c result.Cut) bool { return c.Roughing })[0]
		if !first.Fit.OK || first.RoundnessUM == nil || first.RoundnessUM.Verdict != result.Pass {
			t.Errorf("the first part of %s does not pass: %+v %+v", m.ID, first.Fit, first.RoundnessUM)
		}
		models[first.Fit.Model] = true
	}
	if len(models) != 4 {
		t.Errorf("the demo runs the models %v", models)
	}
	d.stop()
}

func TestMistakesGetOneLineThatSaysWhatToDo(t *testing.T) {
	t.Parallel()
	d, jobs := serve(t, "serve", ""), t.TempDir()
	good := string(testenv.Must(os.ReadFile(filepath.Join(exampleJobs(), "bearing-bore.toml"))))
	misspelt := writeFile(t, jobs, "job.toml", strings.Replace(good, "feed_mm_rev", "feed_mm_rv", 1))
	recording := writeFile(t, t.TempDir(), "r.csv", "time_s,force.radial\n0,1\n0.001,2\n0.002,3\n")
	config := writeFile(t, t.TempDir(), "cutwatch.toml", "[mqtt]\nlisen = \"x\"\n")
	taken, unusedAddr := strings.TrimPrefix(d.page, "http://"), testenv.FreeAddr(t)
	serveWith := func(flags ...string) []string {
		args := append([]string{"cutwatch", "serve"}, flags...)
		for _, server := range []string{"--http", "--mqtt", "--influx"} {
			if !strings.HasPrefix(flags[0], server) {
				args = append(args, server+"-listen", "127.0.0.1:0")
			}
		}
		return args
	}
	replay := func(flags ...string) []string {
		return append([]string{"cutwatch-agent", "replay", recording, "--machine", "m", "--spool", t.TempDir()}, flags...)
	}
	for _, c := range []struct {
		args []string
		want []string
	}{
		{[]string{"cutwatch", "analyze", recording, "--job", misspelt}, []string{"job.toml:8", "feed_mm_rv", "feed_mm_rev"}},
		{serveWith("--jobs", jobs), []string{"job.toml:8", "feed_mm_rev"}},
		{serveWith("--config", config), []string{"cutwatch.toml:2", "listen"}},
		{[]string{"cutwatch", "analyze", recording, "--channel", "Fy=force.radial"}, []string{"r.csv", "Fy", "force.radial"}},
		{serveWith("--http-listen", taken), []string{taken, "--http-listen"}},
		{serveWith("--mqtt-listen", taken), []string{taken, "--mqtt-listen"}},
		{serveWith("--influx-listen", taken), []string{taken, "--influx-listen"}},
		{serveWith("--data", d.data), []string{"in use"}},
		{serveWith("--mqtt-url", "mqtt://"+unusedAddr), []string{unusedAddr, "broker"}},
		{serveWith("--influx-url", "http://"+unusedAddr), []string{unusedAddr, "--influx-url"}},
		{[]string{"cutwatch", "export", "--machine", "m", "--influx-url", "http://" + unusedAddr}, []string{unusedAddr, "start it"}},
		{[]string{"cutwatch", "export", "--machine", "m", "--influx-url", d.influxURL}, []string{"CUTWATCH_INFLUX_TOKEN"}},
		{[]string{"cutwatch", "export", "--machine", "m", "--influx-url", d.influxURL, "--data", d.data}, []string{"no samples", "--machine"}},
		{[]string{"cutwatch", "gauge", "list", "--machine", "m", "--url", "http://" + unusedAddr}, []string{unusedAddr, "cutwatch serve"}},
		{replay("--mqtt-url", "mqtt://"+unusedAddr), []string{unusedAddr, "broker"}},
		{replay("--mqtt-url", d.mqttURL, "--job", "nothing"), []string{`"nothing"`, "jobs folder"}},
	} {
		p := start(t, c.args...)
		code, message := p.wait(), p.stderr.String()
		if code == 0 || strings.Count(message, "\n") != 1 || slices.ContainsFunc(c.want, func(part string) bool { return !strings.Contains(message, part) }) {
			t.Errorf("%s: exit %d and %q; want one line with %q", c.args, code, message, c.want)
		}
	}
}
