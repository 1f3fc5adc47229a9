package chatter

import (
	"math"
	"math/rand/v2"
	"testing"

	"cutwatch/result"
)

// trial is a seeded lathe with its sensor, and what the detector is told of its speed.
type trial struct {
	lathe
	random                  *rand.Rand
	rateHz, mainsHz, humRMS float64 // the hum is relative to a good cut's vibration
	knows                   string
	skippedS                float64 // of the lathe's time, before the signal starts
	good                    signal
}

var speedKnowledge = [...]string{"tacho", "nominal speed", "no speed"}

const trialS = 4

func newTrial(stream uint64, seed int) *trial {
	r := rand.New(rand.NewPCG(stream, uint64(seed)))
	t := &trial{lathe: randomLathe(r), random: r, rateHz: 7500, knows: speedKnowledge[seed%3]}
	t.modeHz = logUniform(r, 40, 2000)
	// At least three waves fit a revolution, as they do in turning.
	t.speedRPM = logUniform(r, 200, min(3000, 20*t.modeHz))
	if seed/3%2 == 1 {
		t.rampPerS = logUniform(r, 0.005, 0.1) * float64(1-2*r.IntN(2))
	}
	for t.rateHz > 7*t.modeHz && t.rateHz > 2*MinRateHz && r.IntN(2) == 0 {
		t.rateHz /= 2
	}
	t.mainsHz, t.humRMS = []float64{50, 60}[r.IntN(2)]+0.05*r.NormFloat64(), []float64{0, 3, 100}[r.IntN(3)]
	t.width = func(float64) float64 { return 0.4 }
	t.good, _ = t.cut(r, 2)
	return t
}

func (t *trial) sensed(s signal) signal {
	if t.rateHz != s.rateHz {
		s = s.resampled(t.rateHz)
	}
	level := t.good.rms()
	if s = s.noisy(t.random, 0.2*level); t.humRMS > 0 {
		s = s.withDriftingHum(t.mainsHz, t.humRMS*level, 1, 2, 3, 5, 7)
	}
	return s
}

// verdicts returns what is said of a signal without a baseline and with one.
func (t *trial) verdicts(s signal) (verdicts [2]*result.Chatter) {
	s = t.sensed(s)
	nominalRPM := t.speedRPMAt(t.skippedS) * (1 + 0.02*t.random.Float64())
	for i, baseline := range [][]result.Cut{nil, {asBaseline(t.sensed(t.good))}} {
		d := New(Config{Role: testRole, RateHz: s.rateHz, Baseline: baseline})
		for from, step := 0, int(s.rateHz/50); from+step <= len(s.values); from += step {
			var speed Speed
			switch t.knows {
			case "tacho":
				speed = Speed{t.speedRPMAt(t.skippedS + float64(from+step)/s.rateHz - SpeedLagS), true}
			case "nominal speed":
				speed.RPM = nominalRPM
			}
			d.Push(s.values[from:from+step], speed)
		}
		verdicts[i] = verdict(d)
	}
	return verdicts
}

// tally counts verdicts.
type tally struct{ chatter, none, cannotTell int }

func (c tally) total() int { return c.chatter + c.none + c.cannotTell }

// campaign tallies the verdicts on seeded cuts, without a baseline and with one.
// cut returns false for a set-up that does not give the kind of cut wanted.
func campaign(t *testing.T, stream uint64, cut func(*trial) (signal, bool)) (all tally) {
	t.Helper()
	var tallies [len(speedKnowledge)][2]tally
	for seed := range *setups {
		c := newTrial(stream, seed)
		s, ok := cut(c)
		if !ok {
			continue
		}
		for i, v := range c.verdicts(s) {
			for _, count := range []*tally{&all, &tallies[seed%len(speedKnowledge)][i]} {
				switch {
				case v == nil:
					count.cannotTell++
				case v.Detected:
					count.chatter++
				default:
					count.none++
				}
			}
		}
	}
	for i, knows := range speedKnowledge {
		t.Logf("%s: %+v, and with a baseline %+v", knows, tallies[i][0], tallies[i][1])
	}
	if all.total() < *setups {
		t.Fatalf("only %d verdicts", all.total())
	}
	return all
}

// atMost fails if a count is over a share of the verdicts, rounded up to a whole
// cut, which gets two.
func (c tally) atMost(t *testing.T, what string, count int, share float64) {
	t.Helper()
	if float64(count) > 2*math.Ceil(share*float64(c.total())/2) {
		t.Errorf("%d of %d verdicts %s", count, c.total(), what)
	}
}

// chatterFrom returns a cut that turns unstable after a second, without its first
// skipS seconds, and whether it has by then come to vibrate violently.
func (t *trial) chatterFrom(skipS float64) (s signal, ok bool) {
	// Between its stability lobes a fast spindle is stable well beyond the limit.
	width := logUniform(t.random, 2, 4) * max(1, t.speedRPM/60/(4*t.damping*t.modeHz))
	t.width = func(timeS float64) float64 { return 0.4 + (width-0.4)*min(max(10*(timeS-1), 0), 1) }
	s, _ = t.cut(t.random, skipS+trialS)
	s.values, t.skippedS = s.values[int(skipS*s.rateHz):], skipS
	late := signal{s.rateHz, s.values[int((trialS-1.5)*s.rateHz):int((trialS-1)*s.rateHz)]}
	return s, late.rms() > 20*t.good.rms()
}

