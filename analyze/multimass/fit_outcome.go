package multimass

import (
	"fmt"
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/internal/verdict"
	"cutwatch/analyze/metrology"
	"cutwatch/result"
	"cutwatch/sample"
)

const (
	// massRelSD is the relative standard error assumed for the tool post's masses in the job.
	// The masses set the scale between force and motion.
	massRelSD = 0.05
	// springRelSD is the relative standard error assumed for the job's stiffnesses, which are
	// used when the signal shows no vibration of the tool post.
	springRelSD = 0.35
	// dynamometerMassFactor multiplies massRelSD for a dynamometer under the holder, because
	// the stiffnesses then follow from the natural frequencies and both masses.
	dynamometerMassFactor = 1.5
	// misfitFactor converts the unexplained fraction of the signal's amplitude into a relative
	// standard error of the motion: misfitFactor·√(1 − explained).
	misfitFactor = 2
	// maxJitterRadians is the largest RMS timing jitter, as a phase angle of the first mode,
	// for which the fitted tool post is trusted. At this limit, averaging the impacts reduces
	// the first mode's amplitude by 12%, and removes most of the second's.
	maxJitterRadians = 0.5
	// maxFrequencyRelSD is the largest relative standard error of a natural frequency for
	// which the mode is reported.
	maxFrequencyRelSD = 0.05
	// minForceRelSD is the smallest relative standard error reported for a peak force.
	minForceRelSD = 0.005
	// unknownShapeRelSD is the relative standard error of a peak force computed on the
	// assumption of a half-sine pulse. A rectangular pulse with the same impulse has a 36%
	// lower peak, and that difference is taken as 2 standard errors.
	unknownShapeRelSD = (1 - 2/math.Pi) / 2
	// tachoErrorS is the error of the tacho's edge: about a tenth of a sample.
	tachoErrorS = 10e-6
	// minLoadErrors is how many standard errors above zero a mean force must lie to be used.
	minLoadErrors = 4
	// These are the relative standard errors assumed for values that come from the job and
	// that no sensor checks: the ratio of tangential to radial force, the rib's stiffness, and
	// the rib's ratio of dynamic to static deflection.
	forceRatioRelSD, ribStiffnessRelSD, dynamicRatioRelSD = 0.25, 0.2, 0.1
	// maxListedRibs is the most ribs whose forces are reported one by one. It bounds the size of a result.
	maxListedRibs = 48
	// minRibsForBlank is the fewest ribs from which the blank's eccentricity is estimated.
	// Fitting a circle takes 3 degrees of freedom, and this leaves 2.
	minRibsForBlank = 5
	// minPhaseErrors is how many standard errors the eccentricity must reach for its angle to be reported.
	minPhaseErrors = 2
	// A rib is reported if its force is off by more than 1/outlierDivisor of the mean force. A third
	// is far beyond the scatter of a casting or a milled blank.
	outlierDivisor = 3
	// roundnessQuantile is the quantile of the per-revolution roundness values that is
	// reported as the part's roundness.
	roundnessQuantile = 0.95
	// roundnessRelSD is the relative standard deviation assumed for one revolution's
	// roundness.
	roundnessRelSD = 0.3
	// maxNoiseShare is the ratio of noise to roundness above which the roundness may be all noise.
	maxNoiseShare = 0.8
	// sizeRelSD is the relative standard deviation assumed for a predicted size error.
	sizeRelSD = 0.03
	// maxTraces is the most ribs along which Ra is computed. More would only cost time.
	maxTraces = 12
)

