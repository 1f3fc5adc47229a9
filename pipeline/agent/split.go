package agent

import (
	"slices"
	"sort"

	"cutwatch/pipeline/wire"
	"cutwatch/sample"
)

// maxHalvings splits a block into at most 1,024 frames. A block that needs more
// is invalid, and its parts are left for the encoder to refuse.
const maxHalvings = 10

// split halves a block in time until each part fits a frame.
func split(block sample.Block) []sample.Block { return halve(block, maxHalvings) }

func halve(block sample.Block, halvings int) []sample.Block {
	samples := 0
	for i := range block.Series {
		samples += len(block.Series[i].Values)
	}
	tooLarge := samples > wire.MaxSamples || len(block.Series) > wire.MaxSeries ||
		len(block.PulsesS) > wire.MaxPulses || block.EndS-block.StartS > wire.MaxDurationS
	if !tooLarge || halvings == 0 {
		return []sample.Block{block}
	}

	middleS := (block.StartS + block.EndS) / 2
	pulses, _ := slices.BinarySearch(block.PulsesS, middleS)
	first := sample.Block{StartS: block.StartS, EndS: middleS, PulsesS: block.PulsesS[:pulses]}
	second := sample.Block{StartS: middleS, EndS: block.EndS, PulsesS: block.PulsesS[pulses:]}
	for _, s := range block.Series {
		n := sort.Search(len(s.Values), func(i int) bool { return s.TimeS(i) >= middleS })
		first.Series = appendPart(first.Series, s, 0, n)
		second.Series = appendPart(second.Series, s, n, len(s.Values))
	}
	return append(halve(first, halvings-1), halve(second, halvings-1)...)
}

// appendPart appends the samples of s between two positions, if there are any.
func appendPart(series []sample.Series, s sample.Series, from, to int) []sample.Series {
	if from == to {
		return series
	}
	part := s
	part.First, part.Values, part.Clipped = s.First+int64(from), s.Values[from:to], nil
	for _, at := range s.Clipped {
		if from <= at && at < to {
			part.Clipped = append(part.Clipped, at-from)
		}
	}
	return append(series, part)
}
