package main

import (
	"fmt"
	"strings"

	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/histogram"
	"github.com/grafana/grafana-foundation-sdk/go/table"
)

// qualityDashboard shows one job at a time, since jobs differ in their limits.
func qualityDashboard() *dashboard.DashboardBuilder {
	b := newDashboard("quality", "Quality", "7d", "5m").
		WithVariable(machineVariable()).WithVariable(jobVariable()).
		Annotation(alertAnnotations().Enable(false)).Annotation(toolChangeAnnotations())
	for _, q := range quantities {
		b.WithRow(row(q.title)).
			WithPanel(q.trendPanel()).
			WithPanel(histogram.NewPanelBuilder().Title("Spread of the predictions").Unit(micrometres).Span(quarterWidth).Height(fullHeight).
				Datasource(resultsDB.ref()).WithTarget(resultsDB.series(q.title, q.expand(`SELECT Q_um FROM cut`)+whereParts))).
			WithPanel(verdictsPanel(q))
	}
	return b.WithRow(row("Records")).
		WithPanel(tablePanel("Predictions in figures, µm", statisticsQuery()).Height(smallHeight).Decimals(2).
			WithTransformation(withoutTime())).
		WithPanel(tablePanel("Parts predicted to fail, µm",
			`SELECT serial AS "Serial", `+verdictColumns+`, id AS "Cut" FROM cut`+whereParts+` AND `+anyFails+` ORDER BY time DESC LIMIT 1000`).
			Decimals(2).NoValue("-").Description("The latest 1,000.")).
		WithPanel(tablePanel("Gauge readings, µm",
			`SELECT roundness_um AS "Roundness", ra_um AS "Ra", size_um AS "Size error" FROM reading`+whereReadings+` ORDER BY time DESC LIMIT 1000`).
			Description("The latest 1,000, each at the time of its part."))
}

// verdictsPanel has Grafana do the counting, since InfluxQL cannot group by a field.
func verdictsPanel(q quantity) *table.PanelBuilder {
	return tablePanel("Verdicts", q.expand(`SELECT Q_verdict AS "Verdict", Q_um AS "Parts" FROM cut`)+whereParts).
		Span(quarterWidth).Description("A part has no verdict where the job sets no limit.").NoValue("None").
		WithTransformation(dashboard.DataTransformerConfig{Id: "groupBy", Options: object{"fields": object{
			"Verdict": object{"operation": "groupby", "aggregations": []string{}},
			"Parts":   object{"operation": "aggregate", "aggregations": []string{"count"}},
		}}})
}

func statisticsQuery() string {
	var columns []string
	for _, q := range quantities {
		columns = append(columns, q.expand(fmt.Sprintf(`mean(Q_um) AS "%[1]s mean", stddev(Q_um) AS "%[1]s SD", max(Q_um) AS "%[1]s highest"`, q.title)))
	}
	return `SELECT ` + strings.Join(columns, ", ") + ` FROM cut` + whereParts
}
