// Package dsp holds the signal processing of the analyser: transforms,
// spectra, interpolation, the bridging of gaps and the removal of mains hum.
package dsp

import (
	"math"
	"math/bits"
	"math/cmplx"
	"sync"
)

// Power returns the squared magnitude.
func Power(z complex128) float64 { return real(z)*real(z) + imag(z)*imag(z) }

// Scale multiplies by a real number.
func Scale(z complex128, by float64) complex128 { return complex(real(z)*by, imag(z)*by) }

// CeilPow2 returns the least power of two, from 4, that is at least n.
func CeilPow2(n int) int { return 1 << bits.Len(uint(max(n, 4)-1)) }

// Resize returns a slice of length n, with any content, reusing s if it can.
func Resize[T any](s []T, n int) []T {
	if cap(s) < n {
		return make([]T, n)
	}
	return s[:n]
}

// plan holds the tables for one length. Transforms are most of the analyser's
// work. Unlike gonum's, these are about three times faster by handling only
// powers of two, and every machine shares their tables.
type plan struct {
	roots    []complex128    // exp(−2πik/n) up to k = n/2
	reversed []int32         // the bit-reversed order of the first stage's groups
	twiddles [][3]complex128 // of each later stage in turn
	hann     []float64
}

var plans [bits.UintSize]struct {
	once sync.Once
	plan
}

func planFor(n int) *plan {
	order := bits.Len(uint(n)) - 1
	p := &plans[order]
	p.once.Do(func() {
		groups := n / 2 / firstSpan(n/2)
		p.roots, p.reversed, p.hann = make([]complex128, n/2+1), make([]int32, groups), make([]float64, n)
		for k := range p.roots {
			p.roots[k] = cmplx.Rect(1, -2*math.Pi*float64(k)/float64(n))
		}
		for k := range p.reversed {
			p.reversed[k] = int32(bits.Reverse32(uint32(k)) >> (33 - bits.Len(uint(groups))))
		}
		for span := firstSpan(n / 2); span < n/2; span *= 4 {
			for k := range span {
				angle := -2 * math.Pi * float64(k) / float64(4*span)
				p.twiddles = append(p.twiddles, [3]complex128{cmplx.Rect(1, 2*angle), cmplx.Rect(1, angle), cmplx.Rect(1, 3*angle)})
			}
		}
		window := newHann(n)
		for k := range p.hann {
			p.hann[k], window = window.weight(), window.next()
		}
	})
	return &p.plan
}

// Forward returns the n/2+1 Fourier sums of x, whose length n is a power of
// two from 4. It reuses dst.
func Forward(dst []complex128, x []float64) []complex128 {
	half := len(x) / 2
	p := planFor(len(x))
	dst = Resize(dst, half+1)
	// Even and odd samples travel as one complex signal of half the length.
	p.transform(dst[:half], x)
	dst[half] = dst[0]
	for k, root := range p.roots[:half/2+1] {
		a, b := dst[k], cmplx.Conj(dst[half-k])
		even, odd := Scale(a+b, 0.5), Scale(timesMinusI(a-b), 0.5)*root
		dst[k], dst[half-k] = even+odd, cmplx.Conj(even-odd)
	}
	return dst
}

// Inverse undoes [Forward]. It reuses dst and overwrites sums.
func Inverse(dst []float64, sums []complex128) []float64 {
	half := len(sums) - 1
	p := planFor(2 * half)
	dst = Resize(dst, 2*half)
	// The inverse is the forward transform between two conjugations.
	dst[0], dst[1] = real(sums[0])+real(sums[half]), real(sums[half])-real(sums[0])
	for k := 1; k <= half/2; k++ {
		a, b := cmplx.Conj(sums[k]), sums[half-k]
		even, odd := a+b, timesMinusI(a-b)*p.roots[k]
		low, high := even+odd, even-odd
		dst[2*k], dst[2*k+1] = real(low), imag(low)
		dst[2*(half-k)], dst[2*(half-k)+1] = real(high), -imag(high)
	}
	p.transform(sums[:half], dst)
	scale := 0.5 / float64(half)
	for k, z := range sums[:half] {
		dst[2*k], dst[2*k+1] = real(z)*scale, -imag(z)*scale
	}
	return dst
}

func timesMinusI(z complex128) complex128 { return complex(imag(z), -real(z)) }

// firstSpan returns how many points the first stage joins, so that the rest join four each.
func firstSpan(points int) int {
	if bits.Len(uint(points))%2 == 0 {
		return min(points, 8)
	}
	return 4
}

// transform fills z with the Fourier sums of the complex points whose real and
// imaginary parts alternate in x.
func (p *plan) transform(z []complex128, x []float64) {
	span := firstSpan(len(z))
	p.gather(z, x, span)
	for twiddles := p.twiddles; span < len(z); span *= 4 {
		stage := twiddles[:span]
		twiddles = twiddles[span:]
		for start := 0; start < len(z); start += 4 * span {
			z0, z1 := z[start:][:len(stage)], z[start+span:][:len(stage)]
			z2, z3 := z[start+2*span:][:len(stage)], z[start+3*span:][:len(stage)]
			for k := range stage {
				w := &stage[k]
				z0[k], z1[k], z2[k], z3[k] = butterfly(z0[k], z1[k]*w[0], z2[k]*w[1], z3[k]*w[2])
			}
		}
	}
}

// gather is the first stage, which puts the points in bit-reversed order as it joins them.
func (p *plan) gather(z []complex128, x []float64, span int) {
	groups := len(p.reversed)
	for from, to := range p.reversed {
		at := func(i int) complex128 {
			pair := (*[2]float64)(x[2*(from+i*groups):])
			return complex(pair[0], pair[1])
		}
		switch out := z[int(to)*span:]; span {
		case 2:
			out[0], out[1] = at(0)+at(1), at(0)-at(1)
		case 4:
			out := (*[4]complex128)(out)
			out[0], out[1], out[2], out[3] = butterfly(at(0), at(2), at(1), at(3))
		default:
			out := (*[8]complex128)(out)
			e0, e1, e2, e3 := butterfly(at(0), at(4), at(2), at(6))
			o0, o1, o2, o3 := butterfly(at(1), at(5), at(3), at(7))
			o1, o2, o3 = Scale(o1+timesMinusI(o1), math.Sqrt2/2), timesMinusI(o2), Scale(timesMinusI(o3)-o3, math.Sqrt2/2)
			out[0], out[1], out[2], out[3] = e0+o0, e1+o1, e2+o2, e3+o3
			out[4], out[5], out[6], out[7] = e0-o0, e1-o1, e2-o2, e3-o3
		}
	}
}

func butterfly(a, b, c, d complex128) (complex128, complex128, complex128, complex128) {
	sum, difference, up, down := a+b, a-b, c+d, timesMinusI(c-d)
	return sum + up, difference + down, sum - up, difference - down
}
