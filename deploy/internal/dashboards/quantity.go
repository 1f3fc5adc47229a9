package main

import (
	"strings"

	"github.com/grafana/grafana-foundation-sdk/go/common"
	"github.com/grafana/grafana-foundation-sdk/go/timeseries"
)

// quantity is roundness, Ra or size. The names of its fields in InfluxDB start
// with prefix.
type quantity struct {
	title, prefix string
	twoLimits     bool
}

var (
	roundness  = quantity{title: "Roundness", prefix: "roundness"}
	ra         = quantity{title: "Ra", prefix: "ra"}
	size       = quantity{title: "Size error", prefix: "size", twoLimits: true}
	quantities = []quantity{roundness, ra, size}
)

// expand replaces each Q_ in a statement with the quantity's prefix.
func (q quantity) expand(statement string) string {
	return strings.ReplaceAll(statement, "Q_", q.prefix+"_")
}

// trendPanel charts each part's prediction with its interval, limits and gauge readings.
func (q quantity) trendPanel() *timeseries.PanelBuilder {
	columns := `Q_um AS "predicted", Q_low_um AS "low", Q_high_um AS "high", Q_limit_um AS "limit"`
	if q.twoLimits {
		columns += `, Q_lower_limit_um AS "lower limit"`
	}
	gauged := resultsDB.series("gauge", q.expand(`SELECT Q_um FROM reading`)+whereReadings)
	gauged["refId"] = "B"
	return withInterval(timeSeriesPanel(q.title+" of each part", micrometres, resultsDB, "$col", q.expand(`SELECT `+columns+` FROM cut`)+whereParts)).
		Description("The band is the 90% interval. A gauge reading stands at the part that it measured.").
		WithTarget(gauged).
		OverrideByName("gauge", properties{
			fixedColour("orange"),
			{Id: "custom.drawStyle", Value: common.GraphDrawStylePoints},
			{Id: "custom.pointSize", Value: 9},
		})
}

// withInterval draws the column "predicted" as a line, the interval from "low" to "high"
// as a band, and the limits as dashed lines.
func withInterval(p *timeseries.PanelBuilder) *timeseries.PanelBuilder {
	return p.Decimals(2).AxisSoftMin(0).
		OverrideByName("predicted", properties{
			fixedColour("blue"),
			{Id: "custom.showPoints", Value: common.VisibilityModeAlways},
		}).
		OverrideByRegexp("/^(low|high)$/", properties{
			fixedColour("blue"),
			{Id: "custom.lineWidth", Value: 0},
			{Id: "custom.showPoints", Value: common.VisibilityModeNever},
			{Id: "custom.hideFrom", Value: common.HideSeriesConfig{Legend: true}},
		}).
		OverrideByName("high", properties{
			{Id: "custom.fillBelowTo", Value: "low"},
			{Id: "custom.fillOpacity", Value: 20},
		}).
		OverrideByRegexp("/^(lower )?limit$/", properties{
			fixedColour("red"),
			{Id: "custom.lineStyle", Value: object{"fill": "dash", "dash": []int{10, 10}}},
			{Id: "custom.lineInterpolation", Value: common.LineInterpolationStepAfter},
			{Id: "custom.showPoints", Value: common.VisibilityModeNever},
		})
}

// verdictColumns lists every quantity with its limit and verdict.
const verdictColumns = `roundness_um AS "Roundness", roundness_limit_um AS "Roundness limit", roundness_verdict AS "Roundness verdict", ` +
	`ra_um AS "Ra", ra_limit_um AS "Ra limit", ra_verdict AS "Ra verdict", size_um AS "Size error", size_verdict AS "Size verdict"`

const anyFails = `(roundness_verdict = 'fail' OR ra_verdict = 'fail' OR size_verdict = 'fail')`
