package job

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"cutwatch/analyze/cutting"
	"cutwatch/analyze/trials"
	"cutwatch/sample"
)

// Roughness names a response surface (a regression model fitted to cutting
// trials) that predicts Ra in place of the geometry of the feed marks. Each
// factor of the surface gets its value from Factors, Values or Categories. A
// factor that is itself named like a source, such as "feed_mm_rev", needs no
// entry.
type Roughness struct {
	// ModelFile was written by `cutwatch trials fit`. A relative path starts at the job file.
	ModelFile string `toml:"model_file"`
	// Factors names the source of a factor: a setting such as "speed_m_min",
	// or a feature of the signal such as "force.radial".
	Factors map[string]string `toml:"factors"`
	// Values and Categories hold factors that are the same for every cut.
	Values     map[string]float64 `toml:"values"`
	Categories map[string]string  `toml:"categories"`

	model   *trials.Model
	sources []factorSource
}

// factorSource returns one factor's value for a cut, or says why it cannot.
type factorSource func(*Job, SurfaceInput) (float64, error)

// SurfaceInput is what a response surface may use of one cut.
type SurfaceInput struct {
	// SpeedRPM and FeedMMRev replace the job's where they are above zero.
	SpeedRPM, FeedMMRev float64
	// Signals holds the mean of each force and strain by its role, such as
	// "force.radial", and each channel's RMS about its mean, such as "accel.radial.rms".
	Signals map[string]float64
}

// SurfaceEstimate is the Ra that the job's response surface predicts.
type SurfaceEstimate struct {
	RaUM float64
	// ScatterSD is the standard deviation between repeats of a cut, and BiasSD
	// that of the response surface's own error, which is the same for all
	// repeats. Both are on a log scale.
	ScatterSD, BiasSD float64
	// Problem, if set, says why there is no value.
	Problem string
}

func (r *Roughness) complete(c *checker) {
	if r.ModelFile == "" && len(r.Factors)+len(r.Values)+len(r.Categories) > 0 {
		c.fail("roughness.model_file", "is missing: name the file that `cutwatch trials fit` wrote")
	}
}

// LoadRoughnessModel decodes the text of the job's model file and attaches the
// model to the job. Call it after [Job.Complete]. It returns a [*KeyError]
// unless every factor of the model has a value.
func (j *Job) LoadRoughnessModel(text []byte) error {
	var c checker
	r := &j.Roughness
	model, err := trials.Decode(text)
	if err != nil {
		c.fail("roughness.model_file", "is %v", err)
		return c.err
	}
	var names []string
	var sources []factorSource
	for _, factor := range model.Factors {
		names = append(names, factor.Name)
	}
	checkFactorNames(&c, "factors", r.Factors, names)
	checkFactorNames(&c, "values", r.Values, names)
	checkFactorNames(&c, "categories", r.Categories, names)
	for _, factor := range model.Factors {
		sources = append(sources, r.sourceFor(&c, factor))
	}
	if c.err == nil {
		r.model, r.sources = model, sources
	}
	return c.err
}

func checkFactorNames[V any](c *checker, table string, given map[string]V, known []string) {
	for _, name := range slices.Sorted(maps.Keys(given)) {
		if !slices.Contains(known, name) {
			c.fail("roughness."+table+"."+name, "is no factor of the model: use one of %q", known)
		}
	}
}

// sourceFor returns the source of a factor's value, as the three maps define it.
func (r *Roughness) sourceFor(c *checker, f trials.Factor) factorSource {
	source, hasSource := r.Factors[f.Name]
	value, hasValue := r.Values[f.Name]
	category, hasCategory := r.Categories[f.Name]
	switch {
	case f.IsCategory() && (!hasCategory || hasSource || hasValue):
		c.fail("roughness.model_file", "has the category %q: set it to one of %q, under [roughness.categories] alone", f.Name, f.Levels)
	case f.IsCategory():
		var err error
		if value, err = f.Level(category); err != nil {
			c.fail("roughness.categories."+f.Name, "is unknown: %v", err)
		}
	case hasCategory || hasSource && hasValue:
		c.fail("roughness.model_file", "has the number %q: give it once, under [roughness.factors] or [roughness.values]", f.Name)
	case hasValue:
		c.within("roughness.values."+f.Name, value, f.Min, f.Max)
	case hasSource:
		if sourceNamed(source) == nil {
			c.fail("roughness.factors."+f.Name, "is %q: use one of %s", source, sourceNames())
		}
		return sourceNamed(source)
	default:
		if sourceNamed(f.Name) == nil {
			c.fail("roughness.model_file", "has the factor %q: give it a number under [roughness.values], or under [roughness.factors] one of %s", f.Name, sourceNames())
		}
		return sourceNamed(f.Name)
	}
	return func(*Job, SurfaceInput) (float64, error) { return value, nil }
}

