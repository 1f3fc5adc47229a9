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

// bareJob carries the defaults where the user gives no job. Its shaft is
// too stiff to matter, and nothing that follows from it is printed.
const bareJob = `model = "shaft"
cutting = { speed_rpm = 32, feed_mm_rev = 0.2, depth_mm = 1 }
shaft = { support = "centres", diameter_mm = 1000, length_mm = 1000 }
material.name = %q
`

// LoadBare takes a material in place of a job.
func (j *Job) LoadBare(material string) (err error) {
	j.text = fmt.Appendf(nil, bareJob, material)
	if j.Options.Reference, err = jobfile.Parse("", j.text); err != nil {
		return fmt.Errorf("--material is %q: use carbon-steel or stainless-steel", material)
	}
	return nil
}

// bare reports that there is no set-up: only a material and a tool.
func (j *Job) bare() bool { return j.path == "" }

// planner returns the job with the user's changes and some more.
func (j *Job) planner(more ...jobfile.Edit) (*plan.Planner, *job.Job, error) {
	edited, err := jobfile.ParseEdited(j.path, j.text, slices.Concat(j.Edits, more))
	if err != nil {
		return nil, nil, err
	}
	planner, err := plan.New(edited, j.Options)
	return planner, edited, err
}
