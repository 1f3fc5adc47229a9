package main

import (
	"github.com/grafana/grafana-foundation-sdk/go/common"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/timeseries"
)

func machineDashboard() *dashboard.DashboardBuilder {
	b := newDashboard("machine", "Machine", "1h", "10s").
		WithVariable(machineVariable()).WithVariable(multiSelect(jobVariable())).
		Annotation(alertAnnotations()).Annotation(toolChangeAnnotations()).
		WithRow(row("Parts"))
	for _, q := range quantities {
		b.WithPanel(q.trendPanel().Span(thirdWidth))
	}
	return b.
		WithPanel(withInterval(timeSeriesPanel("Roundness while cutting", micrometres, rawDB, "$col",
			`SELECT max(roundness_um) AS "predicted", min(roundness_low_um) AS "low", max(roundness_high_um) AS "high", `+
				`min(roundness_limit_um) AS "limit" FROM live`+whereParts+` GROUP BY time($__interval) fill(null)`)).
			Interval("1s").Description("The worst live estimate of each interval.")).
		WithPanel(tablePanel("Alerts", `SELECT kind, state, summary AS "What" FROM alert`+whereMachine+
			` AND state != 'pending' ORDER BY time DESC LIMIT 200`).Span(halfWidth).NoValue("None")).
		WithRow(row("Tool and cut")).
		WithPanel(forcesPanel()).
		WithPanel(perCutPanel("Flank wear", "suffix: mm", `wear_mm AS "flank wear"`).Min(0).Decimals(3)).
		WithPanel(perCutPanel("Spindle speed", "suffix: rpm", `speed_rpm AS "speed"`).AxisSoftMin(0)).
		WithRow(row("Set-up")).
		WithPanel(perCutPanel("Natural frequency and chatter", "suffix: Hz", `fit_natural_frequency_hz AS "natural frequency", chatter_hz AS "chatter"`).
			Description("A falling frequency with a rising compliance points to a loose clamp.").
			OverrideByName("chatter", properties{
				fixedColour("red"),
				{Id: "custom.drawStyle", Value: common.GraphDrawStylePoints},
				{Id: "custom.pointSize", Value: 9},
			})).
		WithPanel(perCutPanel("Compliance", "suffix: µm/N", `fit_compliance_um_n AS "tool to part"`).AxisSoftMin(0)).
		WithPanel(perCutPanel("Signal that the model explains", percentUnit, `fit_explained AS "explained"`).AxisSoftMin(0).Max(1)).
		WithRow(row("Signals")).
		WithPanel(envelopePanel("Level", "$tag_role $col", `min("min") AS "min", mean("mean") AS "mean", max("max") AS "max"`)).
		WithPanel(envelopePanel("Vibration (RMS about the mean)", "$tag_role", `max(rms)`).Min(0))
}

// forcesPanel charts whichever directions have been measured.
func forcesPanel() *timeseries.PanelBuilder {
	p := perCutPanel("Mean force", newtons, `/^force_[a-z]+_n$/`)
	for _, direction := range []string{"radial", "tangential", "axial"} {
		p.OverrideByName("force_"+direction+"_n", properties{{Id: "displayName", Value: direction}})
	}
	return p
}

// envelopePanel charts every channel's envelope in the unit of its role.
func envelopePanel(title, alias, columns string) *timeseries.PanelBuilder {
	p := timeSeriesPanel(title, "", rawDB, alias, `SELECT `+columns+` FROM envelope`+whereMachine+` AND role != 'tacho' GROUP BY time($__interval), role fill(null)`).
		Interval("2s") // an envelope spans about a second
	for _, r := range []struct{ roles, unit string }{
		{"force|edge", newtons}, {"strain", "suffix: µm/m"}, {"accel", "suffix: m/s²"}, {"displacement", micrometres},
	} {
		p.OverrideByRegexp("/^("+r.roles+").*/", properties{{Id: "unit", Value: r.unit}})
	}
	return p
}
