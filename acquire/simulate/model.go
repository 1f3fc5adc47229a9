package simulate

import (
	"fmt"
	"slices"
	"strings"

	"cutwatch/analyze/job"
	"cutwatch/sample"
)

// models lists the models that can be simulated. Each is declared in the file of its
// [plant], and no other file branches on a job's model.
var models = []*model{
	&shaftModel,
	&barModel,
	&ribModel,
	&headModel,
}

// defaultStepRateHz is the minimum rate of time steps for most models. It gives 2.5 steps
// per period at maxModeHz, the highest frequency of an integrated mode.
const defaultStepRateHz = 30e3

// model is what the simulator needs to know about one of a job's models.
type model struct {
	name job.Model
	// newPlant builds the mechanics of a job, to be advanced in steps of stepS.
	newPlant func(j *job.Job, o *Options, stepS float64) (plant, error)
	// minStepRateHz is the lowest rate of time steps that resolves the plant's motion.
	minStepRateHz float64
	// defaultRoles are the fewest sensors that suit the model, not counting the tacho.
	defaultRoles []sample.Role
	// canChatter and canStick say whether the plant simulates regenerative
	// chatter and a stuck edge. Every plant simulates the other faults.
	canChatter, canStick bool
	// canSplitSurface reports whether the plant can compute the ground truth of a surface that
	// is divided into axial sections, or has gaps such as a keyway.
	canSplitSurface bool
	// appliesOtherLoads says whether the plant applies the forces that do not come from cutting.
	appliesOtherLoads bool
}

func splitsSurface(m *model) bool     { return m.canSplitSurface }
func appliesOtherLoads(m *model) bool { return m.appliesOtherLoads }

// plant is the mechanics of one model: the system that turns the stock on the
// blank into forces and motion.
type plant interface {
	// signal returns a pointer to the value that a sensor of this role reads,
	// which every step updates, and its typical magnitude in a nominal cut. The
	// pointer is nil if the plant has no such signal.
	signal(sample.Role) (value *float64, level float64)
	// applyFaults changes the plant when a fault sets in, grows or is repaired.
	applyFaults(faultState) error
	// step advances the plant by one time step.
	step(*plantInput)
	// record logs the last step as part of the steady cut.
	record(*plantInput)
	// fillTruth computes the truth from the logged steps, and clears the log.
	fillTruth(*Truth)
}

// plantInput is what the spindle, the slide and the blank do during one step.
type plantInput struct {
	turns      float64 // spindle angle since the stream began, in revolutions
	stepTurns  float64 // the angle by which the spindle turns during the step
	cutS       float64 // time since the pass began; negative before it
	engagement float64 // share of the depth of cut: 0 in air, 1 in the steady cut
	steady     bool    // the transients of entry are over, and the exit has not begun
	needsTruth bool    // set if the plant must also integrate motion that only the ground truth needs
	// forceFactor multiplies the cutting force. A broken tool, a chip jam and chip breaking change it.
	forceFactor float64
	// The loads that do not come from cutting are shares of the nominal force.
	// contactLoad acts between tool and part, and inertialLoad on the tool alone.
	contactLoad, inertialLoad float64
	// zeroShift is the offset added to each force or strain sensor, as a fraction of its
	// reading in a nominal cut.
	zeroShift float64
	inGap     bool // the tool is over a keyway or a hole
	blank     blank
}

func findModel(name job.Model) (*model, error) {
	i := slices.IndexFunc(models, func(m *model) bool { return m.name == name })
	if i < 0 {
		all := modelNames(func(*model) bool { return true })
		return nil, fmt.Errorf("the model %q cannot be simulated: use %s", name, joinWithOr(all))
	}
	return models[i], nil
}

// checkFaults refuses a fault that the model's plant does not simulate.
func (m *model) checkFaults(f *Faults) error {
	switch {
	case f.StuckEdge.isSet() && !m.canStick:
		return fmt.Errorf("a %s job has no edge that could stick: use %s", m.name, suggestJob(func(m *model) bool { return m.canStick }))
	case f.Chatter.isSet() && !m.canChatter:
		return fmt.Errorf("chatter is not simulated for a %s job: use %s", m.name, suggestJob(func(m *model) bool { return m.canChatter }))
	}
	return nil
}

// suggestJob names the suitable models in a phrase such as "a boring-bar or shaft job".
func suggestJob(suits func(*model) bool) string {
	names := modelNames(suits)
	slices.Sort(names)
	article := "a "
	if strings.ContainsAny(names[0][:1], "aeiou") {
		article = "an "
	}
	return article + joinWithOr(names) + " job"
}

func modelNames(include func(*model) bool) (names []string) {
	for _, m := range models {
		if include(m) {
			names = append(names, string(m.name))
		}
	}
	return names
}

// joinWithOr writes a list as "a, b or c".
func joinWithOr(names []string) string {
	last := len(names) - 1
	if last == 0 {
		return names[0]
	}
	return strings.Join(names[:last], ", ") + " or " + names[last]
}
