package calc

import (
	"fmt"
	"slices"

	"cutwatch/analyze/job"
	"cutwatch/analyze/plan"
	"cutwatch/config/jobfile"
	"cutwatch/internal/tomlfile"
)

// Job is what a calculator works on: a job file, with what-if changes and monitored cuts.
type Job struct {
	Edits   []jobfile.Edit
	Options plan.Options

	path string
	text []byte
}

// Load reads the job at path.
func (j *Job) Load(path string) (err error) {
	if j.text, err = tomlfile.Read(path); err != nil {
		return err
	}
	j.path = path
	j.Options.Reference, err = jobfile.Parse(path, j.text)
	return err
}

// placeholderJob supplies the defaults if the user gives only a material. Its shaft is too
// stiff to deflect, and no result that depends on it is printed.
const placeholderJob = `model = "shaft"
cutting = { speed_rpm = 32, feed_mm_rev = 0.2, depth_mm = 1 }
shaft = { support = "centres", diameter_mm = 1000, length_mm = 1000 }
material.name = %q
`

// LoadMaterial is [Job.Load] for a user who gives a material and no job.
func (j *Job) LoadMaterial(material string) (err error) {
	j.text = fmt.Appendf(nil, placeholderJob, material)
	if j.Options.Reference, err = jobfile.Parse("", j.text); err != nil {
		return fmt.Errorf("--material is %q: use carbon-steel or stainless-steel", material)
	}
	return nil
}

// materialOnly reports whether there is no set-up, but only a material and a tool.
func (j *Job) materialOnly() bool { return j.path == "" }

// planner applies the user's edits and any further ones, and returns the edited job with its
// planner.
func (j *Job) planner(more ...jobfile.Edit) (*plan.Planner, *job.Job, error) {
	edited, err := jobfile.ParseEdited(j.path, j.text, slices.Concat(j.Edits, more))
	if err != nil {
		return nil, nil, err
	}
	planner, err := plan.New(edited, j.Options)
	return planner, edited, err
}
