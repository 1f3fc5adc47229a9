package multimass

import (
	"math"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/internal/lumped"
)

// sensor is the kind of signal that a channel measures.
type sensor int

const (
	// underHolder is the force on a dynamometer under the holder, which includes the tool
	// post's vibration.
	underHolder sensor = iota
	// atEdge is the cutting force itself, which does not depend on the tool post's dynamics.
	atEdge
	acceleration
	displacement
)

// response returns the frequency response from a radial force on the cutter to a
// sensor's signal, in N, m/s² or µm for each newton. post is the cutter and its
// holder, and may have the slide as a third link.
func response(s sensor, post lumped.Chain, hz float64) complex128 {
	if s == atEdge {
		return 1
	}
	omega := 2 * math.Pi * hz
	cutter := complex(post[0].StiffnessNM, omega*post[0].DampingKGS)
	holder := complex(post[1].StiffnessNM, omega*post[1].DampingKGS)
	if len(post) > 2 {
		// The slide's dynamic stiffness is in series with the holder's spring.
		slide := complex(post[2].StiffnessNM-post[2].MassKG*omega*omega, omega*post[2].DampingKGS)
		holder *= slide / (holder + slide)
	}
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

func sinc(x float64) float64 {
	if x == 0 {
		return 1
	}
	return math.Sin(math.Pi*x) / (math.Pi * x)
}
