package lab

import (
	"cmp"
	"fmt"
	"math"
	"strings"

	"cutwatch/analyze/modal"
	"cutwatch/internal/table"
)

// TapFile is a hammer test in one of its two forms. The other is nil.
type TapFile struct {
	Record     *modal.Record
	Receptance *modal.Receptance
}

// TapFileOptions help with a table that does not explain itself.
type TapFileOptions struct {
	// Columns names time, force and acceleration, or frequency and the real and imaginary parts.
	Columns []string
	// The scales, if not zero, give N and m/s² for one unit of their column.
	ForceScale, AccelScale float64
}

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

// ReadTap reads a recording of hits, or a receptance.
func ReadTap(name string, r *table.Reader, o TapFileOptions) (TapFile, error) {
	columns, err := tapColumns(name, r, o.Columns)
	if err != nil {
		return TapFile{}, err
	}
	values, lines, err := numbers(r, columns)
	if err != nil {
		return TapFile{}, err
	}
	axis := values[0]
	if len(axis) < 2 {
		return TapFile{}, fmt.Errorf("%s: holds %d rows: give a whole hammer test", name, len(axis))
	}
	for i := 1; i < len(axis); i++ {
		if axis[i] <= axis[i-1] {
			return TapFile{}, fmt.Errorf("%s:%d: %s does not rise: give each recording as its own file, with enough digits", name, lines[i], r.Label(columns[0]))
		}
	}
	step := (axis[len(axis)-1] - axis[0]) / float64(len(axis)-1)
	if isFrequency(r, columns[0], step) {
		g, err := receptance(name, r, columns, values)
		return TapFile{Receptance: g}, err
	}
	for i := 1; i < len(axis); i++ {
		if math.Abs(axis[i]-axis[i-1]-step) > 0.6*step {
			return TapFile{}, fmt.Errorf("%s:%d: the time jumps: a hammer test needs evenly spaced samples", name, lines[i])
		}
	}
	for i, quantity := range []struct {
		dimension table.Dimension
		scale     float64
		remedy    string
	}{{table.Time, 0, "give it in s"}, {table.Force, o.ForceScale, "give --force-scale"}, {table.Acceleration, o.AccelScale, "give --accel-scale"}} {
		size, ok := unitSize(r.Columns()[columns[i]], quantity.dimension)
		if !ok && quantity.scale == 0 {
			return TapFile{}, fmt.Errorf("%s: column %s is in %s, which is no %s: %s", name, r.Label(columns[i]), r.Columns()[columns[i]].Unit, quantity.dimension, quantity.remedy)
		}
		for k := range values[i] {
			values[i][k] *= cmp.Or(quantity.scale, size)
		}
	}
	rateHz := float64(len(axis)-1) / (axis[len(axis)-1] - axis[0])
	return TapFile{Record: &modal.Record{RateHz: rateHz, ForceN: values[1], AccelMS2: values[2]}}, nil
}

func tapColumns(name string, r *table.Reader, given []string) (columns []int, err error) {
	if len(given) > 0 {
		if len(given) != 3 {
			return nil, fmt.Errorf("--columns names %d columns: give three", len(given))
		}
		return findAll(r, given)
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

// isFrequency goes by the heading, or else by the step: no hammer test is
// sampled slower than 100 times a second, or resolved finer than 0.01 Hz.
func isFrequency(r *table.Reader, column int, step float64) bool {
	c := r.Columns()[column]
	if found, ok := r.Lookup(frequencyNames...); ok && found == column || strings.EqualFold(c.Unit, "Hz") {
		return true
	}
	found, named := r.Lookup(timeNames...)
	unit, known := table.ParseUnit(c.Unit)
	isTime := named && found == column || known && unit.Dimension == table.Time
	return !isTime && step >= 0.01
}

// unitSize takes the unit from the heading or from the end of the name, and is 1 without one.
func unitSize(c table.Column, dimension table.Dimension) (size float64, ok bool) {
	if c.Unit != "" {
		unit, known := table.ParseUnit(c.Unit)
		return unit.Size, known && unit.Dimension == dimension
	}
	if i := strings.LastIndex(c.Name, "_"); i >= 0 {
		if unit, known := table.ParseUnit(c.Name[i+1:]); known && unit.Dimension == dimension {
			return unit.Size, true
		}
	}
	return 1, true
}

func receptance(name string, r *table.Reader, columns []int, values [][]float64) (*modal.Receptance, error) {
	if unit := r.Columns()[columns[0]].Unit; unit != "" && !strings.EqualFold(unit, "Hz") {
		return nil, fmt.Errorf("%s: the frequency is in %s: give it in Hz", name, unit)
	}
	unit := cmp.Or(r.Columns()[columns[1]].Unit, "m/N")
	length, perNewton := strings.CutSuffix(strings.ToLower(unit), "/n")
	size, known := table.ParseUnit(length)
	if !perNewton || !known || size.Dimension != table.Length {
		return nil, fmt.Errorf("%s: the response is in %s: give a receptance, in m/N, mm/N or µm/N", name, unit)
	}
	g := &modal.Receptance{Hz: values[0]}
	for i := range g.Hz {
		g.UMN = append(g.UMN, complex(size.Size*values[1][i], size.Size*values[2][i]))
	}
	return g, nil
}

func findAll(r *table.Reader, names []string) (columns []int, err error) {
	for _, name := range names {
		column, err := r.Find(strings.TrimSpace(name))
		if err != nil {
			return nil, err
		}
		columns = append(columns, column)
	}
	return columns, nil
}
