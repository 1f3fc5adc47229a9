package job

import "strings"

// NormalizeKeywords gives the names of the model, the material and the support
// their usual spelling, so that "Boring bar" and "centers" are understood. Call
// it before [Job.Complete] on a job that a person wrote.
func (j *Job) NormalizeKeywords() {
	j.Model = Model(keyword(string(j.Model)))
	j.Material.Name = keyword(j.Material.Name)
	if j.Shaft != nil {
		j.Shaft.Support = Support(keyword(string(j.Shaft.Support)))
	}
}

// keyword returns one of a key's fixed choices in its usual spelling.
func keyword(word string) string {
	word = strings.ToLower(strings.TrimSpace(word))
	return strings.NewReplacer("_", "-", " ", "-", "center", "centre").Replace(word)
}

// DependentChanges returns the other values that must change with the given ones. For example,
// a bar's cutters move when its steps change their lengths. Both maps are indexed by
// lower-case key, with the entries of a list counted from 1, as in "bar.steps.2.length_mm".
// Call it before [Job.Complete], which then derives the defaults from the changed values.
func (j *Job) DependentChanges(changed map[string]float64) map[string]float64 {
	if j.Bar == nil {
		return nil
	}
	return j.Bar.movedCutters(changed)
}
