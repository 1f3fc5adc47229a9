package main

import (
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/timeseries"
)

// The levels at which the rules fire, drawn on the dashboard too.
const (
	// A prediction that is a minute late comes after its part has left the
	// machine.
	lagLimitS = 60
	// This is the largest share of missed conversions that `cutwatch-agent check`
	// accepts for any chip.
	missedShareLimit = 0.1
)

const missedShare = `sum(missed) / (sum(samples) + sum(missed))`

func pipelineDashboard() *dashboard.DashboardBuilder {
	return newDashboard("pipeline", "Pipeline health", "6h", "30s").
		WithVariable(multiSelect(machineVariable())).
		WithPanel(activityPanel()).
		WithRow(row("Delivery")).
		WithPanel(withRedThreshold(lagLimitS, healthPanel("Age of the newest analysed sample", "s", "lag_s")).AxisSoftMax(1)).
		WithPanel(healthPanel("Frames that the agent has yet to deliver", "short", "backlog_frames")).
		WithPanel(healthPanel("Agent's spool", "bytes", "spool_bytes").
			Description("It grows while the broker, the daemon or InfluxDB is away. When it is full, the oldest frames are lost.")).
		WithPanel(healthPanel("Waiting in the daemon for InfluxDB", "bytes", "unsaved_bytes")).
		WithPanel(tablePanel("Lost data",
			`SELECT machine, duration_ns / 1000000000.0 AS "Seconds", frames AS "Frames", reason AS "Reason" FROM gap`+whereMachine+` ORDER BY time DESC LIMIT 200`).
			Height(listHeight).NoValue("None").Description("With 0 frames, a stream broke off and the amount is unknown.")).
		WithRow(row("Sensors")).
		WithPanel(withRedThreshold(missedShareLimit, channelPanel("Conversions missed", percentUnit, missedShare))).
		WithPanel(channelPanel("Samples clipped", "short", `sum(clipped)`)).
		WithPanel(healthPanel("Sensors at fault", "short", "sensor_faults").Span(thirdWidth).Decimals(0))
}

func healthPanel(title, unit, field string) *timeseries.PanelBuilder {
	return timeSeriesPanel(title, unit, rawDB, "$tag_machine", `SELECT max(`+field+`) FROM health`+whereMachine+` GROUP BY time($__interval), machine fill(null)`).
		Interval(healthInterval).Min(0)
}

func channelPanel(title, unit, column string) *timeseries.PanelBuilder {
	return timeSeriesPanel(title, unit, rawDB, "$tag_machine $tag_role", `SELECT `+column+` FROM envelope`+whereMachine+` GROUP BY time($__interval), machine, role fill(null)`).
		Interval(healthInterval).Span(thirdWidth).Min(0)
}
