package main

import (
	"github.com/grafana/grafana-foundation-sdk/go/common"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/timeseries"
)

func machineBoard() *dashboard.DashboardBuilder {
	b := newBoard("machine", "Machine", "1h", "10s").
		WithVariable(machineVariable()).WithVariable(several(jobVariable())).
		Annotation(alertMarks()).Annotation(toolChangeMarks()).
		WithRow(row("Parts"))
	for _, q := range quantities {
		b.WithPanel(q.trend().Span(third))
	}
	return b.
		WithPanel(withInterval(chart("Roundness while cutting", micrometres, raw, "$col",
			`SELECT max(roundness_um) AS "predicted", min(roundness_low_um) AS "low", max(roundness_high_um) AS "high", `+
				`min(roundness_limit_um) AS "limit" FROM live`+ofParts+` GROUP BY time($__interval) fill(null)`)).
			Interval("1s").Description("The worst live estimate of each interval.")).
		WithPanel(list("Alerts", `SELECT kind, state, summary AS "What" FROM alert`+ofMachine+
			` AND state != 'pending' ORDER BY time DESC LIMIT 200`).Span(half).NoValue("None")).
		WithRow(row("Tool and cut")).
		WithPanel(forces()).
		WithPanel(perCut("Flank wear", "suffix: mm", `wear_mm AS "flank wear"`).Min(0).Decimals(3)).
		WithPanel(perCut("Spindle speed", "suffix: rpm", `speed_rpm AS "speed"`).AxisSoftMin(0)).
		WithRow(row("Set-up")).
		WithPanel(perCut("Natural frequency and chatter", "suffix: Hz", `fit_natural_frequency_hz AS "natural frequency", chatter_hz AS "chatter"`).
			Description("A falling frequency with a rising compliance points to a loose clamp.").
			OverrideByName("chatter", properties{
				fixedColour("red"),
				{Id: "custom.drawStyle", Value: common.GraphDrawStylePoints},
				{Id: "custom.pointSize", Value: 9},
			})).
		WithPanel(perCut("Compliance", "suffix: µm/N", `fit_compliance_um_n AS "tool to part"`).AxisSoftMin(0)).
		WithPanel(perCut("Signal that the model explains", share, `fit_explained AS "explained"`).AxisSoftMin(0).Max(1)).
		WithRow(row("Signals")).
		WithPanel(signals("Level", "$tag_role $col", `min("min") AS "min", mean("mean") AS "mean", max("max") AS "max"`)).
		WithPanel(signals("Vibration (RMS about the mean)", "$tag_role", `max(rms)`).Min(0))
}

// forces charts whichever directions have been measured.
func forces() *timeseries.PanelBuilder {
	p := perCut("Mean force", newtons, `/^force_[a-z]+_n$/`)
	for _, direction := range []string{"radial", "tangential", "axial"} {
		p.OverrideByName("force_"+direction+"_n", properties{{Id: "displayName", Value: direction}})
	}
	return p
}

// signals charts every channel's envelope in the unit of its role.
func signals(title, alias, columns string) *timeseries.PanelBuilder {
	p := chart(title, "", raw, alias, `SELECT `+columns+` FROM envelope`+ofMachine+` AND role != 'tacho' GROUP BY time($__interval), role fill(null)`).
		Interval("2s") // an envelope spans about a second
	for _, r := range []struct{ roles, unit string }{
		{"force|edge", newtons}, {"strain", "suffix: µm/m"}, {"accel", "suffix: m/s²"}, {"displacement", micrometres},
	} {
		p.OverrideByRegexp("/^("+r.roles+").*/", properties{{Id: "unit", Value: r.unit}})
	}
	return p
}
