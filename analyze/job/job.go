// Package job describes a machining operation: the set-up, its settings and
// the tolerances that the part must hold. The structs mirror a job file, whose
// keys are their TOML tags and are described in docs/jobs.md. Fill in a [Job] by
// hand or with a TOML decoder, then call [Job.Complete], which gives each zero
// field its default. Do not change a job that is in use.
//
// A name ends in its unit, spelt as in its key and without the "per":
//
//	MM, UM        mm, µm
//	MMRev, MMin   mm/rev, m/min
//	UMN, NUM      µm/N of a compliance, N/µm of a stiffness
//	NM, KGS       N/m of a spring, kg/s of its damper
//	NMRad, NMS    N·m/rad of a spring in torsion, N·m·s of its damper
//	KGM2, KGM3    kg·m² of an inertia, kg/m³ of a density
//	UPR           undulations a revolution
package job

import (
	"cmp"

	"cutwatch/analyze/cutting"
)

// Model names the physical model of a set-up.
type Model string

// The models. Later releases may add others.
const (
	ModelShaft        Model = "shaft"
	ModelBoringBar    Model = "boring-bar"
	ModelMultiMass    Model = "multi-mass"
	ModelAdaptiveHead Model = "adaptive-head"
)

// Job is one operation on one kind of part.
type Job struct {
	// Format is the version of the file's format, and 1 if left out.
	Format int    `toml:"format"`
	Name   string `toml:"name"`
	Notes  string `toml:"notes"`
	Model  Model  `toml:"model"`
	// Version identifies the job's content. Each cut records the version by which it was
	// judged, and calibration treats a change of version as an edit of the job. [Job.Complete]
	// does not set it.
	Version string `toml:"-"`

	Cutting   Cutting   `toml:"cutting"`
	Material  Material  `toml:"material"`
	Tolerance Tolerance `toml:"tolerance"`
	Machine   Machine   `toml:"machine"`
	Finish    Finish    `toml:"finish"`
	Select    Select    `toml:"select"`
	Roughness Roughness `toml:"roughness"`
	Mode      *Mode     `toml:"mode"`

	Tool        Tool         `toml:"tool"`
	Gauge       Gauge        `toml:"gauge"`
	Chip        Chip         `toml:"chip"`
	Workholding *Workholding `toml:"workholding"`

	// Of these sections, the one for the job's model is set. An adaptive head cuts a shaft,
	// and so needs both Head and Shaft.
	Shaft *Shaft `toml:"shaft"`
	Bar   *Bar   `toml:"bar"`
	Ribs  *Ribs  `toml:"ribs"`
	Head  *Head  `toml:"head"`
}

// Complete fills in the defaults, and returns a [*KeyError] for the first value
// that is missing or impossible. Every function that takes a job expects
// Complete to have been called on it. A job with a [Roughness.ModelFile] also
// needs [Job.LoadRoughnessModel].
func (j *Job) Complete() error {
	var c checker
	if j.Format = cmp.Or(j.Format, 1); j.Format != 1 {
		c.fail("format", "is %d, and this cutwatch reads only 1: upgrade cutwatch", j.Format)
	}
	if j.Name == "" {
		c.fail("name", "is missing: give the job a name")
	}
	j.completeModel(&c)
	j.Cutting.complete(&c)
	j.Material.complete(&c)
	j.Tolerance.complete(&c)
	j.Machine.complete(&c)
	j.Finish.complete(&c)
	j.Roughness.complete(&c)
	j.Tool.complete(&c)
	j.Gauge.complete(&c)
	j.Chip.complete(&c)
	if j.Mode != nil {
		j.Mode.complete(&c)
	}
	if j.Workholding != nil {
		j.Workholding.complete(&c)
	}
	return c.err
}

func (j *Job) completeModel(c *checker) {
	requireSection := func(section string, present bool) bool {
		if !present {
			c.fail(section, "is missing: a %s job needs a [%s] section", j.Model, section)
		}
		return present
	}
	switch j.Model {
	case ModelShaft:
		if requireSection("shaft", j.Shaft != nil) {
			j.Shaft.complete(c, j)
		}
	case ModelBoringBar:
		if requireSection("bar", j.Bar != nil) {
			j.Bar.complete(c, j)
		}
	case ModelMultiMass:
		if requireSection("ribs", j.Ribs != nil) {
			j.Ribs.complete(c, j)
		}
	case ModelAdaptiveHead:
		if requireSection("head", j.Head != nil) {
			j.Head.complete(c, j)
		}
	default:
		c.fail("model", "is %q: use shaft, boring-bar, multi-mass or adaptive-head", j.Model)
	}
}

// Conditions returns the job's settings with a fresh tool.
func (j *Job) Conditions() cutting.Conditions {
	return cutting.Conditions{
		DepthMM:      j.Cutting.DepthMM,
		FeedMMRev:    j.Cutting.FeedMMRev,
		SpeedMMin:    cutting.SpeedMMin(j.Cutting.DiameterMM, j.Cutting.SpeedRPM),
		RakeDeg:      j.Cutting.RakeDeg,
		NoseRadiusMM: j.Cutting.NoseRadiusMM,
	}
}
