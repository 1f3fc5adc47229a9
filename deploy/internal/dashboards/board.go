package main

import (
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
)

// newBoard starts a dashboard that shows the time since, and links to the other three.
func newBoard(name, title, since, refresh string) *dashboard.DashboardBuilder {
	return dashboard.NewDashboardBuilder(title).Uid("cutwatch-"+name).Tags([]string{"cutwatch"}).
		Time("now-"+since, "now").Refresh(refresh).Tooltip(dashboard.DashboardCursorSyncCrosshair).
		Link(dashboard.NewDashboardLinkBuilder("cutwatch").Type(dashboard.DashboardLinkTypeDashboards).
			Tags([]string{"cutwatch"}).KeepTime(true))
}

// finish does what the builders cannot. It gives each panel the id that links
// to it need, and brings links and switches out of the menu that would hide them.
func finish(board dashboard.Dashboard) dashboard.Dashboard {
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
	return dashboard.NewQueryVariableBuilder(name).Label(label).Datasource(results.ref()).
		Query(dashboard.StringOrMap{String: &statement}).AllowCustomValue(false).
		Refresh(dashboard.VariableRefreshOnDashboardLoad).Sort(dashboard.VariableSortAlphabeticalAsc)
}

// A machine has a checkpoint before it has made a cut. So has the daemon, for its own alerts.
func machineVariable() *dashboard.QueryVariableBuilder {
	return variable("machine", "Machine", `SHOW TAG VALUES FROM checkpoint WITH KEY = machine WHERE machine !~ /^_daemon/`)
}

func jobVariable() *dashboard.QueryVariableBuilder {
	return variable("job", "Job", `SHOW TAG VALUES FROM cut WITH KEY = job WHERE `+isMachine)
}

// several starts a variable at All, which also matches a cut that has no job.
func several(v *dashboard.QueryVariableBuilder) *dashboard.QueryVariableBuilder {
	return v.Multi(true).IncludeAll(true).AllValue(".*").Current(dashboard.VariableOption{
		Text:  dashboard.StringOrArrayOfString{String: new("All")},
		Value: dashboard.StringOrArrayOfString{String: new("$__all")},
	})
}

// annotation takes its title from the first column, and its text from "text".
// Grafana renders that as HTML, so it never holds what may quote a user. The
// last column is not shown: InfluxQL returns no row for tags alone.
func annotation(name, colour, statement string) *dashboard.AnnotationQueryBuilder {
	target := query{"refId": "A", "fromAnnotations": true, "rawQuery": true, "query": statement, "textColumn": "text"}
	return dashboard.NewAnnotationQueryBuilder().Name(name).Datasource(results.ref()).Enable(true).IconColor(colour).Target(target)
}

func alertMarks() *dashboard.AnnotationQueryBuilder {
	return annotation("Alerts", "red", `SELECT kind, state AS "text", firing FROM alert`+ofMachine+` AND state = 'firing'`)
}

func toolChangeMarks() *dashboard.AnnotationQueryBuilder {
	return annotation("Tool changes", "blue", `SELECT kind, machine AS "text", json FROM event`+ofMachine+` AND kind = 'tool-change'`)
}
