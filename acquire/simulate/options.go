package simulate

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"cutwatch/analyze/job"
	"cutwatch/sample"
)

// None switches off a setting whose zero means its default.
const None = -1

// Options describe a machine. The zero value is a healthy one with ordinary
// sensors that cuts parts for ever.
type Options struct {
	Seed uint64
	// Epoch is the wall-clock time of the first sample; the start of 2026 if zero.
	Epoch time.Time
	// Parts is the number of cuts, after which the stream ends. Zero is endless.
	Parts int
	// CutS (5) is the length of a cut, and IdleS (1) of the air before and after it.
	CutS, IdleS float64
	RateHz      float64 // 7500
	// Roles defaults to the smallest rig that suits the job's model, with a tacho.
	Roles []sample.Role

	Sensors Sensors
	Blank   Blank
	Actual  Actual
	Faults  Faults

	// OnTruth is called from Next as each cut ends. Working out the truth
	// costs more than the signals do, and is left out when OnTruth is nil.
	OnTruth func(Truth)
}

// Sensors holds the flaws of the measuring chain. Levels are shares of what
// the channel reads in a nominal cut.
type Sensors struct {
	Noise   float64 // RMS; 0.005
	Hum     float64 // amplitude; 0.02
	MainsHz float64 // 50
	Drift   float64 // amplitude of the zero's wander, over minutes; 0.03
	Range   float64 // the converter clips beyond this; 200
	// Missed is the share of conversions that are lost, in runs of one to three.
	Missed float64
	// Flat replaces the sinc filter of an ADS1256, which droops and lets some
	// aliases through, with the steep one of a laboratory recorder.
	Flat bool
	// TachoPulses delivers the tacho as times of edges, not as a channel.
	TachoPulses bool
	// TachoMissed and TachoDoubled are shares of the pulses.
	TachoMissed, TachoDoubled float64
}

// Blank describes the stock. Its errors are shares of the depth of cut, and
// each part gets new phases.
type Blank struct {
	Eccentricity float64 // 0.1
	Ovality      float64 // amplitude of the second harmonic; 0.03
	Lobing       float64 // amplitude of the third, with higher ones falling off; 0.01
	// StockScatter is the standard deviation of the mean depth from part to part.
	StockScatter float64
	// RibScatter is the standard deviation of the stock from rib to rib; 0.02.
	RibScatter float64
	// RibSpacingMM is the standard deviation of a rib's place round the part.
	RibSpacingMM float64
	// Grain is the RMS of the random part of the force, as a share of its
	// mean (0.05). Its spectrum falls off above GrainHz (1500).
	Grain, GrainHz float64
}

// Actual says how the real set-up differs from the job's description. A scale
// multiplies the job's value, and defaults to 1.
type Actual struct {
	SpeedScale, ForceScale, StiffnessScale, MassScale, WearExponentScale float64
	// Wobble is the amplitude of the slow swing in speed, as a share; 0.002.
	Wobble float64
	// DampingRatio defaults to the job's, and to 0.025 for a bar.
	DampingRatio float64
	// ClampTilt and ClampShift are the compliance that the clamp or the
	// supports add at the tool, as shares of the beam's own. A bar's clamp
	// tilts by 0.15 unless the job gives a measured compliance or mode.
	ClampTilt, ClampShift float64
	// HeadMassKG is a mass at the tool that the job does not know of.
	HeadMassKG float64
	// FlangeMassKG is the mass of the spindle's flange, which moves as the clamp shifts.
	FlangeMassKG float64
	// ClosedLoop lets deflection change the depth, and with it the force after
	// the chip's lag. It is always on for a bar with several cutters.
	ClosedLoop bool
	// ForceAtEdge gives ribs' force channels the cutting force itself, and not
	// what a dynamometer under the ringing holder feels of it.
	ForceAtEdge bool
}

