package main

import (
	"github.com/grafana/grafana-foundation-sdk/go/common"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/stat"
	"github.com/grafana/grafana-foundation-sdk/go/table"
	"github.com/grafana/grafana-foundation-sdk/go/timeseries"
)

// Widths, on Grafana's grid of 24 columns.
const (
	full    = 24
	half    = 12
	third   = 8
	quarter = 6
)

// Grafana's own units would rescale, and show 0.5 µm as 500 nm.
const (
	micrometres = "suffix: µm"
	newtons     = "suffix: N"
	share       = "percentunit"
)

// healthStep spans two health points, so that no interval falls between them.
const healthStep = "10s"

type properties = []dashboard.DynamicConfigValue

func chart(title, unit string, db database, alias, statement string) *timeseries.PanelBuilder {
	return timeseries.NewPanelBuilder().Title(title).Unit(unit).Span(half).Height(8).
		Datasource(db.ref()).WithTarget(db.series(alias, statement)).
		Legend(common.NewVizLegendOptionsBuilder().ShowLegend(true).
			DisplayMode(common.LegendDisplayModeList).Placement(common.LegendPlacementBottom)).
		Tooltip(common.NewVizTooltipOptionsBuilder().Mode(common.TooltipDisplayModeMulti).Sort(common.SortOrderNone))
}

// perCut charts a dot for each of the chosen cuts.
func perCut(title, unit, columns string) *timeseries.PanelBuilder {
	return chart(title, unit, results, "$col", `SELECT `+columns+` FROM cut`+ofJob).
		Span(third).ShowPoints(common.VisibilityModeAlways).PointSize(4)
}

// redAbove draws a dashed line at a level.
func redAbove(level float64, p *timeseries.PanelBuilder) *timeseries.PanelBuilder {
	return p.Min(0).AxisSoftMax(1.1 * level).Thresholds(steps("green", level, "red")).
		ThresholdsStyle(common.NewGraphThresholdsStyleConfigBuilder().Mode(common.GraphThresholdsStyleModeDashed))
}

func steps(below string, level float64, above string) *dashboard.ThresholdsConfigBuilder {
	return dashboard.NewThresholdsConfigBuilder().Mode(dashboard.ThresholdsModeAbsolute).
		Steps([]dashboard.Threshold{{Color: below}, {Value: &level, Color: above}})
}

// count shows one number, in the colour given unless it is zero.
func count(title, colour, none string, db database, statement string) *stat.PanelBuilder {
	return stat.NewPanelBuilder().Title(title).Span(quarter).Height(4).Decimals(0).NoValue(none).
		Datasource(db.ref()).WithTarget(db.series(title, statement)).
		GraphMode(common.BigValueGraphModeNone).Thresholds(steps("text", 1, colour)).
		ReduceOptions(common.NewReduceDataOptionsBuilder().Calcs([]string{"lastNotNull"}))
}

// list is a table of results whose cells are plain text, with a verdict in its colour.
func list(title, statement string) *table.PanelBuilder {
	return table.NewPanelBuilder().Title(title).Span(full).Height(8).ShowHeader(true).Filterable(true).
		Datasource(results.ref()).WithTarget(results.rows(statement)).
		OverrideByRegexp("/verdict/i", properties{
			{Id: "custom.cellOptions", Value: object{"type": "color-text"}},
			fixedColour("text"),
			{Id: "mappings", Value: words(word{"pass", "Pass", "green"}, word{"undecided", "Undecided", "orange"}, word{"fail", "Fail", "red"})},
		})
}

// word is how a stored value is shown.
type word struct{ value, text, colour string }

func words(all ...word) []dashboard.ValueMapping {
	options := map[string]dashboard.ValueMappingResult{}
	for _, w := range all {
		options[w.value] = dashboard.ValueMappingResult{Text: &w.text, Color: &w.colour}
	}
	return []dashboard.ValueMapping{{ValueMap: &dashboard.ValueMap{Type: dashboard.MappingTypeValueToText, Options: options}}}
}

func fixedColour(name string) dashboard.DynamicConfigValue {
	return dashboard.DynamicConfigValue{Id: "color", Value: object{"mode": "fixed", "fixedColor": name}}
}

func withoutTime() dashboard.DataTransformerConfig {
	return dashboard.DataTransformerConfig{Id: "organize", Options: object{"excludeByName": object{"Time": true}}}
}

func row(title string) *dashboard.RowBuilder { return dashboard.NewRowBuilder(title) }