var settingSources = map[string]func(Cutting) float64{
	"speed_rpm":          func(s Cutting) float64 { return s.SpeedRPM },
	"speed_m_min":        func(s Cutting) float64 { return cutting.SpeedMMin(s.DiameterMM, s.SpeedRPM) },
	"feed_mm_rev":        func(s Cutting) float64 { return s.FeedMMRev },
	"feed_mm_min":        func(s Cutting) float64 { return s.FeedMMRev * s.SpeedRPM },
	"depth_mm":           func(s Cutting) float64 { return s.DepthMM },
	"diameter_mm":        func(s Cutting) float64 { return s.DiameterMM },
	"nose_radius_mm":     func(s Cutting) float64 { return s.NoseRadiusMM },
	"rake_deg":           func(s Cutting) float64 { return s.RakeDeg },
	"entering_angle_deg": func(s Cutting) float64 { return s.EnteringAngleDeg },
}

func sourceNames() string {
	return strings.Join(slices.Sorted(maps.Keys(settingSources)), ", ") + ", a mean such as force.radial, or an RMS such as accel.radial.rms"
}

// sourceNamed returns nil for an unknown name.
func sourceNamed(name string) factorSource {
	if setting, ok := settingSources[name]; ok {
		return func(j *Job, in SurfaceInput) (float64, error) {
			s := j.Cutting
			if in.SpeedRPM > 0 {
				s.SpeedRPM = in.SpeedRPM
			}
			if in.FeedMMRev > 0 {
				s.FeedMMRev = in.FeedMMRev
			}
			return setting(s), nil
		}
	}
	if _, err := sample.ParseRole(strings.TrimSuffix(name, ".rms")); err != nil {
		return nil
	}
	return func(_ *Job, in SurfaceInput) (float64, error) {
		value, ok := in.Signals[name]
		if !ok || math.IsNaN(value) {
			return 0, fmt.Errorf("%s was not measured", name)
		}
		return value, nil
	}
}

// SurfaceRa predicts a cut's Ra by the job's response surface. It returns
// false where the job has none, and never extrapolates.
func (j *Job) SurfaceRa(in SurfaceInput) (SurfaceEstimate, bool) {
	model := j.Roughness.model
	if model == nil {
		return SurfaceEstimate{}, false
	}
	notApplicable := func(why string) (SurfaceEstimate, bool) {
		return SurfaceEstimate{Problem: "the response surface does not apply: " + why}, true
	}
	point := make([]float64, len(j.Roughness.sources))
	for i, source := range j.Roughness.sources {
		var err error
		if point[i], err = source(j, in); err != nil {
			return notApplicable(err.Error())
		}
	}
	p, err := model.Predict(point)
	switch {
	case err != nil:
		return notApplicable(err.Error())
	case p.Warning != "":
		return notApplicable(p.Warning)
	case !(p.Value > 0):
		return notApplicable("it gives an Ra that is not above zero")
	}
	// The total SD is that of the normal distribution which has the surface's own 90%
	// interval.
	const z90 = 1.645
	totalSD, scatter := p.SD*model.Coverage/z90, model.RepeatSD
	if scatter == 0 {
		// Without repeated trials, scatter and bias cannot be separated, so each gets half the
		// variance.
		scatter = totalSD / math.Sqrt2
	}
	bias := math.Sqrt(max(0, totalSD*totalSD-scatter*scatter))
	if !model.Log {
		scatter, bias = scatter/p.Value, bias/p.Value
	}
	return SurfaceEstimate{RaUM: p.Value, ScatterSD: scatter, BiasSD: bias}, true
}
