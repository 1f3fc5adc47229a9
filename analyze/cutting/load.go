package cutting

import "math"

// Forces are the three components of a cutting force.
type Forces struct {
	TangentialN float64 `json:"tangential"`
	RadialN     float64 `json:"radial"`
	AxialN      float64 `json:"axial"`
}

// Forces returns what the material's three laws give for a cut.
func (m Material) Forces(c Conditions) Forces {
	return Forces{m.Tangential.ForceN(c), m.Radial.ForceN(c), m.Axial.ForceN(c)}
}

// Sharp returns the forces f of a cut without the shares that the nose radius and flank wear
// add. The remainder is what loads the rake face.
func (m Material) Sharp(f Forces, c Conditions) Forces {
	sharp := func(l Law, forceN float64) float64 {
		return forceN / math.Pow(1+c.NoseRadiusMM, l.NoseExponent) / math.Pow(1+c.FlankWearMM, l.WearExponent)
	}
	return Forces{sharp(m.Tangential, f.TangentialN), sharp(m.Radial, f.RadialN), sharp(m.Axial, f.AxialN)}
}

// PowerKW returns the power that the cut takes, without the drive's losses.
func PowerKW(tangentialN, speedMMin float64) float64 {
	return tangentialN * speedMMin / 60000
}

// TorqueNM returns the torque of a tangential force about the part's axis.
func TorqueNM(tangentialN, diameterMM float64) float64 {
	return tangentialN * diameterMM / 2000
}

// Life is the extended Taylor law for a tool's life T in minutes:
//
//	v = Constant / (T^LifeExponent · t^DepthExponent · s^FeedExponent)
//
// with the speed v in m/min, the depth t in mm and the feed s in mm/rev.
type Life struct {
	Constant, LifeExponent, DepthExponent, FeedExponent float64
}

// Minutes returns the tool's life T in a steady cut. Under a changing load, the share of life
// used is the integral of 1/T over time.
func (l Life) Minutes(c Conditions) float64 {
	speedForOneMinuteMMin := l.Constant / (math.Pow(c.DepthMM, l.DepthExponent) * math.Pow(c.FeedMMRev, l.FeedExponent))
	return math.Pow(speedForOneMinuteMMin/c.SpeedMMin, 1/l.LifeExponent)
}

// Clamp presses a part onto a ring-shaped seat, and holds it by friction at both.
type Clamp struct {
	SafetyFactor float64
	// The clamp grips with ClampFriction at ClampRadiusMM from the axis.
	ClampFriction, ClampRadiusMM float64
	// Equal radii make the seat a narrow ring.
	SeatFriction, SeatInnerRadiusMM, SeatOuterRadiusMM float64
	// AxialLoadN is the load that tends to lift the part off its seat.
	AxialLoadN float64
}

// ForceN returns the clamping force that a cutting torque needs.
func (c Clamp) ForceN(torqueNM float64) float64 {
	armMM := c.ClampFriction * c.ClampRadiusMM
	if in, out := c.SeatInnerRadiusMM, c.SeatOuterRadiusMM; out > 0 {
		// The friction radius of a ring under even pressure is 2(R₂³ − R₁³)/(3(R₂² − R₁²)).
		// Cancelling the common factor R₂ − R₁ allows equal radii.
		armMM += c.SeatFriction * 2 * (out*out + out*in + in*in) / (3 * (out + in))
	}
	return c.SafetyFactor*math.Abs(torqueNM)*1000/armMM + c.AxialLoadN
}
