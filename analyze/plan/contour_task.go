package plan

import (
	"fmt"
	"math"
	"slices"

	"cutwatch/analyze/internal/model"
)

// ContourTask is a part to be cut from a blank.
type ContourTask struct {
	Blank, Part Profile
	// The contour runs from FromMM to ToMM. On a shaft, positions count from the headstock.
	FromMM, ToMM float64
	// Sections is the number of equal sections into which the contour is divided. Each point
	// of a profile adds one more.
	Sections int
	// FinishDepthMM, if not zero, is the even depth of stock that is left for the last pass.
	FinishDepthMM float64
	// SpeedMMin, if not zero, is a constant cutting speed, used instead of the job's spindle
	// speed.
	SpeedMMin float64
	// Wear, if not nil, gives the flank wear instead of the job's tool life.
	Wear *WearLaw
}

// WearLaw gives the flank wear in mm as
//
//	C · s^FeedExponent · v^SpeedExponent · ∫ t^DepthExponent dτ
//
// with the feed s in mm/rev, the speed v in m/min, the depth t in mm and the time τ in minutes.
type WearLaw struct{ C, FeedExponent, SpeedExponent, DepthExponent float64 }

// These limits bound the computation, which grows as passes × sections².
const (
	maxSections      = 500
	maxPasses        = 200
	maxProfilePoints = 3 * maxSections
)

const (
	// minContourMM is the length of the shortest contour.
	minContourMM = 1e-3
	// Positions and radii that differ by less than these differ only by rounding.
	samePositionMM, sameRadiusMM = 1e-7, 1e-9
	// endInset moves a section's end points inwards by this share of its length, so that they
	// lie on its own side of a shoulder.
	endInset = 1e-6
)

// span is one section of the contour, with the radii of the blank and the part
// at its start, middle and end.
type span struct {
	fromMM, toMM    float64
	positionsMM     [3]float64
	blankMM, partMM [3]float64
}

func (s span) allowanceMM(i int) float64 { return math.Abs(s.blankMM[i] - s.partMM[i]) }

func (t ContourTask) check(contouring *model.Contouring) error {
	switch {
	case !(t.ToMM-t.FromMM >= minContourMM && t.FromMM >= -maxSizeMM && t.ToMM <= maxSizeMM):
		return fmt.Errorf("the contour runs from %g to %g mm: give an end beyond its start", t.FromMM, t.ToMM)
	case t.Sections < 1 || t.Sections > maxSections:
		return fmt.Errorf("the number of sections is %d: give from 1 to %d", t.Sections, maxSections)
	case !(t.FinishDepthMM >= 0 && t.FinishDepthMM <= maxSizeMM):
		return fmt.Errorf("the finishing depth is %g mm: give a value above zero", t.FinishDepthMM)
	case !(t.SpeedMMin >= 0 && t.SpeedMMin <= maxSizeMM):
		return fmt.Errorf("the speed is %g m/min: give a value above zero", t.SpeedMMin)
	case t.Wear != nil && !(t.Wear.C > 0):
		return fmt.Errorf("the constant of the wear law is %g: give a value above zero", t.Wear.C)
	case contouring.CheckSpan != nil:
		if err := contouring.CheckSpan(t.FromMM, t.ToMM); err != nil {
			return err
		}
	}
	for i, p := range []Profile{t.Blank, t.Part} {
		if from, to, _ := p.Span(); t.FromMM < from || t.ToMM > to {
			return fmt.Errorf("the %s's points cover only %g to %g mm, and the contour runs from %g to %g",
				[]string{"blank", "part"}[i], from, to, t.FromMM, t.ToMM)
		}
	}
	return nil
}

// spans divides the contour into sections, so that no corner of a profile falls inside one.
func (t ContourTask) spans(bore bool) ([]span, error) {
	boundaries := []float64{t.FromMM, t.ToMM}
	for i := 1; i < t.Sections; i++ {
		boundaries = append(boundaries, t.FromMM+(t.ToMM-t.FromMM)*float64(i)/float64(t.Sections))
	}
	for _, z := range slices.Concat(t.Blank.positions, t.Part.positions) {
		if z > t.FromMM && z < t.ToMM {
			boundaries = append(boundaries, z)
		}
	}
	slices.Sort(boundaries)
	boundaries = slices.CompactFunc(boundaries, func(a, b float64) bool { return math.Abs(a-b) < samePositionMM })
	if len(boundaries) > maxSections+maxProfilePoints {
		return nil, fmt.Errorf("the profiles have %d points: thin them to at most %d", len(t.Blank.positions)+len(t.Part.positions), maxProfilePoints)
	}

	spans := make([]span, len(boundaries)-1)
	for i := range spans {
		s := span{fromMM: boundaries[i], toMM: boundaries[i+1]}
		for k, share := range [3]float64{endInset, 0.5, 1 - endInset} {
			z := s.fromMM + share*(s.toMM-s.fromMM)
			s.positionsMM[k], s.blankMM[k], s.partMM[k] = z, t.Blank.RadiusMM(z), t.Part.RadiusMM(z)
		}
		spans[i] = s
	}
	return spans, checkRadii(spans, bore)
}

// checkRadii returns an error for an impossible radius, or for the place where the part most
// exceeds its blank.
func checkRadii(spans []span, bore bool) (err error) {
	worstMM := sameRadiusMM
	for _, s := range spans {
		for k, z := range s.positionsMM {
			blankMM, partMM := s.blankMM[k], s.partMM[k]
			z = math.Round(z*100) / 100
			switch {
			case !(min(blankMM, partMM) > 0 && max(blankMM, partMM) < maxSizeMM):
				return fmt.Errorf("at %g mm the blank's radius is %.5g mm and the part's %.5g: both must be above zero, and in mm", z, blankMM, partMM)
			case !bore && partMM-blankMM > worstMM:
				worstMM = partMM - blankMM
				err = fmt.Errorf("at %g mm the part is larger than its blank, with a radius of %.6g mm against %.6g: give a larger blank", z, partMM, blankMM)
			case bore && blankMM-partMM > worstMM:
				worstMM = blankMM - partMM
				err = fmt.Errorf("at %g mm the part's bore is smaller than its blank's, with a radius of %.6g mm against %.6g: boring only widens a hole", z, partMM, blankMM)
			}
		}
	}
	return err
}
