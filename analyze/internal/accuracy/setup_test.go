package accuracy

import (
	"math"
	"math/rand/v2"

	"cutwatch/acquire/simulate"
	"cutwatch/analyze/job"
	"cutwatch/sample"
)

// setup is a job, and a machine that differs from it.
type setup struct {
	job     *job.Job
	options simulate.Options
}

// sampler draws the random values of a set-up.
type sampler struct{ *rand.Rand }

func (d sampler) between(low, high float64) float64  { return low + (high-low)*d.Float64() }
func (d sampler) factorWithin(share float64) float64 { return d.between(1-share, 1+share) }
func (d sampler) oneIn(n int) bool                   { return d.IntN(n) == 0 }

func pick[T any](d sampler, choices ...T) T { return choices[d.IntN(len(choices))] }

// drawSetup returns a random set-up of a model. A rough one has a fine feed, a large nose
// radius and a large random force, so that vibration causes most of its Ra.
func drawSetup(model job.Model, seed int, rough bool) (setup, error) {
	d := sampler{rand.New(rand.NewPCG(uint64(seed), uint64(len(model))))}
	s := setup{
		job: &job.Job{Name: "campaign", Model: model,
			Cutting: job.Cutting{SpeedRPM: d.between(700, 1800), FeedMMRev: d.between(0.05, 0.15),
				DepthMM: d.between(0.1, 0.4), NoseRadiusMM: pick(d, 0.4, 0.8)},
			Tolerance: job.Tolerance{RoundnessFilterUPR: pick(d, 50.0, 50, 150)}},
		options: simulate.Options{Seed: uint64(seed), CutS: 4, IdleS: 1, RateHz: pick(d, 7500.0, 7500, 10000),
			Sensors: simulate.Sensors{Noise: d.between(0.002, 0.015), Hum: d.between(0.005, 0.05), MainsHz: pick(d, 50.0, 60),
				Drift: d.between(0.01, 0.1), Missed: pick(d, 0, 0.001, 0.01), SteepFilter: d.oneIn(3),
				TachoPulses: d.oneIn(2), TachoMissed: pick(d, 0, 0.1), TachoDoubled: pick(d, 0, 0.03)},
			Blank: simulate.Blank{Eccentricity: d.between(0.03, 0.3), Ovality: d.between(0.01, 0.08), Lobing: d.between(0.003, 0.02),
				ForceNoise: d.between(0.03, 0.08), ForceNoiseHz: d.between(700, 3000)},
			Actual: simulate.Actual{SpeedScale: d.factorWithin(0.04), ForceScale: d.between(0.7, 2), SpeedVariation: d.between(0.001, 0.005),
				StiffnessScale: d.factorWithin(0.03), MassScale: d.factorWithin(0.01)}},
	}
	if rough {
		s.job.Cutting.FeedMMRev, s.job.Cutting.NoseRadiusMM = d.between(0.025, 0.05), pick(d, 0.8, 1.2)
		s.job.Cutting.DepthMM *= 2
		s.options.Blank.ForceNoise = d.between(0.07, 0.12)
	}
	switch model {
	case job.ModelBoringBar:
		s.drawBar(d)
	case job.ModelShaft:
		s.drawShaft(d)
	case job.ModelMultiMass:
		s.drawRibs(d, rough)
	case job.ModelAdaptiveHead:
		s.drawHead(d)
	}
	s.options.Roles = append(s.options.Roles, sample.Tacho)
	return s, s.job.Complete()
}

// lengthMM returns the length of a steel rod that has a given natural frequency. root is the
// first root of the frequency equation for its supports.
func lengthMM(diameterMM, hz, root float64) float64 {
	const soundSpeedMMS = 5.172e6
	return root * math.Sqrt(soundSpeedMMS*diameterMM/4/(2*math.Pi*hz))
}

// drawBar draws a plain or stepped bar, in a clamp from rigid to loose. Some clamps also yield
// sideways, and some cuts stiffen the bar. The fit cannot distinguish either from a clamp that
// tilts.
func (s *setup) drawBar(d sampler) {
	diameterMM, a := d.between(16, 40), &s.options.Actual
	a.DampingRatio, a.ClampTilt = d.between(0.015, 0.05), pick(d, simulate.None, d.between(0.05, 0.4), d.between(0.4, 1.2))
	length := lengthMM(diameterMM, d.between(450, 1700)*math.Sqrt(1+max(a.ClampTilt, 0)), 1.875)
	bar := &job.Bar{Steps: []job.Step{{DiameterMM: diameterMM, LengthMM: length}}, GaugePositionMM: d.between(0.05, 0.2) * length}
	if d.oneIn(3) {
		first := d.between(0.4, 0.7) * length
		bar.Steps = []job.Step{{DiameterMM: diameterMM, LengthMM: first}, {DiameterMM: d.between(0.6, 0.85) * diameterMM, LengthMM: 1.15*length - first}}
		if d.oneIn(3) {
			bar.Cutters = []job.Cutter{{PositionMM: first}, {PositionMM: first + bar.Steps[1].LengthMM}}
		}
	}
	if d.oneIn(4) {
		bar.HeadMassKG = d.between(0.005, 0.03)
	}
	if d.oneIn(4) {
		a.ClampShift = d.between(0, 0.15)
	}
	// With the force fed back from the deflection, the delay of chip formation alone would
	// make a thin bar chatter.
	if a.ClosedLoop = diameterMM > 28 && d.oneIn(3); a.ClosedLoop || bar.Cutters != nil {
		a.DampingRatio, a.ForceScale = max(a.DampingRatio, 0.03), min(a.ForceScale, 1.2)
	}
	s.job.Bar = bar
	s.options.Roles = pick(d, []sample.Role{sample.StrainRadial}, []sample.Role{sample.StrainRadial},
		[]sample.Role{sample.StrainRadial, sample.StrainTangential}, []sample.Role{sample.AccelRadial},
		[]sample.Role{sample.AccelRadial, sample.ForceRadial})
}

