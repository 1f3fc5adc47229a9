package simulate

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"cutwatch/analyze/job"
)

const (
	// The surface is traced along this many lines round the part.
	traces = 32
	// pointsPerScallop puts the Ra of a plain scallop within 0.5%.
	pointsPerScallop = 24
)

// track is the path of one edge: for each revolution and angle, how far it
// stood back from the nominal surface, and how far ahead along the axis.
type track struct{ retreatUM, aheadUM [][]float64 }

// pass is the nose's position where it crosses a trace.
type pass struct{ alongUM, retreatUM float64 }

// cutSurface cuts the part by brute force with edges that are evenly spaced
// round it and share the feed, and measures Ra and size.
func cutSurface(j *job.Job, tracks []track) Surface {
	revolutions := len(tracks[0].retreatUM) - (len(tracks) - 1)
	if revolutions < 2 {
		return Surface{}
	}
	points := len(tracks[0].retreatUM[0])
	pitchUM := 1e3 * j.Cutting.FeedMMRev / float64(len(tracks))
	passes := make([]pass, revolutions*len(tracks))
	for i := range passes {
		passes[i].alongUM = float64(i) * pitchUM
	}
	var s Surface
	smoothRaUM, smoothLevelUM := traceSurface(j, passes, pitchUM)

	lines := min(traces, points)
	for line := range lines {
		for i := range passes {
			// Edge 2 stands a third of a turn upstream of edge 1, so the
			// surface meets the edges in the order 1, 3, 2.
			turn, order := i/len(tracks), i%len(tracks)
			t := tracks[(len(tracks)-order)%len(tracks)]
			at := turn*points + line*points/lines + order*points/len(tracks)
			passes[i] = pass{float64(i) * pitchUM, t.retreatUM[at/points][at%points]}
			if t.aheadUM != nil {
				passes[i].alongUM += t.aheadUM[at/points][at%points]
			}
			s.DeflectionUM += passes[i].retreatUM / float64(lines*len(passes))
		}
		raUM, levelUM := traceSurface(j, passes, pitchUM)
		s.RaUM += raUM / float64(lines)
		s.SizeUM += 2 * (levelUM - smoothLevelUM) / float64(lines)
	}
	s.SmoothRaUM = smoothRaUM
	if j.Model == job.ModelBoringBar {
		s.SizeUM = -s.SizeUM // metal left in a bore makes it smaller
	}
	return s
}

// traceSurface returns the Ra and the mean height of the metal that the nose leaves.
func traceSurface(j *job.Job, passes []pass, pitchUM float64) (raUM, levelUM float64) {
	noseUM, spacingUM := 1e3*j.Cutting.NoseRadiusMM, pitchUM/pointsPerScallop
	low, high := math.Inf(1), math.Inf(-1)
	for _, p := range passes {
		low, high = min(low, p.retreatUM), max(high, p.retreatUM)
	}
	// An arc cannot be the lowest where it has risen above every other's bottom.
	reachUM := 2*pitchUM + math.Sqrt(2*noseUM*(high-low))

	profile := make([]float64, (len(passes)-1)*pointsPerScallop)
	floats.AddConst(high+noseUM, profile)
	for _, p := range passes {
		first := max(0, int((p.alongUM-reachUM)/spacingUM))
		for i := first; i < min(len(profile), int((p.alongUM+reachUM)/spacingUM)); i++ {
			if x := (float64(i)+0.5)*spacingUM - p.alongUM; math.Abs(x) < noseUM {
				profile[i] = min(profile[i], p.retreatUM+noseUM-math.Sqrt(noseUM*noseUM-x*x))
			}
		}
	}
	return filteredRaUM(profile, cutoffUM(pitchUM)/spacingUM), stat.Mean(profile, nil)
}

// cutoffUM is the cut-off that ISO 4288 gives for a periodic profile.
func cutoffUM(pitchUM float64) float64 {
	for _, band := range [][2]float64{{40, 80}, {130, 250}, {400, 800}, {1300, 2500}} {
		if pitchUM <= band[0] {
			return band[1]
		}
	}
	return 8000
}

// filteredRaUM convolves with the Gaussian weight of ISO 16610-21, for a
// cut-off in points, and averages what is left. The ends, where the weight
// would overhang, are left out.
func filteredRaUM(profile []float64, cutoff float64) float64 {
	half := min(int(0.75*cutoff), len(profile)/3)
	weights := make([]float64, 2*half+1)
	alpha := math.Sqrt(math.Ln2 / math.Pi)
	for i := range weights {
		x := float64(i-half) / (alpha * cutoff)
		weights[i] = math.Exp(-math.Pi * x * x)
	}
	floats.Scale(1/floats.Sum(weights), weights)
	sum, count := 0.0, len(profile)-2*half
	if count > pointsPerScallop {
		count -= count % pointsPerScallop
	}
	for i := range count {
		sum += math.Abs(profile[i+half] - floats.Dot(weights, profile[i:i+len(weights)]))
	}
	return sum / float64(count)
}
