package dsp

import (
	"math"
	"math/bits"
	"math/cmplx"
	"sync"
)

// CeilPow2 returns the smallest power of two that is at least n, and at least 4.
func CeilPow2(n int) int { return 1 << bits.Len(uint(max(n, 4)-1)) }

// plan holds the tables of a radix-4 fast Fourier transform of one length n.
//
// Transforms are most of the analyser's work. These are about three times
// faster than gonum's because they handle only powers of two, and all machines
// share their tables.
type plan struct {
	roots    []complex128    // exp(−2πik/n) up to k = n/2
	reversed []int32         // the bit-reversed order of the first stage's groups
	twiddles [][3]complex128 // the twiddle factors of each later stage in turn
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
		groups := n / 2 / firstRadix(n/2)
		p.roots, p.reversed, p.hann = make([]complex128, n/2+1), make([]int32, groups), make([]float64, n)
		for k := range p.roots {
			p.roots[k] = cmplx.Rect(1, -2*math.Pi*float64(k)/float64(n))
		}
		for k := range p.reversed {
			p.reversed[k] = int32(bits.Reverse32(uint32(k)) >> (33 - bits.Len(uint(groups))))
		}
		for span := firstRadix(n / 2); span < n/2; span *= 4 {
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

// Forward returns the n/2+1 unnormalised Fourier coefficients of x, whose
// length n is a power of two and at least 4. It reuses dst.
func Forward(dst []complex128, x []float64) []complex128 {
	half := len(x) / 2
	p := planFor(len(x))
	dst = Resize(dst, half+1)
	// The even and odd samples are transformed together, as the real and imaginary
	// parts of a signal of half the length, and then separated.
	p.transform(dst[:half], x)
	dst[half] = dst[0]
	for k, root := range p.roots[:half/2+1] {
		a, b := dst[k], cmplx.Conj(dst[half-k])
		even, odd := Scale(a+b, 0.5), Scale(timesMinusI(a-b), 0.5)*root
		dst[k], dst[half-k] = even+odd, cmplx.Conj(even-odd)
	}
	return dst
}

// Inverse undoes [Forward]. It reuses dst and overwrites coefficients.
func Inverse(dst []float64, coefficients []complex128) []float64 {
	half := len(coefficients) - 1
	p := planFor(2 * half)
	dst = Resize(dst, 2*half)
	// The inverse is the forward transform between two conjugations.
	dst[0], dst[1] = real(coefficients[0])+real(coefficients[half]), real(coefficients[half])-real(coefficients[0])
	for k := 1; k <= half/2; k++ {
		a, b := cmplx.Conj(coefficients[k]), coefficients[half-k]
		even, odd := a+b, timesMinusI(a-b)*p.roots[k]
		low, high := even+odd, even-odd
		dst[2*k], dst[2*k+1] = real(low), imag(low)
		dst[2*(half-k)], dst[2*(half-k)+1] = real(high), -imag(high)
	}
	p.transform(coefficients[:half], dst)
	scale := 0.5 / float64(half)
	for k, z := range coefficients[:half] {
		dst[2*k], dst[2*k+1] = real(z)*scale, -imag(z)*scale
	}
	return dst
}

func timesMinusI(z complex128) complex128 { return complex(imag(z), -real(z)) }

// firstRadix returns the radix of the first stage, chosen so that all later stages have radix 4.
func firstRadix(points int) int {
	if bits.Len(uint(points))%2 == 0 {
		return min(points, 8)
	}
	return 4
}

// transform fills z with the Fourier coefficients of the complex points whose
// real and imaginary parts alternate in x.
func (p *plan) transform(z []complex128, x []float64) {
	span := firstRadix(len(z))
	p.firstStage(z, x, span)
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

// firstStage transforms small groups of points, and stores them in bit-reversed order.
func (p *plan) firstStage(z []complex128, x []float64, span int) {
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

// butterfly is the four-point transform, of inputs in bit-reversed order.
func butterfly(a, b, c, d complex128) (complex128, complex128, complex128, complex128) {
	even0, even1, odd0, odd1 := a+b, a-b, c+d, timesMinusI(c-d)
	return even0 + odd0, even1 + odd1, even0 - odd0, even1 - odd1
}
