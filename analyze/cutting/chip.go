package cutting

import (
	"cmp"
	"errors"
	"fmt"
	"math"
)

const degree = math.Pi / 180

// The defaults of a [ChipForm], which describe an ordinary chip of steel.
const defaultThickening, defaultPlasticShare = 2, 0.5

// ChipForm says how the chip forms. Thickening is the chip compression ratio: the chip's
// thickness divided by that of the uncut layer. If it is zero, ShearFriction, the coefficient
// of friction on the shear plane, is used instead. With neither, the thickening is taken as 2,
// which is common for steel.
type ChipForm struct {
	EnteringAngleDeg float64
	Thickening       float64
	ShearFriction    float64
	// PlasticShare is the share of the contact length over which the chip sticks to the rake
	// face. It defaults to a half.
	PlasticShare float64
}

// Chip is the geometry of chip formation, with the stresses on the shear plane and on the rake
// face.
type Chip struct {
	// ThicknessMM and WidthMM are those of the uncut layer.
	ThicknessMM   float64 `json:"thickness_mm"`
	WidthMM       float64 `json:"width_mm"`
	Thickening    float64 `json:"thickening"`
	ShearAngleDeg float64 `json:"shear_angle_deg"`
	// ShearFriction and ShearStressMPa belong to the shear plane, the fields after them to the rake face.
	ShearFriction   float64 `json:"shear_friction"`
	ShearStressMPa  float64 `json:"shear_stress_mpa"`
	Friction        float64 `json:"friction"`
	ContactLengthMM float64 `json:"contact_length_mm"`
	PlasticShare    float64 `json:"plastic_share"`
	// The normal stress is PeakStressMPa at the edge. It falls in proportion to the distance
	// from the end of the contact, raised to Exponent.
	Exponent      float64 `json:"exponent"`
	MeanStressMPa float64 `json:"mean_stress_mpa"`
	PeakStressMPa float64 `json:"peak_stress_mpa"`
	// StickingStressMPa is the tangential stress in the sticking zone, where it is constant.
	StickingStressMPa float64 `json:"sticking_stress_mpa"`
}

