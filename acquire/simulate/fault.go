package simulate

// Fault says when one fault sets in, and how it grows from part to part.
type Fault struct {
	// Size is the fault's size when it sets in. PerPart is added for each later
	// part, up to Max if that is set.
	Size, PerPart, Max float64
	// The fault sets in AtS seconds into the cut of part FromPart, counted from
	// 1.
	FromPart int
	AtS      float64
}

// Faults lists what goes wrong with a machine. The zero value has no faults.
type Faults struct {
	// Wear is the flank wear in mm.
	Wear Fault
	// LooseClamp is added compliance at the tool, as a share of the structure's own.
	LooseClamp Fault
	// Eccentricity is added to [Blank.Eccentricity].
	Eccentricity Fault
	// Chipping is a chipped edge. A single tool's force rises by this share and
	// gets noisier. An edge of a head loses this share of its depth of cut.
	Chipping Fault
	// Breakage is the share of the force that is lost, after a short spike.
	Breakage Fault
	// Chatter is the regenerative cutting stiffness, as a multiple of the lowest
	// at which the first mode can become unstable. At about 2, chatter develops
	// within a second. Only a bar or a shaft can chatter.
	Chatter Fault
	// StuckEdge, at any size above zero, keeps an edge of a head from moving on
	// its guide.
	StuckEdge Fault
	// Edge is the edge of a head, from 1, that wears, chips or sticks. Left
	// out, all of them wear, and the first chips or sticks.
	Edge int
	// RepairEvery, if set, repairs every fault after that many parts. The faults
	// then start over.
	RepairEvery int
}

// at returns the fault's size at a time into the cut of a part.
func (f Fault) at(part int, cutS float64) float64 {
	from := max(f.FromPart, 1)
	if part < from || part == from && f.AtS > 0 && cutS < f.AtS {
		return 0
	}
	size := f.Size + f.PerPart*float64(part-from)
	if f.Max > 0 {
		return min(size, f.Max)
	}
	return size
}

func (f Fault) isSet() bool { return f.Size > 0 || f.PerPart > 0 }

// faultState is the size of every fault at one moment.
type faultState struct {
	wearMM, looseClamp, eccentricity, chipping, breakage, chatter float64
	stuck                                                         bool
}

// These limits keep a fault that grows with every part within a range that a real machine
// could survive.
const (
	maxWearMM       = 3
	maxLooseClamp   = 100
	maxEccentricity = 2
	maxChatter      = 20
)

// at returns the state of the faults at a time into the cut of a part.
func (f *Faults) at(part int, cutS float64) faultState {
	if f.RepairEvery > 0 {
		part = (part-1)%f.RepairEvery + 1
	}
	return faultState{
		wearMM:       min(f.Wear.at(part, cutS), maxWearMM),
		looseClamp:   min(f.LooseClamp.at(part, cutS), maxLooseClamp),
		eccentricity: min(f.Eccentricity.at(part, cutS), maxEccentricity),
		chipping:     min(f.Chipping.at(part, cutS), 1),
		breakage:     min(f.Breakage.at(part, cutS), 1),
		chatter:      min(f.Chatter.at(part, cutS), maxChatter),
		stuck:        f.StuckEdge.at(part, cutS) > 0,
	}
}