// Fault is a flaw that may set in at some moment and grow from part to part.
type Fault struct {
	// Size is its size when it sets in. PerPart is added for each later part, up to Max if that is set.
	Size, PerPart, Max float64
	// It sets in AtS seconds into the cut of part FromPart, counted from 1.
	FromPart int
	AtS      float64
}

// Faults are what goes wrong.
type Faults struct {
	// Wear is the flank wear in mm.
	Wear Fault
	// LooseClamp is added compliance at the tool, as a share of the structure's own.
	LooseClamp Fault
	// Eccentricity is added to the blank's.
	Eccentricity Fault
	// Chip is a chipped edge. A single tool's force rises by that share and
	// gets rougher. An edge of a head loses that share of its depth.
	Chip Fault
	// Breakage is the share of the force that is lost, after a short spike.
	Breakage Fault
	// Chatter is the regenerative cutting stiffness as a multiple of the
	// lowest at which the first mode can go unstable. About 2 takes hold
	// within a second. Only a bar or a shaft can chatter.
	Chatter Fault
	// Stuck, at any size above zero, keeps an edge of a head from changing its feed.
	Stuck Fault
	// Edge is the edge of a head, from 1, that wears, chips or sticks. Left
	// out, all of them wear, and the first chips or sticks.
	Edge int
	// RepairEvery puts everything right after so many parts, and the faults start over.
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

func (f Fault) used() bool { return f.Size > 0 || f.PerPart > 0 }

// condition is the state of the set-up, constant between two changes.
type condition struct {
	wearMM, looseClamp, eccentricity, chip, breakage, chatter float64
	stuck                                                     bool
}

func (f *Faults) at(part int, cutS float64) condition {
	if f.RepairEvery > 0 {
		part = (part-1)%f.RepairEvery + 1
	}
	// The limits keep a fault that grows for ever within what a machine survives.
	return condition{
		wearMM:       min(f.Wear.at(part, cutS), 3),
		looseClamp:   min(f.LooseClamp.at(part, cutS), 100),
		eccentricity: min(f.Eccentricity.at(part, cutS), 2),
		chip:         min(f.Chip.at(part, cutS), 1),
		breakage:     min(f.Breakage.at(part, cutS), 1),
		chatter:      min(f.Chatter.at(part, cutS), 20),
		stuck:        f.Stuck.at(part, cutS) > 0,
	}
}

// setting is one number among the options, with its default and its range.
type setting struct {
	name                string
	value               *float64
	fallback, low, high float64
}

func (o *Options) settings() []setting {
	s, b, a, f := &o.Sensors, &o.Blank, &o.Actual, &o.Faults
	all := []setting{
		{"the length of a cut in seconds", &o.CutS, 5, 0.1, 3600},
		{"the idle time in seconds", &o.IdleS, 1, 0, 3600},
		{"the rate in Hz", &o.RateHz, 7500, 5, 200e3},
		{"the noise", &s.Noise, 0.005, 0, 100},
		{"the hum", &s.Hum, 0.02, 0, 100},
		{"the mains frequency in Hz", &s.MainsHz, 50, 10, 1000},
		{"the drift", &s.Drift, 0.03, 0, 100},
		{"the converter's range", &s.Range, 200, 0.01, 1e4},
		{"the share of missed samples", &s.Missed, 0, 0, 0.9},
		{"the share of missed tacho pulses", &s.TachoMissed, 0, 0, 1},
		{"the share of doubled tacho pulses", &s.TachoDoubled, 0, 0, 1},
		{"the blank's eccentricity", &b.Eccentricity, 0.1, 0, 2},
		{"the blank's ovality", &b.Ovality, 0.03, 0, 1},
		{"the blank's lobing", &b.Lobing, 0.01, 0, 1},
		{"the stock's scatter", &b.StockScatter, 0, 0, 0.3},
		{"the ribs' scatter", &b.RibScatter, 0.02, 0, 0.5},
		{"the ribs' spacing in mm", &b.RibSpacingMM, 0, 0, 10},
		{"the grain", &b.Grain, 0.05, 0, 1},
		{"the grain's frequency in Hz", &b.GrainHz, 1500, 1, 1e5},
		{"the speed scale", &a.SpeedScale, 1, 0.1, 10},
		{"the force scale", &a.ForceScale, 1, 0.01, 100},
		{"the stiffness scale", &a.StiffnessScale, 1, 0.01, 100},
		{"the mass scale", &a.MassScale, 1, 0.01, 100},
		{"the wear exponent's scale", &a.WearExponentScale, 1, 0.1, 10},
		{"the speed wobble", &a.Wobble, 0.002, 0, 0.3},
		{"the damping ratio", &a.DampingRatio, 0, 0, 0.7},
		{"the clamp's shift", &a.ClampShift, 0, 0, 100},
		{"the head's mass in kg", &a.HeadMassKG, 0, 0, 1000},
		{"the flange's mass in kg", &a.FlangeMassKG, 0, 0, 1000},
	}
	for _, fault := range []*Fault{&f.Wear, &f.LooseClamp, &f.Eccentricity, &f.Chip, &f.Breakage, &f.Chatter, &f.Stuck} {
		all = append(all,
			setting{"a fault's size", &fault.Size, 0, 0, 100},
			setting{"a fault's growth", &fault.PerPart, 0, 0, 100},
			setting{"a fault's largest size", &fault.Max, 0, 0, 100},
			setting{"a fault's time in seconds", &fault.AtS, 0, 0, 3600})
	}
	return all
}

// complete fills in the defaults and rejects what cannot be simulated.
func (o *Options) complete(j *job.Job) error {
	for _, s := range o.settings() {
		if *s.value = cmp.Or(*s.value, s.fallback); *s.value == None && s.low == 0 {
			*s.value = 0
		}
		if !(*s.value >= s.low && *s.value <= s.high) {
			return fmt.Errorf("%s is %g: give a value from %g to %g", s.name, *s.value, s.low, s.high)
		}
	}
	switch tilt := o.Actual.ClampTilt; {
	case tilt != None && !(tilt >= 0 && tilt <= 100):
		return fmt.Errorf("the clamp's tilt is %g: give a value from 0 to 100", tilt)
	case o.Parts < 0:
		return fmt.Errorf("the number of parts is %d: give one or more", o.Parts)
	case o.Faults.Edge < 0 || o.Faults.Edge > 3:
		return fmt.Errorf("the faulty edge is %d: give 1, 2 or 3", o.Faults.Edge)
	case o.Faults.Stuck.used() && j.Model != job.ModelAdaptiveHead:
		return fmt.Errorf("a %s job has no edge that could stick: use an adaptive-head job", j.Model)
	case o.Faults.Chatter.used() && j.Model != job.ModelBoringBar && j.Model != job.ModelShaft:
		return fmt.Errorf("chatter is not simulated for a %s job: use a boring-bar or shaft job", j.Model)
	}
	if rpm := j.Cutting.SpeedRPM * o.Actual.SpeedScale; rpm < 5 || rpm > 30e3 || math.IsNaN(rpm) {
		return fmt.Errorf("the spindle's speed is %g rpm: the simulator covers 5 to 30000", rpm)
	}
	if o.Epoch.IsZero() {
		o.Epoch = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	}
	if len(o.Roles) == 0 {
		o.Roles = defaultRoles(j.Model)
	}
	o.Roles = slices.Clone(o.Roles)
	for i, role := range o.Roles {
		if slices.Contains(o.Roles[:i], role) {
			return fmt.Errorf("the role %s is given twice: a machine has one channel of each", role)
		}
	}
	return nil
}

func defaultRoles(model job.Model) []sample.Role {
	switch model {
	case job.ModelBoringBar:
		return []sample.Role{sample.StrainRadial, sample.Tacho}
	case job.ModelAdaptiveHead:
		return []sample.Role{sample.Edge1, sample.Edge2, sample.Edge3, sample.Tacho}
	default:
		return []sample.Role{sample.ForceRadial, sample.Tacho}
	}
}
