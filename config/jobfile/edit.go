package jobfile

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"cutwatch/analyze/job"
	"cutwatch/internal/textutil"
)

const (
	// defaultSweepValues is the default number of values in a range, which gives
	// 10 equal steps.
	defaultSweepValues = 11
	// maxSweepValues bounds the work, as each value is a whole prediction.
	maxSweepValues = 1000
	// The values of a range are rounded to sweepDigits significant digits, which
	// removes floating-point error, so that 0.3 is printed as 0.3.
	sweepDigits = 12
	// maxNumber refuses infinity, and values so near it that arithmetic would overflow.
	maxNumber = 1e300
	// maxWholeNumber is a round bound under which a float64 holds every integer exactly.
	maxWholeNumber = 1e15
)

// Edit gives a key a new value. The entries of a list count from 1, as in
// bar.steps.2.length_mm.
type Edit struct {
	Key   string  `json:"key"`
	Value float64 `json:"value"`
}

// ParseEdit reads KEY=NUMBER.
func ParseEdit(text string) (Edit, error) {
	key, value, _ := strings.Cut(text, "=")
	number, ok := parseNumber(value)
	if key == "" || !ok {
		return Edit{}, fmt.Errorf("%q is not KEY=NUMBER, such as cutting.feed_mm_rev=0.1", text)
	}
	return Edit{strings.TrimSpace(key), number}, nil
}

// ParseSweep reads KEY=FROM:TO[:COUNT] or KEY=A,B,C, and returns one edit for each value. A
// range gives evenly spaced values, 11 unless COUNT is given.
func ParseSweep(text string) ([]Edit, error) {
	key, list, _ := strings.Cut(text, "=")
	separator := ","
	if strings.Contains(list, ":") {
		separator = ":"
	}
	malformed := fmt.Errorf("%q is not KEY=FROM:TO[:COUNT] or KEY=A,B,C with 2 to %d values, such as bar.steps.1.length_mm=100:200:6", text, maxSweepValues)
	var edits []Edit
	for field := range strings.SplitSeq(list, separator) {
		number, ok := parseNumber(field)
		if !ok {
			return nil, malformed
		}
		edits = append(edits, Edit{strings.TrimSpace(key), number})
	}
	if key == "" || len(edits) < 2 || len(edits) > maxSweepValues {
		return nil, malformed
	}
	if separator == "," {
		return edits, nil
	}
	from, to, count := edits[0], edits[1], float64(defaultSweepValues)
	if len(edits) > 2 {
		count = edits[2].Value
	}
	if len(edits) > 3 || count < 2 || count > maxSweepValues || count != math.Trunc(count) {
		return nil, malformed
	}
	edits = make([]Edit, int(count))
	for i := range edits {
		share := float64(i) / (count - 1)
		value, _ := parseNumber(strconv.FormatFloat(from.Value*(1-share)+to.Value*share, 'g', sweepDigits, 64))
		edits[i] = Edit{from.Key, value}
	}
	return edits, nil
}

func parseNumber(text string) (float64, bool) {
	number, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	return number, err == nil && math.Abs(number) < maxNumber
}

// ParseEdited is [Parse] with the edits made first. A key that the text lacks is added. The
// edits apply to the text and not to a loaded job, so defaults that derive from an edited
// value change with it.
func ParseEdited(name string, text []byte, edits []Edit) (*job.Job, error) {
	j, err := Parse(name, text)
	if err != nil || len(edits) == 0 {
		return j, err
	}
	if text, err = io.ReadAll(textutil.NewReader(bytes.NewReader(text))); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	text = []byte(textutil.Decode(text))
	var written job.Job // without the defaults
	document := map[string]any{}
	if err := cmp.Or(toml.Unmarshal(text, &written), toml.Unmarshal(text, &document)); err != nil {
		return nil, fmt.Errorf("%s cannot be changed (%w): save it as plain UTF-8", name, err)
	}
	for _, edit := range append(dependentEdits(&written, edits), edits...) {
		if err := setValue(document, strings.Split(edit.Key, "."), edit.Value); err != nil {
			return nil, fmt.Errorf("cannot set %s: %w", edit.Key, err)
		}
	}
	var changes []string
	for _, edit := range edits {
		changes = append(changes, fmt.Sprintf("%s=%g", edit.Key, edit.Value))
	}
	if text, err = toml.Marshal(document); err == nil {
		j, err = Parse(name, text)
	}
	if err != nil {
		// The line number is removed, because it refers to the edited text, which the user
		// never sees.
		problem := strings.TrimLeft(strings.TrimPrefix(err.Error(), name), ":0123456789 ")
		return nil, fmt.Errorf("%s with %s: %s", cmp.Or(name, "the job"), strings.Join(changes, ", "), problem)
	}
	return j, nil
}

// dependentEdits returns the further edits that must go with the given ones, as
// [job.Job.DependentChanges] finds them. written is the job without its defaults.
func dependentEdits(written *job.Job, edits []Edit) (dependent []Edit) {
	changed := map[string]float64{}
	for _, edit := range edits {
		changed[strings.ToLower(edit.Key)] = edit.Value
	}
	values := written.DependentChanges(changed)
	for _, key := range slices.Sorted(maps.Keys(values)) {
		dependent = append(dependent, Edit{key, values[key]})
	}
	return dependent
}

// setValue sets the value at a path of keys in a decoded TOML document, adding tables as
// needed.
func setValue(node any, path []string, value float64) error {
	name, last := path[0], len(path) == 1
	var number any = value
	// A whole number is written as an integer, which both integer and float keys accept.
	if value == math.Trunc(value) && math.Abs(value) < maxWholeNumber {
		number = int64(value)
	}
	switch node := node.(type) {
	case map[string]any:
		for written := range node {
			if strings.EqualFold(written, name) {
				name = written
			}
		}
		if last {
			node[name] = number
			return nil
		}
		if node[name] == nil {
			if _, err := strconv.Atoi(path[1]); err == nil {
				return fmt.Errorf("the job lists no %s", name)
			}
			node[name] = map[string]any{}
		}
		return setValue(node[name], path[1:], value)
	case []any:
		entry, err := strconv.Atoi(name)
		if err != nil || entry < 1 || entry > len(node) {
			return fmt.Errorf("%q stands where a list needs the number of an entry, from 1 to %d", name, len(node))
		}
		if last {
			node[entry-1] = number
			return nil
		}
		return setValue(node[entry-1], path[1:], value)
	}
	return fmt.Errorf("what stands before %q is a value, not a section", name)
}
