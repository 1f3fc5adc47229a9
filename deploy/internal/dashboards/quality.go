package main

import (
	"fmt"
	"strings"

	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/histogram"
	"github.com/grafana/grafana-foundation-sdk/go/table"
)

// qualityBoard shows one job at a time, since jobs differ in their limits.
func qualityBoard() *dashboard.DashboardBuilder {
	b := newBoard("quality", "Quality", "7d", "5m").
		WithVariable(machineVariable()).WithVariable(jobVariable()).
		Annotation(alertMarks().Enable(false)).Annotation(toolChangeMarks())
	for _, q := range quantities {
		b.WithRow(row(q.title)).
			WithPanel(q.trend()).
			WithPanel(histogram.NewPanelBuilder().Title("Spread of the predictions").Unit(micrometres).Span(quarter).Height(8).
				Datasource(results.ref()).WithTarget(results.series(q.title, q.in(`SELECT Q_um FROM cut`)+ofParts))).
			WithPanel(verdicts(q))
	}
	return b.WithRow(row("Records")).
		WithPanel(list("Predictions in figures, µm", figures()).Height(4).Decimals(2).
			WithTransformation(withoutTime())).
		WithPanel(list("Parts predicted to fail, µm",
			`SELECT serial AS "Serial", `+verdictColumns+`, id AS "Cut" FROM cut`+ofParts+` AND `+anyFails+` ORDER BY time DESC LIMIT 1000`).
			Decimals(2).NoValue("-").Description("The latest 1,000.")).
		WithPanel(list("Gauge readings, µm",
			`SELECT roundness_um AS "Roundness", ra_um AS "Ra", size_um AS "Size error" FROM reading`+ofReadings+` ORDER BY time DESC LIMIT 1000`).
			Description("The latest 1,000, each at the time of its part."))
}

// verdicts has Grafana do the counting, since InfluxQL cannot group by a field.
func verdicts(q quantity) *table.PanelBuilder {
	return list("Verdicts", q.in(`SELECT Q_verdict AS "Verdict", Q_um AS "Parts" FROM cut`)+ofParts).
		Span(quarter).Description("A part has no verdict where the job sets no limit.").NoValue("None").
		WithTransformation(dashboard.DataTransformerConfig{Id: "groupBy", Options: object{"fields": object{
			"Verdict": object{"operation": "groupby", "aggregations": []string{}},
			"Parts":   object{"operation": "aggregate", "aggregations": []string{"count"}},
		}}})
}

func figures() string {
	var columns []string
	for _, q := range quantities {
		columns = append(columns, q.in(fmt.Sprintf(`mean(Q_um) AS "%[1]s mean", stddev(Q_um) AS "%[1]s SD", max(Q_um) AS "%[1]s highest"`, q.title)))
	}
	return `SELECT ` + strings.Join(columns, ", ") + ` FROM cut` + ofParts
}
