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
	fullWidth    = 24
	halfWidth    = 12
	thirdWidth   = 8
	quarterWidth = 6
)

// Heights, in rows of that grid.
const (
	fullHeight  = 8
	listHeight  = 6 // a table that is usually short
	smallHeight = 4 // one number, or one row of a table
)

// The units of panels. Physical units are plain suffixes, because Grafana's own
// would rescale and show 0.5 µm as 500 nm.
const (
	micrometres = "suffix: µm"
	newtons     = "suffix: N"
	percentUnit = "percentunit"
)

// healthInterval is twice the period of the health reports, so that every
// interval of a chart holds at least one.
const healthInterval = "10s"

type properties = []dashboard.DynamicConfigValue

func timeSeriesPanel(title, unit string, db database, alias, statement string) *timeseries.PanelBuilder {
	return timeseries.NewPanelBuilder().Title(title).Unit(unit).Span(halfWidth).Height(fullHeight).
		Datasource(db.ref()).WithTarget(db.series(alias, statement)).
		Legend(common.NewVizLegendOptionsBuilder().ShowLegend(true).
			DisplayMode(common.LegendDisplayModeList).Placement(common.LegendPlacementBottom)).
		Tooltip(common.NewVizTooltipOptionsBuilder().Mode(common.TooltipDisplayModeMulti).Sort(common.SortOrderNone))
}

// perCutPanel charts a dot for each of the chosen cuts.
func perCutPanel(title, unit, columns string) *timeseries.PanelBuilder {
	return timeSeriesPanel(title, unit, resultsDB, "$col", `SELECT `+columns+` FROM cut`+whereJob).
		Span(thirdWidth).ShowPoints(common.VisibilityModeAlways).PointSize(4)
}

// withRedThreshold adds a dashed red line at a level.
func withRedThreshold(level float64, p *timeseries.PanelBuilder) *timeseries.PanelBuilder {
	const headroom = 1.1 // keeps the line clear of the chart's top edge
	return p.Min(0).AxisSoftMax(headroom * level).Thresholds(thresholds("green", level, "red")).
		ThresholdsStyle(common.NewGraphThresholdsStyleConfigBuilder().Mode(common.GraphThresholdsStyleModeDashed))
}

func thresholds(below string, level float64, above string) *dashboard.ThresholdsConfigBuilder {
	return dashboard.NewThresholdsConfigBuilder().Mode(dashboard.ThresholdsModeAbsolute).
		Steps([]dashboard.Threshold{{Color: below}, {Value: &level, Color: above}})
}

// countPanel shows one number, in the colour given unless it is zero.
func countPanel(title, colour, noValueText string, db database, statement string) *stat.PanelBuilder {
	return stat.NewPanelBuilder().Title(title).Span(quarterWidth).Height(smallHeight).Decimals(0).NoValue(noValueText).
		Datasource(db.ref()).WithTarget(db.series(title, statement)).
		GraphMode(common.BigValueGraphModeNone).Thresholds(thresholds("text", 1, colour)).
		ReduceOptions(common.NewReduceDataOptionsBuilder().Calcs([]string{"lastNotNull"}))
}

// tablePanel is a table of results whose cells are plain text, with a verdict in its colour.
func tablePanel(title, statement string) *table.PanelBuilder {
	return table.NewPanelBuilder().Title(title).Span(fullWidth).Height(fullHeight).ShowHeader(true).Filterable(true).
		Datasource(resultsDB.ref()).WithTarget(resultsDB.rows(statement)).
		OverrideByRegexp("/verdict/i", properties{
			{Id: "custom.cellOptions", Value: object{"type": "color-text"}},
			fixedColour("text"),
			{Id: "mappings", Value: valueMappings(valueLabel{"pass", "Pass", "green"}, valueLabel{"undecided", "Undecided", "orange"}, valueLabel{"fail", "Fail", "red"})},
		})
}

// valueLabel is the text and colour in which a stored value is shown.
type valueLabel struct{ value, text, colour string }

func valueMappings(all ...valueLabel) []dashboard.ValueMapping {
	options := map[string]dashboard.ValueMappingResult{}
	for _, label := range all {
		options[label.value] = dashboard.ValueMappingResult{Text: &label.text, Color: &label.colour}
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
