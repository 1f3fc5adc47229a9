package learn

import (
	"cutwatch/analyze/cutting"
	"cutwatch/result"
)

// reviewLoad works out power, the clamp's margin and the stress on the edge.
// All need a measured tangential force.
func (r *Reviewer) reviewLoad(cut *result.Cut) {
	forceN, c := tangential.measuredN(cut), r.conditions(cut)
	if forceN == 0 {
		return
	}
	cut.PowerKW = cutting.PowerKW(forceN, c.SpeedMMin)
	// The mean force of an interrupted cut does not indicate the peak load of each impact.
	if r.traits.Interrupted() {
		return
	}
	if w := r.job.Workholding; w != nil {
		neededN := w.Clamp().ForceN(cutting.TorqueNM(forceN, r.job.Cutting.DiameterMM))
		cut.Workholding = &result.Workholding{NeededN: neededN, Margin: w.ClampForceN / neededN}
	}
	// The chip's cross-section is known only for a single cutter that finishes at the job's
	// depth.
	if !cut.Roughing && r.traits.Cutters <= 1 {
		cut.Chip = r.chip(cut, c)
	}
}

// chip returns the stress on one edge from the measured forces, or nil if they do not
// determine it.
func (r *Reviewer) chip(cut *result.Cut, c cutting.Conditions) *result.Chip {
	if cut.Wear != nil {
		c.FlankWearMM = r.forceLawWearMM(cut)
	}
	edges := float64(r.traits.Edges)
	c.FeedMMRev /= edges
	f := cutting.Forces{
		TangentialN: tangential.measuredN(cut) / edges,
		RadialN:     radial.measuredN(cut) / edges,
		AxialN:      axial.measuredN(cut) / edges,
	}
	// If only one of the radial and axial forces is measured, the other follows from the ratio
	// of their force laws.
	laws := r.job.Material.Laws()
	if modelled := laws.Forces(c); f.AxialN == 0 {
		f.AxialN = f.RadialN * modelled.AxialN / modelled.RadialN
	} else if f.RadialN == 0 {
		f.RadialN = f.AxialN * modelled.RadialN / modelled.AxialN
	}
	if f.RadialN == 0 {
		return nil
	}
	chip, err := cutting.NewChip(laws.Sharp(f, c), c, r.job.ChipForm())
	if err != nil {
		cut.Notes = append(cut.Notes, "the stress on the edge is left out: "+err.Error())
		return nil
	}
	return &result.Chip{
		ShearAngleDeg:   chip.ShearAngleDeg,
		Friction:        chip.Friction,
		ContactLengthMM: chip.ContactLengthMM,
		PeakStressMPa:   chip.PeakStressMPa,
		LimitMPa:        r.job.Chip.StressLimitMPa,
	}
}
