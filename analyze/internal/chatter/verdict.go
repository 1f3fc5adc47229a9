package chatter

import (
	"cmp"
	"fmt"
	"math"
	"strconv"

	"cutwatch/result"
)

// detections sums up the frames that showed chatter.
type detections struct {
	count    int
	evidence result.Evidence
	// histogram holds the detected power on a logarithmic scale of frequency.
	histogram []histogramBin
}

type histogramBin struct{ power, powerTimesHz float64 }

func (d *detections) add(p peak, evidence result.Evidence) {
	// Bins 2% wide gather a tone that drifts a little, and keep other tones apart.
	const binRatio = 1.02
	bin := max(0, int(math.Log(p.hz/minChatterHz)/math.Log(binRatio)))
	for len(d.histogram) < bin+2 {
		d.histogram = append(d.histogram, histogramBin{})
	}
	d.histogram[bin].power += p.power
	d.histogram[bin].powerTimesHz += p.power * p.hz
	d.count++
	if d.evidence != result.SelfExcited {
		d.evidence = evidence
	}
}

// frequencyHz returns the centroid of the two neighbouring bins with the most power.
func (d *detections) frequencyHz() (hz float64) {
	maxPower := 0.0
	for i := 1; i < len(d.histogram); i++ {
		a, b := d.histogram[i-1], d.histogram[i]
		if power := a.power + b.power; power > maxPower {
			maxPower, hz = power, (a.powerTimesHz+b.powerTimesHz)/power
		}
	}
	return hz
}

// Verdict says whether the cut has chattered so far, on any of its channels. If
// that cannot be told, it returns nil and the reason.
func Verdict(detectors []*Detector) (verdict *result.Chatter, whyNot string) {
	verdict = &result.Chatter{}
	var widest *Detector // of those that are ready, the one that reaches highest
	maxCount, doubtfulHz := 0, 0.0
	for _, d := range detectors {
		if d == nil || !d.isReady {
			continue
		}
		if widest == nil || d.highHz > widest.highHz {
			widest = d
		}
		doubtfulHz = cmp.Or(doubtfulHz, d.doubtfulHz)
		if d.levels != nil {
			verdict.Ratio = max(verdict.Ratio, d.levels.maxRatio)
		}
		if d.detections.count > maxCount {
			maxCount = d.detections.count
			verdict.Detected, verdict.FrequencyHz = true, d.detections.frequencyHz()
		}
		if d.detections.count > 0 && verdict.Evidence != result.SelfExcited {
			verdict.Evidence = d.detections.evidence
		}
	}
	switch {
	case verdict.Detected:
	case widest == nil:
		return nil, "the cut is too short"
	case widest.modeHz > widest.highHz:
		return nil, fmt.Sprintf("the sensors show only up to %.0f Hz, and the job's mode is at %.0f Hz", widest.highHz, widest.modeHz)
	case doubtfulHz > 0:
		return nil, fmt.Sprintf("without the spindle's exact speed, the tone at %.0f Hz may be one of its harmonics", doubtfulHz)
	}
	return verdict, ""
}

// Signature returns the cut's mean spectrum at a coarse resolution, for use as
// a baseline. It returns none if the cut was shorter than a frame.
func (d *Detector) Signature() []result.Signature {
	if d == nil || d.frameCount == 0 {
		return nil
	}
	// Bins of 25 Hz (about 5 bins of a frame), up to a tool's highest natural frequency, keep
	// a signature near 2 kB.
	const stepHz, maxHz = 25, 10000
	density := make([]float64, int(min(d.highHz, maxHz)/stepHz))
	for i := range density {
		fromHz := float64(i) * stepHz
		density[i] = roundToThreeDigits(d.frameSum.power(fromHz, fromHz+stepHz) / stepHz / float64(d.frameCount))
	}
	return []result.Signature{{Role: d.role, StepHz: stepHz, Density: density}}
}

func roundToThreeDigits(x float64) float64 {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'e', 2, 64), 64) // a formatted number always parses
	return rounded
}
