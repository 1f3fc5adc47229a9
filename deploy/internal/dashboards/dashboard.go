package main

import (
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
)

// newDashboard starts a dashboard with links to the others. since is its
// default time range, such as "8h".
func newDashboard(name, title, since, refresh string) *dashboard.DashboardBuilder {
	return dashboard.NewDashboardBuilder(title).Uid("cutwatch-"+name).Tags([]string{"cutwatch"}).
		Time("now-"+since, "now").Refresh(refresh).Tooltip(dashboard.DashboardCursorSyncCrosshair).
		Link(dashboard.NewDashboardLinkBuilder("cutwatch").Type(dashboard.DashboardLinkTypeDashboards).
			Tags([]string{"cutwatch"}).KeepTime(true))
}

// fixUpDashboard makes the changes that the SDK's builders cannot. It gives
// each panel an id, which a link to the panel needs, and moves the links and
// annotation switches out of the menu that would hide them.
func fixUpDashboard(board dashboard.Dashboard) dashboard.Dashboard {
	for i := range board.Links {
		board.Links[i].Placement = nil
	}
	for i := range board.Annotations.List {
		board.Annotations.List[i].Placement = nil
	}
	for i, p := range board.Panels {
		if id := uint32(i + 1); p.Panel != nil {
			p.Panel.Id = &id
		} else {
			p.RowPanel.Id = id
		}
	}
	return board
}

func variable(name, label, statement string) *dashboard.QueryVariableBuilder {
	return dashboard.NewQueryVariableBuilder(name).Label(label).Datasource(resultsDB.ref()).
		Query(dashboard.StringOrMap{String: &statement}).AllowCustomValue(false).
		Refresh(dashboard.VariableRefreshOnDashboardLoad).Sort(dashboard.VariableSortAlphabeticalAsc)
}

// machineVariable lists the machines by their checkpoints, which exist before
// the first cut. It leaves out the checkpoint that the daemon keeps for its own
// alerts.
func machineVariable() *dashboard.QueryVariableBuilder {
	return variable("machine", "Machine", `SHOW TAG VALUES FROM checkpoint WITH KEY = machine WHERE machine !~ /^_daemon/`)
}

func jobVariable() *dashboard.QueryVariableBuilder {
	return variable("job", "Job", `SHOW TAG VALUES FROM cut WITH KEY = job WHERE `+isMachine)
}

// multiSelect lets a variable take several values. It starts at All, which also
// matches a cut that has no job.
func multiSelect(v *dashboard.QueryVariableBuilder) *dashboard.QueryVariableBuilder {
	return v.Multi(true).IncludeAll(true).AllValue(".*").Current(dashboard.VariableOption{
		Text:  dashboard.StringOrArrayOfString{String: new("All")},
		Value: dashboard.StringOrArrayOfString{String: new("$__all")},
	})
}

// annotation marks events on the charts. An event's title is the query's first
// column, and its text is the column "text". Grafana renders that text as HTML,
// so it must never hold anything that a user wrote. The last column is a field
// that is not shown, because InfluxQL returns no row for tags alone.
func annotation(name, colour, statement string) *dashboard.AnnotationQueryBuilder {
	target := query{"refId": "A", "fromAnnotations": true, "rawQuery": true, "query": statement, "textColumn": "text"}
	return dashboard.NewAnnotationQueryBuilder().Name(name).Datasource(resultsDB.ref()).Enable(true).IconColor(colour).Target(target)
}

func alertAnnotations() *dashboard.AnnotationQueryBuilder {
	return annotation("Alerts", "red", `SELECT kind, state AS "text", firing FROM alert`+whereMachine+` AND state = 'firing'`)
}

func toolChangeAnnotations() *dashboard.AnnotationQueryBuilder {
	return annotation("Tool changes", "blue", `SELECT kind, machine AS "text", json FROM event`+whereMachine+` AND kind = 'tool-change'`)
}