// outcome reports the fitted parameters and the predictions.
func (f *fitter) outcome(e *model.Evidence, c *model.Channel) model.Outcome {
	out := model.NewOutcome()
	out.Fit.Explained = f.totals.explained()
	out.Density = model.HarmonicDensity(append([]complex128{0}, f.train.harmonics...), f.train.ribHz, c.Spectrum.StepHz)
	out.Fit.Parameters.Report("contact_ms", f.train.derive(func(p []float64) float64 { return 1e3 * f.train.contactAt(p) }))
	f.describePost(&out, c)
	f.describeForces(&out, e)
	biasSD := math.Hypot(f.deflectionRelSD(&out), f.train.passageRelSD())
	if reason := f.rejectionReason(e); reason != "" {
		out.Reject(reason)
	}
	if f.train.sensor == atEdge {
		out.Notes = append(out.Notes, "the force shows no ringing of the tool post, so its stiffness is the job's: an accel.radial channel would measure the motion")
	}

	var cutter model.Cutter
	if traits(f.job).HasRoundness() {
		cutter.Roundness = f.roundness(biasSD)
		cutter.SectionUM = f.totals.section(cutter.Roundness.ValueUM/f.totals.scale, f.centrePitches)
	} else {
		out.Unknown[result.Roundness] = "three ribs or fewer always lie on a circle"
	}
	f.describeSurface(&out, &cutter, e, biasSD)
	out.Cutters = []model.Cutter{cutter}
	return out
}

// deflectionRelSD returns the relative standard error of the cutter's deflection.
func (f *fitter) deflectionRelSD(out *model.Outcome) float64 {
	misfit := misfitFactor * math.Sqrt(1-out.Fit.Explained)
	switch f.train.sensor {
	case atEdge:
		return math.Hypot(misfit, springRelSD)
	case underHolder:
		compliance := out.Fit.Parameters.ComplianceUMN
		return math.Hypot(misfit, math.Hypot(compliance.StdError/compliance.Value, dynamometerMassFactor*massRelSD))
	case acceleration:
		return math.Hypot(misfit, massRelSD)
	}
	return misfit
}

// rejectionReason returns the reason to distrust the fitted tool post even though the
// signal matches rib impacts, or "" if there is none.
func (f *fitter) rejectionReason(e *model.Evidence) string {
	smeared := f.train.sensor != displacement && 2*math.Pi*f.train.post.Modes()[0].FrequencyHz*f.jitter.rmsS() > maxJitterRadians
	switch explained := f.totals.explained(); {
	case !smeared && explained >= trustedExplained:
		return ""
	case !e.Tacho:
		return "without a tacho the impacts' timing is too blurred to fit the tool post: fit one"
	case smeared:
		return fmt.Sprintf("the ribs come %.2f ms early or late as the speed wanders, too much to fit the tool post: check the tacho, or turn faster", 1e3*f.jitter.rmsS())
	default:
		return fmt.Sprintf("the impacts explain only %.0f%% of the signal: check the tool post's masses in the job, and the sensor's mounting", 100*explained)
	}
}

// describePost reports the tool post's compliance, and those of its two modes that the
// signal determines. The modes are computed for a rigid cross-slide, so that they are
// comparable between cuts whether or not the fit includes a slide mode.
func (f *fitter) describePost(out *model.Outcome, c *model.Channel) {
	t, parameters := f.train, &out.Fit.Parameters
	if t.sensor == atEdge {
		return
	}
	for i := range 2 {
		hz := t.derive(func(p []float64) float64 { return t.postAt(p).Modes()[i].FrequencyHz })
		if hz.StdError < maxFrequencyRelSD*hz.Value && hz.Value < dsp.LowAliasShareOfRate*c.RateHz {
			damping := t.derive(func(p []float64) float64 { return t.postAt(p).Modes()[i].DampingRatio })
			if i == 0 {
				parameters.FrequencyHz, parameters.DampingRatio = &hz, &damping
			} else {
				parameters.Report("second_natural_frequency_hz", hz)
				parameters.Report("second_damping_ratio", damping)
			}
		}
	}
	compliance := t.derive(func(p []float64) float64 { return 1e6 * t.structureAt(p).ComplianceMN() })
	parameters.ComplianceUMN = new(model.AddRelError(compliance, math.Hypot(massRelSD, t.ambiguityRelSD)))
}

// describePeak reports the peak radial force on a rib, and the constant C of the radial
// force law that reproduces it.
func (f *fitter) describePeak(out *model.Outcome, e *model.Evidence, peakN result.Parameter) {
	law := f.job.Material.Radial
	out.Fit.Parameters.Report("peak_force_n", peakN)
	out.Fit.Parameters.ForceConstant = new(model.Scaled(peakN, law.C/law.ForceN(e.Conditions)))
}

