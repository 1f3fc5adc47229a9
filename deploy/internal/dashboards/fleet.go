package main

import (
	"github.com/grafana/grafana-foundation-sdk/go/common"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/statetimeline"
	"github.com/grafana/grafana-foundation-sdk/go/timeseries"
)

// groupByAlert gives one series for each alert. An alert fires until it is
// resolved, so the queries for its state have no time filter.
const groupByAlert = ` GROUP BY machine, job, kind, subject`

func fleetDashboard() *dashboard.DashboardBuilder {
	const alerts = `(SELECT last(firing) AS firing, summary FROM alert WHERE ` + isMachine + groupByAlert + `)`
	toMachine := properties{{Id: "links", Value: []object{{
		"title": "Open this machine",
		"url":   "/d/cutwatch-machine?var-machine=${__value.text:percentencode}&${__url_time_range}",
	}}}}
	return newDashboard("fleet", "Fleet", "8h", "30s").
		WithVariable(multiSelect(machineVariable())).
		WithPanel(countPanel("Machines online", "green", "None reports", rawDB, countMachinesQuery("online"))).
		WithPanel(countPanel("Cutting", "blue", "None reports", rawDB, countMachinesQuery("cutting"))).
		WithPanel(countPanel("Alerts firing", "red", "0", resultsDB, `SELECT sum(firing) FROM `+alerts)).
		WithPanel(countPanel("Cuts predicted to fail", "red", "0", resultsDB, `SELECT count(duration_s) FROM cut`+whereMachine+` AND `+anyFails)).
		WithPanel(tablePanel("Alerts firing now", `SELECT summary AS "What" FROM `+alerts+` WHERE firing = 1 GROUP BY machine, job, kind`).
			Height(listHeight).NoValue("None").OverrideByName("machine", toMachine)).
		WithPanel(tablePanel("Latest part of each machine, µm",
			`SELECT job, `+verdictColumns+` FROM cut`+whereMachine+` AND roughing = 0 GROUP BY machine ORDER BY time DESC LIMIT 1`).
			Decimals(2).OverrideByName("Time", properties{{Id: "unit", Value: "dateTimeFromNow"}}).
			OverrideByName("machine", toMachine)).
		WithPanel(activityPanel()).
		WithPanel(toleranceUsedPanel(roundness)).
		WithPanel(toleranceUsedPanel(ra)).
		WithPanel(withRedThreshold(1, timeSeriesPanel("Tool life used", percentUnit, resultsDB, "$tag_machine",
			`SELECT max(life_used) FROM cut`+whereMachine+` GROUP BY time($__interval), machine fill(none)`)).Span(thirdWidth))
}

// countMachinesQuery counts the machines whose latest health report has a flag
// set. A machine no longer counts after 30 s, which is six missing reports.
func countMachinesQuery(flag string) string {
	return `SELECT sum(flag) FROM (SELECT last(` + flag + `) AS flag FROM health WHERE ` + isMachine + ` AND time > now() - 30s GROUP BY machine)`
}

func activityPanel() *statetimeline.PanelBuilder {
	return statetimeline.NewPanelBuilder().Title("Activity").Span(fullWidth).Height(fullHeight).Interval(healthInterval).
		Description("Sampled every 5 s. Blank: the agent was stopped, or the daemon was.").
		Datasource(rawDB.ref()).
		WithTarget(rawDB.series("$tag_machine", `SELECT max(online) + max(cutting) AS state FROM health`+whereMachine+` GROUP BY time($__interval), machine fill(null)`)).
		MergeValues(true).ShowValue(common.VisibilityModeAuto).
		ColorScheme(dashboard.NewFieldColorBuilder().Mode(dashboard.FieldColorModeIdFixed)).
		Mappings(valueMappings(valueLabel{"0", "Offline", "red"}, valueLabel{"1", "Idle", "gray"}, valueLabel{"2", "Cutting", "green"}))
}

// toleranceUsedQuery is a subquery for each part's prediction over its limit.
const toleranceUsedQuery = `(SELECT Q_um / Q_limit_um AS used FROM cut WHERE Q_limit_um > 0)`

func toleranceUsedPanel(q quantity) *timeseries.PanelBuilder {
	statement := q.expand(`SELECT max(used) FROM `+toleranceUsedQuery) + whereMachine + ` GROUP BY time($__interval), machine fill(none)`
	return withRedThreshold(1, timeSeriesPanel(q.title+" as a share of its limit", percentUnit, resultsDB, "$tag_machine", statement)).
		Span(thirdWidth).Description("The worst part of each interval.")
}
