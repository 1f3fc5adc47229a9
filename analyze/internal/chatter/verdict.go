package chatter

import (
	"math"
	"strconv"

	"cutwatch/result"
)

// sightings gathers the frames that showed chatter, by frequency.
type sightings struct {
	count    int
	evidence result.Evidence
	bands    []struct{ power, moment float64 }
}

func (s *sightings) add(l line, evidence result.Evidence) {
	const bandRatio = 1.02
	band := max(0, int(math.Log(l.hz/lowestHz)/math.Log(bandRatio)))
	for len(s.bands) < band+2 {
		s.bands = append(s.bands, struct{ power, moment float64 }{})
	}
	s.bands[band].power += l.power
	s.bands[band].moment += l.power * l.hz
	s.count++
	if s.evidence != result.SelfExcited {
		s.evidence = evidence
	}
}

// frequencyHz returns the centre of the two neighbouring bands with the most power.
func (s *sightings) frequencyHz() (hz float64) {
	most := 0.0
	for i := 1; i < len(s.bands); i++ {
		a, b := s.bands[i-1], s.bands[i]
		if power := a.power + b.power; power > most {
			most, hz = power, (a.moment+b.moment)/power
		}
	}
	return hz
}

// Verdict says whether the cut has chattered so far, on any of its channels.
// It is nil while no detector has seen enough to tell.
func Verdict(detectors []*Detector) *result.Chatter {
	var verdict *result.Chatter
	most := 0
	for _, d := range detectors {
		if d == nil || !d.ready {
			continue
		}
		if verdict == nil {
			verdict = &result.Chatter{}
		}
		if d.level != nil {
			verdict.Ratio = max(verdict.Ratio, d.level.highestRatio)
		}
		if d.sightings.count > most {
			most = d.sightings.count
			verdict.Detected, verdict.FrequencyHz = true, d.sightings.frequencyHz()
		}
		if d.sightings.count > 0 && verdict.Evidence != result.SelfExcited {
			verdict.Evidence = d.sightings.evidence
		}
	}
	return verdict
}

// Signature returns the cut's signature, or none if it was too short to have one.
func (d *Detector) Signature() []result.Signature {
	if d == nil || d.frames == 0 {
		return nil
	}
	// Five bins a step, up to the highest mode of a tool, keep it near 2 kB.
	const stepHz, topHz = 25, 10000
	density := make([]float64, int(min(d.highHz, topHz)/stepHz))
	for i := range density {
		fromHz := float64(i) * stepHz
		density[i] = threeDigits(d.mean.power(fromHz, fromHz+stepHz) / stepHz / float64(d.frames))
	}
	return []result.Signature{{Role: d.role, StepHz: stepHz, Density: density}}
}

func threeDigits(x float64) float64 {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'e', 2, 64), 64) // a formatted number always parses
	return rounded
}
