package wire

import (
	"encoding/binary"
	"math"
	"slices"
	"sync"

	"cutwatch/sample"
)

// roleCodes lists the roles, each at the index that is its code in a frame. New
// roles must be appended, so that the existing codes do not change.
var roleCodes = []sample.Role{
	sample.ForceRadial, sample.ForceTangential, sample.ForceAxial,
	sample.Edge1, sample.Edge2, sample.Edge3,
	sample.StrainRadial, sample.StrainTangential, sample.StrainAxial,
	sample.AccelRadial, sample.AccelTangential, sample.AccelAxial,
	sample.DisplacementRadial, sample.DisplacementTangential, sample.DisplacementAxial,
	sample.Tacho,
}

// These are the bits of an encoded series' flags byte.
const (
	flagScale  = 1 << iota // it has a scale
	flagPacked             // its values are packed counts, not floats
)

// scratch is working memory, which is pooled so that coding a frame creates no
// garbage.
type scratch struct {
	missed            []int
	counts            []int32
	residuals         []uint32
	forward, backward [maxFitSamples]float64
}

var scratchPool = sync.Pool{New: func() any { return new(scratch) }}

func appendSeries(buf []byte, s *sample.Series) []byte {
	sc := scratchPool.Get().(*scratch)
	defer scratchPool.Put(sc)

	var flags byte
	if math.Float64bits(s.Scale.PerCount)|math.Float64bits(s.Scale.Offset) != 0 {
		flags |= flagScale
	}
	if sc.toCounts(s) {
		flags |= flagPacked
	}
	buf = append(buf, byte(slices.Index(roleCodes, s.Role)), flags)
	buf = appendFloats(buf, s.RateHz, s.OriginS)
	buf = binary.AppendVarint(buf, s.First)
	if flags&flagScale != 0 {
		buf = appendFloats(buf, s.Scale.PerCount, s.Scale.Offset)
	}
	buf = appendCount(buf, len(s.Filter))
	for _, stage := range s.Filter {
		buf = appendCount(appendFloats(buf, stage.NullHz), stage.Order)
	}
	buf = appendCount(buf, len(s.Values))
	buf = appendRuns(buf, s.Clipped)
	buf = appendRuns(buf, sc.missed)
	if flags&flagPacked != 0 {
		return sc.appendCounts(buf)
	}
	buf = slices.Grow(buf, 8*len(s.Values))
	for _, v := range s.Values {
		if !math.IsNaN(v) {
			buf = appendFloats(buf, v)
		}
	}
	return buf
}

// toCounts converts a series to ADC counts in sc.counts, and lists its missed
// samples in sc.missed. It reports whether the counts reproduce every other value
// bit for bit.
func (sc *scratch) toCounts(s *sample.Series) bool {
	missed, counts := sc.missed[:0], sc.counts[:0]
	exact := s.Scale.PerCount != 0
	countsPerUnit := 1 / s.Scale.PerCount
	for i, v := range s.Values {
		if math.IsNaN(v) {
			missed = append(missed, i)
		} else if exact {
			// If the value is out of range, the conversion gives an arbitrary count, which
			// fails the comparison below.
			count := int32(math.Floor((v-s.Scale.Offset)*countsPerUnit + 0.5))
			exact = math.Float64bits(s.Scale.Value(count)) == math.Float64bits(v)
			counts = append(counts, count)
		}
	}
	sc.missed, sc.counts = missed, counts
	return exact && len(counts) > 0
}

// series reads a series of at most maxSamples samples.
func (r *reader) series(maxSamples int) sample.Series {
	sc := scratchPool.Get().(*scratch)
	defer scratchPool.Put(sc)

	var s sample.Series
	code, flags := int(r.byte()), r.byte()
	if code >= len(roleCodes) || flags&^(flagScale|flagPacked) != 0 {
		r.fail(errMalformed)
		return s
	}
	s.Role = roleCodes[code]
	s.RateHz, s.OriginS, s.First = r.float(), r.float(), r.varint()
	if flags&flagScale != 0 {
		s.Scale = sample.Scale{PerCount: r.float(), Offset: r.float()}
	}
	s.Filter = makeOrNil[sample.Sinc](r.count("filter stages", maxFilterStages))
	for i := range s.Filter {
		s.Filter[i] = sample.Sinc{NullHz: r.float(), Order: r.count("filter passes", maxFilterOrder)}
	}
	n := r.count("samples", maxSamples)
	s.Clipped = r.runs(nil, n)
	sc.missed = r.runs(sc.missed[:0], n)
	if r.err != nil {
		return s
	}

	s.Values = makeOrNil[float64](n)
	present := s.Values[:n-len(sc.missed)]
	if flags&flagPacked != 0 {
		for i, count := range sc.readCounts(r, len(present)) {
			present[i] = s.Scale.Value(count)
		}
	} else {
		for i := range present {
			present[i] = r.float()
		}
	}
	// Move the values to their positions, working from the back, and put NaN where a
	// sample was missed.
	end := n
	for k, at := range slices.Backward(sc.missed) {
		copy(s.Values[at+1:end], s.Values[at-k:])
		s.Values[at], end = math.NaN(), at
	}
	return s
}

// appendRuns run-length encodes ascending positions. Each run is its length and
// its distance from the end of the previous run. A length of zero ends the list.
func appendRuns(buf []byte, positions []int) []byte {
	end := 0
	for len(positions) > 0 {
		start, length := positions[0], 1
		for length < len(positions) && positions[length] == start+length {
			length++
		}
		buf = appendCount(appendCount(buf, length), start-end)
		positions, end = positions[length:], start+length
	}
	return append(buf, 0)
}

// runs decodes what appendRuns wrote and appends it to positions. Every position
// must be below n.
func (r *reader) runs(positions []int, n int) []int {
	for end := 0; ; {
		length := r.count("marked samples", n-end)
		if length == 0 {
			return positions
		}
		end += r.count("unmarked samples", n-end-length)
		for range length {
			positions = append(positions, end)
			end++
		}
	}
}