// describeForces reports the impacts' forces, the blank's eccentricity and the ribs' deflection.
func (f *fitter) describeForces(out *model.Outcome, e *model.Evidence) {
	j, t, parameters := f.job, f.train, &out.Fit.Parameters
	ribs, contactS := float64(j.Ribs.Count), t.contactAt(t.fit.Params)
	peaksN := f.totals.means(f.totals.peakN, 1)
	meanShare := t.shape.meanShare()
	relSD := math.Hypot(t.peakRelSD(), minForceRelSD)
	if t.sensor == acceleration || t.sensor == displacement {
		relSD = math.Hypot(relSD, massRelSD)
	}
	peak := model.AddRelError(result.Parameter{Value: stat.Mean(peaksN, nil), StdError: f.totals.peakErrorN(0) / math.Sqrt(ribs)}, relSD)
	f.describePeak(out, e, peak)
	for rib, peakN := range peaksN {
		if e.Tacho && len(peaksN) <= maxListedRibs {
			parameters.Report(fmt.Sprintf("rib_%02d_force_n", rib+1), model.AddRelError(result.Parameter{Value: peakN, StdError: f.totals.peakErrorN(rib)}, relSD))
		}
	}
	out.Forces[sample.ForceRadial] = model.Scaled(peak, meanShare*contactS*t.ribHz)
	handbookN := j.Material.Radial.ForceN(e.Conditions)
	if e.Tacho {
		phase := t.derive(func(p []float64) float64 { return 360 / ribs * (p[pCentre] - t.contactAt(p)*t.ribHz/2) })
		parameters.Report("rib_phase_deg", result.Parameter{Value: 360 / ribs * (f.centrePitches - t.passageS()*t.ribHz/2),
			StdError: math.Hypot(phase.StdError, 6*e.SpeedRPM*tachoErrorS)})
	}
	if len(peaksN) >= minRibsForBlank {
		f.describeBlank(out, e, peaksN)
	}

	// The tangential force bends the rib. Use its measured mean if there is one, and otherwise
	// scale the radial force by the ratio of the material's force laws.
	tangential := model.AddRelError(model.Scaled(peak, j.Material.Tangential.ForceN(e.Conditions)/handbookN), forceRatioRelSD)
	if c := e.Channel(sample.ForceTangential); c != nil && c.Zeroed && c.Mean > minLoadErrors*c.MeanError {
		tangential = model.AddRelError(model.Scaled(result.Parameter{Value: c.Mean, StdError: c.MeanError}, 1/(meanShare*contactS*t.ribHz)), relSD)
	}
	f.describeRib(out, tangential)
}

// describeRib reports the rib's deflection under a peak tangential force. The rib's
// stiffness is taken from the job, because it does not affect the signal at the tool.
func (f *fitter) describeRib(out *model.Outcome, tangentialN result.Parameter) {
	if t := f.train; f.ribResponse == nil {
		system, contactS := New(f.job.Ribs, f.job.Cutting.DiameterMM), t.contactAt(t.fit.Params)
		_, _, peak := t.shape.levels()
		f.ribResponse = new(system.respond(1, 0, contactS, func(from, to float64) float64 { return t.shape.at((from+to)/2) / peak }))
		// The rib's natural frequency is above the sensor's bandwidth, so its overshoot depends on
		// a rise time of the force that is poorly measured. The true response may be as low as
		// that to a half-sine: take the difference as 2 standard errors.
		f.ribShapeRelSD = math.Abs(system.Pulse(1, 0, contactS).RibUM/f.ribResponse.RibUM-1) / 2
	}
	deflection := model.Scaled(tangentialN, f.ribResponse.RibUM)
	out.Fit.Parameters.Report("rib_deflection_um", model.AddRelError(deflection, math.Hypot(ribStiffnessRelSD, f.ribShapeRelSD)))
	out.Fit.Parameters.Report("rib_dynamic_ratio", model.WithRelErrors(f.ribResponse.DynamicRatio, dynamicRatioRelSD, f.ribShapeRelSD))
}

