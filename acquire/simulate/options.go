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

// None sets an option to zero, where the value 0 would select its default.
const None = -1

// Options describe a machine. The zero value is a healthy one with ordinary
// sensors that cuts parts for ever.
type Options struct {
	Seed uint64
	// Epoch is the wall-clock time of the first sample; the start of 2026 if zero.
	Epoch time.Time
	// Parts is the number of parts, after which the stream ends. Zero is endless.
	Parts int
	// CutS is the length of a finishing pass (default 5), and IdleS the time in
	// air before and after a part's passes (default 1).
	CutS, IdleS float64
	// RateHz is the sampling rate (default 7500).
	RateHz float64
	// Roles defaults to the smallest rig that suits the job's model, with a tacho.
	Roles []sample.Role

	Sensors Sensors
	Blank   Blank
	Actual  Actual
	Faults  Faults
	Cycle   Cycle

	// OnTruth is called from Next as each pass ends. Working out the truth
	// costs more than the signals do, and is left out when OnTruth is nil.
	OnTruth func(Truth)
}

// Sensors describes the errors of the measuring chain. Levels are fractions of the
// channel's reading in a nominal cut.
type Sensors struct {
	Noise   float64 // RMS of white noise (default 0.005)
	Hum     float64 // amplitude of mains hum (default 0.02)
	MainsHz float64 // frequency of the hum (default 50)
	Drift   float64 // amplitude of the zero's drift over minutes (default 0.03)
	Range   float64 // full scale, beyond which the converter clips (default 200)
	// Missed is the share of conversions that are lost, in runs of one to three.
	Missed float64
	// SteepFilter replaces the sinc filter of an ADS1256, which attenuates the upper passband
	// and lets some aliases through, with the steep anti-alias filter of a laboratory
	// recorder.
	SteepFilter bool
	// TachoPulses delivers the tacho as times of edges, not as a channel.
	TachoPulses bool
	// TachoMissed is the share of revolutions without their pulse, and
	// TachoDoubled the share with a spurious one.
	TachoMissed, TachoDoubled float64
}

// Blank describes the stock. Its errors are shares of the depth of cut, and
// each part gets new phases.
type Blank struct {
	Eccentricity float64 // amplitude of the first harmonic (default 0.1)
	Ovality      float64 // amplitude of the second harmonic (default 0.03)
	Lobing       float64 // amplitude of the third, with higher ones falling off (default 0.01)
	// StockScatter is the standard deviation of the mean depth from part to part.
	StockScatter float64
	// RibScatter is the standard deviation of the stock from rib to rib (default 0.02).
	RibScatter float64
	// RibSpacingMM is the standard deviation of a rib's position around the part.
	RibSpacingMM float64
	// RibEntryMM makes the force pulses trapezoidal: the force rises linearly while the edge
	// travels this far into a rib, and falls likewise as it leaves. Zero gives half-sine
	// pulses.
	RibEntryMM float64
	// ForceNoise is the RMS of the random part of the cutting force, as a share
	// of its mean (default 0.05). Its spectrum falls off above ForceNoiseHz
	// (default 1500).
	ForceNoise, ForceNoiseHz float64
}

// Actual says how the real set-up differs from the job's description. A scale
// multiplies the job's value, and defaults to 1.
type Actual struct {
	SpeedScale, ForceScale, StiffnessScale, MassScale, WearExponentScale float64
	// SpeedVariation is the amplitude of the slow variation in spindle speed, as
	// a share of that speed (default 0.002).
	SpeedVariation float64
	// DampingRatio defaults to the job's, and to 0.025 for a bar.
	DampingRatio float64
	// ClampTilt and ClampShift are the compliance that the clamp or the supports
	// add at the tool by rotating and by translating, as shares of the beam's
	// own. A bar's ClampTilt defaults to 0.15, unless the job gives a measured
	// compliance or mode.
	ClampTilt, ClampShift float64
	// HeadMassKG is a mass at the tool that the job does not know of.
	HeadMassKG float64
	// ClosedLoop lets the deflection reduce the depth of cut, and so, after a
	// short lag, the force. It is always on for a bar with several cutters.
	ClosedLoop bool
	// ForceAtEdge makes the force channels of a multi-mass job read the cutting
	// force itself. By default they read a dynamometer under the holder, which
	// vibrates with it.
	ForceAtEdge bool
}

// setting is one number among the options, with its default and its range. The
// ranges are far wider than real machines need, and only keep the simulation
// finite and affordable.
type setting struct {
	name                 string
	value                *float64
	byDefault, low, high float64
}

