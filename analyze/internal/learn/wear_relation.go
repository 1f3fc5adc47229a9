package learn

import (
	"math"
	"slices"

	"cutwatch/analyze/internal/verdict"
)

// The flank wear of a tool is related to the logarithmic rise of its force by
//
//	steady wear = offset + slope × rise
//	flank wear  = steady wear + running-in wear
//
// The slope varies widely from job to job, and less between the edges of one job. Each edge
// has its own offset. Both are estimated from readings of wear.

// These come from four inserts whose wear was measured. See docs/accuracy.md.
const (
	// typicalSlopeMM is the slope for a force whose law has the wear exponent
	// typicalWearExponent, as the radial force in steel has. For another exponent it is scaled
	// inversely.
	typicalSlopeMM, typicalWearExponent = 0.46, 1.4
	// runningInMM is the early wear that the force hardly shows. Until it is complete, the
	// flank wears runningInRatio times as fast as the force suggests.
	runningInMM, runningInRatio = 0.05, 2.5
	// edgeSlopeLogSD and edgeOffsetSDMM are how much the edges of one job differ.
	edgeSlopeLogSD, edgeOffsetSDMM = 0.2, 0.02
	// The SD of an edge's steady wear about its own line is √(departureMM² +
	// (departureShare·wear)²).
	departureMM, departureShare = 0.01, 0.08
)

// These are our assumptions.
const (
	// jobSlopeLogSD puts 90% of jobs within a factor of 3 of the typical slope. In light
	// finishing cuts of hard steel, the force rises 2 to 4 times as fast as is typical.
	jobSlopeLogSD = 0.67
	// An edge may not have been fresh at its first cut, or may wear without a rise in force.
	// Allowing for a large offset lets a reading overrule the force.
	largeOffsetChance, largeOffsetSDMM = 0.05, 0.3
	// A reading is mistyped with probability wearTypoChance, and is then uniform over
	// wearTypoRangeMM. A higher probability rejects mistakes better, but is slower to accept a
	// correct, unexpected reading.
	wearTypoChance, wearTypoRangeMM = 0.01, 2.0
	// slopeChangeChance is the chance that an edit of the job changes the slope.
	slopeChangeChance = 0.25
)

// The slope is evaluated on a geometric grid that reaches a factor of 12 either side of the typical
// one, in steps that are finer than departureShare.
const slopeGridPoints, slopeGridLogStep = 101, 0.05

// slopeWeights has a probability, or a likelihood, for each slope of the grid.
type slopeWeights [slopeGridPoints]float64

func gridLogSlope(i int) float64 { return float64(i-slopeGridPoints/2) * slopeGridLogStep }

var (
	jobSlopePrior = func() (prior slopeWeights) {
		for i := range prior {
			prior[i] = normalDensity(gridLogSlope(i), square(jobSlopeLogSD))
		}
		return prior.normalised()
	}()
	// edgeSlopeKernel is the density of an edge's slope, by its distance in grid steps from
	// the job's.
	edgeSlopeKernel = func() (kernel slopeWeights) {
		for i := range kernel {
			kernel[i] = normalDensity(float64(i)*slopeGridLogStep, square(edgeSlopeLogSD))
		}
		return kernel
	}()
)

func (w slopeWeights) normalised() slopeWeights {
	total := 0.0
	for _, weight := range w {
		total += weight
	}
	for i := range w {
		w[i] /= total
	}
	return w
}

// convolved returns w convolved with edgeSlopeKernel and normalised. That accounts for the
// difference between a job's slope and the slope of one of its cutting edges.
func (w slopeWeights) convolved() (out slopeWeights) {
	for i := range out {
		for k, weight := range w {
			out[i] += weight * edgeSlopeKernel[max(i-k, k-i)]
		}
	}
	return out.normalised()
}

// flankWearMM adds the running-in wear to a steady wear.
func flankWearMM(steadyMM float64) float64 {
	return max(0, min(runningInRatio*steadyMM, steadyMM+runningInMM))
}

// steadyWearMM is the inverse of [flankWearMM].
func steadyWearMM(flankMM float64) float64 {
	return max(flankMM/runningInRatio, flankMM-runningInMM)
}

// wearLine is one hypothesis of how an edge's steady wear follows the rise of its force.
type wearLine struct {
	gridIndex int
	slopeMM   float64
	// offset is in mm. Its weight is that of the hypothesis.
	offset verdict.Normal
}

// steadyWear returns the distribution of the steady wear, in mm, at a rise of the force.
func (l wearLine) steadyWear(rise, riseSD float64) verdict.Normal {
	wear := l.offset
	wear.Mean += l.slopeMM * rise
	wear.Variance += square(l.slopeMM*riseSD) + square(departureMM) + square(departureShare*wear.Mean)
	return wear
}

