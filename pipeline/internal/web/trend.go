package web

import (
	"cutwatch/internal/report"
	"cutwatch/internal/report/figure"
	"cutwatch/pipeline/internal/daemon"
	"cutwatch/result"
)

// trendParts is the most parts that a plot can show legibly.
const trendParts = 40

const umPerMM = 1000

type trend struct {
	Name     string
	Figure   *figure.Figure
	Forecast *result.Forecast
	// Wear is set for the tool's trend, which has no verdicts.
	Wear bool
}

// trends plots each quantity, and the tool's wear, over the latest finishing
// cuts of learning.Job.
func trends(recent []result.Cut, learning daemon.Learning) []trend {
	var parts []*result.Cut
	for i := range recent {
		if recent[i].Job == learning.Job && !recent[i].Roughing {
			parts = append(parts, &recent[i])
		}
	}
	parts = parts[max(0, len(parts)-trendParts):]
	var all []trend
	for _, q := range result.Quantities() {
		all = appendIfDrawn(all, quantityTrend(q, parts, learning))
	}
	return appendIfDrawn(all, wearTrend(parts, learning))
}

func appendIfDrawn(all []trend, t trend) []trend {
	if t.Figure == nil {
		return all
	}
	return append(all, t)
}

func isFirstWithNewTool(parts []*result.Cut, i int, learning daemon.Learning) bool {
	return i > 0 && parts[i-1].Start.Before(learning.ToolChanged) && !parts[i].Start.Before(learning.ToolChanged)
}

// readingsByCut returns the readings of a quantity by the id of their cut. They are
// converted to the plot's unit, which is umPerUnit µm long.
func readingsByCut(q result.Quantity, umPerUnit float64, learning daemon.Learning) map[string][]float64 {
	readings := map[string][]float64{}
	for _, r := range learning.Readings {
		if r.Quantity == q {
			readings[r.Cut] = append(readings[r.Cut], r.ValueUM/umPerUnit)
		}
	}
	return readings
}

func quantityTrend(q result.Quantity, parts []*result.Cut, learning daemon.Learning) trend {
	readings := readingsByCut(q, 1, learning)
	t := trend{Name: report.Quantity{Key: q}.Name()}
	plot := figure.Trend{Description: t.Name + " from part to part", Unit: "µm"}
	for i, c := range parts {
		part := figure.Part{Readings: readings[c.ID], NewTool: isFirstWithNewTool(parts, i, learning)}
		if p := c.Prediction(q); p != nil {
			part.Estimate, part.Verdict = &result.Interval{Value: p.Value, Low: p.Low, High: p.High}, p.Verdict
			plot.Limits = nil
			for _, limit := range []*float64{p.Limit, p.LowerLimit} {
				if limit != nil {
					plot.Limits = append(plot.Limits, *limit)
				}
			}
		}
		plot.Parts = append(plot.Parts, part)
	}
	// A forecast that was made before the last tool change no longer applies.
	if n := len(parts); n > 0 && parts[n-1].Start.After(learning.ToolChanged) {
		for _, f := range parts[n-1].Forecasts {
			if f.Quantity == q {
				t.Forecast, plot.PartsLeft = &f, &f.PartsLeft
			}
		}
	}
	t.Figure = plot.Draw()
	return t
}

func wearTrend(parts []*result.Cut, learning daemon.Learning) trend {
	readings := readingsByCut(result.FlankWear, umPerMM, learning)
	plot := figure.Trend{Description: "Flank wear from part to part", Unit: "mm"}
	for i, c := range parts {
		part := figure.Part{Readings: readings[c.ID], NewTool: isFirstWithNewTool(parts, i, learning)}
		if w := c.Wear; w != nil {
			if part.Estimate, plot.Limits = &w.FlankMM, nil; w.LimitMM > 0 {
				plot.Limits = []float64{w.LimitMM}
			}
		}
		plot.Parts = append(plot.Parts, part)
	}
	return trend{Name: "Tool wear", Figure: plot.Draw(), Wear: true}
}