func TestChatterThatSetsInIsFound(t *testing.T) {
	all := campaign(t, 10, func(c *trial) (signal, bool) { return c.chatterFrom(0) })
	all.atMost(t, "miss it", all.none+all.cannotTell, 0.03)
}

func TestChatterThatIsThereFromTheStartIsSeldomCalledNone(t *testing.T) {
	all := campaign(t, 11, func(c *trial) (signal, bool) { return c.chatterFrom(3) })
	all.atMost(t, "say none", all.none, 0.1)
	all.atMost(t, "cannot tell", all.cannotTell, 0.25)
}

// overNoise returns noise, the lines of an offset and oval blank, and a tone that is
// 41 to 61 dB above the noise in 1 Hz.
func (t *trial) overNoise(tone func(timeS, turns float64) float64) signal {
	const rateHz = 7500.0
	amplitude := math.Sqrt(4/rateHz) * math.Pow(10, (41+20*t.random.Float64())/20)
	t.good = silence(rateHz, 2).noisy(t.random, 1)
	turns := 0.0
	return silence(rateHz, trialS).noisy(t.random, 1).plus(func(timeS float64) float64 {
		turns += t.speedRPMAt(timeS) / 60 / rateHz
		return 2*math.Sin(2*math.Pi*turns) + math.Sin(4*math.Pi*turns) + amplitude*tone(timeS, turns)
	})
}

func TestASteadyToneBetweenTheHarmonicsIsChatter(t *testing.T) {
	all := campaign(t, 30, func(c *trial) (signal, bool) {
		c.rampPerS = 0
		hz := (math.Round(c.modeHz*60/c.speedRPM) + 0.15 + 0.7*c.random.Float64()) * c.speedRPM / 60
		return c.overNoise(func(timeS, _ float64) float64 { return math.Sin(2 * math.Pi * hz * timeS) }), true
	})
	all.atMost(t, "say none", all.none, 0.1)
	all.atMost(t, "cannot tell", all.cannotTell, 0.25)
}

func TestALineThatFollowsTheSpindleIsNotChatter(t *testing.T) {
	all := campaign(t, 31, func(c *trial) (signal, bool) {
		order := float64(3 + c.random.IntN(22))
		c.rateHz = 7500
		return c.overNoise(func(_, turns float64) float64 { return math.Sin(2 * math.Pi * order * turns) }), true
	})
	all.atMost(t, "say chatter", all.chatter, 0.05)
}

// disturbances are what a stable cut may meet.
var disturbances = []struct {
	name          string
	isInEveryPart bool // and so in the baseline too
	add           func(*trial)
}{
	{"nothing", false, func(c *trial) { c.width = func(float64) float64 { return 0.6 } }},
	{"a lobed blank", false, func(c *trial) {
		lobes := float64(2 + c.random.IntN(6))
		c.force = func(turns float64) float64 {
			return 0.1*math.Sin(2*math.Pi*turns) + 0.03*math.Sin(2*math.Pi*lobes*turns)
		}
	}},
	{"a keyway", true, func(c *trial) {
		share := logUniform(c.random, 0.02, 0.1)
		c.force = func(turns float64) float64 {
			_, phase := math.Modf(turns)
			return -0.1 * min(max(5*(1-math.Abs(2*phase/share-1)), 0), 1)
		}
	}},
	{"ribs", true, func(c *trial) {
		ribs, share := float64(2+c.random.IntN(23)), logUniform(c.random, 0.05, 0.5)
		c.width = nil
		c.force = func(turns float64) float64 {
			_, phase := math.Modf(turns * ribs)
			return 0.1 * math.Sin(math.Pi*min(phase/share, 1))
		}
	}},
	{"chip breaking", false, func(c *trial) {
		turnsPerChip := c.speedRPM / 60 / logUniform(c.random, 50, 400)
		from, to := 0.0, 0.0
		c.force = func(turns float64) float64 {
			if turns >= to {
				from, to = to, to+turnsPerChip*math.Exp(0.15*c.random.NormFloat64())
			}
			return 0.02 * (turns - from) / (to - from)
		}
	}},
	{"a coolant jet", false, func(c *trial) {
		onTurns := c.speedRPM / 60 * 2 * c.random.Float64()
		c.force = func(turns float64) float64 {
			if turns < onTurns {
				return 0
			}
			return 0.1 + 0.03*c.random.NormFloat64()
		}
	}},
	{"a chip jam and a step", false, func(c *trial) {
		jamS, stepS := 1+c.random.Float64(), 1+2*c.random.Float64()
		c.force = func(turns float64) (force float64) {
			timeS := turns * 60 / c.speedRPM
			return 0.3*max(0, 1-math.Abs(timeS-jamS)/0.015) + 0.3*min(max((timeS-stepS)/0.02, 0), 1)
		}
	}},
}

func TestDisturbancesAreNotChatter(t *testing.T) {
	for i, disturbance := range disturbances {
		t.Run(disturbance.name, func(t *testing.T) {
			all := campaign(t, uint64(20+i), func(c *trial) (signal, bool) {
				if disturbance.add(c); disturbance.isInEveryPart {
					level := c.good.rms()
					c.good, _ = c.cut(c.random, 2)
					c.humRMS *= min(1, 10*level/c.good.rms())
				}
				s, _ := c.cut(c.random, trialS)
				return s, true
			})
			all.atMost(t, "say chatter", all.chatter, 0.05)
			all.atMost(t, "cannot tell", all.cannotTell, 0.2)
		})
	}
}
