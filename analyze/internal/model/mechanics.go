package model

import (
	"cutwatch/analyze/cutting"
	"cutwatch/analyze/job"
	"cutwatch/analyze/modal"
)

// Mechanics is what the planner needs to know of one job's set-up before any
// metal is cut. Only Structure and the two sources are required.
type Mechanics struct {
	// Structure returns the set-up as the job describes it. The clamp is the zero
	// value unless FindClamp gave it.
	Structure func(Clamp) Structure
	// These tell the user where the structure's stiffness and mass, and its damping, come from.
	StructureSource, DampingSource string

	// MeasuredComplianceUMN is the job's measurement at the outermost cutter, or 0.
	MeasuredComplianceUMN float64
	// FitMayShowOtherMode says that a cut's fitted frequency need not be the structure's.
	FitMayShowOtherMode bool
	// FindClamp returns the clamp that explains a measured compliance or, if complianceUMN is 0, a
	// measured frequency. Unlike a correction factor on the compliance, the clamp remains valid
	// for a tool of another length.
	FindClamp func(frequencyHz, complianceUMN float64) Clamp
	// PublishedRa returns the Ra of published trials on such a set-up.
	PublishedRa func(feedMMRev, depthMM float64) PublishedRa

	// Impacts is set if, and only if, the cut is [Traits.Interrupted].
	Impacts Impacts
	// Guides is set if the edges move on elastic guides.
	Guides Guides
	// Contouring is set if the tool can follow a profile.
	Contouring *Contouring
}

// Texts for [Mechanics.StructureSource] and DampingSource that several models use.
const (
	FromRigidGeometry = "geometry, held rigidly"
	FromJobOrDefault  = "the job or its default"
)

// Clamp is the compliance of a tool's holder. The zero value is rigid.
type Clamp struct {
	LinearMN     float64 // shift per force, m/N
	AngularRadNM float64 // tilt per moment, rad/(N·m)
}

// Structure is the radial compliance and first mode between tool and part. The caller may change its slices.
type Structure struct {
	// ComplianceUMN[i][j] is the deflection at cutter i per force at cutter j.
	ComplianceUMN [][]float64
	// DepthShares are the cutters' depths as shares of the job's.
	DepthShares []float64
	// Outermost is the index of the cutter with the greatest compliance.
	Outermost int
	// FrequencyHz and DampingRatio are those of the first mode.
	FrequencyHz, DampingRatio float64
}

// OneCutter returns the structure of a set-up with a single cutter.
func OneCutter(complianceUMN, frequencyHz, dampingRatio float64) Structure {
	return Structure{
		ComplianceUMN: [][]float64{{complianceUMN}}, DepthShares: []float64{1},
		FrequencyHz: frequencyHz, DampingRatio: dampingRatio,
	}
}

// PublishedRa is a value with its source, or else 0 with the reason why the trials do not apply.
type PublishedRa struct {
	ValueUM        float64
	Source, WhyNot string
}

// Impacts describes an interrupted cut.
type Impacts interface {
	// ContactS returns how long one impact lasts.
	ContactS(speedMMin float64) float64
	// MeanShare returns the mean force over a revolution, as a share of its peak.
	MeanShare() float64
	// LeftShare returns the thickness of metal that deflection leaves uncut in an impact, as a
	// fraction of the static deflection under the impact's peak force.
	LeftShare(speedMMin float64) float64
	// Peaks returns the largest deflections in an impact with these peak forces.
	Peaks(speedMMin float64, forces cutting.Forces) ImpactPeaks
}

// ImpactPeaks are the largest deflections in one impact.
type ImpactPeaks struct {
	// DynamicRatio is PartUM over the part's static deflection under the same force.
	PartUM, DynamicRatio               float64
	CutterTangentialUM, CutterRadialUM float64
}

// Guides describes edges that move along the axis on elastic guides.
type Guides interface {
	// ChatterUsage returns the load on the guides as a share of that at which
	// they chatter, under an axial force law and the conditions of one edge.
	ChatterUsage(axial cutting.Law, edge cutting.Conditions) float64
	// OneToolJob returns the same job with a single rigid tool in place of the edges.
	OneToolJob() *job.Job
	// Gain compares the guided edges with the single tool of OneToolJob, on a part with the given
	// mode. eccentricity is the blank's offset divided by the depth of cut. The settings and force
	// laws replace the job's.
	Gain(settings job.Cutting, laws cutting.Material, part modal.Mode, eccentricity float64) GuideGain
}

// GuideGain is the ratio of a single tool's motion to that of guided edges, on an eccentric blank.
type GuideGain struct {
	// TrueFeed is the ratio computed from the actual feed of each edge.
	TrueFeed float64
	// Published is the ratio that the published model gives, PublishedOneToolUM/PublishedGuidedUM.
	Published, PublishedOneToolUM, PublishedGuidedUM float64
}

// Contouring describes a tool that follows a profile along the axis.
type Contouring struct {
	// Interference returns a warning if a stretch of the contour cannot be cut, and else "".
	Interference func(s Stretch, blankDiameterMM float64) string
	// CheckSpan, if set, refuses a contour that lies outside the part.
	CheckSpan func(fromMM, toMM float64) error
	// ComplianceAlong returns the compliance by position of a part that has been
	// cut to the stretches, which run from fromMM to toMM. It is nil where only
	// the tool deflects, since the compliance is then the same everywhere.
	ComplianceAlong func(fromMM, toMM float64, stretches []Stretch) func(positionMM float64) float64
}

// Stretch is a length of the machined surface, taken to be of one diameter.
type Stretch struct{ FromMM, ToMM, DiameterMM float64 }
