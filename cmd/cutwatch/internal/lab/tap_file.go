package lab

import (
	"cmp"
	"fmt"
	"math"
	"strings"

	"cutwatch/analyze/modal"
	"cutwatch/internal/table"
)

// tapFile holds a hammer test as either a time record or a receptance. The other is nil.
type tapFile struct {
	record     *modal.Record
	receptance *modal.Receptance
}

// TapFileOptions describe a table whose header lacks usable names or units.
type TapFileOptions struct {
	// Columns names time, force and acceleration, or frequency and the real and imaginary parts.
	Columns []string
	// The scales, if not zero, give N and m/s² for one unit of their column.
	ForceScale, AccelScale float64
}

// These are the names by which columns are recognised.
var (
	timeNames      = []string{"time_s", "time", "t", "t_s", "time_ms", "x_value"}
	frequencyNames = []string{"frequency_hz", "frequency", "freq_hz", "freq", "hz", "f_hz"}
	recordNames    = [][]string{
		timeNames,
		{"force_n", "force", "hammer", "force_radial", "force_tangential", "force_axial", "f"},
		{"accel_m_s2", "acceleration_m_s2", "accel_g", "acceleration_g", "accel", "acceleration", "acc", "accel_radial", "accel_tangential", "accel_axial", "a"},
	}
	receptanceNames = [][]string{frequencyNames, {"real_m_n", "real", "re"}, {"imag_m_n", "imag", "imaginary", "im"}}
)

// readTap reads a recording of hits, or a receptance.
func readTap(name string, r *table.Reader, o TapFileOptions) (tapFile, error) {
	columns, err := tapColumns(name, r, o.Columns)
	if err != nil {
		return tapFile{}, err
	}
	values, lines, err := readNumbers(r, columns)
	if err != nil {
		return tapFile{}, err
	}
	axis := values[0]
	if len(axis) < 2 {
		return tapFile{}, fmt.Errorf("%s: holds %d rows: give a whole hammer test", name, len(axis))
	}
	for i := 1; i < len(axis); i++ {
		if axis[i] <= axis[i-1] {
			return tapFile{}, fmt.Errorf("%s:%d: %s does not rise: give each recording as its own file, with enough digits", name, lines[i], r.Label(columns[0]))
		}
	}
	step := (axis[len(axis)-1] - axis[0]) / float64(len(axis)-1)
	if isFrequency(r, columns[0], step) {
		receptance, err := toReceptance(name, r, columns, values)
		return tapFile{receptance: receptance}, err
	}
	// Rounded times may be off by half a step, but a missing sample adds a whole one.
	const maxStepError = 0.6 // in steps
	for i := 1; i < len(axis); i++ {
		if math.Abs(axis[i]-axis[i-1]-step) > maxStepError*step {
			return tapFile{}, fmt.Errorf("%s:%d: the time jumps: a hammer test needs evenly spaced samples", name, lines[i])
		}
	}
	for i, quantity := range []struct {
		dimension table.Dimension
		scale     float64
		remedy    string
	}{{table.Time, 0, "give it in s"}, {table.Force, o.ForceScale, "give --force-scale"}, {table.Acceleration, o.AccelScale, "give --accel-scale"}} {
		factor, ok := unitFactor(r.Columns()[columns[i]], quantity.dimension)
		if !ok && quantity.scale == 0 {
			return tapFile{}, fmt.Errorf("%s: column %s is in %s, which is no %s: %s", name, r.Label(columns[i]), r.Columns()[columns[i]].Unit, quantity.dimension, quantity.remedy)
		}
		for k := range values[i] {
			values[i][k] *= cmp.Or(quantity.scale, factor)
		}
	}
	rateHz := float64(len(axis)-1) / (axis[len(axis)-1] - axis[0])
	return tapFile{record: &modal.Record{RateHz: rateHz, ForceN: values[1], AccelMS2: values[2]}}, nil
}

// tapColumns returns the three columns that were given, or else those that the header names.
func tapColumns(name string, r *table.Reader, given []string) (columns []int, err error) {
	if len(given) > 0 {
		if len(given) != 3 {
			return nil, fmt.Errorf("--columns names %d columns: give three", len(given))
		}
		return findColumns(r, given)
	}
	for _, names := range [][][]string{recordNames, receptanceNames} {
		columns = nil
		for _, choices := range names {
			if column, ok := r.Lookup(choices...); ok {
				columns = append(columns, column)
			}
		}
		if len(columns) == len(names) {
			return columns, nil
		}
	}
	if r.HasHeader() || len(r.Columns()) != 3 {
		return nil, fmt.Errorf("%s: has the columns %s: name time, force and acceleration, or frequency, real and imaginary, in that order with --columns", name, r.List())
	}
	return []int{0, 1, 2}, nil
}

// isFrequency reports whether a column holds frequencies and not times. It goes
// by the heading, or else by the step between rows.
func isFrequency(r *table.Reader, column int, step float64) bool {
	// No hammer test is sampled slower than 100 times a second, or resolved finer than 0.01 Hz.
	const minStepHz = 0.01
	c := r.Columns()[column]
	if found, ok := r.Lookup(frequencyNames...); ok && found == column || strings.EqualFold(c.Unit, "Hz") {
		return true
	}
	found, named := r.Lookup(timeNames...)
	unit, known := table.ParseUnit(c.Unit)
	isTime := named && found == column || known && unit.Dimension == table.Time
	return !isTime && step >= minStepHz
}

// toReceptance converts columns of frequency, real part and imaginary part to a receptance in µm/N.
func toReceptance(name string, r *table.Reader, columns []int, values [][]float64) (*modal.Receptance, error) {
	if unit := r.Columns()[columns[0]].Unit; unit != "" && !strings.EqualFold(unit, "Hz") {
		return nil, fmt.Errorf("%s: the frequency is in %s: give it in Hz", name, unit)
	}
	unit := cmp.Or(r.Columns()[columns[1]].Unit, "m/N")
	length, perNewton := strings.CutSuffix(strings.ToLower(unit), "/n")
	lengthUnit, known := table.ParseUnit(length)
	if !perNewton || !known || lengthUnit.Dimension != table.Length {
		return nil, fmt.Errorf("%s: the response is in %s: give a receptance, in m/N, mm/N or µm/N", name, unit)
	}
	receptance := &modal.Receptance{Hz: values[0]}
	for i := range receptance.Hz {
		receptance.UMN = append(receptance.UMN, complex(lengthUnit.Size*values[1][i], lengthUnit.Size*values[2][i]))
	}
	return receptance, nil
}
