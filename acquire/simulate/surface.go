package simulate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"cutwatch/analyze/job"
)

const (
	// maxProfiles is the number of axial profiles, evenly spaced around the part, over
	// which Ra and size are averaged. More would cost time and change little.
	maxProfiles = 32
	// pointsPerScallop is the number of profile points per feed mark. It gives the Ra of a
	// vibration-free profile to within 0.5%.
	pointsPerScallop = 24
	// gaussianHalfWidth is where the Gaussian weight is truncated, in cut-off
	// lengths. It has fallen to 0.03% of its peak there.
	gaussianHalfWidth = 0.75
)

// surfaceSide says whether the tool cuts the outside of a part or a bore.
type surfaceSide int

const (
	outerSurface surfaceSide = iota
	innerSurface
)

// toolPath is the path of one edge. For each revolution and angle it holds the
// edge's deflection away from the nominal surface, and its axial lead over the
// nominal feed. metal is 1 on the surface and 0 in a gap, or nil if there is no gap.
type toolPath struct{ deflectionUM, leadUM, metal [][]float64 }

// profileAngles returns the points of a revolution at which axial profiles are
// taken: evenly spaced ones, but none that crosses a gap.
func (t toolPath) profileAngles() (angles []int) {
	points := len(t.deflectionUM[0])
	profiles := min(maxProfiles, points)
	for profileIndex := range profiles {
		at := profileIndex * points / profiles
		if !slices.ContainsFunc(t.metal, func(row []float64) bool { return row[at] == 0 }) {
			angles = append(angles, at)
		}
	}
	return angles
}

// nosePosition is where the tool's nose crosses an axial profile.
type nosePosition struct{ axialUM, deflectionUM float64 }

// cutSurface generates the surface point by point, and measures its Ra and
// size. The edges are evenly spaced around the part, and share the feed.
func cutSurface(j *job.Job, side surfaceSide, paths []toolPath) Surface {
	revolutions := len(paths[0].deflectionUM) - (len(paths) - 1)
	if revolutions < 2 {
		return Surface{}
	}
	points := len(paths[0].deflectionUM[0])
	pitchUM := 1e3 * j.Cutting.FeedMMRev / float64(len(paths))
	positions := make([]nosePosition, revolutions*len(paths))
	for i := range positions {
		positions[i].axialUM = float64(i) * pitchUM
	}
	var s Surface
	smoothRaUM, smoothMeanHeightUM := measureProfile(j, positions, pitchUM)

	angles := paths[0].profileAngles()
	profiles := len(angles)
	for _, angle := range angles {
		for i := range positions {
			// Edge 2 is 120° ahead of edge 1, so a point on the surface meets the edges in the order
			// 1, 3, 2.
			turn, order := i/len(paths), i%len(paths)
			t := paths[(len(paths)-order)%len(paths)]
			at := turn*points + angle + order*points/len(paths)
			positions[i] = nosePosition{float64(i) * pitchUM, t.deflectionUM[at/points][at%points]}
			if t.leadUM != nil {
				positions[i].axialUM += t.leadUM[at/points][at%points]
			}
			s.DeflectionUM += positions[i].deflectionUM / float64(profiles*len(positions))
		}
		raUM, meanHeightUM := measureProfile(j, positions, pitchUM)
		s.RaUM += raUM / float64(profiles)
		s.SizeUM += 2 * (meanHeightUM - smoothMeanHeightUM) / float64(profiles)
	}
	s.SmoothRaUM = smoothRaUM
	if side == innerSurface {
		s.SizeUM = -s.SizeUM // metal left in a bore makes it smaller
	}
	return s
}

// measureProfile returns the Ra and the mean height of one axial profile, which
// is the lower envelope of the nose's arcs.
func measureProfile(j *job.Job, positions []nosePosition, pitchUM float64) (raUM, meanHeightUM float64) {
	noseUM, spacingUM := 1e3*j.Cutting.NoseRadiusMM, pitchUM/pointsPerScallop
	low, high := math.Inf(1), math.Inf(-1)
	for _, p := range positions {
		low, high = min(low, p.deflectionUM), max(high, p.deflectionUM)
	}
	// Beyond reachUM from its centre an arc lies above the bottom of every other
	// arc, so it cannot be part of the envelope.
	reachUM := 2*pitchUM + math.Sqrt(2*noseUM*(high-low))

	profile := make([]float64, (len(positions)-1)*pointsPerScallop)
	floats.AddConst(high+noseUM, profile)
	for _, p := range positions {
		first := max(0, int((p.axialUM-reachUM)/spacingUM))
		for i := first; i < min(len(profile), int((p.axialUM+reachUM)/spacingUM)); i++ {
			if x := (float64(i)+0.5)*spacingUM - p.axialUM; math.Abs(x) < noseUM {
				profile[i] = min(profile[i], p.deflectionUM+noseUM-math.Sqrt(noseUM*noseUM-x*x))
			}
		}
	}
	return filteredRaUM(profile, cutoffUM(pitchUM)/spacingUM), stat.Mean(profile, nil)
}

// cutoffUM is the cut-off that ISO 4288 gives for a periodic profile.
func cutoffUM(pitchUM float64) float64 {
	// Each band holds the largest pitch, and the cut-off up to that pitch.
	for _, band := range [][2]float64{{40, 80}, {130, 250}, {400, 800}, {1300, 2500}} {
		if pitchUM <= band[0] {
			return band[1]
		}
	}
	return 8000
}

// filteredRaUM returns the mean absolute deviation of a profile from its mean
// line, which the Gaussian filter of ISO 16610-21 gives. The cut-off is in
// points. The ends, where the filter would overhang the profile, are left out.
func filteredRaUM(profile []float64, cutoffPoints float64) float64 {
	half := min(int(gaussianHalfWidth*cutoffPoints), len(profile)/3)
	weights := make([]float64, 2*half+1)
	alpha := math.Sqrt(math.Ln2 / math.Pi)
	for i := range weights {
		x := float64(i-half) / (alpha * cutoffPoints)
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
