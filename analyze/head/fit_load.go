package head

import (
	"fmt"
	"math"

	"cutwatch/result"
	"cutwatch/sample"
)

const (
	// The mean forces of three good edges, ground and set alike, agree within the fraction
	// usualImbalance. An edge is reported as faulty if its deviation exceeds that by more than
	// imbalanceErrors standard errors.
	usualImbalance, imbalanceErrors = 0.12, 2
	// maxHandbookFactor is the largest accepted ratio, either way, between the measured force
	// and that of the handbook's force law. Handbook constants are wrong by at most a factor
	// of 2 or 3.
	maxHandbookFactor = 6
	// minLoadErrors is how many standard errors above zero a mean force must lie to count as a load.
	minLoadErrors = 4
	// One faulty edge cannot explain forces of which the two most alike differ by
	// maxPairImbalance of their mean, or the third exceeds maxFaultyFactor times that mean.
	maxPairImbalance, maxFaultyFactor = 0.5, 3
	// The correction of the mean force for runout is assumed to have an error of 1/correctionErrorDivisor of itself.
	correctionErrorDivisor = 3
)

// fitLoad computes each edge's fraction of the total mean force, and reports an edge that
// is an outlier. It returns the reason if the forces are implausible for a cutting head,
// and otherwise "".
func (f *cutFit) fitLoad() string {
	var sumN, variance float64
	loaded := 0
	for _, c := range f.channels {
		sumN, variance = sumN+c.Mean, variance+c.MeanError*c.MeanError
		if c.Mean > minLoadErrors*c.MeanError {
			loaded++
		}
	}
	// Require only two loaded edges, since one may have broken off.
	if loaded < 2 || !(sumN > 0) {
		return "the edges carry no steady load: check the sensors' signs and the job's model"
	}
	handbookN := f.meanN.Value
	factor := sumN / 3 / handbookN
	f.meanN = result.Parameter{Value: sumN / 3, StdError: math.Sqrt(variance) / 3}
	f.out.Forces[sample.ForceAxial] = result.Parameter{Value: sumN, StdError: math.Sqrt(variance)}

	mostUnlike := 0
	for i, c := range f.channels {
		share, own := c.Mean/sumN, c.MeanError*c.MeanError
		f.out.Fit.Parameters.Report(fmt.Sprintf("edge_%d_share", i+1), result.Parameter{Value: share,
			StdError: math.Sqrt((1-share)*(1-share)*own+share*share*(variance-own)) / sumN})
		if math.Abs(c.Mean-f.meanN.Value) > math.Abs(f.channels[mostUnlike].Mean-f.meanN.Value) {
			mostUnlike = i
		}
	}
	unlikeN := f.channels[mostUnlike].Mean
	othersN := (sumN - unlikeN) / 2
	f.imbalance = unlikeN/othersN - 1
	if math.Abs(unlikeN-othersN) > usualImbalance*othersN+imbalanceErrors*math.Sqrt(variance) {
		f.faultyEdge = mostUnlike + 1
		text := "edge %d carries %.0f%% more than the other two: it is probably worn, or set too deep"
		if f.imbalance < 0 {
			text = "edge %d carries %.0f%% less than the other two: it is probably chipped, or set too shallow"
		}
		f.out.Fit.Findings = append(f.out.Fit.Findings, fmt.Sprintf(text, f.faultyEdge, 100*math.Abs(f.imbalance)))
	}
	f.describeConstant(1)
	a, b := f.channels[(mostUnlike+1)%3].Mean, f.channels[(mostUnlike+2)%3].Mean
	if math.Abs(a-b) > maxPairImbalance*othersN || unlikeN > maxFaultyFactor*othersN {
		return fmt.Sprintf("the edges carry %.3g, %.3g and %.3g N, too unlike for one head: check the sensors' calibration and the edges' setting",
			f.channels[0].Mean, f.channels[1].Mean, f.channels[2].Mean)
	}
	if factor > maxHandbookFactor || factor < 1.0/maxHandbookFactor {
		return fmt.Sprintf("an edge carries %.3g N where the job expects %.3g N: check the sensors' calibration, the depth and the material", f.meanN.Value, handbookN)
	}
	return ""
}

// describeConstant reports the radial law's constant from the edges that are not faulty.
// meanRatio is the mean force as a share of a steady cut's. They differ because
// the law is not linear, and the depth and feed vary round the blank.
func (f *cutFit) describeConstant(meanRatio float64) {
	healthyN, relSD := f.meanN.Value, f.imbalance/3
	if f.faultyEdge > 0 {
		healthyN, relSD = (3*healthyN-f.channels[f.faultyEdge-1].Mean)/2, 0
	}
	perN := f.job.Material.Radial.C / f.job.Material.Axial.ForceN(f.edge) / meanRatio
	relSD = math.Hypot(relSD, modelRelSD+(1-meanRatio)/correctionErrorDivisor)
	f.out.Fit.Parameters.ForceConstant = &result.Parameter{Value: perN * healthyN, StdError: perN * math.Hypot(f.meanN.StdError, relSD*healthyN)}
}
