package head

import (
	"fmt"
	"math"

	"cutwatch/result"
	"cutwatch/sample"
)

const (
	// Three good edges, ground and set alike, carry the same load within this share.
	usualImbalance = 0.12
	// Handbook constants are out by up to a factor of two or three, but not by this.
	widestFactor = 6
)

// fitLoad shares the mean force among the edges, and names one that stands
// out. It returns a reason if the forces are not those of a cutting head.
func (w *work) fitLoad() string {
	var sumN, variance float64
	loaded := 0
	for _, c := range w.channels {
		sumN, variance = sumN+c.Mean, variance+c.MeanError*c.MeanError
		if c.Mean > 4*c.MeanError {
			loaded++
		}
	}
	// One edge may have broken away, but two still cut.
	if loaded < 2 || !(sumN > 0) {
		return "the edges carry no steady load: check the sensors' signs and the job's model"
	}
	bookN := w.meanN.Value
	factor := sumN / 3 / bookN
	w.meanN = result.Parameter{Value: sumN / 3, StdError: math.Sqrt(variance) / 3}
	w.out.Forces[sample.ForceAxial] = result.Parameter{Value: sumN, StdError: math.Sqrt(variance)}

	oddest := 0
	for i, c := range w.channels {
		share, own := c.Mean/sumN, c.MeanError*c.MeanError
		w.out.Fit.Parameters.Report(fmt.Sprintf("edge_%d_share", i+1), result.Parameter{Value: share,
			StdError: math.Sqrt((1-share)*(1-share)*own+share*share*(variance-own)) / sumN})
		if math.Abs(c.Mean-w.meanN.Value) > math.Abs(w.channels[oddest].Mean-w.meanN.Value) {
			oddest = i
		}
	}
	oddN := w.channels[oddest].Mean
	othersN := (sumN - oddN) / 2
	w.imbalance = oddN/othersN - 1
	if math.Abs(oddN-othersN) > usualImbalance*othersN+2*math.Sqrt(variance) {
		w.odd = oddest + 1
		text := "edge %d carries %.0f%% more than the other two: it is probably worn, or set too deep"
		if w.imbalance < 0 {
			text = "edge %d carries %.0f%% less than the other two: it is probably chipped, or set too shallow"
		}
		w.out.Fit.Findings = append(w.out.Fit.Findings, fmt.Sprintf(text, w.odd, 100*math.Abs(w.imbalance)))
	}
	w.describeConstant(1)
	a, b := w.channels[(oddest+1)%3].Mean, w.channels[(oddest+2)%3].Mean
	if math.Abs(a-b) > othersN/2 || oddN > 3*othersN {
		return fmt.Sprintf("the edges carry %.3g, %.3g and %.3g N, too unlike for one head: check the sensors' calibration and the edges' setting",
			w.channels[0].Mean, w.channels[1].Mean, w.channels[2].Mean)
	}
	if factor > widestFactor || factor < 1.0/widestFactor {
		return fmt.Sprintf("an edge carries %.3g N where the job expects %.3g N: check the sensors' calibration, the depth and the material", w.meanN.Value, bookN)
	}
	return ""
}

// describeConstant reports the radial law's constant from the sound edges.
// rectified is the share of a steady cut's force that the mean holds, as the
// law is not linear and the depth and feed swing.
func (w *work) describeConstant(rectified float64) {
	soundN, doubt := w.meanN.Value, w.imbalance/3
	if w.odd > 0 {
		soundN, doubt = (3*soundN-w.channels[w.odd-1].Mean)/2, 0
	}
	perN := w.job.Material.Radial.C / w.job.Material.Axial.ForceN(w.edge) / rectified
	doubt = math.Hypot(doubt, 0.01+(1-rectified)/3)
	w.out.Fit.Parameters.ForceConstant = &result.Parameter{Value: perN * soundN, StdError: perN * math.Hypot(w.meanN.StdError, doubt*soundN)}
}