// describeBlank estimates the blank's eccentricity from the first harmonic of the ribs'
// peak forces, and reports a rib whose force is an outlier.
func (f *fitter) describeBlank(out *model.Outcome, e *model.Evidence, peaksN []float64) {
	n, meanN, off := float64(len(peaksN)), stat.Mean(peaksN, nil), circleResiduals(peaksN)
	h := firstHarmonic(peaksN)
	errorN := floats.Norm(off, 2) * math.Sqrt(2/n/(n-3))
	perDepthN := meanN * f.job.Material.Radial.DepthExponent
	out.Fit.Parameters.Eccentricity = &result.Parameter{Value: cmplx.Abs(h) / perDepthN, StdError: errorN / perDepthN}
	if e.Tacho && cmplx.Abs(h) > minPhaseErrors*errorN {
		deepestDeg := 360*f.centrePitches/n - cmplx.Phase(h)*180/math.Pi
		out.Fit.Parameters.EccentricityPhaseDeg = &result.Parameter{Value: math.Mod(deepestDeg+720, 360), StdError: errorN / cmplx.Abs(h) * 180 / math.Pi}
	}

	worst := floats.MaxIdx(off)
	if lowest := floats.MinIdx(off); -off[lowest] > off[worst] {
		worst = lowest
	}
	if math.Abs(off[worst]) > meanN/outlierDivisor {
		which := "one rib"
		if e.Tacho {
			which = fmt.Sprintf("rib %d after the tacho's mark", worst+1)
		}
		out.Fit.Findings = append(out.Fit.Findings, fmt.Sprintf("%s takes %.0f N where the average is %.0f N: it may be bent, broken or off size", which, max(peaksN[worst], 0), meanN))
	}
}

// roundness estimates the spread of the metal left on the ribs, about their least-squares circle.
func (f *fitter) roundness(biasSD float64) *verdict.Estimate {
	t := &f.totals
	turns, ribs := float64(t.turns), float64(f.job.Ribs.Count)
	valueUM := t.scale * t.roundnesses.At(roundnessQuantile)
	stockUM := dsp.PeakToValley(circleResiduals(t.means(t.left, t.scale)))
	// The range of n normal values is about 2·√(2·ln n) standard deviations at its 95th percentile.
	noiseUM := t.scale * t.noise / turns * 2 * math.Sqrt(2*math.Log(ribs))
	scatterUM := math.Sqrt(max(0, valueUM*valueUM-stockUM*stockUM))
	estimate := &verdict.Estimate{
		ValueUM: valueUM, BiasSD: biasSD,
		ScatterSD: math.Hypot(roundnessRelSD/math.Sqrt(turns), min(1, noiseUM*noiseUM/(valueUM*valueUM))/2),
		Budget:    []result.Term{{Name: "uneven stock on the ribs", ValueUM: stockUM}, {Name: "scatter of the impacts", ValueUM: scatterUM}},
		Cause:     "the ribs carry uneven stock, and push the tool back by different amounts",
		Advice:    "take a light pass first to even out the ribs, or stiffen the tool's holder",
	}
	if scatterUM > stockUM {
		estimate.Cause = "the tool rings differently from one impact to the next"
		estimate.Advice = "shorten the tool's overhang, tighten its holder, or reduce the depth"
	}
	// Noise can only increase the estimated roundness error, so it matters only when it is
	// large enough to fail a good part.
	if limit := f.job.Tolerance.RoundnessUM; noiseUM > maxNoiseShare*valueUM && noiseUM > limit/2 {
		estimate.UndecidedReason = "the sensor's noise is as large as the spread among the ribs"
	}
	return estimate
}

// describeSurface predicts Ra and size from the path of the tool's nose along up to
// maxTraces ribs.
func (f *fitter) describeSurface(out *model.Outcome, cutter *model.Cutter, e *model.Evidence, biasSD float64) {
	t, c := &f.totals, e.Conditions
	traces := make([][]float64, min(maxTraces, len(t.left)))
	for i := range traces {
		for _, row := range t.recent {
			traces[i] = append(traces[i], t.scale*row[i*len(row)/len(traces)])
		}
	}
	surface, err := model.MeasureFinish(traces, c.FeedMMRev, c.NoseRadiusMM)
	if err != nil {
		out.LeaveOut(err.Error(), result.Ra, result.Size)
		return
	}
	cutter.Size = sizeEstimate(stat.Mean(t.means(t.left, t.scale), nil)-surface.OvercutUM, biasSD)
	cutter.Ra = surface.Estimate(model.Cause{Text: "the tool stands back differently each time a rib comes round", Advice: "stiffen the tool's holder, or reduce the depth"})
	f.preferPublishedRa(out, cutter, e)
}

