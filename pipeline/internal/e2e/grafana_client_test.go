package e2e

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"go.yaml.in/yaml/v3"

	"cutwatch/internal/testenv"
)

const provisioning = "../../../deploy/grafana"

// grafana stands in for Grafana: it reads the provisioning files, and sends
// their queries as its InfluxDB plugin does.
type grafana struct {
	t       *testing.T
	sources []dataSource
	ahead   time.Duration // how far the time range ends after now
}

type dataSource struct {
	UID, URL, User string
	Settings       map[string]string `yaml:"jsonData"`
	Secrets        map[string]string `yaml:"secureJsonData"`
}

type grafanaQuery struct {
	title, source, text string
	span                time.Duration
	interval            string
	variables           []grafanaVariable
}

type grafanaVariable struct {
	Name, Query, AllValue string
	Datasource            struct{ UID string }
}

// selection is a value for each dashboard variable. A variable that is left out
// is set to All.
type selection map[string]string

// record is a row of a query's result, without its time.
type record map[string]any

func newGrafana(t *testing.T, d *daemon, sourcesFile string) *grafana {
	user, password, _ := strings.Cut(d.readToken(), ":")
	environment := map[string]string{
		"CUTWATCH_INFLUX_URL": d.influxURL, "CUTWATCH_INFLUX_READ_TOKEN": d.readToken(),
		"CUTWATCH_INFLUX_READ_USER": user, "CUTWATCH_INFLUX_READ_PASSWORD": password,
	}
	text := os.Expand(string(testenv.Must(os.ReadFile(filepath.Join(provisioning, sourcesFile)))), func(name string) string { return environment[name] })
	var file struct{ Datasources []dataSource }
	testenv.Must(0, yaml.Unmarshal([]byte(text), &file))
	return &grafana{t: t, sources: file.Datasources}
}

// dashboardQueries returns the queries of the panels, variables and annotations
// of the dashboards whose names match the pattern.
func (g *grafana) dashboardQueries(pattern string) (queries []grafanaQuery) {
	for _, path := range testenv.Must(filepath.Glob(filepath.Join(provisioning, "dashboards", pattern+".json"))) {
		type source struct{ UID string }
		type target struct{ Query string }
		var board struct {
			Panels []struct {
				Title, Interval string
				Datasource      source
				Targets         []target
			}
			Templating  struct{ List []grafanaVariable }
			Annotations struct {
				List []struct {
					Name       string
					Datasource source
					Target     target
				}
			}
		}
		text, before := testenv.Must(os.ReadFile(path)), len(queries)
		testenv.Must(0, json.Unmarshal(text, &board))
		add := func(title, source, text, interval string) {
			queries = append(queries, grafanaQuery{title, source, text, 15 * time.Minute, cmp.Or(interval, "1s"), board.Templating.List})
		}
		for _, p := range board.Panels {
			for _, target := range p.Targets {
				add(p.Title, p.Datasource.UID, target.Query, p.Interval)
			}
		}
		for _, v := range board.Templating.List {
			add(v.Name, v.Datasource.UID, v.Query, "")
		}
		for _, a := range board.Annotations.List {
			add(a.Name, a.Datasource.UID, a.Target.Query, "")
		}
		if written := strings.Count(string(text), `"query": `); written != len(queries)-before {
			g.t.Fatalf("%s has %d queries, and the test found %d", path, written, len(queries)-before)
		}
	}
	if len(queries) == 0 {
		g.t.Fatalf("no dashboard is named %s", pattern)
	}
	return queries
}

func (g *grafana) ruleQueries() (queries []grafanaQuery) {
	var file struct {
		Groups []struct {
			Rules []struct {
				Title string
				Data  []struct {
					Source string             `yaml:"datasourceUid"`
					Window struct{ From int } `yaml:"relativeTimeRange"`
					Model  struct{ Query string }
				}
			}
		}
	}
	testenv.Must(0, yaml.Unmarshal(testenv.Must(os.ReadFile(filepath.Join(provisioning, "rules.yaml"))), &file))
	for _, group := range file.Groups {
		for _, rule := range group.Rules {
			for _, step := range rule.Data {
				if step.Source != "__expr__" {
					queries = append(queries, grafanaQuery{title: rule.Title, source: step.Source, text: step.Model.Query, span: time.Duration(step.Window.From) * time.Second})
				}
			}
		}
	}
	if len(queries) == 0 {
		g.t.Fatal("no rule has a query")
	}
	return queries
}

