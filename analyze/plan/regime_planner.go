package plan

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"cutwatch/analyze/cutting"

	"cutwatch/result"
)

// Bounds are the limits of a regime that a job does not hold. Zero is not given.
type Bounds struct {
	// PowerKW replaces the machine's. It is what reaches the cut.
	PowerKW float64
	LifeMin float64
	// AllowanceMM is the stock on the radius, to be taken in whole passes.
	AllowanceMM                            float64
	MaxDepthMM, MaxFeedMMRev, MaxSpeedMMin float64
	MaxSpeedRPM                            float64
	// Roughing drops the limits on Ra and roundness, and IgnoreChatter that on chatter.
	Roughing, IgnoreChatter bool
	// Confident holds the bad end of each interval within its limit, and not the estimate.
	Confident bool
}

func (b Bounds) check() error {
	for _, given := range []struct {
		name  string
		value float64
	}{
		{"power", b.PowerKW}, {"tool life", b.LifeMin}, {"allowance", b.AllowanceMM}, {"largest depth", b.MaxDepthMM},
		{"largest feed", b.MaxFeedMMRev}, {"highest speed", b.MaxSpeedMMin}, {"highest spindle speed", b.MaxSpeedRPM},
	} {
		if given.value != 0 && !(given.value >= 1e-4 && given.value <= 1e6) {
			return fmt.Errorf("the %s is %g: give a value from 0.0001 to 1000000", given.name, given.value)
		}
	}
	return nil
}

// Limit is one limit of a regime, and how much of it is used.
type Limit struct {
	Name  string  `json:"name"`
	Unit  string  `json:"unit"`
	Value float64 `json:"value"`
	Limit float64 `json:"limit"`
	// AtLeast marks a limit that the value must stay above.
	AtLeast bool `json:"at_least,omitempty"`
	Binds   bool `json:"binds"`
	// Source says where the limit comes from, unless it is plain.
	Source string `json:"source,omitempty"`
}

// Usage is the share of the limit that is taken up.
func (l Limit) Usage() float64 {
	if l.AtLeast {
		return l.Limit / l.Value
	}
	return l.Value / l.Limit
}

// Best returns the most productive regime with all its limits, or a
// [*regime.ConflictError]. Every pass is held to the limits of the surface.
func (p *Planner) Best(b Bounds) (Regime, []Limit, error) {
	if err := b.check(); err != nil {
		return Regime{}, nil, err
	}
	if t, m := p.job.Tolerance, p.job.Machine; !b.Roughing && t.RoundnessUM > 0 && m.RoundnessUM >= t.RoundnessUM {
		return Regime{}, nil, errors.New("no regime meets the limit on roundness: machine.roundness_um alone reaches tolerance.roundness_um")
	}
	box := p.box(b)
	problem := RegimeProblem{
		Least: box.least, Most: box.most, AllowanceMM: b.AllowanceMM,
		Usage: func(s Setting) (usage []float64) {
			for _, l := range p.Limits(s, b) {
				usage = append(usage, l.Usage())
			}
			return usage
		},
	}
	for _, l := range p.Limits(box.most, b) {
		problem.Limits = append(problem.Limits, l.Name)
	}
	best, err := BestRegime(problem)
	if err != nil {
		return best, nil, err
	}
	limits := append(p.Limits(best.Setting, b), box.limits(best, b.AllowanceMM)...)
	for i := range limits {
		limits[i].Binds = limits[i].Usage() > 0.999
	}
	return best, limits, nil
}

// FewerPasses names the limits that one pass fewer would break at the same feed
// and speed. With whole passes, those bound the depth without being used up.
func (p *Planner) FewerPasses(r Regime, b Bounds) (broken []string) {
	if r.Passes < 2 {
		return nil
	}
	r.DepthMM = b.AllowanceMM / float64(r.Passes-1)
	box := p.box(b)
	for _, l := range append(p.Limits(r.Setting, b), box.limits(r, b.AllowanceMM)...) {
		if l.Usage() > over {
			broken = append(broken, l.Name)
		}
	}
	return broken
}

// Limits returns the limits that hang on all three settings, always in one order.
func (p *Planner) Limits(s Setting, b Bounds) []Limit {
	var limits []Limit
	loads := p.loads(s)
	if limit := cmp.Or(b.PowerKW, p.job.Machine.PowerKW); limit > 0 {
		limits = append(limits, Limit{Name: "power", Unit: "kW", Value: cutting.PowerKW(p.total(loads).TangentialN, s.SpeedMMin), Limit: limit})
	}
	if b.LifeMin > 0 {
		limits = append(limits, Limit{Name: "tool life", Unit: "min", Value: p.LifeMin(s), Limit: b.LifeMin, AtLeast: true})
	}
	certain := len(limits)
	if !b.Roughing {
		limits = append(limits, p.surfaceLimits(s, loads, b.Confident)...)
	}
	if !b.IgnoreChatter {
		deviations := 0.0
		if b.Confident {
			deviations = -z90
		}
		limits = append(limits, Limit{Name: "chatter", Unit: "mm deep", Value: s.DepthMM, Limit: min(p.stableDepthMM(s, deviations), DeepestMM)})
	}
	for i := certain; b.Confident && i < len(limits); i++ {
		limits[i].Source = "at the bad end of the interval"
	}
	if limit := p.job.Chip.StressLimitMPa; limit > 0 {
		peak, err := p.peakStressMPa(loads)
		if err != nil {
			peak = math.Inf(1)
		}
		limits = append(limits, Limit{Name: "edge stress", Unit: "MPa", Value: peak, Limit: limit})
	}
	if w := p.workholding(loads); w != nil {
		limits = append(limits, Limit{Name: "workholding", Unit: "N", Value: w.NeededN, Limit: p.job.Workholding.ClampForceN})
	}
	return limits
}

func (p *Planner) surfaceLimits(s Setting, loads []load, confident bool) (limits []Limit) {
	held := func(prediction *result.Prediction) float64 {
		switch {
		case prediction == nil:
			return math.Inf(1)
		case confident:
			// A hair inside, so that the verdict there is a pass.
			return prediction.High * (1 + 1e-4)
		}
		return prediction.Value
	}
	// The cutter that gives most leaves the worst surface.
	m := p.motions(s, loads)[p.structure.last]
	if limit := p.job.Tolerance.RaUM; limit > 0 {
		ra := p.judged(result.Ra, p.raEstimate(s, p.roughness(s, loads, m)))
		limits = append(limits, Limit{Name: "Ra", Unit: "µm", Value: held(ra), Limit: limit})
	}
	if limit := p.job.Tolerance.RoundnessUM; limit > 0 && p.traits.HasRoundness() {
		roundness := p.judged(result.Roundness, p.roundnessEstimate(s, m))
		limits = append(limits, Limit{Name: "roundness", Unit: "µm", Value: held(roundness), Limit: limit})
	}
	return limits
}