// preferPublishedRa replaces the Ra computed from the nose's path with that of the
// empirical formula [RaUM], if the cut is within the formula's range and the formula's
// value is not lower. Thin ribs bend away from the tool and tear, so they are much rougher
// than the nose's path predicts.
func (f *fitter) preferPublishedRa(out *model.Outcome, cutter *model.Cutter, e *model.Evidence) {
	c := e.Conditions
	raUM, ok := RaUM(c.FeedMMRev, c.DepthMM, f.job.Ribs.ThicknessMM)
	if !ok {
		if cutter.Ra != nil {
			out.Notes = append(out.Notes, "Ra follows from the nose's track, and real ribs may be rougher: the surface measured on ribs covers only feeds of 0.1 to 0.2 mm/rev, depths of 0.5 to 1 mm and ribs of 1 to 1.4 mm")
		}
		return
	}
	trackUM := metrology.NoseRaUM(c.FeedMMRev, c.NoseRadiusMM)
	if cutter.Ra != nil {
		trackUM = cutter.Ra.ValueUM
	}
	if trackUM > raUM {
		return
	}
	delete(out.Unknown, result.Ra)
	cutter.Ra = &verdict.Estimate{ValueUM: raUM,
		Cause: "thin ribs bend away from the tool and tear", Advice: "reduce the feed or the depth, or support the ribs",
		Budget: []result.Term{{Name: "bending of the ribs", ValueUM: math.Sqrt(raUM*raUM - trackUM*trackUM)}, {Name: "the nose's track", ValueUM: trackUM}}}
	out.Notes = append(out.Notes, "Ra follows from a surface measured on carbon-steel ribs with a high-speed-steel tool: gauge readings will adapt it")
}

// sizeEstimate returns the error in diameter for the mean metal left on the ribs.
func sizeEstimate(leftUM, biasSD float64) *verdict.Estimate {
	valueUM := 2 * leftUM
	e := model.Size(valueUM, sizeRelSD*math.Abs(valueUM), biasSD, model.Cause{Text: "each rib pushes the tool back", Advice: "offset the tool, or add a spring pass"})
	e.Budget = []result.Term{{Name: "deflection of the tool", ValueUM: valueUM}}
	return e
}

// fromMeanForce is the fallback for when single impacts cannot be seen. It predicts
// only the size, from the mean radial force, if there is one, and the job's tool post.
func (f *fitter) fromMeanForce(e *model.Evidence, contactS float64, reason string) model.Outcome {
	out := failed(0, reason)
	c := e.Channel(sample.ForceRadial)
	if c == nil || !c.Zeroed || !(c.Mean > minLoadErrors*c.MeanError) {
		return out
	}
	j := f.job
	duty := contactS * float64(j.Ribs.Count) * e.SpeedRPM / 60
	peak := model.Scaled(result.Parameter{Value: c.Mean, StdError: c.MeanError}, math.Pi/2/duty)
	response := New(j.Ribs, j.Cutting.DiameterMM).Pulse(0, peak.Value, contactS)
	cutter := model.Cutter{Size: sizeEstimate(response.LeftUM, springRelSD)}
	delete(out.Unknown, result.Size)
	if c.Vibration == nil {
		// A slow load cell cannot resolve impacts, so accept the fit. With a fast channel the
		// impacts should have been resolved, and the fit stays rejected.
		out.Fit = model.Fit{OK: true}
	}
	f.describePeak(&out, e, model.AddRelError(peak, unknownShapeRelSD))
	f.preferPublishedRa(&out, &cutter, e)
	out.Cutters = []model.Cutter{cutter}
	return out
}
