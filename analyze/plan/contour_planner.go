package plan

import (
	"cmp"
	"fmt"
	"slices"

	"cutwatch/analyze/internal/model"
)

// Contour follows a profiled part with the job's tool, and with what the planner has learned.
func (p *Planner) Contour(task ContourTask) (*Contour, error) {
	if p.mechanics.Contouring == nil {
		return nil, fmt.Errorf("job %q cannot follow a contour: that takes a shaft job, or a boring-bar job with one cutter", p.job.Name)
	}
	r, err := followContour(task, contourSetup{
		job: p.job, laws: p.laws, contouring: p.mechanics.Contouring,
		toolComplianceUMN: p.structure.complianceUMN[0][0], partScale: p.structure.scale,
	})
	if err != nil {
		return nil, err
	}
	r.Warnings = slices.Concat(p.warnings, r.Warnings, p.contourWarnings(r))
	// The compliance is a constant only if it does not change along the part and from pass to pass.
	if p.mechanics.Contouring.ComplianceAlong == nil {
		at := slices.IndexFunc(p.constants, func(c Constant) bool { return c.Name == model.ComplianceKey })
		r.Constants = append(r.Constants, p.constants[at])
	}
	r.Constants = append(r.Constants, p.ForceConstants()...)
	return r, nil
}

// contourWarnings say where the contour leaves the range of the laws, or may chatter.
func (p *Planner) contourWarnings(r *Contour) []string {
	var settings []Setting
	for _, pass := range r.Passes {
		for _, section := range pass.Sections {
			settings = append(settings, Setting{DepthMM: section.DepthMM, FeedMMRev: p.job.Cutting.FeedMMRev, SpeedMMin: section.SpeedMMin})
		}
	}
	deepest := slices.MaxFunc(settings, func(a, b Setting) int { return cmp.Compare(a.DepthMM, b.DepthMM) })
	var w remarks
	for _, s := range settings {
		// A depth that runs out to nothing is no fault, so only the speed is taken.
		s.DepthMM = deepest.DepthMM
		if warnings := p.ForceWarnings(s); len(warnings) > len(w) {
			w = warnings
		}
	}
	w = append(w, p.lifeWarnings(r.ToolLifeMin)...)
	stableMM := p.stableDepthMM(deepest, 0)
	w.addIf(deepest.DepthMM > stableMM, "The depth reaches %.3g mm, and the job's set-up is stable to about %.3g: chatter is likely.", deepest.DepthMM, stableMM)
	w.addIf(p.forceSD == handbookForceSD, "The force constant is a handbook's, so force and form error may well be twice as large.")
	return w
}
