package main

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"time"

	"cutwatch/acquire/simulate"
	"cutwatch/config/jobfile"
	"cutwatch/sample"
	"cutwatch/testdata/jobs"
)

const (
	jobName = "bearing-bore"
	jobFile = jobName + ".toml"

	rateHz   = 7500
	channels = 2
	// airTime is the air cutting between two parts, without which they would be one
	// cut. The fraction of a frame makes each cut of a loop start at a different
	// position in its frame.
	airTime = time.Second + frameDuration/loopParts
	// frameDuration is the duration of the simulator's blocks.
	frameDuration = 100 * time.Millisecond
	loopParts     = 4
)

// faultScenarios each spoil every second part, so that alerts fire and resolve.
var faultScenarios = []simulate.Faults{
	{LooseClamp: simulate.Fault{Size: 4, FromPart: 2}, RepairEvery: 2},
	{Eccentricity: simulate.Fault{Size: 0.5, FromPart: 2}, LooseClamp: simulate.Fault{Size: 3, FromPart: 2}, RepairEvery: 2},
	{Chatter: simulate.Fault{Size: 2, FromPart: 2, AtS: 1}, RepairEvery: 2},
	{Chipping: simulate.Fault{Size: 1.5, FromPart: 2, AtS: 1}, RepairEvery: 2},
}

func writeJob(dir string) error {
	text, err := jobs.Files.ReadFile(jobFile)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(dir, jobFile), text, 0o600)
}

// loop is a few parts that are simulated once and played repeatedly, since
// simulating costs as much CPU as analysing. Neither the daemon nor InfluxDB
// looks far enough back to benefit from the repetition.
type loop []sample.Block

// recordLoops simulates a loop for each fault scenario.
func recordLoops(jobsDir string, cut time.Duration) ([]loop, error) {
	j, err := jobfile.Load(filepath.Join(jobsDir, jobFile))
	if err != nil {
		return nil, err
	}
	loops := make([]loop, len(faultScenarios))
	for i, faults := range faultScenarios {
		machine, err := simulate.New(j, simulate.Options{
			Seed: uint64(i + 1), Parts: loopParts, CutS: cut.Seconds(), IdleS: airTime.Seconds(), RateHz: rateHz,
			Roles: []sample.Role{sample.StrainRadial, sample.StrainTangential, sample.Tacho},
			// Zero drift is off, since it would make a step where the loop repeats.
			Sensors: simulate.Sensors{TachoPulses: true, Drift: simulate.None},
			Faults:  faults,
		})
		if err != nil {
			return nil, err
		}
		// The loop starts and ends in the middle of the air cutting.
		skip := int(airTime / 2 / frameDuration)
		for n := range skip + int(loopParts*(cut+airTime)/frameDuration) {
			block, err := machine.Next()
			if err != nil {
				return nil, err
			}
			if n >= skip {
				loops[i] = append(loops[i], block)
			}
		}
	}
	return loops, nil
}

// block returns the nth block of the endless stream. It shares the loop's values.
func (l loop) block(n int) sample.Block {
	const blockSamples = rateHz * int(frameDuration) / int(time.Second)
	b := l[n%len(l)]
	startS := (time.Duration(n) * frameDuration).Seconds()
	b.PulsesS = slices.Clone(b.PulsesS)
	for i := range b.PulsesS {
		b.PulsesS[i] += startS - b.StartS
	}
	b.StartS, b.EndS = startS, (time.Duration(n+1) * frameDuration).Seconds()
	b.Series = slices.Clone(b.Series)
	for i := range b.Series {
		b.Series[i].First = int64(n) * int64(blockSamples)
	}
	return b
}

// loopSource is an agent's source that plays a loop in real time.
type loopSource struct {
	ctx        context.Context
	loop       loop
	blocksRead int
	// began is when the first block ended. The agent takes the stream's start time
	// from that moment too, so any lateness of the generator counts as latency.
	began time.Time
}

func (s *loopSource) Next() (sample.Block, error) {
	if s.blocksRead == 0 {
		s.began = time.Now()
	}
	time.Sleep(time.Until(s.began.Add(time.Duration(s.blocksRead) * frameDuration)))
	s.blocksRead++
	return s.loop.block(s.blocksRead - 1), s.ctx.Err()
}
