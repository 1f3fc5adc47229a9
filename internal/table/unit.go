package table

import "strings"

// Dimension is a kind of quantity.
type Dimension string

// The dimensions, each with the base unit that [Unit.Size] is given in.
const (
	Time         Dimension = "time"         // s
	Force        Dimension = "force"        // N
	Length       Dimension = "length"       // µm
	Strain       Dimension = "strain"       // µm/m
	Acceleration Dimension = "acceleration" // m/s²
	// raw is what a converter or an amplifier puts out, in no physical unit.
	raw Dimension = "raw"
	// other is any other unit. These are listed only so that a row of units can
	// be distinguished from a header.
	other Dimension = "other"
)

// Unit is a unit that a table may name.
type Unit struct {
	Dimension Dimension
	// Size is one of this unit in the base unit of its dimension: 1000 for mm,
	// since lengths are in µm.
	Size float64
}

const standardGravity = 9.80665 // m/s², by definition

var units = func() map[string]Unit {
	all := map[string]Unit{}
	for names, unit := range map[string]Unit{
		"s sec secs second seconds sek":         {Time, 1},
		"ms msec millis milliseconds":           {Time, 1e-3},
		"us usec micros microseconds":           {Time, 1e-6},
		"ns nsec nanos nanoseconds":             {Time, 1e-9},
		"min minutes":                           {Time, 60},
		"h hours":                               {Time, 3600},
		"n newton newtons":                      {Force, 1},
		"dan":                                   {Force, 10},
		"kn":                                    {Force, 1e3},
		"kg kgf kp":                             {Force, standardGravity},
		"gf gram grams":                         {Force, standardGravity / 1e3},
		"lb lbs lbf pounds":                     {Force, 0.45359237 * standardGravity},
		"nm":                                    {Length, 1e-3},
		"um micron microns":                     {Length, 1},
		"mm":                                    {Length, 1e3},
		"cm":                                    {Length, 1e4},
		"m":                                     {Length, 1e6},
		"uin":                                   {Length, 0.0254},
		"mil mils thou":                         {Length, 25.4},
		"in inch inches":                        {Length, 25400},
		"um/m ue uε ustrain microstrain ppm":    {Strain, 1},
		"mm/m":                                  {Strain, 1e3},
		"m/m mm/mm strain":                      {Strain, 1e6},
		"m/s2 m/s/s ms-2":                       {Acceleration, 1},
		"mm/s2":                                 {Acceleration, 1e-3},
		"g":                                     {Acceleration, standardGravity},
		"mg":                                    {Acceleration, standardGravity / 1e3},
		"v volt volts mv uv mv/v ma counts lsb": {raw, 1},
		"- % ° deg degrees rad hz khz rpm 1/min min-1 m/min mm/min mm/s m/s mm/rev mm/u m/n mpa gpa °c kw w": {other, 1},
	} {
		for name := range strings.FieldsSeq(names) {
			all[name] = unit
		}
	}
	return all
}()

var unitSpelling = strings.NewReplacer("µ", "u", "μ", "u", "²", "2", "^", "", " ", "")

// ParseUnit returns the unit of that name, in any usual spelling.
func ParseUnit(name string) (Unit, bool) {
	unit, ok := units[unitSpelling.Replace(strings.ToLower(name))]
	return unit, ok
}

func isUnit(name string) bool {
	_, ok := ParseUnit(name)
	return ok
}
