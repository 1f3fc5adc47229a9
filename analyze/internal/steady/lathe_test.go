package steady_test

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"

	"cutwatch/analyze"
	"cutwatch/analyze/boringbar"
	"cutwatch/analyze/job"
	"cutwatch/analyze/metrology"
	"cutwatch/analyze/shaft"
	"cutwatch/internal/testenv"
	"cutwatch/result"
	"cutwatch/sample"
)

// lathe is a test's own plant: one damped mode under a force that the test shapes.
// It is a boring bar, or a shaft if isShaft is set.
type lathe struct {
	isShaft bool
	roles   []sample.Role
	noTacho bool
	// These default to 1100 rpm, 7500 samples a second and a bar of 150 mm or a shaft of 400.
	speedRPM, rateHz, lengthMM float64
	// modeShare is the bar's frequency as a share of that in a rigid clamp, by default 0.92.
	modeShare float64
	// eccentricity is that of the blank, by default usualEccentricity.
	eccentricity float64
	// reversed makes every sensor read negative.
	reversed bool
	// inAir reports whether there is no metal at an angle, in revolutions, and a share of the cut's length.
	inAir func(angle, progress float64) bool
	// chipHz is the mean rate of a sawtooth in the force, and chipShare its height as a share of the mean.
	chipHz, chipShare float64
	// chipScatter is the relative standard deviation of the chips' lengths, by default 0.12.
	chipScatter float64
	// extraForce, if set, is added to the force as a share of its mean.
	extraForce func(timeS float64) float64
	seed       uint64
}

// The lathe's blank, and the times between which it cuts.
const (
	usualEccentricity, ovality = 0.15, 0.03
	cutFromS, cutToS           = 1.0, 4.5
)

// latheTruth is what the lathe really did where there was metal.
type latheTruth struct{ roundnessUM, sizeUM, modeHz, forceShare, forceConstant float64 }

// reading is a sensor's reading per newton. The mode carries the modal part, and the rest follows the force at once.
type reading struct{ static, modal float64 }

func (r reading) of(forceN, modeN float64) float64 { return r.modal*modeN + (r.static-r.modal)*forceN }

// structure returns the job, the mode's frequency, and the motion in µm and the strain.
func (l *lathe) structure(t *testing.T) (j *job.Job, modeHz float64, motion, strain reading) {
	t.Helper()
	j = &job.Job{
		Name: "test", Cutting: job.Cutting{SpeedRPM: l.speedRPM, FeedMMRev: 0.08, DepthMM: 0.15},
		Tolerance: job.Tolerance{RoundnessUM: 500, RaUM: 50, SizeLowUM: new(-900.0), SizeHighUM: new(900.0)},
		Machine:   job.Machine{RoundnessUM: 0.001},
	}
	if l.isShaft {
		j.Model, j.Shaft = job.ModelShaft, &job.Shaft{Support: job.SupportChuckAndCentre, DiameterMM: 25, LengthMM: cmp.Or(l.lengthMM, 400), DampingRatio: 0.03}
	} else {
		j.Model, j.Bar = job.ModelBoringBar, &job.Bar{Steps: []job.Step{{DiameterMM: 25, LengthMM: cmp.Or(l.lengthMM, 150)}}, GaugePositionMM: 10}
	}
	if err := j.Complete(); err != nil {
		t.Fatal(err)
	}
	if l.isShaft {
		part := shaft.New(j.Shaft)
		mode := part.Oscillator(part.ToolPositionMM())
		return j, mode.FrequencyHz(), reading{mode.ComplianceUMN(), mode.ComplianceUMN()}, reading{}
	}
	modeHz = cmp.Or(l.modeShare, 0.92) * boringbar.New(j.Bar, boringbar.Clamp{}).Modes(1)[0].FrequencyHz
	bar, tipMM := boringbar.New(j.Bar, boringbar.ClampFor(j.Bar, modeHz, 0)), j.Bar.Steps[0].LengthMM
	mode := bar.Modes(1)[0]
	omega := 2 * math.Pi * modeHz
	perN := 1e6 * mode.Shape(tipMM) / (omega * omega)
	return j, modeHz, reading{bar.ComplianceUMN(tipMM, tipMM), perN * mode.Shape(tipMM)},
		reading{bar.StrainPerN(j.Bar.GaugePositionMM, tipMM), perN * mode.Strain(j.Bar.GaugePositionMM)}
}

