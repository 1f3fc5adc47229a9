package multimass

import (
	"math"
	"math/cmplx"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/internal/lumped"
)

// sensor says what a channel feels of the cutting force.
type sensor int

const (
	// underHolder is a dynamometer that carries the holder, and so rings with it.
	underHolder sensor = iota
	// atEdge is the cutting force itself, which shows nothing of the tool post.
	atEdge
	acceleration
	displacement
)

// response returns a sensor's signal for a radial newton on the cutter, at a frequency.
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

// wave returns the Fourier transform of sin(kπτ/contactS) over one contact,
// with time counted from the contact's middle.
func wave(k int, contactS, hz float64) complex128 {
	half := float64(k) / 2
	below, above := sinc(hz*contactS-half), sinc(hz*contactS+half)
	turn := quarterTurns[k%4]
	return dsp.Scale(dsp.Scale(turn, below)-dsp.Scale(cmplx.Conj(turn), above), contactS/2) * -1i
}

var quarterTurns = [4]complex128{1, 1i, -1, -1i}

func sinc(x float64) float64 {
	if x == 0 {
		return 1
	}
	return math.Sin(math.Pi*x) / (math.Pi * x)
}