// escapedByRegexFormat are the characters that ${name:regex} puts a backslash before.
var escapedByRegexFormat = regexp.MustCompile(`[\\^$*+?.()|[\]{}/]`)

func (g *grafana) expand(q grafanaQuery, chosen selection) string {
	to := time.Now().Add(g.ahead)
	macros := []string{"$timeFilter", fmt.Sprintf("time >= %dms and time <= %dms", to.Add(-q.span).UnixMilli(), to.UnixMilli()), "$__interval", q.interval}
	for _, v := range q.variables {
		macros = append(macros, "${"+v.Name+":regex}", cmp.Or(escapedByRegexFormat.ReplaceAllString(chosen[v.Name], `\$0`), v.AllValue))
	}
	return strings.NewReplacer(macros...).Replace(q.text)
}

func (g *grafana) runQuery(q grafanaQuery, chosen selection) (records []record) {
	g.t.Helper()
	source := g.sources[slices.IndexFunc(g.sources, func(s dataSource) bool { return s.UID == q.source })]
	statement := g.expand(q, chosen)
	values := url.Values{"db": {source.Settings["dbName"]}, "epoch": {"ms"}, "q": {statement}}
	request := testenv.Must(http.NewRequest(source.Settings["httpMode"], source.URL+"/query?"+values.Encode(), nil))
	if source.User != "" {
		request.SetBasicAuth(source.User, source.Secrets["password"])
	} else {
		request.Header.Set(source.Settings["httpHeaderName1"], source.Secrets["httpHeaderValue1"])
	}
	resp, err := http.DefaultClient.Do(request)
	if err != nil {
		g.t.Fatal(err)
	}
	defer resp.Body.Close()
	var answer struct {
		Error   string
		Results []struct {
			Error  string
			Series []struct {
				Columns []string
				Values  [][]any
			}
		}
	}
	if err := json.NewDecoder(resp.Body).Decode(&answer); err != nil || len(answer.Results) != 1 || answer.Results[0].Error != "" {
		g.t.Fatalf("%s: %s\n%s, %v, %+v", q.title, statement, resp.Status, err, answer)
	}
	for _, series := range answer.Results[0].Series {
		for _, row := range series.Values {
			r := record{}
			for i, column := range series.Columns {
				r[column] = row[i]
			}
			delete(r, "time")
			records = append(records, r)
		}
	}
	return records
}

// choices returns every selection that a dashboard's variables offer.
func (g *grafana) choices(variables []grafanaVariable) []selection {
	all := []selection{{}}
	for _, v := range variables {
		var longer []selection
		for _, chosen := range all {
			if v.AllValue != "" {
				longer = append(longer, chosen)
			}
			for _, offered := range g.runQuery(grafanaQuery{title: v.Name, source: v.Datasource.UID, text: v.Query, variables: variables}, chosen) {
				one := maps.Clone(chosen)
				one[v.Name] = offered["value"].(string)
				longer = append(longer, one)
			}
		}
		all = longer
	}
	return all
}

// missingData describes what a query fails to return under any selection, or
// returns "" if it returns everything. A column that is always null counts as
// missing, since InfluxDB answers a misspelt field with nulls.
func (g *grafana) missingData(q grafanaQuery) string {
	filled := map[string]bool{}
	var empty []string
	for _, chosen := range g.choices(q.variables) {
		for _, r := range g.runQuery(q, chosen) {
			for column, value := range r {
				filled[column] = filled[column] || value != nil
			}
		}
		empty = slices.DeleteFunc(slices.Sorted(maps.Keys(filled)), func(column string) bool { return filled[column] })
		if len(filled) > 0 && len(empty) == 0 {
			return ""
		}
	}
	if len(filled) == 0 {
		return fmt.Sprintf("%s has no rows: %s", q.title, q.text)
	}
	return fmt.Sprintf("%s has no value for %q", q.title, empty)
}

func (g *grafana) panel(dashboard, title string, chosen selection) []record {
	queries := g.dashboardQueries(dashboard)
	return g.runQuery(queries[slices.IndexFunc(queries, func(q grafanaQuery) bool { return q.title == title })], chosen)
}

// sum returns the value of a panel that shows a sum.
func (g *grafana) sum(dashboard, title string) any {
	for _, r := range g.panel(dashboard, title, nil) {
		return r["sum"]
	}
	return nil
}
