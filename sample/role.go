package sample

import (
	"fmt"
	"slices"
	"strings"
)

// Role says what a channel measures, and so fixes its unit. A machine has at
// most one channel of each role.
type Role string

// The roles. Strain is the bending strain on a bar's surface, positive under
// load. An edge is the axial force on one edge of a three-edge head. The tacho
// gives one pulse a revolution. Later releases may add roles.
const (
	ForceRadial            Role = "force.radial"
	ForceTangential        Role = "force.tangential"
	ForceAxial             Role = "force.axial"
	Edge1                  Role = "edge.1"
	Edge2                  Role = "edge.2"
	Edge3                  Role = "edge.3"
	StrainRadial           Role = "strain.radial"
	StrainTangential       Role = "strain.tangential"
	StrainAxial            Role = "strain.axial"
	AccelRadial            Role = "accel.radial"
	AccelTangential        Role = "accel.tangential"
	AccelAxial             Role = "accel.axial"
	DisplacementRadial     Role = "displacement.radial"
	DisplacementTangential Role = "displacement.tangential"
	DisplacementAxial      Role = "displacement.axial"
	Tacho                  Role = "tacho"
)

var roles = []Role{
	ForceRadial, ForceTangential, ForceAxial, Edge1, Edge2, Edge3,
	StrainRadial, StrainTangential, StrainAxial,
	AccelRadial, AccelTangential, AccelAxial,
	DisplacementRadial, DisplacementTangential, DisplacementAxial, Tacho,
}

// Roles returns every role, in the order in which tables list them.
func Roles() []Role { return slices.Clone(roles) }

// ParseRole returns the role of that name, in any letter case.
func ParseRole(name string) (Role, error) {
	role := Role(strings.ToLower(strings.TrimSpace(name)))
	if !slices.Contains(roles, role) {
		return "", fmt.Errorf("%q is not a role: use force.D, strain.D, accel.D or displacement.D (D is radial, tangential or axial), edge.1 to edge.3, or tacho", name)
	}
	return role, nil
}

// Unit returns the unit of the role's values. The tacho has none.
func (r Role) Unit() string {
	kind, _, _ := strings.Cut(string(r), ".")
	switch kind {
	case "force", "edge":
		return "N"
	case "strain":
		return "µm/m"
	case "accel":
		return "m/s²"
	case "displacement":
		return "µm"
	}
	return ""
}
