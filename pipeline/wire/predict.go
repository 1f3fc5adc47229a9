package wire

import (
	"encoding/binary"
	"math"
	"slices"
)

// ADC counts are compressed by linear predictive coding, as in lossless audio:
// each count is predicted from the preceding ones, and only the residual is
// stored. A cutting signal is a few strong sinusoids plus noise, so the residual
// is about as small as the noise.
//
// The decoder uses only integer arithmetic, which wraps on overflow, so it gives
// the same counts on every processor whatever the weights are.
const (
	predictorOrder = 8  // two weights predict one sinusoid, so this covers four
	weightShift    = 14 // weights are in units of 2^-14
	// The weights are fitted to at most maxFitSamples counts, to bound the time
	// taken. Below minFitSamples the fit would save less than the 40 bytes or so that
	// the weights occupy.
	maxFitSamples = 256
	minFitSamples = 64
)

// predictor holds the fixed-point weights of the preceding ADC counts, oldest
// first.
type predictor [predictorOrder]int32

func (p *predictor) predict(history *[predictorOrder]int32) int32 {
	sum := int64(p[0])*int64(history[0]) + int64(p[1])*int64(history[1]) +
		int64(p[2])*int64(history[2]) + int64(p[3])*int64(history[3]) +
		int64(p[4])*int64(history[4]) + int64(p[5])*int64(history[5]) +
		int64(p[6])*int64(history[6]) + int64(p[7])*int64(history[7])
	return int32(sum >> weightShift)
}

// appendCounts appends the compressed form of sc.counts, and overwrites sc.counts.
func (sc *scratch) appendCounts(buf []byte) []byte {
	counts := sc.counts
	var sum int64
	for _, c := range counts {
		sum += int64(c)
	}
	mean := int32(sum / int64(len(counts)))
	for i := range counts {
		counts[i] -= mean
	}
	buf = binary.AppendVarint(buf, int64(mean))

	var previous int32
	for _, c := range counts[:min(len(counts), predictorOrder)] {
		buf = binary.AppendVarint(buf, int64(c-previous))
		previous = c
	}
	if len(counts) <= predictorOrder {
		return buf
	}
	p := sc.fitPredictor(counts)
	for _, weight := range p {
		buf = binary.AppendVarint(buf, int64(weight))
	}
	sc.residuals = resize(sc.residuals, len(counts)-predictorOrder)
	for i := range sc.residuals {
		residual := counts[i+predictorOrder] - p.predict((*[predictorOrder]int32)(counts[i:]))
		sc.residuals[i] = uint32(residual<<1) ^ uint32(residual>>31) // zigzag encoding
	}
	return appendRice(buf, sc.residuals)
}

// readCounts decompresses n counts into memory that the next call reuses.
func (sc *scratch) readCounts(r *reader, n int) []int32 {
	sc.counts = resize(sc.counts, n)
	counts := sc.counts
	mean := int32(r.varint())
	var previous int32
	for i := range min(n, predictorOrder) {
		previous += int32(r.varint())
		counts[i] = previous
	}
	if n > predictorOrder {
		var p predictor
		for i := range p {
			p[i] = int32(r.varint())
		}
		sc.residuals = resize(sc.residuals, n-predictorOrder)
		r.rice(sc.residuals)
		for i, zigzag := range sc.residuals {
			residual := int32(zigzag>>1) ^ -int32(zigzag&1)
			counts[i+predictorOrder] = residual + p.predict((*[predictorOrder]int32)(counts[i:]))
		}
	}
	for i := range counts {
		counts[i] += mean
	}
	return counts
}

// fitPredictor estimates the weights by Burg's method. It needs no window
// function and gives a stable filter, whose weights at this order stay below 70
// in magnitude.
func (sc *scratch) fitPredictor(counts []int32) predictor {
	var p predictor
	if len(counts) < minFitSamples {
		p[predictorOrder-1] = 1 << weightShift // predict the previous count
		return p
	}
	n := min(len(counts), maxFitSamples)
	forward, backward := sc.forward[:n], sc.backward[:n]
	for i, c := range counts[(len(counts)-n)/2:][:n] {
		forward[i], backward[i] = float64(c), float64(c)
	}
	var weights [predictorOrder]float64 // newest first
	for order := range predictorOrder {
		forward = forward[1:]
		backward = backward[:len(forward)]
		var cross, power float64
		for i, f := range forward {
			cross += f * backward[i]
			power += f*f + backward[i]*backward[i]
		}
		if power < 1 {
			break // Nothing is left to predict.
		}
		reflection := 2 * cross / power
		for i, f := range forward {
			forward[i], backward[i] = f-reflection*backward[i], backward[i]-reflection*f
		}
		before := weights
		for i := range order {
			weights[i] -= reflection * before[order-1-i]
		}
		weights[order] = reflection
	}
	for i, weight := range weights {
		p[predictorOrder-1-i] = int32(math.Round(weight * (1 << weightShift)))
	}
	return p
}

func resize[T any](s []T, n int) []T { return slices.Grow(s[:0], n)[:n] }
