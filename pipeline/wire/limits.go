package wire

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"cutwatch/sample"
)

// These are the limits of one frame. With frames of 100 ms they allow 1,000,000
// samples per second, whereas an ADS1256 converter gives 30,000.
const (
	MaxFrameBytes = 1 << 20
	MaxSamples    = 100_000 // summed over all series, including missed samples
	MaxSeries     = 1024
	MaxPulses     = 4096
	MaxRateHz     = 10e6
	MaxDurationS  = 60
)

const (
	// These bound what a decoder allocates. An ADS1256 has two sinc stages, of orders
	// 5 and 1.
	maxFilterStages = 8
	maxFilterOrder  = 16
	// With these two limits, every time in a frame fits in 64 bits of Unix
	// nanoseconds.
	maxStreamS    = 2e9 // 63 years
	maxEpochUnixS = 7e9 // the year 2191
)

func overLimitError(what string, n, limit int) error {
	return fmt.Errorf("frame has %d %s, over the limit of %d", n, what, limit)
}

// validate checks the limits that both the encoder and the decoder enforce. Its
// comparisons are written so that NaN fails them.
func (f *Frame) validate() error {
	durationS := f.EndS - f.StartS
	switch {
	case f.Stream == 0:
		return errors.New("frame has no stream id")
	case f.Epoch.Unix() > maxEpochUnixS || f.Epoch.Unix() < -maxEpochUnixS:
		return fmt.Errorf("frame has its epoch in the year %d", f.Epoch.Year())
	case !(math.Abs(f.StartS) <= maxStreamS):
		return fmt.Errorf("frame starts at %g s, outside ±%g s", f.StartS, maxStreamS)
	case !(durationS >= 0 && durationS <= MaxDurationS):
		return fmt.Errorf("frame lasts %g s, outside 0 to %d s", durationS, MaxDurationS)
	case len(f.Series) > MaxSeries:
		return overLimitError("series", len(f.Series), MaxSeries)
	case len(f.PulsesS) > MaxPulses:
		return overLimitError("pulses", len(f.PulsesS), MaxPulses)
	}
	for _, t := range f.PulsesS {
		if !f.isNear(t) {
			return fmt.Errorf("frame at %g s has a pulse at %g s", f.StartS, t)
		}
	}
	samples := 0
	for i := range f.Series {
		s := &f.Series[i]
		if samples += len(s.Values); samples > MaxSamples {
			return overLimitError("samples", samples, MaxSamples)
		}
		if err := f.validateSeries(s); err != nil {
			return fmt.Errorf("frame at %g s: %.32q %w", f.StartS, s.Role, err)
		}
	}
	return nil
}

// isNear reports whether a stream time is within MaxDurationS of the frame. The
// test is deliberately loose: it only prevents overflow in later arithmetic, and
// leaves it to the analyser to decide whether the times make sense.
func (f *Frame) isNear(streamS float64) bool {
	return streamS >= f.StartS-MaxDurationS && streamS <= f.EndS+MaxDurationS
}

func (f *Frame) validateSeries(s *sample.Series) error {
	switch {
	case !slices.Contains(roleCodes, s.Role):
		return errors.New("is not a role")
	case !(s.RateHz > 0 && s.RateHz <= MaxRateHz):
		return fmt.Errorf("has %g samples a second, outside 0 to %.0f", s.RateHz, MaxRateHz)
	case !isFinite(s.OriginS), len(s.Values) > 0 && !(f.isNear(s.TimeS(0)) && f.isNear(s.TimeS(len(s.Values)-1))):
		return errors.New("has samples far outside the frame's time")
	case !isFinite(s.Scale.PerCount) || !isFinite(s.Scale.Offset):
		return errors.New("has a scale that is not finite")
	case len(s.Filter) > maxFilterStages:
		return fmt.Errorf("has more than %d filter stages", maxFilterStages)
	}
	for _, stage := range s.Filter {
		if !(stage.NullHz > 0 && isFinite(stage.NullHz)) || stage.Order < 0 || stage.Order > maxFilterOrder {
			return fmt.Errorf("has a filter of order %d at %g Hz", stage.Order, stage.NullHz)
		}
	}
	previous := -1
	for _, at := range s.Clipped {
		if at <= previous || at >= len(s.Values) {
			return errors.New("has clipped positions out of order or range")
		}
		previous = at
	}
	for _, v := range s.Values {
		if math.Abs(v) > math.MaxFloat64 {
			return errors.New("has an infinite value")
		}
	}
	return nil
}

func isFinite(v float64) bool { return math.Abs(v) <= math.MaxFloat64 }