// cut simulates one pass and returns the analyser's result beside the truth.
func (l lathe) cut(t *testing.T) (result.Cut, latheTruth) {
	t.Helper()
	const stepsPerS, stepsPerPoint, damping, grain, noise, speedSwing = 120e3, 8, 0.03, 0.04, 0.004, 0.003
	l.speedRPM, l.rateHz = cmp.Or(l.speedRPM, 1100), cmp.Or(l.rateHz, 7500)
	substeps := int(stepsPerS / l.rateHz)
	j, modeHz, motion, strain := l.structure(t)
	random := rand.New(rand.NewPCG(l.seed, 1))
	meanN, omega, stepS := j.Material.Radial.ForceN(j.Conditions()), 2*math.Pi*modeHz, 1/(float64(substeps)*l.rateHz)
	usual := map[sample.Role]float64{
		sample.ForceRadial: meanN, sample.StrainRadial: meanN * strain.static,
		sample.DisplacementRadial: meanN * motion.static, sample.AccelRadial: 0.2e-6 * meanN * motion.static * omega * omega,
	}
	block := sample.Block{EndS: cutToS + 1}
	for _, role := range l.roles {
		block.Series = append(block.Series, sample.Series{Role: role, RateHz: l.rateHz})
	}
	var revolutions [][]surfacePoint
	var turns, chipPhase, chipPace, grainShare, modeN, velocity float64
	for i := range int(block.EndS * l.rateHz) {
		var sumN, sumModeN, sumAcceleration float64 // the sensors average over a sample
		grainShare = 0.4*grainShare + grain*random.NormFloat64()
		for k := range substeps {
			timeS := float64(i*substeps+k) * stepS
			before := turns
			turns += stepS * l.speedRPM / 60 * (1 + speedSwing*math.Sin(4*timeS))
			if int(turns) > int(before) {
				if !l.noTacho {
					block.PulsesS = append(block.PulsesS, timeS)
				}
				if timeS > cutFromS+0.4 && timeS < cutToS-0.4 {
					revolutions = append(revolutions, nil)
				}
			}
			if chipPhase += stepS * l.chipHz * (1 + chipPace); chipPhase >= 1 {
				chipPhase, chipPace = 0, cmp.Or(l.chipScatter, 0.12)*random.NormFloat64()
			}
			angle := math.Mod(turns, 1)
			depth := max(0, 1+cmp.Or(l.eccentricity, usualEccentricity)*math.Cos(2*math.Pi*angle-1)+ovality*math.Cos(4*math.Pi*angle))
			forceN := meanN * math.Pow(depth, j.Material.Radial.DepthExponent) * (1 + grainShare + l.chipShare*(chipPhase-0.5))
			if l.extraForce != nil {
				forceN += meanN * l.extraForce(timeS)
			}
			inAir := l.inAir != nil && l.inAir(angle, (timeS-cutFromS)/(cutToS-cutFromS))
			if forceN *= min(1, max(0, min(timeS-cutFromS, cutToS-timeS)/0.1)); inAir {
				forceN = 0
			}
			acceleration := omega*omega*(forceN-modeN) - 2*damping*omega*velocity
			velocity += stepS * acceleration
			modeN += stepS * velocity
			sumN, sumModeN, sumAcceleration = sumN+forceN, sumModeN+modeN, sumAcceleration+acceleration
			if last := len(revolutions) - 1; last >= 0 && (i*substeps+k)%stepsPerPoint == 0 && !inAir {
				revolutions[last] = append(revolutions[last], surfacePoint{angle, motion.of(forceN, modeN), forceN / meanN})
			}
		}
		for s := range block.Series {
			series := &block.Series[s]
			value := sumN
			switch series.Role {
			case sample.StrainRadial:
				value = strain.of(sumN, sumModeN)
			case sample.DisplacementRadial:
				value = motion.of(sumN, sumModeN)
			case sample.AccelRadial:
				value = 1e-6 * motion.modal * sumAcceleration
			}
			if value /= float64(substeps); l.reversed {
				value = -value
			}
			series.Values = append(series.Values, value+usual[series.Role]*(0.7+noise*random.NormFloat64()))
		}
	}

	truth := measureMetal(revolutions[:len(revolutions)-1], j.Tolerance.RoundnessFilterUPR)
	truth.modeHz, truth.forceConstant = modeHz, truth.forceShare*j.Material.Radial.C
	if !l.isShaft {
		truth.sizeUM = -truth.sizeUM
	}
	return onlyCut(t, j, block), truth
}

// onlyCut analyses a stream that must hold one cut.
func onlyCut(t *testing.T, j *job.Job, blocks ...sample.Block) result.Cut {
	t.Helper()
	var cuts []result.Cut
	a := analyze.New(analyze.Options{
		FinalOnly: true,
		Setup:     func(time.Time) analyze.Setup { return analyze.Setup{Job: j} },
		Emit:      func(c result.Cut) { cuts = append(cuts, c) },
	})
	for _, block := range blocks {
		a.Push(block)
	}
	a.Close(true)
	if len(cuts) != 1 {
		t.Fatalf("%d cuts, want one", len(cuts))
	}
	return cuts[0]
}

// surfacePoint is the tool's retreat at an angle, in revolutions, at which
// there is metal, and the force there as a share of the job's.
type surfacePoint struct{ angle, motionUM, forceShare float64 }

// measureMetal gauges the revolutions point by point, with the geometric least-squares circle.
func measureMetal(revolutions [][]surfacePoint, cutoffUPR float64) (truth latheTruth) {
	sigma := math.Sqrt(2*math.Ln2) / (2 * math.Pi * cutoffUPR)
	var spansUM []float64
	for _, points := range revolutions {
		var filtered []metrology.Point
		for i, p := range points {
			truth.sizeUM += 2 * p.motionUM / float64(len(points)*len(revolutions))
			truth.forceShare += p.forceShare / float64(len(points)*len(revolutions))
			sum, weights := 0.0, 0.0
			for reach, k := int(4*sigma*float64(len(points)))+2, 0; k <= 2*reach; k++ {
				q := points[(i+k-reach+len(points))%len(points)]
				distance := math.Remainder(q.angle-p.angle, 1) / sigma
				weight := math.Exp(-distance * distance / 2)
				sum, weights = sum+weight*q.motionUM, weights+weight
			}
			const radiusUM = 15e3
			sin, cos := math.Sincos(2 * math.Pi * p.angle)
			filtered = append(filtered, metrology.Point{X: (radiusUM + sum/weights) * cos, Y: (radiusUM + sum/weights) * sin})
		}
		spansUM = append(spansUM, testenv.Must(metrology.LeastSquaresCircle(filtered)).Roundness)
	}
	slices.Sort(spansUM)
	truth.roundnessUM = stat.Quantile(0.95, stat.LinInterp, spansUM, nil)
	return truth
}
