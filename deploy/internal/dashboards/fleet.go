package main

import (
	"github.com/grafana/grafana-foundation-sdk/go/common"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/statetimeline"
	"github.com/grafana/grafana-foundation-sdk/go/timeseries"
)

// An alert fires until it is resolved, so its state is sought over all time.
const eachAlert = ` GROUP BY machine, job, kind, subject`

func fleetBoard() *dashboard.DashboardBuilder {
	const alerts = `(SELECT last(firing) AS firing, summary FROM alert WHERE ` + isMachine + eachAlert + `)`
	toMachine := properties{{Id: "links", Value: []object{{
		"title": "Open this machine",
		"url":   "/d/cutwatch-machine?var-machine=${__value.text:percentencode}&${__url_time_range}",
	}}}}
	return newBoard("fleet", "Fleet", "8h", "30s").
		WithVariable(several(machineVariable())).
		WithPanel(count("Machines online", "green", "None reports", raw, machinesNow("online"))).
		WithPanel(count("Cutting", "blue", "None reports", raw, machinesNow("cutting"))).
		WithPanel(count("Alerts firing", "red", "0", results, `SELECT sum(firing) FROM `+alerts)).
		WithPanel(count("Cuts predicted to fail", "red", "0", results, `SELECT count(duration_s) FROM cut`+ofMachine+` AND `+anyFails)).
		WithPanel(list("Alerts firing now", `SELECT summary AS "What" FROM `+alerts+` WHERE firing = 1 GROUP BY machine, job, kind`).
			Height(6).NoValue("None").OverrideByName("machine", toMachine)).
		WithPanel(list("Latest part of each machine, µm",
			`SELECT job, `+verdictColumns+` FROM cut`+ofMachine+` AND roughing = 0 GROUP BY machine ORDER BY time DESC LIMIT 1`).
			Decimals(2).OverrideByName("Time", properties{{Id: "unit", Value: "dateTimeFromNow"}}).
			OverrideByName("machine", toMachine)).
		WithPanel(activity()).
		WithPanel(toleranceUsed(roundness)).
		WithPanel(toleranceUsed(ra)).
		WithPanel(redAbove(1, chart("Tool life used", share, results, "$tag_machine",
			`SELECT max(life_used) FROM cut`+ofMachine+` GROUP BY time($__interval), machine fill(none)`)).Span(third))
}

// machinesNow counts the machines whose latest health has a flag set. After
// six missing reports, a machine no longer counts.
func machinesNow(flag string) string {
	return `SELECT sum(flag) FROM (SELECT last(` + flag + `) AS flag FROM health WHERE ` + isMachine + ` AND time > now() - 30s GROUP BY machine)`
}

func activity() *statetimeline.PanelBuilder {
	return statetimeline.NewPanelBuilder().Title("Activity").Span(full).Height(8).Interval(healthStep).
		Description("Sampled every 5 s. Blank: the agent was stopped, or the daemon was.").
		Datasource(raw.ref()).
		WithTarget(raw.series("$tag_machine", `SELECT max(online) + max(cutting) AS state FROM health`+ofMachine+` GROUP BY time($__interval), machine fill(null)`)).
		MergeValues(true).ShowValue(common.VisibilityModeAuto).
		ColorScheme(dashboard.NewFieldColorBuilder().Mode(dashboard.FieldColorModeIdFixed)).
		Mappings(words(word{"0", "Offline", "red"}, word{"1", "Idle", "gray"}, word{"2", "Cutting", "green"}))
}

// usedShare is a subquery for each part's prediction over its limit.
const usedShare = `(SELECT Q_um / Q_limit_um AS used FROM cut WHERE Q_limit_um > 0)`

func toleranceUsed(q quantity) *timeseries.PanelBuilder {
	statement := q.in(`SELECT max(used) FROM `+usedShare) + ofMachine + ` GROUP BY time($__interval), machine fill(none)`
	return redAbove(1, chart(q.title+" as a share of its limit", share, results, "$tag_machine", statement)).
		Span(third).Description("The worst part of each interval.")
}