// observe updates the offset by a reading, and multiplies the weight by its likelihood.
//
// The error of the reading's force rise has two parts. The error of the fresh force is shared
// with later cuts, so riseVariance is added to the offset's variance before the update. As
// measurement noise, it would make the filter discount an unexpected reading. The rest is
// specific to that one cut, so riseVariance is added again after the update.
func (l *wearLine) observe(r wearReading) {
	riseVariance := square(l.slopeMM * r.riseSD)
	l.offset.Variance += riseVariance
	expected := l.steadyWear(r.rise, 0)
	innovation, variance := steadyWearMM(r.flankMM)-expected.Mean, expected.Variance+square(r.gaugeSDMM)
	gain := l.offset.Variance / variance
	weight := l.offset.Weight
	l.offset = verdict.Mixture{
		{Weight: (1 - wearTypoChance) * normalDensity(innovation, variance), Mean: l.offset.Mean + gain*innovation, Variance: (1 - gain) * l.offset.Variance},
		{Weight: wearTypoChance / wearTypoRangeMM, Mean: l.offset.Mean, Variance: l.offset.Variance},
	}.Merged()
	l.offset.Weight *= weight
	l.offset.Variance += riseVariance
}

// wearRelation is the posterior over the lines of one edge.
type wearRelation []wearLine

// newWearRelation returns the relation of an edge, given the distribution of its slope and its
// own readings.
func newWearRelation(wearExponent float64, slopes slopeWeights, readings []wearReading) wearRelation {
	relation := make(wearRelation, 0, 2*len(slopes))
	for i, weight := range slopes {
		slopeMM := typicalSlopeMM * typicalWearExponent / wearExponent * math.Exp(gridLogSlope(i))
		relation = append(relation,
			wearLine{i, slopeMM, verdict.Normal{Weight: weight * (1 - largeOffsetChance), Variance: square(edgeOffsetSDMM)}},
			wearLine{i, slopeMM, verdict.Normal{Weight: weight * largeOffsetChance, Variance: square(largeOffsetSDMM)}})
	}
	for i := range relation {
		for _, r := range readings {
			relation[i].observe(r)
		}
	}
	return relation
}

// learnWearRelation returns the relation of the present edge under a version of the job. The
// earlier edges, oldest first, give the estimate of the job's slope.
func learnWearRelation(wearExponent float64, version string, earlier [][]wearReading, present []wearReading) wearRelation {
	var flat slopeWeights
	for i := range flat {
		flat[i] = 1
	}
	jobSlope := jobSlopePrior
	for e, readings := range earlier {
		var likelihood slopeWeights
		for _, line := range newWearRelation(wearExponent, flat, readings) {
			likelihood[line.gridIndex] += line.offset.Weight
		}
		for i, weight := range likelihood.convolved() {
			jobSlope[i] *= weight
		}
		jobSlope = jobSlope.normalised()

		nextVersion := version
		if e+1 < len(earlier) {
			nextVersion = earlier[e+1][0].version
		}
		if slices.ContainsFunc(readings, func(r wearReading) bool { return r.version != nextVersion }) {
			for i := range jobSlope {
				jobSlope[i] += slopeChangeChance * (jobSlopePrior[i] - jobSlope[i])
			}
		}
	}
	return newWearRelation(wearExponent, jobSlope.convolved(), present)
}

// steadyWear returns the distribution of the steady wear, in mm, at a rise of the force.
func (relation wearRelation) steadyWear(rise, riseSD float64) verdict.Mixture {
	m := make(verdict.Mixture, len(relation))
	for i, line := range relation {
		// A force below the fresh tool's is noise, and is treated as a rise of zero.
		m[i] = line.steadyWear(max(rise, 0), riseSD)
	}
	m.ScaleWeights(1 / m.Weight())
	return m
}

// steadyWearQuantileMM returns the quantile of the steady wear at the probability chance, or 0
// if that quantile is negative.
func steadyWearQuantileMM(wear verdict.Mixture, chance float64) float64 {
	if wear.CDF(0) >= chance {
		return 0
	}
	// By Cantelli's inequality, the bracket holds every quantile up to 96%.
	const bracketSDs, halvings = 5, 16
	all := wear.Merged()
	low, high := 0.0, all.Mean+bracketSDs*math.Sqrt(all.Variance)
	for range halvings {
		if middle := (low + high) / 2; wear.CDF(middle) < chance {
			low = middle
		} else {
			high = middle
		}
	}
	return (low + high) / 2
}