// NewChip works out the stresses from the forces on a sharp tool (see
// [Material.Sharp]) and the depth, feed and rake of c. It returns an error where
// no continuous chip of that form could give those forces.
func NewChip(sharp Forces, c Conditions, form ChipForm) (Chip, error) {
	tangentialN, thrustN := sharp.TangentialN, math.Hypot(sharp.RadialN, sharp.AxialN)
	share := cmp.Or(form.PlasticShare, defaultPlasticShare)
	switch {
	case !(tangentialN > 0 && thrustN > 0) || math.IsInf(tangentialN+thrustN, 0):
		return Chip{}, errors.New("the chip's stresses need a tangential force and a radial or axial one above zero")
	case !(c.DepthMM > 0 && c.FeedMMRev > 0):
		return Chip{}, errors.New("the chip's stresses need a depth and a feed above zero")
	case !(form.EnteringAngleDeg > 0 && form.EnteringAngleDeg < 180):
		return Chip{}, fmt.Errorf("the entering angle is %g°: give one between 0 and 180", form.EnteringAngleDeg)
	case !(share > 0 && share < 1):
		return Chip{}, fmt.Errorf("the plastic share of the contact is %g: give one between 0 and 1", share)
	}
	rake := c.RakeDeg * degree
	shear, err := shearAngle(tangentialN, thrustN, rake, form)
	if err != nil {
		return Chip{}, err
	}
	sinEntering := math.Sin(form.EnteringAngleDeg * degree)
	thickness, width := c.FeedMMRev*sinEntering, c.DepthMM/sinEntering
	alongShearN := tangentialN*math.Cos(shear) - thrustN*math.Sin(shear)
	normalToShearN := tangentialN*math.Sin(shear) + thrustN*math.Cos(shear)
	normalToRakeN := tangentialN*math.Cos(rake) - thrustN*math.Sin(rake)
	alongRakeN := tangentialN*math.Sin(rake) + thrustN*math.Cos(rake)
	if alongShearN <= 0 || normalToRakeN <= 0 || alongRakeN <= 0 {
		return Chip{}, fmt.Errorf("no chip forms with %.4g N tangential and %.4g N across it, at a rake of %g° and a shear angle of %.3g°: "+
			"check the forces, the rake and the thickening", tangentialN, thrustN, c.RakeDeg, shear/degree)
	}

	// The shear strain gives the texture angle, between the shear plane and the direction in
	// which the chip's grains are stretched, and that gives the contact length.
	shearStrain := 1/math.Tan(shear) + math.Tan(shear-rake)
	textureAngle := math.Atan(2 / (shearStrain + math.Hypot(shearStrain, 2)))
	shearLength := thickness / math.Sin(shear)
	contact := 2 * shearLength * math.Cos(shear-rake) / math.Sin(2*(shear-rake+textureAngle))
	// The exponent follows from the balance of moments on the chip.
	shearFrictionAngle := math.Atan2(alongShearN, normalToShearN)
	exponent := 2 * (contact*math.Sin(shearFrictionAngle+shear-rake)/(shearLength*math.Cos(shearFrictionAngle)) - 1)
	// With a negative exponent, the normal stress would grow without bound where the chip
	// leaves the rake face.
	if !(contact > 0 && exponent >= 0) || math.IsInf(exponent, 0) {
		return Chip{}, fmt.Errorf("a friction of %.3g on the rake face cannot balance a chip sheared at %.3g°: "+
			"the cut is outside the model's range, or the thickening is wrong", alongRakeN/normalToRakeN, shear/degree)
	}
	mean := normalToRakeN / (contact * width)
	chip := Chip{
		ThicknessMM:       thickness,
		WidthMM:           width,
		Thickening:        math.Cos(shear-rake) / math.Sin(shear),
		ShearAngleDeg:     shear / degree,
		ShearFriction:     alongShearN / normalToShearN,
		ShearStressMPa:    alongShearN / (shearLength * width),
		Friction:          alongRakeN / normalToRakeN,
		ContactLengthMM:   contact,
		PlasticShare:      share,
		Exponent:          exponent,
		MeanStressMPa:     mean,
		PeakStressMPa:     mean * (exponent + 1),
		StickingStressMPa: alongRakeN / (contact * width) * (exponent + 1) / (share*exponent + 1),
	}
	if sum := width + chip.ShearStressMPa + chip.PeakStressMPa + chip.StickingStressMPa; !(sum <= math.MaxFloat64) {
		return Chip{}, errors.New("the chip's stresses are too large to compute: check the units of the forces, depth and feed")
	}
	return chip, nil
}

// shearAngle returns the angle of the shear plane in radians.
func shearAngle(tangentialN, thrustN, rake float64, form ChipForm) (float64, error) {
	if friction := form.ShearFriction; form.Thickening == 0 && friction != 0 {
		if !(friction > 0 && tangentialN > thrustN*friction) {
			return 0, fmt.Errorf("a shear friction of %g leaves no shear plane: with these forces give one between 0 and %.3g", friction, tangentialN/thrustN)
		}
		return math.Atan2(tangentialN-thrustN*friction, tangentialN*friction+thrustN), nil
	}
	thickening := cmp.Or(form.Thickening, defaultThickening)
	if !(thickening >= 1) || math.IsInf(thickening, 0) {
		return 0, fmt.Errorf("the chip's thickening is %g: a chip is never thinner than the layer cut, so give 1 or more", thickening)
	}
	return math.Atan2(math.Cos(rake), thickening-math.Sin(rake)), nil
}

// NormalMPa returns the normal stress on the rake face at a distance from the edge.
func (c Chip) NormalMPa(distanceMM float64) float64 {
	if distanceMM < 0 || distanceMM > c.ContactLengthMM {
		return 0
	}
	return c.PeakStressMPa * math.Pow(1-distanceMM/c.ContactLengthMM, c.Exponent)
}

// TangentialMPa returns the stress along the rake face at a distance from the edge.
func (c Chip) TangentialMPa(distanceMM float64) float64 {
	if distanceMM < 0 || distanceMM > c.ContactLengthMM {
		return 0
	}
	sliding := (1 - distanceMM/c.ContactLengthMM) / (1 - c.PlasticShare)
	return c.StickingStressMPa * math.Pow(min(sliding, 1), c.Exponent)
}
