package multimass

import (
	"math"
	"math/cmplx"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/internal/lumped"
)

// sensor is the kind of signal that a channel measures.
type sensor int

const (
	// underHolder is a dynamometer that carries the holder, and so rings with it.
	underHolder sensor = iota
	// atEdge is the cutting force itself, which shows nothing of the tool post.
	atEdge
	acceleration
	displacement
)

// response returns the frequency response from a radial force on the cutter to a
// sensor's signal, in N, m/s² or µm for each newton.
func response(s sensor, post lumped.Chain, hz float64) complex128 {
	if s == atEdge {
		return 1
	}
	omega := 2 * math.Pi * hz
	cutter := complex(post[0].StiffnessNM, omega*post[0].DampingKGS)
	holder := complex(post[1].StiffnessNM, omega*post[1].DampingKGS)
	onCutter := cutter - complex(post[0].MassKG*omega*omega, 0)
	onHolder := cutter + holder - complex(post[1].MassKG*omega*omega, 0)
	determinant := onCutter*onHolder - cutter*cutter
	switch s {
	case underHolder:
		return holder * cutter / determinant
	case acceleration:
		return dsp.Scale(onHolder/determinant, -omega*omega)
	default:
		return dsp.Scale(onHolder/determinant, 1e6)
	}
}

// sineTermSpectrum returns the Fourier transform of sin(kπτ/contactS) over one contact,
// with time counted from the contact's centre.
func sineTermSpectrum(k int, contactS, hz float64) complex128 {
	half := float64(k) / 2
	below, above := sinc(hz*contactS-half), sinc(hz*contactS+half)
	turn := powersOfI[k%4]
	return dsp.Scale(dsp.Scale(turn, below)-dsp.Scale(cmplx.Conj(turn), above), contactS/2) * -1i
}

// powersOfI[k] is the imaginary unit to the power k.
var powersOfI = [4]complex128{1, 1i, -1, -1i}

func sinc(x float64) float64 {
	if x == 0 {
		return 1
	}
	return math.Sin(math.Pi*x) / (math.Pi * x)
}
