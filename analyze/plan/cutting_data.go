package plan

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"cutwatch/analyze/cutting"
	"cutwatch/result"
)

// Bounds are the limits on the cutting data that the job does not give itself. A zero field
// counts as not given.
type Bounds struct {
	// PowerKW is the power available at the cut. It replaces that of the job's machine.
	PowerKW float64
	// LifeMin is the shortest acceptable tool life, in minutes.
	LifeMin float64
	// AllowanceMM is the stock on the radius, to be taken in whole passes.
	AllowanceMM                            float64
	MaxDepthMM, MaxFeedMMRev, MaxSpeedMMin float64
	MaxSpeedRPM                            float64
	// Roughing drops the limits on Ra and roundness, and IgnoreChatter that on chatter.
	Roughing, IgnoreChatter bool
	// Confident requires the unfavourable end of each 90% interval to meet its limit, instead
	// of the best estimate.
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
		if given.value != 0 && !(given.value >= minSetting && given.value <= maxSetting) {
			return fmt.Errorf("the %s is %g: give a value from 0.0001 to 1000000", given.name, given.value)
		}
	}
	return nil
}

// Limit is one limit on the cutting data, and the value that a setting gives for it.
type Limit struct {
	Name  string  `json:"name"`
	Unit  string  `json:"unit"`
	Value float64 `json:"value"`
	Limit float64 `json:"limit"`
	// AtLeast marks a limit that the value must stay above.
	AtLeast bool `json:"at_least,omitempty"`
	// Binds marks an active constraint: a limit that the best cutting data reach.
	Binds bool `json:"binds"`
	// Source says where the limit comes from, if that is not obvious.
	Source string `json:"source,omitempty"`
}

// Usage returns the share of the limit that is used. Over 1, the limit is violated.
func (l Limit) Usage() float64 {
	if l.AtLeast {
		return l.Limit / l.Value
	}
	return l.Value / l.Limit
}

// CuttingData are the depth, feed and speed that remove metal fastest, and what limits them.
type CuttingData struct {
	Setting
	// Passes is how many passes remove the allowance, or 0 if none was given.
	Passes int
	// Limits are those of [Planner.Limits], followed by the bounds of the
	// searched range of settings.
	Limits []Limit
	// FewerPassesBreak names the limits that one pass fewer would violate at the same feed and
	// speed. With whole passes, they restrict the depth without being reached.
	FewerPassesBreak []string
}

// BestCuttingData finds the highest removal rate within the bounds and the job's own limits.
// Every pass must meet the limits on the surface. If no setting meets them all, the error
// names those that conflict.
func (p *Planner) BestCuttingData(b Bounds) (CuttingData, error) {
	if err := b.check(); err != nil {
		return CuttingData{}, err
	}
	if t, m := p.job.Tolerance, p.job.Machine; !b.Roughing && t.RoundnessUM > 0 && m.RoundnessUM >= t.RoundnessUM {
		return CuttingData{}, errors.New("no regime meets the limit on roundness: machine.roundness_um alone reaches tolerance.roundness_um")
	}
	searched := p.searchRange(b)
	task := problem{
		lowest: searched.lowest, highest: searched.highest, allowanceMM: b.AllowanceMM,
		usage: func(s Setting) (usage []float64) {
			for _, l := range p.Limits(s, b) {
				usage = append(usage, l.Usage())
			}
			return usage
		},
	}
	for _, l := range p.Limits(searched.highest, b) {
		task.limitNames = append(task.limitNames, l.Name)
	}
	best, err := task.solve()
	if err != nil {
		return CuttingData{}, err
	}
	limits := append(p.Limits(best.Setting, b), searched.limits(best.Setting, b.AllowanceMM)...)
	for i := range limits {
		limits[i].Binds = limits[i].Usage() > justUnder
	}
	return CuttingData{best.Setting, best.passes, limits, p.limitsOnFewerPasses(best, b)}, nil
}

// limitsOnFewerPasses returns [CuttingData.FewerPassesBreak].
func (p *Planner) limitsOnFewerPasses(r solution, b Bounds) (violated []string) {
	if r.passes < 2 {
		return nil
	}
	r.DepthMM = b.AllowanceMM / float64(r.passes-1)
	searched := p.searchRange(b)
	for _, l := range append(p.Limits(r.Setting, b), searched.limits(r.Setting, b.AllowanceMM)...) {
		if l.Usage() > justOver {
			violated = append(violated, l.Name)
		}
	}
	return violated
}

// Limits evaluates, at a setting, each limit of machine, tool and part. For the same bounds
// they are always in the same order.
func (p *Planner) Limits(s Setting, b Bounds) []Limit {
	var limits []Limit
	loads := p.loads(s)
	if limit := cmp.Or(b.PowerKW, p.job.Machine.PowerKW); limit > 0 {
		limits = append(limits, Limit{Name: "power", Unit: "kW", Value: cutting.PowerKW(p.totalForces(loads).TangentialN, s.SpeedMMin), Limit: limit})
	}
	if b.LifeMin > 0 {
		limits = append(limits, Limit{Name: "tool life", Unit: "min", Value: p.toolLifeMin(s), Limit: b.LifeMin, AtLeast: true})
	}
	firstUncertain := len(limits)
	if !b.Roughing {
		limits = append(limits, p.surfaceLimits(s, loads, b.Confident)...)
	}
	if !b.IgnoreChatter {
		zScore := 0.0
		if b.Confident {
			zScore = -z90
		}
		limits = append(limits, Limit{Name: "chatter", Unit: "mm deep", Value: s.DepthMM, Limit: min(p.stableDepthMM(s, zScore), MaxStableDepthMM)})
	}
	for i := firstUncertain; b.Confident && i < len(limits); i++ {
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

// surfaceLimits returns the limits on Ra and roundness.
func (p *Planner) surfaceLimits(s Setting, loads []load, confident bool) (limits []Limit) {
	limitedValue := func(prediction *result.Prediction) float64 {
		switch {
		case prediction == nil:
			return math.Inf(1)
		case confident:
			// The margin keeps the interval just inside the limit, so that the verdict is a pass.
			const margin = 1e-4
			return prediction.High * (1 + margin)
		}
		return prediction.Value
	}
	// The most compliant cutter leaves the worst surface.
	m := p.motions(s, loads)[p.structure.softest]
	if limit := p.job.Tolerance.RaUM; limit > 0 {
		ra := p.judge(result.Ra, p.raEstimate(s, p.roughness(s, loads, m)))
		limits = append(limits, Limit{Name: "Ra", Unit: "µm", Value: limitedValue(ra), Limit: limit})
	}
	if limit := p.job.Tolerance.RoundnessUM; limit > 0 && p.traits.HasRoundness() {
		roundness := p.judge(result.Roundness, p.roundnessEstimate(s, m))
		limits = append(limits, Limit{Name: "roundness", Unit: "µm", Value: limitedValue(roundness), Limit: limit})
	}
	return limits
}