// complete gives the setting its default, and checks its range.
func (s setting) complete() error {
	if *s.value = cmp.Or(*s.value, s.byDefault); *s.value == None && s.low == 0 {
		*s.value = 0
	}
	if !(*s.value >= s.low && *s.value <= s.high) {
		return fmt.Errorf("%s is %g: give a value from %g to %g", s.name, *s.value, s.low, s.high)
	}
	return nil
}

func (o *Options) settings() []setting {
	s, b, a, f := &o.Sensors, &o.Blank, &o.Actual, &o.Faults
	all := []setting{
		{"the length of a cut in seconds", &o.CutS, 5, 0.1, 3600},
		{"the idle time in seconds", &o.IdleS, 1, 0, 3600},
		{"the length of a roughing pass in seconds", &o.Cycle.RoughingS, 1.5, 0.1, 3600},
		{"the depth of a roughing pass", &o.Cycle.RoughingDepth, 6, 0.1, 100},
		{"the gap after a roughing pass in seconds", &o.Cycle.GapS, 0.6, 0.01, 3600},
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
		{"the ribs' entry in mm", &b.RibEntryMM, 0, 0, 100},
		{"the grain", &b.ForceNoise, 0.05, 0, 1},
		{"the grain's frequency in Hz", &b.ForceNoiseHz, 1500, 1, 1e5},
		{"the speed scale", &a.SpeedScale, 1, 0.1, 10},
		{"the force scale", &a.ForceScale, 1, 0.01, 100},
		{"the stiffness scale", &a.StiffnessScale, 1, 0.01, 100},
		{"the mass scale", &a.MassScale, 1, 0.01, 100},
		{"the wear exponent's scale", &a.WearExponentScale, 1, 0.1, 10},
		{"the speed wobble", &a.SpeedVariation, 0.002, 0, 0.3},
		{"the damping ratio", &a.DampingRatio, 0, 0, 0.7},
		{"the clamp's shift", &a.ClampShift, 0, 0, 100},
		{"the head's mass in kg", &a.HeadMassKG, 0, 0, 1000},
	}
	for _, fault := range []*Fault{&f.Wear, &f.LooseClamp, &f.Eccentricity, &f.Chipping, &f.Breakage, &f.Chatter, &f.StuckEdge} {
		all = append(all,
			setting{"a fault's size", &fault.Size, 0, 0, 100},
			setting{"a fault's growth", &fault.PerPart, 0, 0, 100},
			setting{"a fault's largest size", &fault.Max, 0, 0, 100},
			setting{"a fault's time in seconds", &fault.AtS, 0, 0, 3600})
	}
	return all
}

// The limits of the values that [Options.settings] does not list.
const (
	maxClampTilt   = 100
	minRPM, maxRPM = 5, 30000
)

// complete fills in the defaults and rejects what cannot be simulated.
func (o *Options) complete(j *job.Job, m *model) error {
	for _, s := range o.settings() {
		if err := s.complete(); err != nil {
			return err
		}
	}
	switch tilt := o.Actual.ClampTilt; {
	case tilt != None && !(tilt >= 0 && tilt <= maxClampTilt):
		return fmt.Errorf("the clamp's tilt is %g: give a value from 0 to %d", tilt, maxClampTilt)
	case o.Parts < 0:
		return fmt.Errorf("the number of parts is %d: give one or more", o.Parts)
	case o.Faults.Edge < 0 || o.Faults.Edge > 3:
		return fmt.Errorf("the faulty edge is %d: give 1, 2 or 3", o.Faults.Edge)
	}
	if err := m.checkFaults(&o.Faults); err != nil {
		return err
	}
	if rpm := j.Cutting.SpeedRPM * o.Actual.SpeedScale; rpm < minRPM || rpm > maxRPM || math.IsNaN(rpm) {
		return fmt.Errorf("the spindle's speed is %g rpm: the simulator covers %d to %d", rpm, minRPM, maxRPM)
	}
	if err := o.completeCycle(m, 60*j.Cutting.DiameterMM/(j.Cutting.FeedMMRev*j.Cutting.SpeedRPM)); err != nil {
		return err
	}
	if o.Epoch.IsZero() {
		o.Epoch = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	}
	if len(o.Roles) == 0 {
		o.Roles = append(slices.Clone(m.defaultRoles), sample.Tacho)
	}
	o.Roles = slices.Clone(o.Roles)
	for i, role := range o.Roles {
		if slices.Contains(o.Roles[:i], role) {
			return fmt.Errorf("the role %s is given twice: a machine has one channel of each", role)
		}
	}
	return nil
}

// cycleS is the time from one part to the next.
func (o *Options) cycleS() float64 { return o.IdleS + o.CutS + o.Cycle.roughingS() }
