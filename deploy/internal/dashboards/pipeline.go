package main

import (
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/timeseries"
)

// The levels at which the rules fire, drawn on the dashboard too.
const (
	// A minute behind, a prediction comes after its part has left the machine.
	lagLimitS = 60
	// The most that `cutwatch-agent check` accepts of any chip.
	missedLimit = 0.1
)

const missedShare = `sum(missed) / (sum(samples) + sum(missed))`

func pipelineBoard() *dashboard.DashboardBuilder {
	return newBoard("pipeline", "Pipeline health", "6h", "30s").
		WithVariable(several(machineVariable())).
		WithPanel(activity()).
		WithRow(row("Delivery")).
		WithPanel(redAbove(lagLimitS, health("Age of the newest analysed sample", "s", "lag_s")).AxisSoftMax(1)).
		WithPanel(health("Frames that the agent has yet to deliver", "short", "backlog_frames")).
		WithPanel(health("Agent's spool", "bytes", "spool_bytes").
			Description("It grows while the broker, the daemon or InfluxDB is away. When it is full, the oldest frames are lost.")).
		WithPanel(health("Waiting in the daemon for InfluxDB", "bytes", "unsaved_bytes")).
		WithPanel(list("Lost data",
			`SELECT machine, duration_ns / 1000000000.0 AS "Seconds", frames AS "Frames", reason AS "Reason" FROM gap`+ofMachine+` ORDER BY time DESC LIMIT 200`).
			Height(6).NoValue("None").Description("With 0 frames, a stream broke off and the amount is unknown.")).
		WithRow(row("Sensors")).
		WithPanel(redAbove(missedLimit, channels("Conversions missed", share, missedShare))).
		WithPanel(channels("Samples clipped", "short", `sum(clipped)`)).
		WithPanel(health("Sensors at fault", "short", "sensor_faults").Span(third).Decimals(0))
}

func health(title, unit, field string) *timeseries.PanelBuilder {
	return chart(title, unit, raw, "$tag_machine", `SELECT max(`+field+`) FROM health`+ofMachine+` GROUP BY time($__interval), machine fill(null)`).
		Interval(healthStep).Min(0)
}

func channels(title, unit, column string) *timeseries.PanelBuilder {
	return chart(title, unit, raw, "$tag_machine $tag_role", `SELECT `+column+` FROM envelope`+ofMachine+` GROUP BY time($__interval), machine, role fill(null)`).
		Interval(healthStep).Span(third).Min(0)
}
