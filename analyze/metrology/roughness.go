package metrology

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// Roughness holds the height parameters of a profile.
type Roughness struct {
	RaUM float64 // mean absolute height
	RqUM float64 // root mean square height
	RzUM float64 // peak to valley, averaged over the cut-off lengths
	// MeanUM is the mean height, before filtering, above the tip of a nose
	// with no offset. A vibrating tool cuts deeper than its mean offset.
	MeanUM float64
}

// NoseRaUM is the Ra that a steady nose leaves, before filtering.
func NoseRaUM(feedMMRev, noseRadiusMM float64) float64 {
	// Ra of a row of parabolas is s²/(18·√3·r), for the feed s and the nose radius r. 18·√3 is
	// 31.2.
	return 1000 * feedMMRev * feedMMRev / (31.2 * noseRadiusMM)
}

// samplesPerFeed is even, so that the valley and the cusp of a steady cut are both
// sampled. It puts Ra within 0.5% of its value at infinitely fine sampling.
const samplesPerFeed = 24

// TurnedRoughness measures the axial profile that a round nose leaves. There
// is one offset for each revolution, taken at the same angle, and positive
// where the tool was further from the part and left more material. The profile is the lower
// envelope of the nose's arcs, Gaussian-filtered at [CutoffMM].
//
// Where the revolutions span less than the filter needs, about two and a half
// cut-offs, they are continued by reflection.
func TurnedRoughness(offsetsUM []float64, feedMMRev, noseRadiusMM float64) (Roughness, error) {
	// These limits are far beyond any real cut, and bound the memory and the arithmetic.
	const minFeedMMRev, maxFeedMMRev, maxNoseRadiusMM, maxOffsetUM = 1e-4, 20, 1e4, 1e6
	switch {
	case len(offsetsUM) == 0:
		return Roughness{}, errors.New("a profile needs at least one revolution")
	case !(feedMMRev >= minFeedMMRev && feedMMRev <= maxFeedMMRev):
		return Roughness{}, fmt.Errorf("a feed of %g mm/rev is outside 0.0001 to 20", feedMMRev)
	case !(noseRadiusMM > 0 && noseRadiusMM <= maxNoseRadiusMM):
		return Roughness{}, fmt.Errorf("a nose radius of %g mm is outside 0 to 10000", noseRadiusMM)
	}
	for _, offset := range offsetsUM {
		if !(math.Abs(offset) <= maxOffsetUM) {
			return Roughness{}, fmt.Errorf("an offset of %g µm is not a tool's motion", offset)
		}
	}
	cutoffRevs := CutoffMM(feedMMRev) / feedMMRev
	// The profile must hold the filter's run-in at both ends, one cut-off to measure,
	// and up to a third of a cut-off that the blocks of the mean line lose.
	const minCutoffs = 2*kernelHalfWidth + 1 + 0.35
	offsetsUM = extendByReflection(offsetsUM, int(math.Ceil(minCutoffs*cutoffRevs))+1)
	cutoff := cutoffRevs * samplesPerFeed
	profile := envelope(offsetsUM, feedMMRev, noseRadiusMM)
	sum := 0.0
	for _, z := range profile[1:] {
		sum += z
	}
	mean := sum / float64(len(profile)-1)
	profile = removeMeanLine(profile, cutoff)
	// Only whole feed marks are measured, since part of one would bias a short profile.
	profile = profile[:len(profile)-len(profile)%samplesPerFeed]
	roughness := heightParameters(profile, int(cutoff))
	roughness.MeanUM = mean
	return roughness, nil
}

// extendByReflection continues values back and forth to at least the given length.
func extendByReflection(values []float64, length int) []float64 {
	if len(values) >= length {
		return values
	}
	longer, period := make([]float64, length), max(1, 2*len(values)-2)
	for i := range longer {
		longer[i] = values[min(i%period, period-i%period)]
	}
	return longer
}

// envelope returns the surface left by all the arcs, from the first one's centre to the last one's.
func envelope(offsetsUM []float64, feedMMRev, noseRadiusMM float64) []float64 {
	profile := make([]float64, (len(offsetsUM)-1)*samplesPerFeed+1)
	for i := range profile {
		profile[i] = math.Inf(1)
	}
	// An arc matters only until it rises above the highest cusp.
	highest := slices.Max(offsetsUM) + noseHeightUM(feedMMRev/2, noseRadiusMM)
	depth := highest - slices.Min(offsetsUM)
	arc := make([]float64, 0, 4*samplesPerFeed)
	for k := range profile {
		height := noseHeightUM(float64(k)*feedMMRev/samplesPerFeed, noseRadiusMM)
		if height > depth && k > samplesPerFeed/2 {
			break
		}
		arc = append(arc, height)
	}
	for rev, offset := range offsetsUM {
		centre := rev * samplesPerFeed
		for k, height := range arc[:min(len(arc), len(profile)-centre)] {
			if z := offset + height; z < profile[centre+k] {
				profile[centre+k] = z
			}
		}
		// Two arcs cross only once: going back, one that has risen above the
		// earlier ones stays above them.
		for k := 1; k < len(arc) && k <= centre && offset+arc[k] < profile[centre-k]; k++ {
			profile[centre-k] = offset + arc[k]
		}
	}
	return profile
}

// noseHeightUM is the height of the cutting edge at a distance from the tip.
func noseHeightUM(distanceMM, radiusMM float64) float64 {
	// No nose is a half circle: from 60° on, a straight edge continues it.
	sin, cos := math.Sqrt(3)/2, 0.5
	if beyond := distanceMM - radiusMM*sin; beyond > 0 {
		return 1000 * (radiusMM*(1-cos) + beyond*sin/cos)
	}
	return 1000 * (radiusMM - math.Sqrt(radiusMM*radiusMM-distanceMM*distanceMM))
}

// heightParameters measures a filtered profile whose sampling length is given in samples.
func heightParameters(profile []float64, samplingLength int) Roughness {
	var r Roughness
	for _, z := range profile {
		r.RaUM += math.Abs(z)
		r.RqUM += z * z
	}
	r.RaUM /= float64(len(profile))
	r.RqUM = math.Sqrt(r.RqUM / float64(len(profile)))

	samplingLength = min(samplingLength, len(profile))
	lengths := len(profile) / samplingLength
	for part := range slices.Chunk(profile[:lengths*samplingLength], samplingLength) {
		r.RzUM += (slices.Max(part) - slices.Min(part)) / float64(lengths)
	}
	return r
}
