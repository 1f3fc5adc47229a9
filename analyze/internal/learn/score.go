package learn

import (
	"math"

	"cutwatch/analyze/internal/verdict"
	"cutwatch/result"
)

// Scores compares predictions with gauge readings, for each quantity that has readings. A
// cut's prediction was fixed before its part was gauged, so the scores are out of sample. A
// mistaken reading counts until it is withdrawn.
func Scores(gauged []result.Gauged) []result.Score {
	var scores []result.Score
	for _, q := range result.Quantities() {
		score := result.Score{Quantity: q}
		for i := range gauged {
			reading, p := gauged[i].Reading, gauged[i].Cut.Prediction(q)
			if reading.Quantity != q || p == nil || !verdict.Finite(reading.ValueUM) {
				continue
			}
			score.Readings++
			score.BiasUM += p.Value - reading.ValueUM
			score.MeanErrorUM += math.Abs(p.Value - reading.ValueUM)
			if p.Low <= reading.ValueUM && reading.ValueUM <= p.High {
				score.Coverage++
			}
		}
		if n := float64(score.Readings); n > 0 {
			score.BiasUM /= n
			score.MeanErrorUM /= n
			score.Coverage /= n
			scores = append(scores, score)
		}
	}
	return scores
}