// drawShaft makes the supports compliant only if a sensor measures the shaft's motion. A force
// signal holds no information about them.
func (s *setup) drawShaft(d sampler) {
	s.drawRod(d, d.between(15, 40))
	s.options.Roles = []sample.Role{sample.ForceRadial}
	switch d.IntN(4) {
	case 0:
		s.options.Roles = append(s.options.Roles, sample.ForceTangential, sample.ForceAxial)
	case 1:
		s.options.Roles = append(s.options.Roles, pick(d, sample.DisplacementRadial, sample.AccelRadial))
		s.options.Actual.ClampTilt, s.options.Actual.DampingRatio = d.between(0.05, 0.5), d.between(0.015, 0.06)
	}
}

func (s *setup) drawRod(d sampler, diameterMM float64) {
	support := pick(d, job.SupportChuck, job.SupportCentres, job.SupportChuckAndCentre, job.SupportSteadyRest)
	root := map[job.Support]float64{job.SupportChuck: 1.875, job.SupportCentres: math.Pi, job.SupportChuckAndCentre: 3.927, job.SupportSteadyRest: 2 * math.Pi}[support]
	s.job.Shaft = &job.Shaft{Support: support, DiameterMM: diameterMM, DampingRatio: d.between(0.02, 0.05),
		LengthMM: lengthMM(diameterMM, d.between(250, 900), root)}
	s.options.Actual.DampingRatio = s.job.Shaft.DampingRatio * d.factorWithin(0.15)
}

// drawRibs draws a tool post whose stiffnesses are up to 40% off the job's, and whose holder's
// seat is up to 80% more compliant.
func (s *setup) drawRibs(d sampler, rough bool) {
	c, a := &s.job.Cutting, &s.options.Actual
	c.DiameterMM, c.SpeedRPM, c.DepthMM = d.between(70, 140), d.between(400, 1000), d.between(0.5, 1.5)
	springs := job.Springs{CutterNM: d.between(4e7, 1.2e8), HolderNM: d.between(1.5e8, 4e8)}
	if rough {
		springs, c.DepthMM = job.Springs{CutterNM: d.between(6e6, 1.5e7), HolderNM: d.between(1e8, 3e8)}, d.between(1.5, 2.5)
	}
	// Ribs of 1 to 1.4 mm would take their Ra from the published surface, which no simulation can test.
	thicknessMM := pick(d, d.between(0.6, 0.95), d.between(1.5, 4), d.between(1.5, 4))
	s.job.Ribs = &job.Ribs{Count: 5 + d.IntN(16), ThicknessMM: thicknessMM, Tool: job.ToolPost{Radial: springs}}
	a.StiffnessScale, a.MassScale, a.DampingRatio = d.between(0.7, 1.4), d.factorWithin(0.05), d.between(0.03, 0.07)
	a.ClampTilt = d.between(0.01, 0.8) * springs.CutterNM / (springs.CutterNM + springs.HolderNM)
	s.options.Blank.RibScatter = d.between(0.01, 0.06)
	s.options.Roles = []sample.Role{pick(d, sample.ForceRadial, sample.AccelRadial)}
}

// drawHead draws a head with either feed law, and sometimes with a faulty edge.
func (s *setup) drawHead(d sampler) {
	s.drawRod(d, d.between(10, 25))
	s.job.Cutting.FeedMMRev *= 3
	s.job.Head = &job.Head{GuideStiffnessNM: d.between(1e5, 4e5), FeedLaw: job.FeedPublished, EdgeDampingKGS: 100}
	if d.oneIn(2) {
		// With light damping the true law chatters.
		s.job.Head.FeedLaw, s.job.Head.EdgeDampingKGS = job.FeedDelayed, d.between(2000, 4000)
	}
	f := &s.options.Faults
	switch f.Edge = 1 + d.IntN(3); d.IntN(8) {
	case 0:
		f.Wear.Size = d.between(0.15, 0.4)
	case 1:
		f.Chipping.Size = d.between(0.2, 0.4)
	case 2:
		f.StuckEdge.Size = 1
	}
	s.options.Roles = []sample.Role{sample.Edge1, sample.Edge2, sample.Edge3}
}
