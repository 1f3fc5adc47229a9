package wire

import (
	"encoding/binary"
	"math/bits"
	"slices"
)

// A Rice code with parameter k writes a number's high part, n >> k, in unary
// (that many zeros and a one), followed by its low k bits. Bits fill each byte
// from its least significant end.
const (
	riceGroupSize = 32 // the count of numbers that share one k
	riceKBits     = 5  // the bits in which k is written
	// A run of riceEscapeZeros zeros is an escape, followed by the number's full 32
	// bits, so that a spike costs at most 56 bits.
	riceEscapeZeros = 24
)

func appendRice(buf []byte, numbers []uint32) []byte {
	w := bitWriter{buf: buf}
	for group := range slices.Chunk(numbers, riceGroupSize) {
		var sum uint64
		for _, n := range group {
			sum += uint64(n)
		}
		// The best k is close to the base-2 logarithm of the group's mean.
		k := uint(bits.Len64(sum / uint64(len(group)) / 2))
		w.write(uint32(k), riceKBits)
		for _, n := range group {
			if high := uint(n >> k); high < riceEscapeZeros {
				w.write(1<<high, high+1)
				w.write(n&(1<<k-1), k)
			} else {
				w.write(0, riceEscapeZeros)
				w.write(n, 32)
			}
		}
	}
	for ; w.count > 0; w.count -= min(w.count, 8) {
		w.buf = append(w.buf, byte(w.bits))
		w.bits >>= 8
	}
	return w.buf
}

type bitWriter struct {
	buf   []byte
	bits  uint64
	count uint // the number of valid bits in bits; under 32 between writes
}

func (w *bitWriter) write(value uint32, width uint) {
	w.bits |= uint64(value) << w.count
	if w.count += width; w.count >= 32 {
		w.buf = binary.LittleEndian.AppendUint32(w.buf, uint32(w.bits))
		w.bits >>= 32
		w.count -= 32
	}
}

// rice decodes what appendRice wrote into numbers.
func (r *reader) rice(numbers []uint32) {
	var at uint // in bits
	for group := range slices.Chunk(numbers, riceGroupSize) {
		k := uint(peekBits(r.data, at) % (1 << riceKBits))
		at += riceKBits
		for i := range group {
			next := peekBits(r.data, at)
			if high := uint(bits.TrailingZeros64(next)); high < riceEscapeZeros {
				group[i] = uint32(high)<<k | uint32(next>>(high+1))&(1<<k-1)
				at += high + 1 + k
			} else {
				group[i] = uint32(next >> riceEscapeZeros)
				at += riceEscapeZeros + 32
			}
		}
		if at > 8*uint(len(r.data)) {
			r.fail(errMalformed)
			return
		}
	}
	r.data = r.data[(at+7)/8:]
}

// peekBits returns at least 57 bits starting at a bit position, padded with zeros
// past the end of data.
func peekBits(data []byte, at uint) uint64 {
	rest := data[min(at/8, uint(len(data))):]
	if len(rest) >= 8 {
		return binary.LittleEndian.Uint64(rest) >> (at % 8)
	}
	var padded [8]byte
	copy(padded[:], rest)
	return binary.LittleEndian.Uint64(padded[:]) >> (at % 8)
}
